"""A fit's discount, zero, forward and par curves, with their bands."""

import functools
import math
import weakref
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from jaxcascade.analysis.factor_errors import FactorErrors, factor_errors
from jaxcascade.analysis.fitted import FittedModel
from jaxcascade.analysis.floors import skewed_band
from jaxcascade.analysis.maturities import Maturities, as_list, require_maturity
from jaxcascade.analysis.origin import origin_row
from jaxcascade.analysis.windows import rows_between
from jaxcascade.analysis.zero_curves import SAME, stepwise_forwards
from jaxcascade.curves.day_count import dated, day_counter
from jaxcascade.curves.rates import RATES, ModelCurves, Tenors, tenors_of
from jaxcascade.data import Panel
from jaxcascade.errors import InputError, require_share
from jaxcascade.estimation.inference import Information
from jaxcascade.estimation.sample import sample_of
from jaxcascade.files import PathLike
from jaxcascade.io.tables import as_text, export_chosen
from jaxcascade.markup import Table, view

_USUAL_MONTHS = np.r_[0:12, 12:36:3, 36:120:6, 120:1201:12]
_SHOWN = ["discount", *(f"{name}{end}" for name in RATES for end in ("", "_lower", "_upper"))]
_REPRICED = 1e-6  # percent

_error_cache: "weakref.WeakKeyDictionary[FittedModel, FactorErrors]" = weakref.WeakKeyDictionary()


class Curve:
    """The discount, zero, forward and par curves of one date, from `FitResult.curve`.

    Maturities are in years, and rates in percent.

    Attributes:
        date: The date of the sample that the curve belongs to.
        level: The confidence level of the bands.
        table: By maturity: `discount`, `zero`, `forward` and `par`, and then each with `_lower` and `_upper`.
        bootstrap: The same four, from the piecewise-constant forward rates that reprice the date's quotes. NaN past the
            longest quote.
        quotes: By series: its `maturity` and kind of `quote`, the `observed` and `fitted` rates, and `error_bp`.
        notes: Sentences on what the curve or its bands leave out.
    """

    def __init__(self, result: FittedModel, row: int, years: np.ndarray, level: float, notes: list[str]) -> None:
        panel = result.panel
        self._result, self._row, self.date, self.level = result, row, panel.rates.index[row], level
        index = pd.Index(years, name="maturity")
        self.table = self._at(years).set_axis(index)

        steps, tenors = stepwise_forwards(panel, row), _tenors(panel, years)
        zero, _, par = tenors.rates(steps.log_prices(np.array(tenors.times)))
        self.bootstrap = pd.DataFrame(_quantities(years, np.array([zero, steps.forward(years), par])), index)

        observed, fitted = panel.rates.iloc[row], result.fitted.iloc[row]
        quotes = {"maturity": panel.maturities, "quote": panel.quotes, "observed": observed, "fitted": fitted}
        self.quotes = pd.DataFrame(quotes | {"error_bp": 100 * (observed - fitted)})
        if self.quotes.index.nlevels == 1:
            self.quotes = self.quotes.rename_axis("series")

        longest = panel.maturities[observed.notna().to_numpy()].max(initial=0)
        if observed[panel.is_forward].notna().any():
            notes.append("The bootstrap uses no forward rates, since they do not give the prices of bonds.")
        if observed.isna().all():
            notes.append("The date has no rates, so the curve is what the dates before it predict.")
        elif years[-1] > longest + SAME:
            notes.append(f"Past {longest:g} years, the date's longest quote, the curve rests on the model.")
        if steps.miss > _REPRICED:
            notes.append(f"No bootstrap reprices all the quotes. The nearest misses one by {100 * steps.miss:.3g} bp.")
        self.notes = (*notes, *_band_notes(result, row))

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that `export` writes, by name."""
        return {"dated": self._dated.copy(), "curve": self.table, "bootstrap": self.bootstrap, "quotes": self.quotes}

    def export(self, path: PathLike, table: str | None = None) -> None:
        """Write one of `tables` to a file.

        The table "dated" is a discount curve for a pricing library. It has the curve's date, each month after it, and
        the day nearest to each maturity.

        Args:
            path: A .csv, .xlsx or .tex file.
            table: A name in `tables`. By default a workbook gets all of them, and other files get "dated".

        Example:
            >>> result.curve().export("quotes.csv", "quotes")
            >>> list(pd.read_csv("quotes.csv"))
            ['series', 'maturity', 'quote', 'observed', 'fitted', 'error_bp']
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
        own, counter = self.table.index.to_numpy(), day_counter(self._result.panel)
        months, _ = dated(self.date, np.arange(max(math.floor(12 * own[-1]), 1) + 1) / 12)
        monthly = counter.days(self.date.date(), months.to_numpy()) / counter.year
        dates, years = dated(self.date, np.append(monthly, own), counter)
        table = self._at(years).set_axis(dates)
        table.insert(0, "maturity", years)
        return table.assign(day_count=counter.name)

    def _at(self, years: np.ndarray) -> pd.DataFrame:
        return _table_with_bands(self._result, np.array([self._row]), years, self.level)


def curve(result: FittedModel, date: Any = None, maturities: Maturities = None, *, level: float = 0.95) -> Curve:
    """Compute the model's discount factors and zero, forward and par rates on one date, from the rates up to it.

    The bands cover the errors of the filtered factors and of the estimates. They are for the model's curve, so they
    leave out the pricing error of a quote. They do not cross a model's floor.

    Args:
        date: By default the last. A date between two of the sample's means the earlier, and "2007" or "2007-06" the
            last in that year or month.
        maturities: Years, text such as "18m", or labels of the panel. By default a grid up to its longest.
        level: The confidence level of the bands, between 0 and 1.

    Returns:
        The curves, with rates in percent.

    Example:
        >>> result.curve("2001-06").table.loc[[1, 10], ["zero", "zero_lower", "zero_upper"]].shape
        (2, 3)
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


def curve_history(result: FittedModel, maturity: float | str, *, level: float = 0.95) -> pd.DataFrame:
    """Compute the model's discount factor and rates at one maturity, on every date.

    Args:
        maturity: Years, text such as "18m", or a label of the panel.
        level: The confidence level of the bands, between 0 and 1.

    Returns:
        A row for each date, with the columns of `Curve.table`. Rates are in percent.

    Example:
        >>> result.curve_history("10y")[["zero", "forward", "par"]].shape
        (160, 3)
    """
    require_share("level", level)
    dates, years = result.panel.rates.index, np.array([require_maturity(result.panel, maturity)])
    return _table_with_bands(result, np.arange(len(dates)), years, level).set_axis(dates)


def _bounded_band(
    rates: np.ndarray, width: np.ndarray, filter_width: np.ndarray, highest: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a bounded model's rates and their band, from the stacked rows of `ModelCurves`.

    A yield sums calls, and so rises further than the one call of `skewed_band`. For the filter's error, `highest` says
    how far.
    """
    rates, shadow, floors = np.split(rates, 3, axis=1)
    rates = np.maximum(rates, floors)  # against rounding

    def band(widths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        own, of_shadow, _ = np.split(widths, 3, axis=1)
        return skewed_band(rates, own, shadow, of_shadow, floors)

    lower, upper = band(width)
    missed = (highest[:, : len(RATES)] - rates) ** 2 - (band(filter_width)[1] - rates) ** 2
    return rates, lower, rates + np.sqrt((upper - rates) ** 2 + np.maximum(missed, 0))


def _table_with_bands(result: FittedModel, rows: np.ndarray, years: np.ndarray, level: float) -> pd.DataFrame:
    """Tabulate the rates and their bands, with a row for each date or for each maturity."""
    model, panel, states = result.model, result.panel, result.factors.to_numpy()[rows]
    curves = ModelCurves(model, result.params.to_numpy(), panel.dt, states, _tenors(panel, years))
    rates = curves.rates()
    if not (priced := np.isfinite(rates).all(axis=1).any(axis=0)).all():
        bad = priced.argmin()
        works = f"up to {years[bad - 1]:g} years" if bad else f"within the panel's {panel.maturities.max():g} years"
        raise InputError(
            f"At these estimates {model.name} gives no finite, positive price to the bond of {years[bad]:g} years, "
            f"or to one of its coupons. Give maturities {works}."
        )
    errors = _factor_errors(result)
    score, of_filter = ndtri((1 + level) / 2), curves.variance(errors.of_filter(rows))
    width = score * np.sqrt(of_filter + curves.variance(errors.of_estimates(rows)))
    if model.is_bounded:
        highest = curves.highest(errors.of_filter(rows), score)
        rates, lower, upper = _bounded_band(rates, width, score * np.sqrt(of_filter), highest)
    else:
        lower, upper = np.maximum(rates - width, np.minimum(rates, 0 if model.non_negative else -np.inf)), rates + width
    centre, below, above = (_quantities(years, x.swapaxes(0, 1).reshape(len(RATES), -1)) for x in (rates, lower, upper))
    below["discount"], above["discount"] = above["discount"], below["discount"]
    ends = {"lower": below, "upper": above}
    return pd.DataFrame(centre | {f"{name}_{end}": ends[end][name] for name in centre for end in ends})


def _tenors(panel: Panel, years: np.ndarray) -> Tenors:
    """Give par rates the accrual of the panel's longest par series, among those with its usual coupons."""
    pars = zip(panel.conventions, panel.accruals, strict=True)
    accruals = [accrual for one, accrual in pars if (one.quote, one.coupons) == ("par", panel.coupons)]
    return tenors_of(years, panel.coupons, accruals[-1] if accruals else 1.0)


def _quantities(years: np.ndarray, rates: np.ndarray) -> dict[str, np.ndarray]:
    with np.errstate(over="ignore"):
        return {"discount": np.exp(-years * rates[0] / 100), **dict(zip(RATES, rates, strict=True))}


def _factor_errors(result: FittedModel) -> FactorErrors:
    """Compute the factors' errors once for a fit, since they cost a pass of the filter for each parameter."""
    if (errors := _error_cache.get(result)) is None:
        information, cov = result.estimate.information, result.cov_params().to_numpy()
        if result.unidentified and isinstance(information, Information):
            # A combination of unidentified parameters may still have a standard error.
            slopes = information.jacobian * (~information.held | information.tied)[:, None]
            cov = slopes @ np.nan_to_num(information.identified_covariance(result.cov_type, result.lags)) @ slopes.T
        sample = sample_of(result.model, result.panel, result.estimate.automatic)
        errors = _error_cache[result] = factor_errors(result.model, result.params.to_numpy(), cov, sample)
    return errors


def _band_notes(result: FittedModel, row: int) -> list[str]:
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
    if not (labels := as_list(maturities)):
        raise InputError("`maturities` holds 0. Give one or more.")
    return _distinct(np.array([require_maturity(panel, label) for label in labels]))


def _distinct(years: np.ndarray) -> np.ndarray:
    return years[np.unique((years / SAME).round(), return_index=True)[1]]
