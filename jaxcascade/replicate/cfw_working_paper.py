"""The working paper of Calvet, Fisher and Wu."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import jaxcascade as jc
from jaxcascade.replicate import cascade_figures as figures
from jaxcascade.replicate.cascade_study import BOUNDS, Study, mean_likelihood, study
from jaxcascade.replicate.exhibits import Exhibit, published

SAMPLE = "678 weeks of 15 LIBOR and swap rates, from 1995-01-04 to 2007-12-26"
QUICK = "1, 3 and 15 factors from the printed estimates; out of sample, the regression alone; no extension"
_HORIZONS = [1, 2, 3, 4]


def exhibits(panel: jc.Panel, quick: bool) -> Iterator[Exhibit]:
    made = study("cfw-working-paper", panel, (1, 3, 15) if quick else range(1, 16), search=not quick)
    yield from _in_sample(made)
    yield from _out_of_sample(made, [] if quick else [15])
    if not quick:
        yield from extensions(made, made.fits["n=15"])


def _in_sample(made: Study) -> Iterator[Exhibit]:
    panel, largest = made.panel, made.fits["n=15"]
    yield Exhibit("table-1", "Table 1. The rates, in percent", made.by_series("rates", jc.describe(panel)))
    yield Exhibit("table-2", "Table 2. Estimates, log likelihood, and Vuong", made.estimates(per_date=False))
    yield Exhibit("table-2-errors", "Table 2. Standard errors; ours are sandwich errors", made.errors())
    for n in (3, 15):
        higher = made.higher.get(f"n={n}")
        table = made.by_series(f"pricing_{n}", jc.describe(made.fits[f"n={n}"]), higher and jc.describe(higher))
        yield Exhibit(f"table-3-n{n}", f"Table 3. Pricing errors of {n} factors, in basis points", table)
    for h, table in made.in_sample(_HORIZONS).items():
        yield Exhibit(f"table-4-h{h}", f"Table 4. Predictive variation in sample, at a horizon of {h}", table)

    series = panel.rates.columns[np.abs(panel.maturities - 0.5).argmin()]
    lines = {"data": jc.describe_changes(largest).correlation.loc["data"][series]}
    lines |= {key: jc.describe_changes(made.fits[key]).correlation.loc["model"][series] for key in ("n=3", "n=15")}
    yield Exhibit("figure-1", "Figure 1. Responses of the short rate", figures.responses(1 / 30, 1.69, 15))
    yield Exhibit("figure-2", "Figure 2. The rates through time, and each date's curve", figures.rates(panel))
    yield Exhibit("figure-3", "Figure 3. Forward curves", figures.forwards(largest))
    yield Exhibit("figure-4", "Figure 4. Correlations of changes", figures.correlations(panel, series, lines))


def _out_of_sample(made: Study, counts: list[int]) -> Iterator[Exhibit]:
    tests = made.out_of_sample(counts, "every", _HORIZONS)
    for h in _HORIZONS:
        table = made.rows(f"out_{h}", {key: test.predictive_variation.loc[h] for key, test in tests.items()})
        yield Exhibit(f"table-5-h{h}", f"Table 5. Predictive variation out of sample, at a horizon of {h}", table)
    for n in counts:
        test = tests[f"n={n}"]
        walk = jc.backtest("random-walk", made.panel, start=test.origins[0], refit="never", horizons=_HORIZONS)
        statistics = jc.compare(test, walk).diebold_mariano_by_series.droplevel(["first", "second"])
        rows = {f"h={h}": statistics.loc[h, "plain"] for h in _HORIZONS}
        rows |= {f"h={h}, HAC": statistics.loc[h, "hac"] for h in _HORIZONS}
        yield Exhibit("table-5-t", "Table 5. t-statistics against the random walk", made.rows("statistics", rows))


def extensions(made: Study, plain: jc.FitResult) -> Iterator[Exhibit]:
    def fit(name: str) -> jc.FitResult:
        return jc.fit(jc.get_model(name, plain.model.factors), made.panel, bounds=BOUNDS, cov_type="sandwich")

    free = fit("cascade-free")
    yield Exhibit("figure-5", "Figure 5. Free speeds beside geometric ones", figures.speeds(plain, free))
    scaled, names = fit("cascade-scaled"), published(made.paper)["scaling"].columns
    table = made.rows("scaling", {"estimate": scaled.params[names], "standard error": scaled.bse[names]})
    yield Exhibit("table-6", "Table 6. Scaling of risks and risk premia", table)
    dates = len(made.panel.rates)
    rows = {x.model.name: pd.Series({"llf": dates * mean_likelihood(x)}) for x in (plain, free, scaled)}
    yield Exhibit("extensions", "The extensions' log likelihoods", made.rows("extensions", rows))
