"""`jaxcascade demo`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from jaxcascade.cli import options
from jaxcascade.cli.cache import enable_cache

# Calvet, Fisher and Wu (2018), Table 2, the row for ten factors. Its error variance is printed as 0.0001.
PUBLISHED = {
    "kappa1": 0.0388,
    "b": 1.869,
    "sigma": 0.016,
    "theta": 0.0222,
    "theta_q": 0.1381,
    "sigma_e": 0.01,
}
SERIES = ["libor_6m", *(f"swap_{years}y" for years in (2, 3, 4, 5, 7, 10, 15, 20, 30))]
_FACTORS, _WEEKS = 10, 520


def demo(
    seed: Annotated[int, typer.Option(help="The random seed of the simulation.")] = 0,
    out: Annotated[Path, typer.Option(help="Where to write the report.")] = Path("jaxcascade-demo.html"),
    save: Annotated[Path | None, typer.Option(metavar="RUN.NPZ", help="Save the fit, to try other commands.")] = None,
    quiet: options.Quiet = False,
) -> None:
    """Simulate rates from published parameters, estimate those again, and write a report."""
    import pandas as pd

    import jaxcascade as jc
    from jaxcascade.errors import printable
    from jaxcascade.io.archive import check_result_path
    from jaxcascade.report.writing import check_report_path

    check_report_path(out)
    if save is not None:
        check_result_path(save)
    enable_cache()
    model = jc.Cascade(_FACTORS)
    panel = jc.simulate_panel(model, PUBLISHED, SERIES, _WEEKS, seed=seed)
    print(f"These rates are simulated: {_WEEKS} weeks of LIBOR and swap rates, from the ten-factor")
    print("estimates of Calvet, Fisher and Wu (2018). The fit is given no starting values.\n", flush=True)
    result = jc.fit(model, panel, progress=not quiet)
    truth = pd.Series(PUBLISHED)
    table = pd.DataFrame({"truth": truth, "estimate": result.params, "std err": result.bse})
    table["miss / std err"] = ((result.params - truth) / result.bse).map("{:+.1f}".format)
    print(f"{result.summary()}\n\n{table.to_string(float_format='{:.5f}'.format)}", flush=True)
    if save is not None:
        result.save(save)
    if not quiet:
        print("\nWriting the report.", file=sys.stderr)
    jc.write_report(result, out, title="The cascade, fitted to simulated rates")
    print(f"The report is in {printable(out)}. Open it in a browser.", file=sys.stderr)
    print("It warns that this model's term premium is constant. For premia, fit cascade-affine.", file=sys.stderr)
