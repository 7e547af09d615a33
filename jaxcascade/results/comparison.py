"""Tests between fits or backtests: likelihood ratio, Vuong, Giacomini–White and Diebold–Mariano."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from jaxcascade.errors import InputError, printable
from jaxcascade.files import PathLike
from jaxcascade.forecasting.backtest_result import BacktestResult
from jaxcascade.forecasting.backtesting import label
from jaxcascade.intervals.hypotheses import ratio_weights
from jaxcascade.io.differences import data_difference
from jaxcascade.io.records import data_hash, panel_record
from jaxcascade.io.tables import as_text, export_chosen
from jaxcascade.markup import Summary, Table, view
from jaxcascade.models import lower_bound
from jaxcascade.models.pricing_errors import PERSISTENCE
from jaxcascade.results.naming import by_name, members_of
from jaxcascade.results.result import FitResult
from jaxcascade.stats.hac import require_lags
from jaxcascade.stats.hypotheses import bonferroni, likelihood_ratio, mean_test, weighted_likelihood_ratio
from jaxcascade.stats.scoring import average

Row = dict[str, Any]

_TITLES = {
    "models": "On the common dates",
    "likelihood_ratio": "Likelihood ratio. It has a p-value only for nested models, fitted by maximum likelihood",
    "vuong": "Vuong, on the log likelihood of each date",
    "giacomini_white": "Giacomini–White, on the log predictive densities",
    "diebold_mariano": "Diebold–Mariano, on the squared errors of all series, in squared basis points",
}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The tests that `compare` made. Each table is also an attribute.

    A test has a row for each pair, and a positive statistic favours the `first`. `plain` assumes independent dates,
    and `hac` does not. `p_bonferroni` is the HAC p-value, corrected for all the tests of its table.

    Attributes:
        tables: For fits: models, likelihood_ratio and vuong. For backtests: models, giacomini_white,
            diebold_mariano and diebold_mariano_by_series.
        dates: The dates, or the origins, that all results share.
        warnings: Text on what limits the comparison.
    """

    tables: dict[str, pd.DataFrame]
    dates: pd.DatetimeIndex
    warnings: tuple[str, ...]

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables = vars(self).get("tables", {})
        if name not in tables:
            raise AttributeError(f"This comparison has no {name!r}. Its tables are: {', '.join(tables)}.")
        return tables[name]

    def summary(self) -> Summary:
        """Lay out the tables and the warnings as text.

        Returns:
            Text that prints as it is in a console or a notebook.

        Example:
            >>> "random-walk" in jc.compare(test, jc.backtest("random-walk", panel, horizons=4)).summary()
            True
        """
        tables = [f"{_TITLES[name]}\n{as_text(x, '.6g')}" for name, x in self.tables.items() if name in _TITLES]
        return Summary("\n\n".join([self._title, *tables, *(f"Warning: {printable(text)}" for text in self.warnings)]))

    def export(self, path: PathLike, table: str | None = None) -> None:
        """Write one table or all of them to a file.

        Args:
            path: A name that ends in .csv, .xlsx or .tex.
            table: A key of `tables`. By default a workbook gets all, and any other file "models".

        Example:
            >>> jc.compare(test, jc.backtest("random-walk", panel, horizons=4)).export("tables.xlsx")
        """
        export_chosen(self.tables, path, table)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        tables = [Table(_TITLES[name], table, ".6g") for name, table in self.tables.items() if name in _TITLES]
        return view(self._title, tables, warnings=self.warnings)

    @property
    def _title(self) -> str:
        return (
            f"{len(self.dates)} common dates from {self.dates[0]:%Y-%m-%d} to {self.dates[-1]:%Y-%m-%d}. "
            "A positive statistic favours the first model."
        )


def compare(*results: Any, against: str | None = None, lags: int | None = None, nested: bool = False) -> Comparison:
    """Compare fits, or backtests, of the same data on their common dates.

    Args:
        *results: Two or more; or one list of them, or one mapping by name.
        against: The name of one result, to test it against each of the others in place of all pairs.
        lags: The number of HAC lags. By default Newey and West's rule, and more for overlapping forecasts. At most
            half the common dates; a series with too few dates of its own gets no HAC statistic.
        nested: Whether each fit is a restriction of every one with more parameters. Fits of one model that differ by
            their fixed or tied parameters are known to be, as is a lower bound of one number within an estimated one.

    Returns:
        Likelihood-ratio and Vuong tests for fits; Giacomini–White and Diebold–Mariano tests for backtests. A positive
        statistic favours the first of a pair.

    Example:
        >>> walk = jc.backtest("random-walk", panel, horizons=4)
        >>> jc.compare(test, walk).diebold_mariano.index.tolist()
        [('cascade(3)', 'random-walk', 4)]
    """
    named = _named(results)
    (name, first), *others = named.items()
    for other, result in others:
        panels = [result.panel, first.panel]
        if not isinstance(first, FitResult):  # forecasts are scored on the rates, whatever else informed them
            panels = [panel.without_observations() for panel in panels]
        if data_hash(panels[0]) != data_hash(panels[1]):
            difference = data_difference(*map(panel_record, panels))
            raise InputError(f"{other} cannot be compared with {name}: {difference}. Use one panel for both.")
    if against is not None and against not in named:
        raise InputError(f"`against` is {against!r}. Choose from: {', '.join(named)}.")
    pairs = [(against, other) for other in named if other != against] if against else itertools.combinations(named, 2)
    if isinstance(first, FitResult):
        return _of_fits(named, list(pairs), lags, nested)
    return _of_backtests(named, list(pairs), lags)


def _named(given: tuple[Any, ...]) -> dict[str, Any]:
    members = members_of(given)
    if len(members) < 2:
        raise InputError("A comparison needs two results or more.")
    if not any(all(isinstance(member, kind) for member in members) for kind in (FitResult, BacktestResult)):
        kinds = ", ".join(type(member).__name__ for member in members)
        raise InputError(f"These are {kinds}. Give only fits, or only backtests; a fit has `in_sample`.")
    return by_name(given, lambda member: label(member.model) if isinstance(member, FitResult) else member.name)


def _of_fits(fits: dict[str, FitResult], pairs: list[tuple[str, str]], lags: int | None, nested: bool) -> Comparison:
    terms = pd.DataFrame({name: fit.llf_obs for name, fit in fits.items()}).dropna()
    require_lags(lags, len(terms))
    llf, free = terms.sum(), pd.Series({name: fit.df_model for name, fit in fits.items()})
    models = {"llf": llf, "df_model": free, "aic": 2 * free - 2 * llf, "bic": math.log(len(terms)) * free - 2 * llf}
    remarks = [f"{name} did not converge." for name, fit in fits.items() if not fit.converged]

    def ratio(first: str, second: str) -> Row:
        gain, extra = llf[first] - llf[second], int(free[first] - free[second])
        larger, smaller = (first, second) if extra > 0 else (second, first)
        p = plain = math.nan
        both = fits[first].estimate, fits[second].estimate
        is_maximised = all(x.is_maximum and not (x.later_dates or x.has_priors) for x in both)
        if extra and is_maximised and (nested or _restricts(fits[smaller], fits[larger])):
            p = plain = likelihood_ratio(gain * np.sign(extra), abs(extra))
            if (weights := ratio_weights(fits[smaller], fits[larger])) is not None:
                p = weighted_likelihood_ratio(gain * np.sign(extra), weights)
                remarks.append(
                    f"The likelihood ratio of {larger} to {smaller} is {weights.mean():.3g} times what independent "
                    "scores would give. `p` allows for their persistence, and `p_plain` does not."
                )
            remarks.append(f"{larger} nests {smaller}, so use the likelihood ratio: Vuong's statistic is not normal.")
        return {"first": first, "second": second, "statistic": 2 * gain, "df": extra, "p": p, "p_plain": plain}

    ratios = pd.DataFrame(itertools.starmap(ratio, pairs)).set_index(["first", "second"])
    spaced = terms.reindex(next(iter(fits.values())).panel.rates.index)
    vuong = [
        {"first": a, "second": b} | mean_test(spaced[a].values, spaced[b].values, lags)._asdict() for a, b in pairs
    ]
    tables = {
        "models": pd.DataFrame(models).rename_axis("model"),
        "likelihood_ratio": ratios.assign(p_bonferroni=bonferroni(ratios["p"].to_numpy())),
        "vuong": _with_bonferroni(vuong, 2),
    }
    return Comparison(tables, terms.index, tuple(remarks))


def _restricts(smaller: FitResult, larger: FitResult) -> bool:
    model, fixed = smaller.model, dict(smaller.params[smaller.fixed])
    if model.is_bounded and isinstance(model.lower_bound, float) and lower_bound.NAME in larger.params:
        fixed[lower_bound.NAME] = model.lower_bound  # a given bound is an estimated one that is fixed
        model = replace(model, lower_bound=lower_bound.ESTIMATE)
    if larger.model.has_persistent_errors and not model.has_persistent_errors:
        fixed[PERSISTENCE.name] = 0.0
        model = replace(model, error_process=larger.model.error_process)
    if (model, smaller.filter) != (larger.model, larger.filter):
        return False
    keeps_ties = all(smaller.tied.get(name) == text for name, text in larger.tied.items())
    return keeps_ties and all(fixed.get(name) == larger.params[name] for name in larger.fixed)


def _of_backtests(tests: dict[str, BacktestResult], pairs: list[tuple[str, str]], lags: int | None) -> Comparison:
    if len({test.refit == "in-sample" for test in tests.values()}) > 1:
        raise InputError("Some of these forecasts are in sample, and others are not. Compare one kind.")
    horizons = sorted(set.intersection(*(set(test.horizons) for test in tests.values())))
    start, end = max(test.origins[0] for test in tests.values()), min(test.origins[-1] for test in tests.values())
    if not horizons or start > end:
        raise InputError(f"The backtests share no {'origin' if horizons else 'horizon'}. Run them with a common one.")
    tests = {name: test.between(start, end) for name, test in tests.items()}
    common = next(iter(tests.values()))
    errors = {name: test.errors for name, test in tests.items()}
    require_lags(lags, int(common.origins.isin(common.panel.rates.index[: -horizons[-1]]).sum()))

    def rows(first: str, second: str, horizon: int) -> Iterator[Row]:
        """Yield the Giacomini–White row, then the Diebold–Mariano rows of the whole curve and of each series."""
        key = {"first": first, "second": second, "horizon": horizon}
        ours, theirs = (tests[name].log_scores[horizon].to_numpy() for name in (first, second))
        counts = [tests[name].replay.scored[:, tests[name].horizons.index(horizon)] for name in (first, second)]
        yield key | mean_test(np.where(counts[0] == counts[1], ours, np.nan), theirs, lags, horizon)._asdict()
        gains = -((100 * np.stack([errors[name].loc[horizon] for name in (first, second)])) ** 2)
        ours, theirs = np.where(np.isnan(gains).any(axis=0), np.nan, gains)
        yield key | mean_test(average(ours, 1), average(theirs, 1), lags, horizon)._asdict()
        for series, *both in zip(common.panel.rates.columns, ours.T, theirs.T, strict=True):
            yield key | {"series": series} | mean_test(both[0], both[1], lags, horizon)._asdict()

    made = [list(rows(*pair, horizon)) for pair in pairs for horizon in horizons]
    tables = {
        "models": pd.concat({name: test.overall.loc[horizons] for name, test in tests.items()}, names=["model"]),
        "giacomini_white": _with_bonferroni([group[0] for group in made], 3),
        "diebold_mariano": _with_bonferroni([group[1] for group in made], 3),
        "diebold_mariano_by_series": _with_bonferroni([row for group in made for row in group[2:]], 4),
    }
    remarks = [f"{name}: {text}" for name, test in tests.items() for text in test.warnings]
    return Comparison(tables, common.origins, tuple(remarks))


def _with_bonferroni(rows: list[Row], keys: int) -> pd.DataFrame:
    table = pd.DataFrame(rows).set_index(list(rows[0])[:keys])
    return table.assign(p_bonferroni=bonferroni(table["p_hac"].to_numpy()))
