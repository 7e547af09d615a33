"""On simulated panels, do the estimates recover the truth, and do 95% intervals cover it?

Each study is run with independent pricing errors, and with errors that persist though the model takes them not to.
With --ar1 the model has such errors too.
"""

import argparse
import dataclasses
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import jaxcascade as jc
from benchmarks.timing import parse_with_device
from tests.cases import complete

SWAPS = ["libor_3m", "libor_6m", *(f"swap_{years}y" for years in (2, 3, 5, 7, 10, 15))]
ZEROS = ["3m", "6m", "1y", "2y", "3y", "5y", "7y", "10y", "15y"]
PERSISTENCE, WARM_UP, REFITS = 0.7, 50, 79
FIRST_SEED = 2000  # the intervals' rules were chosen on lower seeds
QUANTITIES = [("expected", 2), ("expected", 10), ("term_premium", 10)]  # on the last date, by years


class Study(NamedTuple):
    """A design. Unless it `searches`, each fit starts from the truth, and so finds the mode beside that."""

    model: jc.Model
    truth: dict[str, float]
    series: list[str]
    dates: int
    freq: str
    searches: bool = False


def monthly(name: str, factors: int) -> Study:
    model = jc.get_model(name, factors)
    truth = complete(model) | {"sigma_e": 0.05}
    return Study(model, {name: truth[name] for name in model.names}, ZEROS, 360, "monthly")


# Calvet, Fisher and Wu (2018), Table 2, five factors, but for a mean under P away from their bound.
CASCADE = {"kappa1": 0.0311, "b": 3.1113, "sigma": 0.0139, "theta": 0.04, "theta_q": 0.0614, "sigma_e": 0.015}
STUDIES = {
    "cascade": Study(jc.Cascade(5), CASCADE, SWAPS, 520, "weekly", searches=True),
    "a0": monthly("a0", 3),
    "afns": monthly("afns", 3),
    "cascade-affine": monthly("cascade-affine", 4),
}


def panels(study: Study, seed: int, persistence: float) -> tuple[jc.Panel, jc.Panel]:
    """Simulate the rates without pricing errors, and with them."""
    model, truth, series, dates, freq, _ = study
    exact = jc.simulate_panel(model, truth | {"sigma_e": 1e-12}, series, dates, freq=freq, seed=seed)
    shocks = np.random.default_rng([seed, 1]).standard_normal((WARM_UP + dates, len(series)))
    errors = lfilter([truth["sigma_e"] * np.sqrt(1 - persistence**2)], [1, -persistence], shocks, axis=0)
    return exact, dataclasses.replace(exact, rates=exact.rates + errors[WARM_UP:])


def trial(study: Study, seed: int, persistence: float, options: argparse.Namespace) -> pd.DataFrame:
    """Fit one panel. Return each estimate's error, and whether each interval covers; none counts as a miss."""
    exact, panel = panels(study, seed, persistence)
    model = dataclasses.replace(study.model, error_process="ar1") if options.ar1 else study.model
    given = study.truth | ({"rho_e": persistence} if options.ar1 else {})
    result = jc.fit(model, panel, initial=None if study.searches and not options.ar1 else given, outliers="keep")
    truth, ends = pd.Series(given)[result.params.index], result.conf_int()
    rows = pd.DataFrame({"error": result.params - truth, "default": truth.between(ends["lower"], ends["upper"])})
    for kind in ("sandwich", "hessian", "hac"):
        rows[kind] = rows["error"] ** 2 <= 1.96**2 * np.diag(result.cov_params(kind))
    for method in options.also:
        ends = result.conf_int(method=method, **({"draws": REFITS, "seed": seed} if method == "bootstrap" else {}))
        rows[method] = truth.between(ends["lower"], ends["upper"])
    rows = rows.astype(float)
    if options.quantities:
        known = jc.fit(study.model, exact, fixed=study.truth | {"sigma_e": 1e-3}, outliers="keep")
        true, found = known.decompose([2, 10], level=None), result.decompose([2, 10])
        for part, years in QUANTITIES:
            value, row = true.loc[years, part], found.loc[years]
            is_covered = float(row[f"{part}_lower"] <= value <= row[f"{part}_upper"])
            rows.loc[f"{part}_{years}y", ["error", "default"]] = row[part] - value, is_covered
    return rows.assign(converged=float(result.converged))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"any of {', '.join(STUDIES)}; by default all")
    parser.add_argument("--panels", type=int, default=500)
    parser.add_argument("--persistence", type=float, nargs="+", default=[0, PERSISTENCE], help="of the pricing errors")
    parser.add_argument("--quantities", action="store_true", help="also the bands of expected rates and premia")
    parser.add_argument("--ar1", action="store_true", help="fit the errors' persistence, starting from the truth")
    parser.add_argument("--also", nargs="+", choices=["profile", "bootstrap"], default=[], help="further methods")
    options = parse_with_device(parser)
    if unknown := set(options.studies) - set(STUDIES):
        parser.error(f"unknown study {min(unknown)}")
    warnings.simplefilter("ignore", jc.JaxcascadeWarning)
    print(f"Coverage is in percent, with a sampling error of {100 * np.sqrt(0.95 * 0.05 / options.panels):.1f}.")
    for name in options.studies or STUDIES:
        for persistence in options.persistence:
            seeds = range(FIRST_SEED, FIRST_SEED + options.panels)
            trials = pd.concat(trial(STUDIES[name], seed, persistence, options) for seed in seeds)
            groups = trials.groupby(level=0, sort=False)
            table = 100 * groups.mean().drop(columns="error")
            table.insert(0, "bias / spread", groups["error"].mean() / groups["error"].std())
            print(f"\n{name}, {options.panels} panels, errors' autocorrelation {persistence:g}")
            print(table.to_string(float_format="{:.2f}".format, na_rep=""), flush=True)


if __name__ == "__main__":
    main()
