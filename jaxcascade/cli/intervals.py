"""`jaxcascade intervals` and `jaxcascade wald`."""

from pathlib import Path
from typing import Annotated

import typer

from jaxcascade.cli import options, pictures
from jaxcascade.cli.cache import enable_cache
from jaxcascade.cli.model_choice import OwnModels
from jaxcascade.cli.output import check_not_input, print_json
from jaxcascade.cli.saved_fit import SavedFit, load_fit
from jaxcascade.errors import InputError, printable, require_share


def intervals(
    file: SavedFit,
    method: Annotated[str, typer.Option(help="wald, symmetric, profile or bootstrap.")] = "wald",
    of: Annotated[
        str | None, typer.Option(help="Parameters or quantities, as b,half_life_x1,term_premium_10y.")
    ] = None,
    level: Annotated[float, typer.Option(help="The confidence level.")] = 0.95,
    draws: Annotated[int | None, typer.Option(help="The bootstrap's refits: 500.")] = None,
    resample: Annotated[str | None, typer.Option(help="simulate or blocks; blocks if the scores persist.")] = None,
    block: Annotated[int | None, typer.Option(help="The dates in a block.")] = None,
    seed: Annotated[int, typer.Option(help="The bootstrap's random seed.")] = 0,
    plot: Annotated[Path | None, typer.Option(help="Draw one quantity's profile there: .png, .svg or .pdf.")] = None,
    out: Annotated[Path | None, typer.Option(help="Write the table there: .csv, .xlsx or .tex.")] = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
    model: OwnModels = None,
) -> None:
    """Print confidence intervals from a saved fit: by its standard errors, its profile likelihood or the bootstrap."""
    import pandas as pd

    import jaxcascade as jc
    from jaxcascade.io.tables import as_text, check_table_path, export_table

    require_share("--level", level)
    names = options.parse_list(of)
    if out is not None:
        check_not_input(out, [file])
        check_table_path(out)
    if plot is not None:
        if method != "profile" or len(names or ()) != 1:
            raise InputError("--plot needs --method profile, and one name in --of.")
        pictures.check_picture_path(plot, [file])
    result = load_fit(file, model)
    enable_cache()
    if plot is None:
        resampling = {"draws": draws, "resample": resample, "block": block, "seed": seed}
        table = result.conf_int(1 - level, method=method, of=names, progress=not quiet, **resampling)  # type: ignore[arg-type]
        notes = table.attrs.get("notes", [])
    else:
        traced = result.profile(names, 1 - level, progress=not quiet)
        table, notes = pd.DataFrame([traced.attrs], names)[["lower", "upper"]], traced.attrs["notes"]
        pictures.draw(plot, jc.plots.profile, traced)
    table = table.rename_axis("quantity")
    if out is not None:
        export_table(table, out)
    if as_json:
        infinite = {f"{end}_is_infinite": table[end].abs() == float("inf") for end in table}
        print_json({"intervals": table.assign(**infinite)}, method=method, level=level, notes=notes)
    else:
        print(f"{100 * level:g}% intervals, by the method {method}\n{as_text(table, '.6g')}")


def wald(
    file: SavedFit,
    restrictions: Annotated[str, typer.Argument(help='Such as "b = 2" or "theta = theta_q, sigma = 0.01".')],
    cov: Annotated[str | None, typer.Option(help="adjusted, sandwich, opg, hessian or hac; the fit's own.")] = None,
    as_json: options.Json = False,
    model: OwnModels = None,
) -> None:
    """Test linear restrictions on a saved fit's parameters."""
    result = load_fit(file, model)
    test, kind = result.wald_test(restrictions, cov), cov or result.cov_name
    statistic, p, count = float(test.statistic), float(test.pvalue), int(test.df_denom)
    if as_json:
        print_json({}, restrictions=restrictions, statistic=statistic, df=count, p=p, covariance=kind)
    else:
        print(f"{printable(restrictions)}\nWald statistic {statistic:.4g}, df {count}, p {p:.4g}. Covariance: {kind}.")
