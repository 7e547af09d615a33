"""`jaxcascade backtest`."""

from pathlib import Path
from typing import Annotated

import typer

from jaxcascade.cli import estimation, options
from jaxcascade.cli.cache import enable_cache
from jaxcascade.cli.output import check_not_input, print_json, save_or_rescue
from jaxcascade.errors import InputError

_PRINTED = ("overall", "predictive_variation", "rmse", "mae", "mean_error", "coverage", "estimates")


@options.reads_files
def backtest(
    source: options.Source,
    model: Annotated[str, typer.Option(help="A model, or random-walk, own-lag or all-rates.")] = "cascade",
    factors: Annotated[int | None, typer.Option(help="How many factors.")] = None,
    start: Annotated[str | None, typer.Option(metavar="DATE", help="The first origin; by default the middle.")] = None,
    refit: Annotated[str, typer.Option(help="every, a count of dates, yearly, never or in-sample.")] = "yearly",
    horizons: Annotated[str, typer.Option(help="In steps of the panel, as 1,4 or 1-12.")] = "1",
    rolling: Annotated[int | None, typer.Option(metavar="DATES", help="A rolling window, not a growing one.")] = None,
    point: Annotated[str, typer.Option(help="state: the rates at the expected factors; or expected.")] = "state",
    setting: estimation.Settings = None,
    bound: estimation.Bounds = None,
    fixed: estimation.Fixed = None,
    filter: estimation.Filter = None,
    starts: estimation.Starts = None,
    seed: estimation.Seed = 0,
    out: Annotated[Path | None, typer.Option(metavar="TEST.NPZ", help="Save the whole backtest there.")] = None,
    store: Annotated[Path | None, typer.Option(metavar="FITS.DB", help="Keep each fit there, and resume.")] = None,
    backend: estimation.Backend = "auto",
    device: estimation.Device = None,
    strategy: estimation.Strategy = "auto",
    scheduler: estimation.Scheduler = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Forecast through the sample with only the rates known at the time, and score the forecasts."""
    import jaxcascade as jc
    from jaxcascade.api.archive import check_result_path
    from jaxcascade.api.backtesting import is_baseline
    from jaxcascade.models import check_settings

    settings = options.parse_pairs("--set", setting, "start=stationary")
    if not is_baseline(model):
        check_settings(model, settings)
    elif settings or factors is not None:
        raise InputError(f"The baseline {model} has no factors and no settings. Leave out --factors and --set.")
    for path in (path for path in (out, store) if path is not None):
        check_not_input(path, source.files)
    if out is not None:
        check_result_path(out)
        if store is not None and out.resolve() == store.resolve():
            raise InputError("--out and --store name the same file. Give each its own.")
    panel = source.read()
    enable_cache()
    test = jc.backtest(
        model if is_baseline(model) else jc.get_model(model, factors, **settings),
        panel,
        start=start,
        refit=int(refit) if refit.isdecimal() else refit,
        horizons=options.parse_counts("--horizons", horizons),
        window=rolling,
        point=point,
        bounds=options.parse_bounds(bound),
        fixed=options.parse_values("--fixed", fixed),
        filter=filter,
        seed=seed,
        starts=starts,
        store=store,
        backend=backend,
        device=device,
        strategy=strategy,
        executor=scheduler,
        progress=not quiet,
    )
    try:
        if out is not None:
            save_or_rescue(test, out)
    finally:
        if as_json:
            tables = test.tables
            print_json({name: tables[name] for name in _PRINTED}, model=test.name, warnings=test.warnings)
        else:
            print(test.summary())
    if "converged" in test.estimates and not test.estimates["converged"].all():
        raise typer.Exit(estimation.NOT_CONVERGED)
