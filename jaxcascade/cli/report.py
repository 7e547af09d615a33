"""`jaxcascade report`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from jaxcascade.cli.cache import enable_cache
from jaxcascade.cli.model_choice import OwnModels, own_families
from jaxcascade.cli.options import parse_list
from jaxcascade.cli.output import check_not_input
from jaxcascade.errors import InputError


def report(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="SAVED...",
            help="What `fit`, `backtest` or `sweep` saved with --out. Several fits have their premia set side by side.",
        ),
    ],
    out: Annotated[Path, typer.Option(help="The file to write, such as report.html.")],
    title: Annotated[str | None, typer.Option(help="The heading, in place of the model's name.")] = None,
    outside: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="Published ten-year premia by date, in percent, to compare with. Repeatable."
        ),
    ] = None,
    outside_columns: Annotated[
        str | None, typer.Option(metavar="LABELS", help="The series of those files to use, separated by commas.")
    ] = None,
    model: OwnModels = None,
) -> None:
    """Write a saved fit, sweep or backtest, or several fits' premia, as one HTML file that needs no network."""
    import jaxcascade as jc

    if len(set(files)) < len(files):
        raise InputError("A file is named twice. Give each once.")
    if outside_columns and not outside:
        raise InputError("--outside-columns needs --outside FILE.")
    check_not_input(out, outside or [])
    labels = parse_list(outside_columns or None)
    series = jc.read_series(outside, columns=labels) if outside else None
    enable_cache()
    if sys.stderr.isatty():
        print("Writing the report.", file=sys.stderr)
    jc.write_report(files, out, title=title, model=own_families(model), outside=series)
