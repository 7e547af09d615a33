"""`jaxcascade volatility` and `jaxcascade returns`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxcascade.cli import estimation, options, pictures
from jaxcascade.cli.cache import enable_cache
from jaxcascade.cli.model_choice import OwnModels, own_families
from jaxcascade.cli.output import check_not_input, print_json, save_or_rescue
from jaxcascade.cli.saved_fit import SavedFit, load_fit, maturity_list
from jaxcascade.errors import InputError, bounded_list

if TYPE_CHECKING:
    import pandas as pd


def volatility(
    file: SavedFit,
    quotes: Annotated[list[Path], typer.Argument(metavar="VOLS...", help="Swaption volatilities at the money.")],
    factors: Annotated[
        str | None, typer.Option(help="The number of variances: up to 4 by default. Several, as 1-5, are compared.")
    ] = None,
    holdout: Annotated[str | None, typer.Option(help="Swaptions to price but not to fit, as 6m5y,1y10y.")] = None,
    until: Annotated[str | None, typer.Option(help="The last date to estimate on. Later ones are filtered.")] = None,
    folds: Annotated[int | None, typer.Option(help="For a comparison: the groups of swaptions left out: 3.")] = None,
    bound: estimation.Bounds = None,
    fixed: Annotated[list[str] | None, estimation.repeated("--fixed", "NAME=VALUE", "Hold a parameter fixed.")] = None,
    starts: estimation.Starts = None,
    seed: estimation.Seed = 0,
    out: Annotated[Path | None, typer.Option(help="Save the fit there; or write a comparison's table.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the last date's surface there: .png, .svg or .pdf.")] = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
    model: OwnModels = None,
    convention: Annotated[str | None, options.reading("normal or black, where the file does not say.")] = None,
    units: Annotated[str | None, options.reading("bp, percent, decimal or bp-daily.")] = None,
    columns: Annotated[str | None, options.reading("The labels or swaptions to use, separated by commas.")] = None,
    start: Annotated[str | None, options.reading("The first date to use.")] = None,
    end: Annotated[str | None, options.reading("The last date to use.")] = None,
    sheet: Annotated[str | None, options.reading("A workbook's sheet or an archive's file.")] = None,
    date_order: Annotated[str | None, options.reading("dmy, mdy or ymd, where the dates leave it open.")] = None,
    date_origin: Annotated[str | None, options.reading("excel, stata or another, for dates that are numbers.")] = None,
    duplicates: Annotated[
        str | None, options.reading("first or last: which to keep of two quotes for one date.")
    ] = None,
    encoding: Annotated[str | None, options.reading("The encoding of text that is not Unicode.")] = None,
) -> None:
    """Estimate a cascade of variances from swaptions, with a saved fit of the rates held."""
    import jaxcascade as jc
    from jaxcascade.io.archive import check_result_path
    from jaxcascade.io.tables import check_table_path
    from jaxcascade.volatility.model import MOST_VARIANCES

    counts = (
        [] if factors is None else bounded_list("--factors", options.parse_counts("--factors", factors), MOST_VARIANCES)
    )
    is_comparing = len(counts) > 1
    if is_comparing and (holdout, until, plot) != (None,) * 3:
        raise InputError("--holdout, --until and --plot are for one fit. Give one number in --factors.")
    if folds is not None and not is_comparing:
        raise InputError("--folds is for a comparison. Give several numbers in --factors, or use --holdout.")
    if out is not None:
        check_not_input(out, [file, *quotes])
        (check_table_path if is_comparing else check_result_path)(out)
    if plot is not None:
        pictures.check_picture_path(plot, [file, *quotes])
    search: dict[str, Any] = {"bounds": options.parse_bounds(bound), "fixed": options.parse_values("--fixed", fixed)}
    search |= {"starts": starts, "seed": seed, "progress": not quiet}
    reading: dict[str, Any] = {
        "start": start,
        "end": end,
        "sheet": sheet,
        "duplicates": duplicates,
        "encoding": encoding,
    }
    reading |= {"date_order": date_order, "date_origin": date_origin, "columns": options.parse_list(columns)}
    found, result = jc.read_volatilities(quotes, convention=convention, units=units, **reading), load_fit(file, model)
    enable_cache()
    if is_comparing:
        _show(jc.compare_variances(result, found, counts, folds=3 if folds is None else folds, **search), out, as_json)
        return
    fitted = jc.fit_volatility(result, found, *counts, holdout=options.parse_list(holdout), until=until, **search)
    if as_json:
        tables = {name: one for name, one in fitted.tables.items() if name in ("params", "accuracy", "series", "notes")}
        print_json(tables, factors=fitted.factors, llf=fitted.llf, nobs=fitted.nobs, converged=fitted.converged)
    else:
        print(fitted.summary())
    if out is not None:
        save_or_rescue(fitted, out)
    if plot is not None:
        pictures.draw(plot, jc.plots.volatility_surface, fitted)
    if not fitted.converged:
        raise typer.Exit(estimation.NOT_CONVERGED)


def returns(
    file: Annotated[Path, typer.Argument(metavar="SAVED", help="What `fit --out` or `volatility --out` saved.")],
    maturities: Annotated[str | None, typer.Option(help="Of the bonds at purchase, as 2,5,10y.")] = None,
    horizon: Annotated[int | None, typer.Option(help="The holding period, in steps of the panel.")] = None,
    lags: Annotated[int | None, typer.Option(help="Newey-West lags.")] = None,
    start: Annotated[str | None, typer.Option(help="With variances: the first origin out of sample.")] = None,
    out: Annotated[Path | None, typer.Option(help="Write the tables there: .xlsx; or one as .csv or .tex.")] = None,
    table: Annotated[str | None, typer.Option(help="Which table to write.")] = None,
    as_json: options.Json = False,
    model: OwnModels = None,
) -> None:
    """Regress bonds' excess returns on a saved fit's factors, and on its variances if it has them."""
    import jaxcascade as jc
    from jaxcascade.io.tables import check_table_path

    if out is not None:
        check_not_input(out, [file])
        check_table_path(out)
    elif table is not None:
        raise InputError("--table needs --out.")
    saved = jc.load(file, model=own_families(model))
    asked: dict[str, Any] = {"maturities": maturity_list(maturities), "horizon": horizon, "lags": lags}
    found: Any
    if isinstance(saved, jc.VolatilityResult):
        found = saved.regress_returns(start=start, **asked)
    elif start is not None:
        raise InputError(f"--start is for a fit of volatilities, and {file.name} is none. Leave it out.")
    else:
        found = jc.regress_returns(saved, **asked)  # type: ignore[arg-type]
    if out is not None:
        found.export(out, table)
    if as_json:
        tables = {name: one for name, one in found.tables.items() if name != "forecasts"}
        print_json(tables, horizon=found.horizon, lags=found.lags, warnings=found.warnings)
    else:
        print(found.summary())


def _show(table: "pd.DataFrame", out: Path | None, as_json: bool) -> None:
    from jaxcascade.io.tables import as_text, export_table

    if as_json:
        print_json({"comparison": table}, notes=table.attrs["notes"])
    else:
        print(f"RMS errors in bp of normal volatility, by the number of variances\n{as_text(table)}")
    if out is not None:
        export_table(table, out)
    if not table["converged"].all():
        raise typer.Exit(estimation.NOT_CONVERGED)
