"""`jaxcascade fit`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from jaxcascade.cli import bonds, estimation, options
from jaxcascade.cli.cache import enable_cache
from jaxcascade.cli.output import check_not_input, save_or_rescue


@options.reads_files
def fit(
    source: options.Source,
    model: Annotated[str, typer.Option(help="See `jaxcascade models`.")] = "cascade",
    factors: Annotated[
        int | None, typer.Option(help="How many factors: 10, or as many as the model's paper has.")
    ] = None,
    setting: estimation.Settings = None,
    bound: estimation.Bounds = None,
    fixed: estimation.Fixed = None,
    initial: Annotated[list[str] | None, estimation.repeated("--initial", "NAME=VALUE", "Your own start.")] = None,
    filter: estimation.Filter = None,
    backend: estimation.Backend = "auto",
    starts: estimation.Starts = None,
    seed: estimation.Seed = 0,
    cov: Annotated[str, typer.Option(help="sandwich, opg, hessian or hac.")] = "sandwich",
    lags: Annotated[int | None, typer.Option(help="Of the hac covariance.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="RUN.NPZ", help="Save the whole result there.")] = None,
    cashflows: bonds.Cashflows = None,
    country: bonds.Country = None,
    settlement: bonds.Settlement = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Estimate a model from a file of rates. No starting values are needed."""
    import jaxcascade as jc
    from jaxcascade.api.archive import check_result_path
    from jaxcascade.data.bond_prices import BondPrices
    from jaxcascade.models import check_settings

    settings = options.parse_pairs("--set", setting, "start=stationary")
    check_settings(model, settings)
    bounds = options.parse_bounds(bound)
    held, own_start = options.parse_values("--fixed", fixed), options.parse_values("--initial", initial)
    if out is not None:
        check_not_input(out, [*source.files, cashflows] if cashflows else source.files)
        check_result_path(out)
    panel = bonds.read(source, cashflows, country, settlement)
    enable_cache()
    if isinstance(panel, BondPrices) and len(panel.dates) == 1:
        bonds.print_curve(jc.get_model(model, factors, **settings), panel, bounds, held, out, as_json)
        return
    result = jc.fit(
        jc.get_model(model, factors, **settings),
        panel,
        bounds=bounds,
        fixed=held,
        initial=own_start,
        filter=filter,
        backend=backend,
        seed=seed,
        starts=starts,
        cov_type=cov,
        lags=lags,
        progress=not quiet,
    )
    try:
        if out is not None:
            save_or_rescue(result, out)
    finally:
        print(json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else result.summary())
    if not result.converged:
        raise typer.Exit(estimation.NOT_CONVERGED)
