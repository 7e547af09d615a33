"""`jaxcascade sweep`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from jaxcascade.cli import anchors, estimation, model_choice, options
from jaxcascade.cli.cache import enable_cache
from jaxcascade.cli.output import check_not_input
from jaxcascade.errors import InputError


def _windows(help: str, metavar: str) -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel="Windows", show_default=False)


@options.reads_files
@anchors.takes_anchors
def sweep(
    source: anchors.Anchored,
    model: Annotated[str, typer.Option(help="One or several, as cascade,a1 or mine.py:MyModel.")] = "cascade",
    factors: Annotated[str | None, typer.Option(help="Numbers of factors, as 10, 1-20 or 3,5,10-15.")] = None,
    rolling: Annotated[int | None, _windows("Windows of this many dates.", "DATES")] = None,
    expanding: Annotated[str | None, _windows("Growing windows: the first one's dates, or its end.", "FIRST")] = None,
    step: Annotated[int | None, _windows("Dates from one window's end to the next: 1 unless given.", "DATES")] = None,
    window: Annotated[list[str] | None, _windows("One window; either end may be empty. Repeatable.", "A:B")] = None,
    search_every: Annotated[int | None, _windows("Search globally whenever a window moves this far.", "DATES")] = None,
    setting: estimation.Settings = None,
    bound: estimation.Bounds = None,
    fixed: estimation.Fixed = None,
    filter: estimation.Filter = None,
    starts: estimation.Starts = None,
    seed: estimation.Seed = 0,
    cov: Annotated[str, typer.Option(help="A covariance, as for fit; or none, which is quicker.")] = "adjusted",
    out: Annotated[Path | None, typer.Option(metavar="SWEEP.DB", help="Keep each fit there, and resume it.")] = None,
    export: Annotated[Path | None, typer.Option(metavar="TABLE.CSV", help="Write the table; or .xlsx, .tex.")] = None,
    full: Annotated[bool, typer.Option("--full", help="Print every row and column, even if a file has them.")] = False,
    backend: estimation.Backend = "auto",
    device: estimation.Device = None,
    strategy: estimation.Strategy = "auto",
    scheduler: estimation.Scheduler = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Estimate models for many factor counts and windows."""
    import jaxcascade as jc
    from jaxcascade.io.tables import check_table_path

    model_choice.require_importable(model, scheduler)
    settings = source.settings(setting)
    models = [model_choice.choose_model(name.strip(), None, settings) for name in model.split(",")]
    counts = None if factors is None else options.parse_counts("--factors", factors)
    windows = _choose_windows(rolling, expanding, step, window)
    bounds, held = options.parse_bounds(bound), options.parse_values("--fixed", fixed)
    for path in (path for path in (out, export) if path is not None):
        check_not_input(path, source.inputs)
    if export is not None:
        check_table_path(export)
    panel = (source.for_model(models[0]) if len(models) == 1 else source).read()
    enable_cache()
    runs = jc.sweep(
        models,
        panel,
        factors=counts,
        windows=windows,
        bounds=bounds,
        fixed=held,
        filter=filter,
        seed=seed,
        starts=starts,
        search_every=search_every,
        cov_type=None if cov == "none" else cov,
        out=out,
        backend=backend,
        device=device,
        strategy=strategy,
        executor=scheduler,
        progress=not quiet,
    )
    table, is_kept = runs.table, out is not None
    try:
        if export is not None:
            runs.export(export)
            is_kept = True
    finally:
        if as_json:
            print(table.astype({"start": str, "end": str}).to_json(orient="records", indent=2, double_precision=15))
        else:  # what no file holds would be lost if it were left out
            print(runs.summary(full=full or not is_kept))
    if not table["converged"].all():
        raise typer.Exit(estimation.NOT_CONVERGED)


def _choose_windows(rolling: int | None, expanding: str | None, step: int | None, pairs: list[str] | None) -> Any:
    import jaxcascade as jc

    if (rolling is not None) + (expanding is not None) + bool(pairs) > 1:
        raise InputError("Choose one of --rolling, --expanding and --window.")
    every = 1 if step is None else step
    if rolling is not None:
        return jc.rolling(rolling, every)
    if expanding is not None:
        return jc.expanding(int(expanding) if expanding.isdecimal() else expanding, every)
    if step is not None:
        raise InputError("--step needs --rolling or --expanding.")
    for pair in pairs or []:
        if pair.count(":") != 1:
            raise InputError(
                f'--window "{pair}" needs one colon. Write it as 1995-01-04:2007-12-26, 1995:2007 or 2008:'
            )
    return [tuple(end.strip() or None for end in pair.split(":")) for pair in pairs] if pairs else None
