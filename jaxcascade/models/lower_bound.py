"""A model's lower bound: a number, a parameter, or a series by date.

A bound by date is one more factor, the last. The filter reads it from the data, and nothing expects it to change. So
whatever is computed from a date's factors uses that date's bound.
"""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxcascade.errors import InputError
from jaxcascade.models.parameter import Parameter
from jaxcascade.models.shared_settings import is_ours, shared_setting
from jaxcascade.pricing.diffusion import Diffusion
from jaxcascade.pricing.lower_bound import Floor
from jaxcascade.statespace.calls import call_value
from jaxcascade.statespace.dynamics import Gaussian, LinearDynamics

Steps = tuple[tuple[str, float], ...]  # each date on which the bound changes, and its value from then on
Bound = float | str | Steps | None

NAME, ESTIMATE = "lower_bound", "estimate"
_FARTHEST = 0.1
PARAMETER = Parameter(NAME, "lower bound of the short rate", unit=0.005, limits=(-_FARTHEST, _FARTHEST))

_KNOWN = 1e-20  # the variance of a bound by date: a filter needs one that is positive
_SAME = 1e-12
_ROUNDED = 0.005  # the width of the corner in `kept_above`
_CHOICES = (
    'Give a number in decimals a year, such as 0.0025 for 0.25%; "estimate"; or a Series of such numbers by date.'
)


def setting(default: Bound = None) -> Any:
    """Declare the field `lower_bound`."""
    return shared_setting(default, converter=parse)


def parse(given: Any) -> Bound:
    """Check a bound. The command line gives it as text, and a saved file as a list of pairs."""
    if given is None or (isinstance(given, str) and given.strip().lower() == "none"):
        return None
    if isinstance(given, str) and given.strip().lower() == ESTIMATE:
        return ESTIMATE
    if isinstance(given, pd.DataFrame) and given.shape[1] == 1:
        given = given.iloc[:, 0]
    if isinstance(given, pd.Series | Mapping | list | tuple):
        return _steps(list(given.items() if isinstance(given, pd.Series | Mapping) else given))
    return _number(given, f"`{NAME}`")


def by_date(steps: Steps, dates: pd.DatetimeIndex) -> np.ndarray:
    """Return the bound in force on each date: the last one given on or before it."""
    days, values = zip(*steps, strict=True)
    rows = np.searchsorted(np.array(days, "datetime64[D]"), dates.to_numpy().astype("datetime64[D]"), side="right") - 1
    if rows.min() < 0:
        raise InputError(
            f"`{NAME}` starts on {days[0]}, after the first rates, of {dates.min():%Y-%m-%d}. Give it a value on or "
            "before that date. Each value holds until the next."
        )
    return np.array(values)[rows]


def first_difference(one: Steps, other: Steps, dates: pd.DatetimeIndex) -> tuple[str, float, float] | None:
    """Return the first of these dates on which two bounds differ by more than rounding, and their values on it."""
    ours, theirs = by_date(one, dates), by_date(other, dates)
    rows = np.flatnonzero(np.abs(ours - theirs) > _SAME)
    return (f"{dates[rows[0]]:%Y-%m-%d}", ours[rows[0]], theirs[rows[0]]) if len(rows) else None


def floor_of(bound: Bound, params: Mapping[str, Array], factors: int) -> Floor:
    """Return the bound as a function of that many factors."""
    if isinstance(bound, tuple):
        return Floor(jnp.zeros(()), jnp.eye(factors)[-1])
    return Floor(jnp.asarray(params[NAME] if bound == ESTIMATE else bound, float), jnp.zeros(factors))


def hops(params: dict[str, float]) -> list[dict[str, float]]:
    """Return a start with an estimated bound out of reach, or back in it. No gradient leads between the two."""
    if NAME not in params:
        return []
    return [params | {NAME: 0.0 if params[NAME] < -_FARTHEST / 4 else -_FARTHEST}]


def kept_above(level: Array, bound: Bound, params: Mapping[str, Array]) -> Array:
    """Raise a filter's starting level to the first date's bound, smoothly. Far below it, rates cannot move a filter."""
    first = bound[0][1] if isinstance(bound, tuple) else floor_of(bound, params, 1).constant
    return level + call_value(first - level, jnp.asarray(_ROUNDED))


def with_known_factor(law: Any) -> Any:
    """Append to a Gaussian law a factor that stays where it is."""
    if isinstance(law, Diffusion):
        volatility = jnp.pad(law.volatility, ((0, 1), (0, 0)))
        return Diffusion(jnp.pad(law.drift, (0, 1)), jnp.pad(law.reversion, (0, 1)), volatility)
    return LinearDynamics(
        jnp.pad(law.intercept, (0, 1)), _bordered(law.transition, 1), _bordered(law.shock_cov, _KNOWN)
    )


def with_known_value(belief: Gaussian, value: Array | float) -> Gaussian:
    """Append to a distribution a factor that has this value."""
    return Gaussian(jnp.append(belief.mean, value), _bordered(belief.cov, _KNOWN))


def is_declared(family: type) -> bool:
    """Say whether `lower_bound` is this setting. A user's model may have an attribute of its own by that name."""
    return is_ours(family, NAME)


def _bordered(matrix: Array, corner: float) -> Array:
    return jnp.pad(matrix, (0, 1)).at[-1, -1].set(corner)


def _number(given: Any, what: str) -> float:
    try:
        is_number = isinstance(given, numbers.Real | str) or getattr(given, "shape", None) == ()
        value = float(given) if is_number and not isinstance(given, bool | np.bool_) else math.nan
    except (ValueError, OverflowError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{what} is {given!r:.60}. {_CHOICES}")
    return value


def _steps(pairs: list[Any]) -> Steps:
    """Keep the dates on which the value changes. A missing value changes nothing."""
    values: dict[str, float] = {}
    for pair in pairs:
        if not (isinstance(pair, tuple | list) and len(pair) == 2):
            raise InputError(f"`{NAME}` holds {pair!r:.60}, which is no pair of a date and a value. {_CHOICES}")
        day = _day(pair[0])
        if pair[1] is None or pair[1] is pd.NA or (isinstance(pair[1], float | np.floating) and math.isnan(pair[1])):
            continue
        value = _number(pair[1], f"`{NAME}` on {day}")
        if values.setdefault(day, value) != value:
            raise InputError(f"`{NAME}` has two values on {day}: {values[day]:g} and {value:g}. Keep one.")
    if not values:
        raise InputError(f"`{NAME}` has no value on any date. {_CHOICES}")
    ordered = sorted(values.items())
    return tuple(pair for i, pair in enumerate(ordered) if i == 0 or pair[1] != ordered[i - 1][1])


def _day(given: Any) -> str:
    try:
        stamp = given.start_time if isinstance(given, pd.Period) else pd.Timestamp(given)
    except (TypeError, ValueError, OverflowError):
        stamp = pd.NaT
    if stamp is pd.NaT or isinstance(given, numbers.Number):
        raise InputError(f"`{NAME}` is indexed by {given!r:.60}, which is no date. Index it by dates.")
    return stamp.date().isoformat()
