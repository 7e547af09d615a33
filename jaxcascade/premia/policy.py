"""The expected path of the short rate, with its fan and the forward curve."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from jaxcascade.analysis.applied import Estimated, belief_on, fit_of
from jaxcascade.analysis.implied_measures import is_continuous
from jaxcascade.analysis.maturities import is_one
from jaxcascade.errors import InputError
from jaxcascade.premia.bands import BandCalculator, require_finite
from jaxcascade.premia.credibility import any_doubts, doubts
from jaxcascade.premia.derived import BoundedPath, Derived, Parts
from jaxcascade.premia.fan import quantiles
from jaxcascade.premia.periods import years_of

_AROUND, _INSTANT = 1e-4, 1e-8  # years: half the period of an instantaneous rate, and all of today's
_MOST_YEARS = 100


def policy_path(
    result: Estimated,
    years: float | str = 10,
    date: Any = None,
    level: float = 0.95,
    *,
    estimation_error: bool = False,
) -> pd.DataFrame:
    """Compute the path of the short rate that the model expects, with its fan and the forward curve.

    The fan is the short rate's predictive distribution under the physical measure P. It is exact for a Gaussian affine
    model, bounded or not, and otherwise from 20,000 draws with a fixed seed. In discrete time the short rate is that
    of one step of the estimation. A `CredibilityWarning` says that the path is not to be believed.

    Args:
        years: How far ahead, up to 100.
        date: The date from which to look. By default the last.
        level: The probability that the fan holds, between 0 and 1.
        estimation_error: Whether the fan allows for the error of the estimates, as a normal error in the mean. By
            default they are taken as known, and the fan holds future shocks and the doubt about today's factors.

    Returns:
        A row for each horizon in years, from 0, with the short rate's `mean`, `median`, `lower` and `upper`, and the
        `forward` rate, all in percent. A model with a lower bound also has the `mode`: the greater of the expected
        shadow rate and the bound. `attrs` holds the `date`, the `level` and any `notes`.

    Example:
        >>> path = result.policy_path(5)
        >>> list(path), path.index[[0, -1]].tolist()
        (['mean', 'median', 'lower', 'upper', 'forward'], [0.0, 5.0])
    """
    fit, calculator = fit_of(result), BandCalculator(result, level)
    horizons, per_year, parts = outlook_of(result, calculator, years)
    rows, subject, is_bounded = calculator.row(date), calculator.subject, calculator.subject.model.is_bounded
    forward, mean, *shadow_and_floor = calculator.values(parts, rows)[0]
    require_finite(result, np.stack([forward, mean]), horizons, "years")

    (today, cov), extra = belief_on(result, rows[0]), np.zeros(len(horizons))
    if estimation_error:  # which includes the error of today's factors
        uncertain = 2 if is_bounded else 1  # the expected shadow rate, or the expected rate
        found = calculator.banded(parts, rows, stationary=np.arange(4)[:, None] == uncertain)
        cov, extra = 0 * cov, calculator.normal_width(found)[0, uncertain] / (2 * ndtri((1 + level) / 2))
    shares, errors = np.array([1, 1 - level, 1 + level]) / 2, np.nan_to_num(extra)
    median, lower, upper = quantiles(fit.estimate.values, subject, (today, cov), per_year, errors, shares).T
    lower, upper = np.where(np.isnan(extra), np.nan, [lower, upper])
    columns = {"mean": mean, "median": median, "lower": lower, "upper": upper, "forward": forward}
    if is_bounded:
        columns["mode"] = np.maximum(*shadow_and_floor)
    table = pd.DataFrame(columns, pd.Index(horizons, name="horizon"))
    table.attrs["level"] = level
    calculator.notes += doubts(fit) if estimation_error else any_doubts(fit)
    return calculator.attach_caveats(table, rows)


def outlook_of(result: Estimated, calculator: BandCalculator, years: float | str) -> tuple[np.ndarray, int, Derived]:
    """Return a path's horizons, their number in a year, and its quantities: the forward rate, then the expected."""
    if not is_one(years) or (span := years_of(result.panel, "years", years)[0]) > _MOST_YEARS:
        raise InputError(f"`years` is {years!r:.60}. Give one number, up to {_MOST_YEARS}: the path has all horizons.")
    calculator.require_q_measure("short rate or forward curve under Q")
    fit, subject = fit_of(result), calculator.subject
    per_year = _horizons_a_year(fit.panel.dt)
    horizons = np.arange(math.ceil(span * per_year - 1e-9) + 1) / per_year
    if is_continuous(subject, fit.estimate.values):
        starts, ends = np.append(0, horizons[1:] - _AROUND), np.append(_INSTANT, horizons[1:] + _AROUND)
    else:
        starts, ends = horizons, horizons + subject.dt
    parts = BoundedPath if subject.model.is_bounded else Parts
    return horizons, per_year, parts(tuple(ends.tolist()), tuple(starts.tolist()))


def _horizons_a_year(dt: float) -> int:
    """Choose horizons that are whole steps apart: the fewest that are at least monthly and include each quarter."""
    steps = round(1 / dt)
    return next((count for count in range(12, steps, 4) if steps % count == 0), steps)
