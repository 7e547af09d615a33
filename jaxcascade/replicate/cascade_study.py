"""What the two papers of Calvet, Fisher and Wu have in common."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

import jaxcascade as jc
from jaxcascade.replicate.exhibits import beside, published

BOUNDS = {"theta": (0.0, None)}
OPTIONS: dict[str, Any] = {"bounds": BOUNDS, "cov_type": "sandwich"}  # the textbook's errors, to set beside the papers'
_HIGHER = 0.5  # in log likelihood


@dataclass(frozen=True)
class Study:
    """Fits by row, as "n=10": from the printed estimates, and from a global search where that ends higher."""

    paper: str
    panel: jc.Panel
    fits: dict[str, jc.FitResult]
    higher: dict[str, jc.FitResult]

    def table(
        self, name: str, row: Callable[[jc.FitResult], pd.Series], first: Mapping[str, pd.Series] | None = None
    ) -> pd.DataFrame:
        """Tabulate a row for each fit, after any `first` ones."""
        ours, higher = ({key: row(fit) for key, fit in fits.items()} for fits in (self.fits, self.higher))
        return self.rows(name, {**(first or {}), **ours}, higher)

    def rows(
        self, name: str, ours: Mapping[str, pd.Series], higher: Mapping[str, pd.Series] | None = None
    ) -> pd.DataFrame:
        return beside(pd.DataFrame(ours).T, published(self.paper).get(name), pd.DataFrame(higher).T)

    def by_series(self, name: str, table: pd.DataFrame, higher: pd.DataFrame | None = None) -> pd.DataFrame:
        printed = published(self.paper)[name]
        ours, above = (None if x is None else with_average(x[printed.columns]) for x in (table, higher))
        return beside(ours, printed, above)

    def estimates(self, per_date: bool) -> pd.DataFrame:
        """Tabulate the estimates, the likelihood on the paper's scale, and Vuong's tests against the largest model."""

        def row(fit: jc.FitResult) -> pd.Series:
            key, largest = f"n={fit.model.factors}", list(self.fits)[-1]
            rival = self.fits[largest] if fit is self.fits[key] else self.higher.get(largest, self.fits[largest])
            llf = mean_likelihood(fit) * (1 if per_date else len(self.panel.rates))
            tests = {} if key == largest else jc.compare(rival, fit, lags=10).vuong.iloc[0]
            more = {"llf": llf, "vuong": tests.get("plain"), "vuong_hac": tests.get("hac")}
            return pd.Series({**_as_printed(fit.params, fit.params["sigma_e"] ** 2), **more}, dtype=float)

        return self.table("estimates", row)

    def errors(self) -> pd.DataFrame:
        return self.table("errors", lambda fit: _as_printed(fit.bse, 2 * fit.params["sigma_e"] * fit.bse["sigma_e"]))

    def in_sample(self, horizons: list[int]) -> dict[int, pd.DataFrame]:
        """Tabulate the in-sample predictive variation, from the first date after the burn-in."""
        start = self.panel.rates.index[jc.Cascade.burn_in]
        regression = jc.backtest("all-rates", self.panel, start=start, refit="in-sample", horizons=horizons)
        fits = [*self.fits.values(), *self.higher.values()]
        variation = {fit: fit.in_sample(horizons).predictive_variation for fit in fits}

        def table(h: int) -> pd.DataFrame:
            first = {"all-rates": regression.predictive_variation.loc[h]}
            return self.table(f"in_{h}", lambda fit: variation[fit].loc[h], first)

        return {h: table(h) for h in horizons}

    def out_of_sample(self, counts: Iterable[int], refit: str, horizons: list[int]) -> dict[str, jc.BacktestResult]:
        """Backtest from the fourth year, by global search, since the published estimates use the whole sample."""
        start = str(self.panel.rates.index[0].year + 3)
        tests = {"own-lag": jc.backtest("own-lag", self.panel, start=start, refit=refit, horizons=horizons)}
        return tests | {
            f"n={n}": jc.backtest(jc.Cascade(n), self.panel, start=start, refit=refit, horizons=horizons, bounds=BOUNDS)
            for n in counts
        }


def study(paper: str, panel: jc.Panel, counts: Iterable[int], search: bool) -> Study:
    panel, printed = by_tenor(panel), published(paper)["estimates"]
    fits, higher = {}, {}
    for n in counts:
        model, key = jc.Cascade(n), f"n={n}"
        start = printed.loc[key].to_dict() | {"sigma_e": math.sqrt(printed.loc[key, "sigma_e²"])}
        fits[key] = jc.fit(model, panel, **OPTIONS, initial={name: start[name] for name in model.names})
        if search and (best := jc.fit(model, panel, **OPTIONS)).llf > fits[key].llf + _HIGHER:
            higher[key] = best
    return Study(paper, panel, fits, higher)


def by_tenor(panel: jc.Panel) -> jc.Panel:
    """Relabel the series as 6m, 10y and so on, to match the published tables."""
    labels = [f"{12 * years:.4g}m" if years < 1 else f"{years:.4g}y" for years in panel.maturities]
    if len(set(labels)) < len(labels):
        raise jc.InputError("Two series have the same maturity. Choose one of them with --columns.")
    return dataclasses.replace(panel, rates=panel.rates.set_axis(labels, axis=1))


def with_average(table: pd.DataFrame | pd.Series) -> pd.DataFrame | pd.Series:
    table = table.astype(float)
    table.loc["average"] = table.mean()
    return table


def mean_likelihood(fit: jc.FitResult) -> float:
    """Return the mean log likelihood per date, without the 2π term."""
    return (fit.llf + fit.panel.rates[fit.model.burn_in :].count().sum() * math.log(2 * math.pi) / 2) / fit.nobs


def _as_printed(values: pd.Series, error_variance: float) -> pd.Series:
    return pd.Series({**values.reindex(["kappa1", "theta", "sigma", "theta_q", "b"]), "sigma_e²": error_variance})
