"""The arguments of the commands that start from one saved fit."""

import contextlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxcascade.cli.anchors import flag
from jaxcascade.cli.cache import enable_cache
from jaxcascade.cli.model_choice import own_families
from jaxcascade.errors import InputError

if TYPE_CHECKING:
    from jaxcascade.bayes.posterior import Posterior
    from jaxcascade.results.result import FitResult

SavedFit = Annotated[Path, typer.Argument(metavar="RUN.NPZ", help="What `fit --out` or `update --out` saved.")]


def load_fit(file: Path, model: list[str] | None) -> "FitResult":
    import jaxcascade as jc

    result = jc.load(file, model=own_families(model))
    if not isinstance(result, jc.FitResult):
        raise InputError(f"{file.name} is not a single fit. Give a file from `jaxcascade fit --out`.")
    return result


def load_posterior(files: Sequence[Path], model: list[str] | None, unfit: Mapping[str, Any]) -> "Posterior | None":
    """Open the files as a posterior, if they are one. It takes none of the options in `unfit` that are not None."""
    import jaxcascade as jc
    from jaxcascade.bayes.saving import KIND
    from jaxcascade.files import as_path
    from jaxcascade.io.archive import any_record, open_archive

    kind = None
    if len(files) == 1:  # a file that cannot be read is left to the next reader, which says why
        with contextlib.suppress(InputError), open_archive(as_path(files[0])) as arrays:
            kind = any_record(arrays).get("kind")
    if kind != KIND:
        return None
    if stray := next((name for name, value in unfit.items() if value is not None), None):
        raise InputError(f"{files[0].name} is a posterior, which does not take {flag(stray)}. Leave that out.")
    posterior = jc.load(files[0], model=own_families(model))
    assert isinstance(posterior, jc.Posterior)
    enable_cache()
    return posterior


def maturity_list(text: str | None) -> list[float | str] | None:
    """Parse a comma-separated list of years or labels."""
    return None if text is None else list(map(years_or_label, text.split(",")))


def years_or_label(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text.strip()


def titles_of(files: list[Path]) -> list[str]:
    """Name each file by its stem, or by its path if two stems are the same."""
    stems = [file.stem for file in files]
    return stems if len(set(stems)) == len(stems) else list(map(str, files))
