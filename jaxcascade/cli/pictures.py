"""The pictures that commands draw with --plot."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from jaxcascade.cli.output import check_not_input
from jaxcascade.errors import InputError
from jaxcascade.files import check_writable, replacing

_FORMATS = (".png", ".svg", ".pdf")


def check_picture_path(path: Path, inputs: Iterable[Path]) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"--plot needs a file of {', '.join(_FORMATS)}.")
    check_not_input(path, inputs)
    check_writable(path)


def draw(path: Path, plot: Callable[..., Any], *arguments: Any) -> None:
    from matplotlib.figure import Figure

    figure = Figure((7.2, 3.8), layout="constrained")
    plot(*arguments, ax=figure.add_subplot())
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=150)
