"""`jaxcascade export`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from jaxcascade.cli.model_choice import OwnModels, own_families
from jaxcascade.cli.output import check_not_input
from jaxcascade.errors import InputError

TABLES = (
    *("params", "fit", "cov", "series", "half_lives", "modes"),
    *("factors", "rates", "fitted", "resid", "notes", "premia"),
)


def export(
    file: Annotated[Path, typer.Argument(metavar="SAVED", help="What any command saved with --out.")],
    out: Annotated[Path, typer.Option(help="The file to write: .csv, .xlsx or .tex.")],
    table: Annotated[
        str | None,
        typer.Option(
            help=f"A fit has {', '.join(TABLES)}; and with a lower bound, shadow_rate and liftoff. A posterior has "
            "summary, priors, modes, draws and notes. A fit of volatilities has params, accuracy, series, "
            "variances, quotes, fitted, resid and notes. By default a workbook gets all, and other files the first."
        ),
    ] = None,
    model: OwnModels = None,
) -> None:
    """Write the tables of a saved fit, posterior, backtest or sweep as CSV, Excel or LaTeX."""
    import jaxcascade as jc

    check_not_input(out, [file])
    saved = jc.load(file, model=own_families(model))
    if not isinstance(saved, jc.SweepResult):
        saved.export(out, table)
    elif table is not None:
        raise InputError(f"{file.name} is a sweep, which has one table. Leave out --table.")
    else:
        saved.export(out)
        if saved.missing:
            print(f"Note: the sweep still lacks {saved.missing:,} fits.", file=sys.stderr)
