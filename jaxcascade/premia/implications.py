"""Impulse responses, long-run quantities, and the limit as the number of factors grows."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from jaxcascade.analysis.applied import fit_of
from jaxcascade.analysis.fitted import FittedModel
from jaxcascade.analysis.floors import floor_by_date
from jaxcascade.analysis.maturities import Maturities, is_one
from jaxcascade.analysis.wald_intervals import half_life, slow_speeds
from jaxcascade.errors import InputError, JaxcascadeWarning, bounded_list, require_count
from jaxcascade.models import MODELS, MOST_FACTORS
from jaxcascade.premia.bands import BandCalculator, Banded, require_finite
from jaxcascade.premia.derived import Characteristics, Resized, Responses
from jaxcascade.premia.periods import years_of

_MOST_COUNTS = 1000
_ABSURD = 20.0  # percentage points from the sample's mean rate
_HORIZONS = np.geomspace(0.001, 100, 101)
_LONG, _MEAN, _SHARPE = "long_yield", "mean_short_rate", "max_sharpe"
_UNITS = {_LONG: "percent", _MEAN: "percent", _SHARPE: "annual ratio"}


def responses(
    result: FittedModel,
    horizons: Maturities = None,
    *,
    maturity: float | str | None = None,
    date: Any = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Compute impulse responses: the change in the expected short rate, under P, per unit jump in each factor.

    Args:
        horizons: In years. By default 101 of them, evenly spaced in logarithms from 0.001 to 100.
        maturity: In years, for the response of that zero yield in place of the short rate.
        date: The date of the jump, which matters where rates are not linear in the factors. By default the last.
        level: The confidence level of the intervals, between 0 and 1.

    Returns:
        The tables `["estimate"]`, `["std_error"]`, `["lower"]` and `["upper"]`, each with a row for each horizon and a
        column for each factor. Factors and rates are both in decimals.

    Example:
        >>> result.responses([0, 1])["estimate"].loc[0].round(6).tolist()  # the short rate is the fastest factor
        [0.0, 0.0, 1.0]
    """
    years = years_of(result.panel, "horizons", _HORIZONS if horizons is None else horizons, zero=True)
    if not is_one(maturity):
        raise InputError("`maturity` has several entries. Give one, and call `responses` for each.")
    derived = Responses(years, None if maturity is None else years_of(result.panel, "maturity", maturity)[0])
    calculator = BandCalculator(result, level)
    found = calculator.banded(derived, rows := calculator.row(date), own=True)
    if derived.maturity and not np.isfinite(found.estimate).any():
        require_finite(result, found.estimate, (derived.maturity,), "maturity")
    require_finite(result, found.estimate[0].T, years, "horizons")
    index, names = pd.Index(years, name="horizon"), result.model.factor_names
    tables = {name: pd.DataFrame(part[0], index, names) for name, part in found._asdict().items()}
    return calculator.attach_caveats(pd.concat(tables, axis=1), rows)


def quantities(result: FittedModel, level: float = 0.95, *, date: Any = None) -> pd.DataFrame:
    """Compute half-lives, the long yield, the mean short rate and the maximal Sharpe ratio, with intervals.

    The last two depend on the physical mean, so their errors come from the stationary filter start, as in `decompose`.
    A model with no Q measure has half-lives alone.

    Args:
        level: The confidence level of the intervals, between 0 and 1.
        date: The date of the Sharpe ratio, where prices of risk vary over time. By default the last.

    Returns:
        A row for each quantity, with its `estimate`, `std_error`, `lower`, `upper` and `unit`. Half-lives are in years,
        rates in percent, and the Sharpe ratio is annual. A `note` marks an interval that is not the summary's,
        a rate that is absurd, and a long yield that is the lower bound.

    Example:
        >>> result.quantities().index.tolist()
        ['half_life_x1', 'half_life_x2', 'half_life_x3', 'long_yield', 'mean_short_rate', 'max_sharpe']
    """
    calculator, lives = BandCalculator(result, level), result.half_lives
    lives = lives.iloc[: len(lives) - result.model.has_dated_bound]
    rows, n = calculator.row(date), len(lives)
    stems = [f"root{j + 1}" for j in range(n)] if result.model.has_mixed_roots else lives.index
    units = {f"half_life_{stem}": "years" for stem in stems}
    if reason := calculator.why_no_q_measure("long yield or Sharpe ratio"):
        calculator.notes.append(JaxcascadeWarning(reason))
    else:
        units |= _UNITS
    stationary = np.isin(list(units), [_MEAN, _SHARPE])
    table = _table(calculator.banded(Characteristics(), rows, own=~stationary, stationary=stationary), units)

    # A half-life's interval is ln 2 divided by the ends of the speed's. If that reaches zero, there is no upper end.
    speed, error, slowest, fastest = table.iloc[:n, :4].to_numpy().T
    fit, ends = fit_of(result), half_life(np.array([fastest, slowest]))
    for name in slow_speeds(fit.model.parameters):
        ends[:, speed == fit.params[name]] = half_life(fit.conf_int(1 - level).loc[name].to_numpy()[::-1, None])
    with np.errstate(divide="ignore", invalid="ignore"):
        table.iloc[:n, :4] = np.column_stack([lives, np.where(speed > 0, lives * error / speed, np.nan), *ends])
    if _LONG in units:
        calculator.notes += _undefined(table["estimate"], result.model.name)
    note = two_intervals(result)
    table["note"] = np.where((table.index == _MEAN) & bool(note), "stationary start, so not the summary's interval", "")
    if _LONG in units and abs(table.loc[_LONG, "estimate"] - np.nanmean(result.panel.rates)) > _ABSURD:
        table.loc[_LONG, "note"] = "a limit far beyond any bond's maturity, with no economic meaning"
    if _LONG in units and result.model.is_bounded:
        floor = floor_by_date(result.model, result.params, result.factors.to_numpy()[rows])
        if floor is not None and np.isclose(table.loc[_LONG, "estimate"], floor, rtol=0):
            table.loc[_LONG, "note"] = "the bound itself, to which convexity takes yields beyond any bond's maturity"
        if table.loc[_MEAN, "estimate"] - np.nanmean(result.panel.rates) > _ABSURD:
            table.loc[_MEAN, "note"] = "set by the vast spread of a shadow rate that barely reverts"
    table = calculator.attach_caveats(table, rows)
    table.attrs["notes"] += [note] if note else []
    return table


def two_intervals(result: FittedModel) -> str | None:
    """Explain why the long-run mean's interval differs between the parameters and `quantities`, where it does."""
    model = result.model
    if not (model.has_q_measure and result.estimate.is_maximum and result.bse.get("theta", 0) > 0):
        return None
    if model.stationary_start() in (None, model):
        return None
    return (
        "The long-run mean has two intervals. That of theta, among the parameters, assumes that the factors start at "
        "their mean, as the fit's filter does, and so can be far too narrow. That of mean_short_rate, in "
        "`quantities`, does not: it is the one to quote."
    )


def convergence(
    result: FittedModel,
    factors: Iterable[int] | None = None,
    *,
    maturity: Maturities = (0.25, 2, 10, 30),
    date: Any = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Show how yields and the maximal Sharpe ratio converge as the number of factors grows, at these estimates.

    Fewer factors drop the fastest. Each added factor takes the value that the fastest has on `date`.

    Args:
        factors: The numbers of factors. By default from 1 to twice the fit's, and at least to 10.
        maturity: The maturities of the zero yields: years, or text such as "18m".
        date: By default the last.
        level: The confidence level of the intervals, between 0 and 1.

    Returns:
        The figures of `quantities`, with a row for each number of factors and quantity: the zero yields and the long
        yield in percent, and the annual Sharpe ratio.

    Example:
        >>> result.convergence([2, 4], maturity=10).loc[4].index.tolist()
        ['yield_10y', 'long_yield', 'max_sharpe']
    """
    model = result.model
    if not model.has_limit:
        names = ", ".join(name for name, family in MODELS.items() if family().has_limit)
        raise InputError(
            f"The estimates of {model.name} (n = {model.factors}) give no speeds for ever faster factors, so it has "
            f"no limit as n grows. Fit two factors or more of {names}; or fit each number with `jc.sweep`."
        )
    counts = _counts(range(1, min(max(2 * model.factors, 10), MOST_FACTORS) + 1) if factors is None else factors)
    years, calculator = tuple(sorted(set(years_of(result.panel, "maturity", maturity)))), BandCalculator(result, level)
    units = {f"yield_{year:.12g}y": "percent" for year in years} | {name: _UNITS[name] for name in (_LONG, _SHARPE)}
    stationary, rows = np.array(list(units)) == _SHARPE, calculator.row(date)
    found = calculator.banded(Resized(counts, years), rows, own=~stationary, stationary=stationary)
    tables = {count: _table(Banded(*(part[:, k] for part in found)), units) for k, count in enumerate(counts)}
    table = pd.concat(tables, names=["factors"])
    if len(lost := table.index[table["estimate"].isna()]):
        text = f"With {lost[0][0]} factors, {lost[0][1]} has no finite value: prices explode or speeds are too high."
        calculator.notes.append(JaxcascadeWarning(f"{text} Give fewer `factors`, or a shorter `maturity`."))
    return calculator.attach_caveats(table, rows)


def _table(found: Banded, units: dict[str, str]) -> pd.DataFrame:
    table = pd.DataFrame({name: part[0] for name, part in found._asdict().items()}, pd.Index(units, name="quantity"))
    table["lower"] = table["lower"].mask((table.index == _SHARPE) & (table["lower"] < 0), 0.0)
    return table.assign(unit=list(units.values()))


def _undefined(estimates: pd.Series, name: str) -> list[JaxcascadeWarning]:
    reasons = {
        _LONG: f"The yields of {name} reach no finite limit as the maturity grows, so it has no long yield. For a "
        "long maturity, use `decompose`.",
        _MEAN: f"The factors of {name} do not revert under P at these estimates, so the short rate has no mean. For "
        "its expected average over a maturity, use `decompose`.",
    }
    return [JaxcascadeWarning(text) for quantity, text in reasons.items() if math.isnan(estimates[quantity])]


def _counts(factors: Any) -> tuple[int, ...]:
    counts = [factors] if is_one(factors) else bounded_list("factors", factors, _MOST_COUNTS)
    for count in counts:
        require_count("factors", count, 1)
    if not counts or max(counts) > MOST_FACTORS:
        raise InputError(f"`factors` is {factors!r:.60}. Give numbers from 1 to {MOST_FACTORS}, such as range(1, 21).")
    return tuple(sorted(set(map(int, counts))))
