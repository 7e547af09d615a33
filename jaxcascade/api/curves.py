"""A fit's discount, zero, forward and par curves, with their bands."""

import functools
import math
import weakref
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from jaxcascade.analysis.curves import RATES, ModelCurves, tenors_of
from jaxcascade.analysis.day_count import DAY_COUNT, dated
from jaxcascade.analysis.factor_errors import FactorErrors, factor_errors
from jaxcascade.analysis.zero_curves import SAME, stepwise_forwards
from jaxcascade.api.maturities import Maturities, as_list, require_maturity
from jaxcascade.api.origin import origin_row
from jaxcascade.api.tables import as_text, export_chosen
from jaxcascade.api.windows import rows_between
from jaxcascade.data import Panel
from jaxcascade.errors import InputError, require_share
from jaxcascade.estimation.inference import Information
from jaxcascade.estimation.sample import sample_of
from jaxcascade.files import PathLike
from jaxcascade.markup import Table, view

if TYPE_CHECKING:
    from jaxcascade.api.result import FitResult

_USUAL_MONTHS = np.r_[0:12, 12:36:3, 36:120:6, 120:1201:12]
_SHOWN = ["discount", *(f"{name}{end}" for name in RATES for end in ("", "_lower", "_upper"))]
_MOST_MATURITIES = 5_000
_REPRICED = 1e-6  # percent

_errors_of: "weakref.WeakKeyDictionary[FitResult, FactorErrors]" = weakref.WeakKeyDictionary()


class Curve:
    """What `result.curve` returns. Maturities are in years, and rates in percent.

    Attributes:
        date: The date of the sample whose curve it is.
        level: Of the bands.
        table: By maturity: `discount`, `zero`, `forward` and `par`, and then each with `_lower` and `_upper`.
        bootstrap: The same four, from the piecewise-constant forward rates that reprice the date's quotes. NaN past
            the longest of those.
        quotes: By series: its `maturity` and kind of `quote`, the `observed` and `fitted` rates, and `error_bp`.
        notes: What the curve or its bands leave out, in words.
    """

    def __init__(self, result: "FitResult", row: int, years: np.ndarray, level: float, notes: list[str]) -> None:
        panel = result.panel
        self._result, self._row, self.date, self.level = result, row, panel.rates.index[row], level
        index = pd.Index(years, name="maturity")
        self.table = self._at(years).set_axis(index)

        steps, tenors = stepwise_forwards(panel, row), tenors_of(years, panel.coupons)
        zero, _, par = tenors.rates(steps.log_prices(np.array(tenors.times)))
        self.bootstrap = pd.DataFrame(_quantities(years, np.array([zero, steps.forward(years), par])), index)

        observed, fitted = panel.rates.iloc[row], result.fitted.iloc[row]
        quotes = {"maturity": panel.maturities, "quote": panel.quotes, "observed": observed, "fitted": fitted}
        self.quotes = pd.DataFrame(quotes | {"error_bp": 100 * (observed - fitted)})
        if self.quotes.index.nlevels == 1:
            self.quotes = self.quotes.rename_axis("series")

        if not len(steps.forwards):
            notes.append("The date has no rates, so the curve is what the dates before it predict.")
        elif years[-1] > steps.knots[-1] + SAME:
            notes.append(f"Past {steps.knots[-1]:g} years, the date's longest quote, the curve rests on the model.")
        if steps.miss > _REPRICED:
            notes.append(f"No bootstrap reprices all the quotes. The nearest misses one by {100 * steps.miss:.3g} bp.")
        self.notes = (*notes, *_band_notes(result, row))

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that `export` writes, by name."""
        return {"dated": self._dated.copy(), "curve": self.table, "bootstrap": self.bootstrap, "quotes": self.quotes}

    def export(self, path: PathLike, table: str | None = None) -> None:
        """Write a table as .csv, .xlsx or .tex. With none named, a workbook gets all, and other files "dated".

        That one is a pricer's discount curve: the curve's date, each month after it, and each maturity's nearest day.
        """
        export_chosen(self.tables, path, table)

    def __repr__(self) -> str:
        shown = self.table[_SHOWN].rename(index="{:.6g}".format, columns=lambda name: name.rpartition("_")[2])
        return "\n".join(
            [
                f"Curve of {self.date:%Y-%m-%d} by years to maturity, in percent, with {100 * self.level:g}% bands",
                as_text(shown, ".4f"),
                "",
                as_text(self.quotes, ".4f"),
                *(f"Note: {note}" for note in self.notes),
            ]
        )

    def _repr_html_(self) -> str:
        caption = f"By maturity in years. Rates are in percent, with {100 * self.level:g}% bands."
        shown = self.table[_SHOWN].rename(index="{:.6g}".format)
        tables = [Table(caption, shown, ".4f"), Table("The date's quotes", self.quotes, ".4f")]
        return view(f"Curve of {self.date:%Y-%m-%d}", tables, notes=self.notes)

    @functools.cached_property
    def _dated(self) -> pd.DataFrame:
        own = self.table.index.to_numpy()
        dates, years = dated(self.date, np.append(np.arange(max(math.floor(12 * own[-1]), 1) + 1) / 12, own))
        table = self._at(years).set_axis(dates)
        table.insert(0, "maturity", years)
        return table.assign(day_count=DAY_COUNT)

    def _at(self, years: np.ndarray) -> pd.DataFrame:
        return _banded(self._result, np.array([self._row]), years, self.level)


def curve(result: "FitResult", date: Any = None, maturities: Maturities = None, *, level: float = 0.95) -> Curve:
    """The model's discount factors and zero, forward and par rates on one date, from the rates up to it.

    The bands cover the errors of the filtered factors and of the estimates. They are for the model's curve, so a quote
    lies a pricing error away from them.

    Args:
        date: By default the last. One between two of the sample's stands for the earlier, and "2007" or "2007-06" for
            the last in that year or month.
        maturities: Years, text such as "18m", or labels of the panel. By default a grid up to its longest.
    """
    require_share("level", level)
    panel, dates = result.panel, result.panel.rates.index
    row, (first, stop) = origin_row(dates, date, "date"), rows_between(date, date, dates)
    notes = [f"The sample has no date {date}, so this is the last curve before it."] if first == stop else []
    if maturities is None:
        usual = _USUAL_MONTHS / 12
        years = _distinct(np.append(panel.maturities, usual[usual < panel.maturities.max()]))
    else:
        years = _chosen(panel, maturities)
    return Curve(result, row, years, level, notes)


def curve_history(result: "FitResult", maturity: float | str, *, level: float = 0.95) -> pd.DataFrame:
    """The row of `curve(date).table` at one maturity, for every date."""
    require_share("level", level)
    dates, years = result.panel.rates.index, np.array([require_maturity(result.panel, maturity)])
    return _banded(result, np.arange(len(dates)), years, level).set_axis(dates)


def _banded(result: "FitResult", rows: np.ndarray, years: np.ndarray, level: float) -> pd.DataFrame:
    """A row for each of the dates, or of the maturities."""
    model, panel, states = result.model, result.panel, result.factors.to_numpy()[rows]
    curves = ModelCurves(model, result.params.to_numpy(), panel.dt, states, tenors_of(years, panel.coupons))
    rates = curves.rates()
    if not (priced := np.isfinite(rates).all(axis=1).any(axis=0)).all():
        bad = priced.argmin()
        works = f"up to {years[bad - 1]:g} years" if bad else f"within the panel's {panel.maturities.max():g} years"
        raise InputError(
            f"At these estimates {model.name} gives no finite, positive price to the bond of {years[bad]:g} years, "
            f"or to one of its coupons. Give maturities {works}."
        )
    errors = _factor_errors(result)
    variance = curves.variance(errors.of_filter(rows)) + curves.variance(errors.of_estimates(rows))
    width = ndtri((1 + level) / 2) * np.sqrt(variance)
    centre, below, above = (
        _quantities(years, x.swapaxes(0, 1).reshape(len(RATES), -1)) for x in (rates, rates - width, rates + width)
    )
    below["discount"], above["discount"] = above["discount"], below["discount"]
    ends = {"lower": below, "upper": above}
    return pd.DataFrame(centre | {f"{name}_{end}": ends[end][name] for name in centre for end in ends})


def _quantities(years: np.ndarray, rates: np.ndarray) -> dict[str, np.ndarray]:
    with np.errstate(over="ignore"):
        return {"discount": np.exp(-years * rates[0] / 100), **dict(zip(RATES, rates, strict=True))}


class _Identified(Information):
    """Parameters that have no standard error may have a combination that does, and the others covary with it."""

    def unidentified(self) -> np.ndarray:
        return np.zeros_like(self.held)


def _factor_errors(result: "FitResult") -> FactorErrors:
    """They take a pass of the filter for each parameter, and then serve every date and maturity."""
    if (errors := _errors_of.get(result)) is None:
        information, cov = result._estimate.information, result.cov_params().to_numpy()
        if result.unidentified and isinstance(information, Information):
            cov = _Identified(**vars(information)).covariance(result.cov_type, result.lags)
        sample = sample_of(result.model, result.panel, result._estimate.automatic)
        errors = _errors_of[result] = factor_errors(result.model, result.params.to_numpy(), cov, sample)
    return errors


def _band_notes(result: "FitResult", row: int) -> list[str]:
    notes = []
    if not result.converged:
        notes.append("The fit did not converge, so the bands take every parameter as known.")
    elif result.at_bound:
        notes.append(f"The bands take as known what lies on a bound: {', '.join(result.at_bound)}.")
    if result.unidentified:
        notes.append(f"The bands leave out what the data do not identify of {', '.join(result.unidentified)}.")
    if row == 0 and result.model.copies and not result.model.two_step:
        notes.append("The filter takes the first date's factors as known, so that date's bands are too narrow.")
    return notes


def _chosen(panel: Panel, maturities: Any) -> np.ndarray:
    labels = as_list(maturities)
    if not 0 < len(labels) <= _MOST_MATURITIES:
        raise InputError(f"`maturities` holds {len(labels):,}. Give from 1 to {_MOST_MATURITIES:,}.")
    return _distinct(np.array([require_maturity(panel, label) for label in labels]))


def _distinct(years: np.ndarray) -> np.ndarray:
    return years[np.unique((years / SAME).round(), return_index=True)[1]]
