"""`jaxcascade fit`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from jaxcascade.cli import anchors, bonds, estimation, model_choice, options
from jaxcascade.cli.cache import enable_cache
from jaxcascade.cli.output import check_not_input, save_or_rescue


@options.reads_files
@anchors.takes_anchors
def fit(
    source: anchors.Anchored,
    model: Annotated[str, typer.Option(help=model_choice.HELP)] = "cascade",
    factors: Annotated[
        int | None, typer.Option(help="How many factors: 10, or as many as the model's paper has.")
    ] = None,
    setting: estimation.Settings = None,
    bound: estimation.Bounds = None,
    fixed: estimation.Fixed = None,
    prior: estimation.Priors = None,
    initial: Annotated[list[str] | None, estimation.repeated("--initial", "NAME=VALUE", "A starting value.")] = None,
    filter: estimation.Filter = None,
    backend: estimation.Backend = "auto",
    starts: estimation.Starts = None,
    seed: estimation.Seed = 0,
    cov: Annotated[str, typer.Option(help="adjusted, sandwich, opg, hessian or hac.")] = "adjusted",
    lags: Annotated[int | None, typer.Option(help="Lags of the hac covariance: at most half the dates.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="RUN.NPZ", help="Save the whole result there.")] = None,
    cashflows: bonds.Cashflows = None,
    country: bonds.Country = None,
    settlement: bonds.Settlement = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Estimate a model from a file of rates. No starting values are needed."""
    import jaxcascade as jc
    from jaxcascade.data.bond_prices import BondPrices
    from jaxcascade.io.archive import check_result_path

    chosen = model_choice.choose_model(model, factors, source.settings(setting))
    bounds = options.parse_bounds(bound)
    held, own_start = options.parse_fixed(fixed), options.parse_values("--initial", initial)
    if out is not None:
        check_not_input(out, [*source.inputs, cashflows] if cashflows else source.inputs)
        check_result_path(out)
    panel = bonds.read(source if cashflows else source.for_model(chosen), cashflows, country, settlement)
    enable_cache()
    if isinstance(panel, BondPrices) and len(panel.dates) == 1:
        bonds.print_curve(chosen, panel, bounds, held, out, as_json)
        return
    result = jc.fit(
        chosen,
        panel,
        bounds=bounds,
        fixed=held,
        priors=options.parse_pairs("--prior", prior, "b=lognormal(2, 0.3)") or None,
        initial=own_start,
        filter=filter,
        backend=backend,
        seed=seed,
        starts=starts,
        cov_type=cov,
        lags=lags,
        outliers=source.options.get("outliers"),
        progress=not quiet,
    )
    try:
        if out is not None:
            save_or_rescue(result, out)
    finally:
        print(json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else result.summary())
    if not result.converged:
        raise typer.Exit(estimation.NOT_CONVERGED)
