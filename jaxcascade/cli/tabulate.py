"""`jaxcascade tabulate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from jaxcascade.cli import options
from jaxcascade.cli.model_choice import OwnModels, own_families
from jaxcascade.cli.output import check_not_input, print_json
from jaxcascade.cli.saved_fit import titles_of
from jaxcascade.errors import InputError


def _latex(*flags: str, help: str) -> Any:
    return typer.Option(*flags, help=help, rich_help_panel="LaTeX", show_default=False)


def tabulate(
    files: Annotated[
        list[Path], typer.Argument(metavar="RUN.NPZ...", help="Saved fits, posteriors or fits of volatilities.")
    ],
    name: Annotated[list[str] | None, typer.Option(help="A column's heading: one for each file, in order.")] = None,
    cov: Annotated[str | None, typer.Option(help="A kind of standard errors, as in `fit`; or each fit's own.")] = None,
    lags: Annotated[int | None, typer.Option(help="Newey-West lags, for --cov hac.")] = None,
    stars: Annotated[bool, typer.Option("--stars", help="Mark what differs from zero at 10%, 5% and 1%.")] = False,
    digits: Annotated[int, typer.Option(help="Significant digits of a standard error.")] = 2,
    parameters: Annotated[str | None, typer.Option(help="The rows, as kappa1,b or 'kappa*,sigma_e'.")] = None,
    statistics: Annotated[
        str | None, typer.Option(help="The foot: model, start, end, nobs, df_model, llf, aic, bic, rmse; or none.")
    ] = None,
    out: Annotated[list[Path] | None, typer.Option(help="Write it there: .tex, .xlsx or .csv. Repeatable.")] = None,
    as_ascii: Annotated[bool, typer.Option("--ascii", help="Print the parameters' names, not symbols.")] = False,
    as_json: options.Json = False,
    caption: Annotated[str | None, _latex(help="Plain text. With it, the table floats.")] = None,
    label: Annotated[str | None, _latex(help="The key for references, as tab:fits.")] = None,
    longtable: Annotated[bool, _latex("--longtable", help="Let the table run over pages.")] = False,
    model: OwnModels = None,
) -> None:
    """Set saved fits side by side, in a table for a paper."""
    import jaxcascade as jc
    from jaxcascade.io.tables import check_table_path

    titles = _titles(files, name)
    suffixes = {path: check_table_path(path) for path in out or []}
    for path in suffixes:
        check_not_input(path, files)
    if (caption is not None or label is not None or longtable) and ".tex" not in suffixes.values():
        raise InputError("--caption, --label and --longtable need --out with a .tex file.")
    results = [jc.load(file, model=own_families(model)) for file in files]
    for file, result in zip(files, results, strict=True):
        if not isinstance(result, jc.FitResult | jc.Posterior | jc.VolatilityResult):
            raise InputError(f"{file.name} is not a single fit. Give what `fit`, `sample` or `volatility` saved.")
    table = jc.tabulate(
        dict(zip(titles, results, strict=True)),
        cov_type=cov,
        lags=lags,
        stars=stars,
        digits=digits,
        parameters=options.parse_list(parameters),
        statistics=[] if statistics == "none" else options.parse_list(statistics),
    )
    for path in sorted(suffixes, key=lambda path: suffixes[path] != ".tex"):  # a bad label then writes nothing
        if suffixes[path] == ".tex":
            table.export(path, caption=caption, label=label, longtable=longtable)
        else:
            table.export(path)
    if as_json:
        foot = table.statistics.map(lambda value: value if isinstance(value, int | float) else str(value))
        frames = {"params": table.params, "bse": table.bse, "pvalues": table.pvalues, "statistics": foot}
        print_json(frames, notes=table.notes)
    else:
        print(table.summary(greek=False if as_ascii else None))


def _titles(files: list[Path], names: list[str] | None) -> list[str]:
    if names and len(names) != len(files):
        raise InputError(f"There are {len(files)} files, and {len(names)} of --name. Give one for each file, or none.")
    titles = names or titles_of(files)
    if len(set(titles)) < len(titles):
        raise InputError(f"A {'--name is given' if names else 'file is named'} twice. Give each once.")
    return titles
