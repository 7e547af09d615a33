"""Options: how well and how soon a cascade of variances fits real swaptions, and how exact the prices are."""

import argparse
import dataclasses
import functools
import time
import warnings

import numpy as np
import pandas as pd

import jaxcascade as jc
from benchmarks import shared
from benchmarks.timing import parse_with_device
from jaxcascade.data.volatilities.labels import Swaption
from tests import hedged_paths, simulated, swaptions
from tests.cases import CASES

SAMPLES = {"1997": None, "2005": "2005-05-11"}  # from the first Black quotes, and from the first normal ones
DATES = [
    "2000-06-07",
    "2006-06-07",
    "2008-12-17",
    "2012-08-01",
]  # ordinary, calm, in the crisis, and at the lower bound
TERMS = [(0.25, 10), (1, 5), (2, 2), (2, 10)]
AWAY = [-100, 0, 100]
SPLIT = "2007-12-26"


@functools.cache
def rates(factors: int = 10) -> jc.FitResult:
    return jc.fit(jc.Cascade(factors), shared.panel("libor_swap_1995_2015"))


@functools.cache
def quotes(sample: str = "1997") -> jc.Volatilities:
    return jc.read_volatilities(shared.path("data/published/swaption_atm_vols_daily.csv"), start=SAMPLES[sample])


@functools.cache
def fitted() -> jc.VolatilityResult:
    return jc.fit_volatility(rates(), quotes())


def speed(_: argparse.Namespace) -> None:
    """Time the default fit, the paper's and each kind of price, with their compilation and again without."""
    result, found = rates(), quotes()
    for title, call in {
        "fit_volatility": lambda: jc.fit_volatility(result, found),
        "The same in the paper's form": lambda: jc.fit_volatility(result, found, result.model.factors),
        "A Gaussian swaption": lambda: result.swaption(1, 10),
        "A swaption with variances": lambda: fitted().swaption(1, 10),
        "A ten-year cap with variances": lambda: fitted().cap(10),
    }.items():
        if "with variances" in title:
            fitted()
        marks = [time.perf_counter(), *(call() and time.perf_counter() for _ in range(2))]
        print("{}: {:.2f} s at first, and then {:.2f} s".format(title, *np.diff(marks)), flush=True)
    print(fitted().summary())


def fits(options: argparse.Namespace) -> None:
    """Tabulate the errors by the number of variances. The last number is the paper's: one for each rate factor."""
    for sample in options.samples:
        table = jc.compare_variances(rates(options.rate_factors), quotes(sample), options.factors)
        print(
            f"From {sample}, on {options.rate_factors} rate factors\n{table.to_string(float_format='{:.2f}'.format)}",
            flush=True,
        )


def prices(options: argparse.Namespace) -> None:
    """Compare each approximation with Monte Carlo, in basis points of normal volatility."""
    model, truth = jc.get_model("cascade-sv", 3), CASES["cascade-sv"][0] | {"sigma_e": 0.003}
    panel = jc.simulate_panel(model, truth, ["3m", "1y", "2y", "5y", "10y"], 48, freq="monthly")
    spanned, rows = jc.fit(model, panel, fixed=truth), []
    cases = [("Gaussian", rates(), DATES[0], terms) for terms in [*TERMS, (10, 20)]]
    cases += [("cascade-sv", spanned, panel.rates.index[-1], terms) for terms in [*TERMS, (5, 5)]]
    cases += [("Second step", fitted(), date, terms) for date in DATES for terms in TERMS]
    for name, result, date, (expiry, tenor) in cases:
        wanted, errors = hedged_paths.normal_vols(result, date, expiry, tenor, AWAY, options.paths)
        forward = result.swaption(expiry, tenor, date=date).forward
        found = [result.swaption(expiry, tenor, forward + away / 100, date=date).normal_vol for away in AWAY]
        rows += zip([name] * 3, np.abs(AWAY), np.abs(found - wanted), errors, strict=True)
        if name == "Second step":
            column = str(Swaption(expiry, tenor))
            rows.append(("Its filter", 0, abs(result.fitted.loc[date, column] - wanted[1]), errors[1]))
    table = pd.DataFrame(rows, columns=["of", "away", "gap", "std_error"]).groupby(["of", "away"], sort=False)
    print(table.agg(["count", "mean", "max"]).to_string(float_format="{:.2f}".format), flush=True)


def returns(_: argparse.Namespace) -> None:
    """Regress annual excess returns: with the whole sample's estimates, and with those that were known at the split."""
    print(fitted().regress_returns([2, 5, 10], horizon=52, start=SPLIT))
    panel = rates().panel
    early = jc.fit(jc.Cascade(10), dataclasses.replace(panel, rates=panel.rates.loc[:SPLIT])).update(panel)
    frozen = jc.fit_volatility(early, quotes(), until=SPLIT)
    print(f"RMS error after the split: {frozen.accuracy['later']:.2f} bp")
    print(
        frozen.regress_returns([2, 5, 10], horizon=52).out_of_sample.to_string(float_format="{:.3f}".format), flush=True
    )


def recovery(options: argparse.Namespace) -> None:
    """Simulate rates and quotes, estimate both steps from the truth, and count how often 1.96 errors cover it."""
    given = swaptions.TRUTH | {"omega": options.omega}
    model, truth, rows = jc.Cascade(3), pd.Series(given), []
    for seed in range(options.panels):
        panel = jc.simulate_panel(model, simulated.TRUTH, simulated.LABELS, 160, seed=seed)
        known, first = jc.fit(model, panel, fixed=simulated.TRUTH), jc.fit(model, panel, initial=simulated.TRUTH)
        found = jc.simulate_volatilities(known, given, factors=2, seed=options.panels + seed)
        second = jc.fit_volatility(first, found, 2, initial=given)
        errors = {"both steps": second.bse, "second alone": np.sqrt(np.diag(second.cov_params(first_step=False)))}
        covers = {name: (second.params - truth).abs() < 1.96 * error for name, error in errors.items()}
        rows.append(pd.DataFrame({"estimate / truth": second.params / truth, **covers}))
    print(pd.concat(rows).groupby(level=0, sort=False).mean().to_string(float_format="{:.3f}".format))


def main() -> None:
    parts = {part.__name__: part for part in (speed, fits, prices, returns, recovery)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--factors", type=int, nargs="+", default=[1, 2, 3, 4, 6, 10], help="the numbers of variances")
    parser.add_argument("--rate-factors", type=int, default=10)
    parser.add_argument("--samples", nargs="+", choices=list(SAMPLES), default=list(SAMPLES))
    parser.add_argument("--paths", type=int, default=100_000)
    parser.add_argument("--panels", type=int, default=200)
    parser.add_argument("--omega", type=float, default=swaptions.TRUTH["omega"], help="the truth, for recovery")
    options = parse_with_device(parser)
    if unknown := set(options.parts) - set(parts):
        parser.error(f"unknown part {min(unknown)}")
    warnings.simplefilter("ignore", jc.JaxcascadeWarning)
    for name in options.parts or parts:
        parts[name](options)


if __name__ == "__main__":
    main()
