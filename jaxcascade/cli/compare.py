"""`jaxcascade compare`."""

from pathlib import Path
from typing import Annotated

import typer

from jaxcascade.cli import options
from jaxcascade.cli.model_choice import OwnModels, own_families
from jaxcascade.cli.output import check_not_input, print_json
from jaxcascade.cli.saved_fit import titles_of
from jaxcascade.errors import InputError


def compare(
    files: Annotated[list[Path], typer.Argument(metavar="SAVED...", help="Fits, or backtests, of the same data.")],
    against: Annotated[Path | None, typer.Option(metavar="SAVED", help="Test only this against the others.")] = None,
    lags: Annotated[int | None, typer.Option(help="Lags of the HAC statistics: at most half the dates.")] = None,
    nested: Annotated[bool, typer.Option("--nested", help="Each fit is nested in the larger ones.")] = False,
    out: Annotated[Path | None, typer.Option(help="Write the tables there: .xlsx; or one as .csv or .tex.")] = None,
    table: Annotated[str | None, typer.Option(help="Which table to write.")] = None,
    as_json: options.Json = False,
    model: OwnModels = None,
) -> None:
    """Test saved fits or backtests against one another."""
    import jaxcascade as jc

    if len(set(files)) < len(files):
        raise InputError("A file is named twice. Give each once.")
    if table is not None and out is None:
        raise InputError("--table needs --out.")
    files = files if against is None or against in files else [against, *files]
    names = dict(zip(files, titles_of(files), strict=True))
    if out is not None:
        check_not_input(out, files)
    families = own_families(model)
    results = {name: jc.load(file, model=families) for file, name in names.items()}
    comparison = jc.compare(results, against=names[against] if against else None, lags=lags, nested=nested)
    if out is not None:
        comparison.export(out, table)
    if as_json:
        print_json(comparison.tables, warnings=comparison.warnings)
    else:
        print(comparison.summary())
