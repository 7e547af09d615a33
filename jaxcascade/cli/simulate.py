"""`jaxcascade simulate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from jaxcascade.cli import options
from jaxcascade.cli.cache import enable_cache
from jaxcascade.cli.model_choice import OwnModels
from jaxcascade.cli.output import check_not_input, print_json
from jaxcascade.cli.saved_fit import SavedFit, load_fit, load_posterior, maturity_list
from jaxcascade.errors import InputError

_STEPS_SHOWN = 4  # beside the origin


def simulate(
    file: SavedFit,
    steps: Annotated[
        int | None, typer.Option("--steps", "--horizon", help="How many steps of the panel; by default a year's.")
    ] = None,
    paths: Annotated[int, typer.Option(help="How many paths.")] = 1000,
    measure: Annotated[str, typer.Option(metavar="P|Q", help="P, physical, or Q, risk-neutral.")] = "P",
    maturities: Annotated[str | None, typer.Option(help="Such as 3m,2y,10y. By default the panel's.")] = None,
    origin: Annotated[str | None, typer.Option(metavar="DATE", help="Start from it, not the last date.")] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same paths.")] = 0,
    uncertain_start: Annotated[bool, typer.Option("--uncertain-start", help="Draw the first factors too.")] = False,
    out: Annotated[Path | None, typer.Option(help="Write every path there: .csv or .parquet.")] = None,
    summary: Annotated[Path | None, typer.Option(help="Write means and quantiles there: .csv, .xlsx or .tex.")] = None,
    as_json: options.Json = False,
    model: OwnModels = None,
) -> None:
    """Simulate paths of the zero curve from a saved fit or posterior, in percent."""
    from jaxcascade.bayes.posterior import Posterior
    from jaxcascade.io.path_files import check_paths_path
    from jaxcascade.io.tables import as_text, check_table_path, export_table

    for target, check in ((out, check_paths_path), (summary, check_table_path)):
        if target is not None:
            check_not_input(target, [file])
            check(target)
    if out and summary and out.expanduser().resolve() == summary.expanduser().resolve():
        raise InputError("--out and --summary name the same file. Give each its own.")
    result = load_posterior([file], model, {}) or load_fit(file, model)
    enable_cache()
    start: dict[str, Any] = {} if isinstance(result, Posterior) else {"uncertain_start": uncertain_start}
    made = result.simulate(
        round(1 / result.panel.dt) if steps is None else steps,
        paths,
        measure=measure,
        maturities=maturity_list(maturities),
        origin=origin,
        seed=seed,
        **start,  # a posterior's paths always draw their first factors
    )
    if out is not None:
        made.export(out)
        if summary is None and not as_json:
            return
    table, date = made.table(), f"{made.origin:%Y-%m-%d}"
    if summary is not None:
        export_table(table, summary)
    if as_json:
        facts = {"origin": date, "freq": result.panel.freq, "measure": made.measure, "paths": paths, "seed": seed}
        print_json({"rates": table, "discount": made.discount}, **facts)
    elif summary is None:
        shown = sorted({made.steps * k // _STEPS_SHOWN for k in range(_STEPS_SHOWN + 1)})
        print(f"Zero rates in percent: {paths:,} paths under {made.measure}, in {result.panel.freq} steps from {date}")
        print(as_text(table.loc[shown], ".4f"))
