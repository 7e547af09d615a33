"""The coordinates in which the search moves, and the box that it stays in."""

import functools
import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxcascade.errors import InputError, require_choice
from jaxcascade.estimation.restrictions import Ties, make_ties, ties_in
from jaxcascade.models import Model, lower_bound
from jaxcascade.models.parameter import Parameter
from jaxcascade.optimize.problem import Box

Bounds = Mapping[str, tuple[float | None, float | None]]

# A long-run mean moves the curve by speed / (speed + _SLOW) of itself, roughly: in full when it is reached
# within the maturities, and in proportion to the speed when it is not.
_SLOW = 0.1
_LONGEST_LOG_STEP, _LONGEST_LINEAR_STEP = 1.0, 2.0
_ALMOST_ONE = 1 - 1e-15


class Coordinates(NamedTuple):
    """A smooth map from a point to the parameters. It is data, so every choice shares one compiled program."""

    is_log: np.ndarray
    is_tanh: np.ndarray
    unit: np.ndarray
    pulled_by: np.ndarray  # row i selects the speed at which parameter i is reached, if any
    given: np.ndarray  # given[:, i] selects the two correlations given which parameter i is a partial one, if any
    ties: Ties | None = None
    priors: Any = None  # a `PriorArrays`, whose log density the search then adds to the log likelihood

    @classmethod
    @functools.cache
    def natural(cls, size: int) -> "Coordinates":
        never = np.zeros(size, dtype=bool)
        return cls(never, never, np.ones(size), np.zeros((size, size)), np.zeros((2, size, size)))

    def values(self, point: Any, xp: Any = jnp) -> Any:
        plain = xp.where(self.is_tanh, xp.tanh(xp.where(self.is_tanh, point, 0.0)), point * self.unit)
        plain = xp.where(self.is_log, xp.exp(xp.where(self.is_log, point, 0.0)), plain)
        centre, width = correlation_room(self.given, plain, xp)
        values = centre + width * plain * self._stretch(plain, xp)
        return values if self.ties is None else self.ties.apply(values, xp)

    def log_prior(self, point: Any) -> Any:
        """Compute the priors' log density in the parameters' own units, so that no coordinates move the mode."""
        return self.priors.log_density(self.values(point))

    def point(self, values: np.ndarray) -> np.ndarray:
        centre, width = correlation_room(self.given, values, np)
        return self.plain_point((values - centre) / width / self._stretch(values, np))

    def plain_point(self, values: np.ndarray) -> np.ndarray:
        correlations = np.clip(values, -_ALMOST_ONE, _ALMOST_ONE)
        point = np.where(self.is_tanh, np.arctanh(correlations), values / self.unit)
        return np.where(self.is_log, np.log(np.where(self.is_log, values, 1.0)), point)

    def jacobian(self, point: np.ndarray) -> np.ndarray:
        """Differentiate the parameters by the coordinates, exactly to rounding, by the complex step."""
        tiny = 1e-100
        return np.column_stack([self.values(point + 1j * tiny * e, np).imag / tiny for e in np.eye(len(point))])

    def _stretch(self, values: Any, xp: Any) -> Any:
        pulled = self.pulled_by.sum(1)
        return 1 + pulled * _SLOW / (self.pulled_by @ values + 1 - pulled)


def correlation_room(given: np.ndarray, values: Any, xp: Any) -> tuple[Any, Any]:
    """Return the centre and half-width of the range that two correlations leave a third; else 0 and 1."""
    first, second = given @ values
    return first * second, xp.sqrt((1 - first**2) * (1 - second**2))


@dataclass(frozen=True)
class SearchSpace(Box):
    """A model's coordinates, and the box on them that its parameters' bounds give."""

    model: Model
    coordinates: Coordinates
    least: np.ndarray  # bounds on the parameters
    most: np.ndarray

    @functools.cached_property
    def names(self) -> list[str]:
        return self.model.names

    def point(self, params: Mapping[str, float]) -> np.ndarray:
        """Return the coordinates of these parameters, clipped to the bounds."""
        values = np.clip([params[name] for name in self.names], self.least, self.most)
        return np.clip(self.coordinates.point(values), self.lower, self.upper)

    def values(self, point: np.ndarray) -> np.ndarray:
        """Return the parameters at a point, with those on a bound exactly on it."""
        inside = np.clip(self.coordinates.values(point, np), self.least, self.most)
        snapped = np.where(point <= self.lower, self.least, np.where(point >= self.upper, self.most, inside))
        values = np.where(self.coordinates.given[0].any(axis=1), inside, snapped)
        return values if self.coordinates.ties is None else self.coordinates.ties.apply(values, np)

    @property
    def tied(self) -> np.ndarray:
        """The parameters that follow from others. Their coordinates count as fixed, and have no effect."""
        return np.zeros_like(self.fixed) if self.coordinates.ties is None else self.coordinates.ties.is_tied

    def holds(self, params: Mapping[str, float]) -> bool:
        values = np.array([params[name] for name in self.names])
        return bool((((self.least <= values) & (values <= self.most)) | self.tied).all())

    def is_normalised(self, values: np.ndarray) -> bool:
        """Say whether the model's vector is identified by its unit length, and not by a fixed value."""
        vector = np.isin(self.names, self.model.unit_length)
        return bool((vector & ~self.fixed).any() and abs(np.linalg.norm(values[vector]) - 1) < 1e-9)

    def params(self, point: np.ndarray) -> dict[str, float]:
        return dict(zip(self.names, self.values(point), strict=True))

    def neighbours(self, point: np.ndarray) -> list[np.ndarray]:
        """Return the starts from which the model expects other modes, given a local maximum."""
        params = self.params(point)
        hops = self.model.hops(params) + (lower_bound.hops(params) if self.model.is_bounded else [])
        return [self.point(params) for params in hops]


def search_space(model: Model, bounds: Bounds | None, fixed: Mapping[str, float] | None) -> SearchSpace:
    """Build the model's domain, narrowed by the user's bounds, fixed values and ties."""
    bounds = by_name(model, bounds, "bounds")
    limits = [_limits(parameter, bounds.get(parameter.name, (None, None))) for parameter in model.parameters]
    fixed = by_name(model, fixed, "fixed")
    ties = make_ties(model.names, ties_in(fixed), np.array(limits))
    is_tied = np.zeros(len(limits), bool) if ties is None else ties.is_tied
    for row in np.flatnonzero(is_tied).tolist():
        limits[row] = (np.clip(0.5, *limits[row]),) * 2  # any value of its domain
    held = {name: value for name, value in fixed.items() if not isinstance(value, str)}
    for name, value in check_values(model, held, "fixed").items():
        _require_within(name, value, bounds, "fixed at")
        limits[model.names.index(name)] = (value, value)
    least, most = np.array(limits).T

    parameters, names = model.parameters, model.names
    pulled_by, given = np.zeros((len(names), len(names))), np.zeros((2, len(names), len(names)))
    for row, parameter in enumerate(parameters):
        # Scaling by the speed keeps the box a box only if every bound is zero or infinite.
        if parameter.reached_at and all(limit == 0 or math.isinf(limit) for limit in limits[row]):
            speed = names.index(parameter.reached_at)
            pulled_by[row, speed] = least[speed] > 0 and not is_tied[speed]
        if (
            parameter.given
            and limits[row] == parameter.search_limits
            and not is_tied[np.isin(names, parameter.given)].any()
        ):
            given[[0, 1], row, [names.index(name) for name in parameter.given]] = 1
    is_log = np.array([parameter.is_log for parameter in parameters]) & (least > 0)
    is_tanh = np.array([parameter.is_correlation for parameter in parameters])
    coordinates = Coordinates(is_log, is_tanh, np.array([p.step for p in parameters]), pulled_by, given, ties)
    lower, upper = map(coordinates.plain_point, (least, most))
    longest_step = np.where(is_log | is_tanh, _LONGEST_LOG_STEP, _LONGEST_LINEAR_STEP)
    return SearchSpace(lower, upper, least == most, longest_step, model, coordinates, least, most)


def check_values(model: Model, given: Mapping[str, float] | None, option: str) -> dict[str, float]:
    """Check that each value is a number in its parameter's domain, and return them by name."""
    values, parameters = {}, {parameter.name: parameter for parameter in model.parameters}
    for name, value in by_name(model, given, option).items():
        values[name] = _number(value, f"{name} in `{option}`")
        parameter = parameters[name]
        if not parameter.allows(values[name]):
            raise InputError(f"{name} = {values[name]:g} in `{option}` is outside its domain. Give {parameter.domain}.")
    return values


def check_initial(model: Model, initial: Mapping[str, float] | None, bounds: Bounds | None) -> dict[str, float]:
    values = check_values(model, initial, "initial")
    for name, value in values.items():
        _require_within(name, value, by_name(model, bounds, "bounds"), "started from")
    return values


def all_values(model: Model, params: Mapping[str, float]) -> np.ndarray:
    """Check that every parameter is given, and return them in the model's order."""
    values = check_values(model, params, "params")
    names = model.names
    if missing := [name for name in names if name not in values]:
        raise InputError(f"`params` lacks {', '.join(missing)}. Give all of: {', '.join(names)}.")
    return np.array([values[name] for name in names])


def by_name(model: Model, given: Any, option: str) -> dict[str, Any]:
    if given is None:
        return {}
    if not hasattr(given, "items"):
        raise InputError(f"`{option}` must be a mapping by name, with keys among: {', '.join(model.names)}.")
    names, what = model.names, f"parameter of {model.name} (n = {model.factors}) in `{option}`:"
    items = dict(given.items())
    if model.errors == "per-maturity" and "sigma_e" in items:  # it stands for every series that is not named
        items = dict.fromkeys(model.error_names, items.pop("sigma_e")) | items
    for name in items:
        require_choice(what, name, names)
    return items


def _number(value: Any, what: str) -> float:
    is_number = isinstance(value, numbers.Real) or (getattr(value, "shape", None) == () and not isinstance(value, str))
    if isinstance(value, bool) or not is_number or math.isnan(value):
        raise InputError(f"{what} is {value!r}. Give a number.")
    return float(value)


def interval(name: str, pair: Any) -> tuple[float, float]:
    """Check a user's bounds on one parameter, and return them with infinities for open ends."""
    if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2:
        raise InputError(f"The bounds of {name} are {pair!r}. Give (lower, upper), with None for no bound.")
    low = -math.inf if pair[0] is None else _number(pair[0], f"The lower bound of {name}")
    high = math.inf if pair[1] is None else _number(pair[1], f"The upper bound of {name}")
    if low > high or low == math.inf or high == -math.inf:
        raise InputError(f"The bounds of {name}, {low:g} and {high:g}, leave no value. Put the lower one first.")
    return low, high


def declared_limits(model: Model, bounds: Bounds | None) -> np.ndarray:
    """Return each parameter's domain, narrowed by the user's bounds but not by the search's own: parameters × 2."""
    given = by_name(model, bounds, "bounds")
    asked = np.array([interval(name, given.get(name, (None, None))) for name in model.names])
    domains = np.array([(parameter.above, parameter.below) for parameter in model.parameters])
    return np.clip(asked, domains[:, :1], domains[:, 1:])


def _limits(parameter: Parameter, pair: Any) -> tuple[float, float]:
    """Return the user's bounds where they are inside the domain, and elsewhere the search's own limits."""
    low, high = interval(parameter.name, pair)
    if high <= parameter.above and not parameter.allows(high):
        raise InputError(f"The upper bound {high:g} puts {parameter.name} outside its domain. Give {parameter.domain}.")
    if low >= parameter.below:
        raise InputError(f"The lower bound {low:g} puts {parameter.name} outside its domain. Give {parameter.domain}.")
    least, most = parameter.search_limits
    if low <= parameter.above:  # a bound beyond the opposite limit must still leave room
        low = least if high > least else parameter.above + (high - parameter.above) / 1e3
    if high >= parameter.below:
        high = most if low < most else min(low * 1e3, (low + parameter.below) / 2)
    return low, high


def _require_within(name: str, value: float, bounds: Mapping[str, Any], verb: str) -> None:
    low, high = interval(name, bounds.get(name, (None, None)))
    if not low <= value <= high:
        raise InputError(f"{name} is {verb} {value:g}, outside its bounds of {low:g} and {high:g}. Change either.")
