"""`objective`: the log likelihood as a pure function of a vector that may take any values."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcascade.data import Panel
from jaxcascade.errors import InputError
from jaxcascade.estimation import objective as functions
from jaxcascade.estimation.automatic import Automatic
from jaxcascade.estimation.coordinates import (
    Bounds,
    Coordinates,
    all_values,
    by_name,
    correlation_room,
    declared_limits,
    search_space,
)
from jaxcascade.estimation.restrictions import Ties
from jaxcascade.estimation.sample import Sample, require_dates, sample_of
from jaxcascade.estimation.suitability import resolve
from jaxcascade.models import Model

_log_likelihood, _terms = jax.jit(functions.log_likelihood), jax.jit(functions.terms)


class Transform(NamedTuple):
    """The map from an unconstrained vector to the parameters. It is data, so all bounds share one program."""

    low: np.ndarray
    high: np.ndarray  # equal to `low` for a fixed or tied parameter
    step: np.ndarray
    entry: np.ndarray  # each parameter's place in the vector; for a fixed one, just past its end
    partial: np.ndarray  # as `Coordinates.given`
    ties: Ties | None = None

    def apply(self, z: Array) -> tuple[Array, Array]:
        """Compute the parameters, and ln |det| of the free ones' derivatives by z."""
        values, log_det = self.before_ties(z)
        return self.with_ties(values), log_det

    def with_ties(self, values: Any, xp: Any = jnp) -> Any:
        return values if self.ties is None else self.ties.apply(values, xp)

    def before_ties(self, z: Array) -> tuple[Array, Array]:
        """Do as `apply` does, but leave each tied parameter at an arbitrary value."""
        x, has_low, has_high = jnp.append(z, 0.0)[self.entry], jnp.isfinite(self.low), jnp.isfinite(self.high)
        low, high = jnp.where(has_low, self.low, 0.0), jnp.where(has_high, self.high, 0.0)
        log_gap = jnp.where(has_low == has_high, 0.0, jnp.where(has_low, x, -x))
        cases, gap = [has_low & has_high, has_low, has_high], jnp.exp(log_gap)
        plain = jnp.select(cases, [low + (high - low) * jax.nn.sigmoid(x), low + gap, high - gap], self.step * x)
        logistic = jnp.log(jnp.abs(high - low)) + jax.nn.log_sigmoid(x) + jax.nn.log_sigmoid(-x)
        log_slopes = jnp.select(cases, [logistic, log_gap, log_gap], jnp.log(self.step))
        centre, width = correlation_room(self.partial, plain, jnp)
        return centre + width * plain, jnp.where(self.low < self.high, log_slopes + jnp.log(width), 0.0).sum()

    def plain(self, values: np.ndarray) -> np.ndarray:
        """Return the numbers that `low` and `high` bound: the parameters, with any partial correlation in place."""
        centre, width = correlation_room(self.partial, values, np)
        return (values - centre) / width

    def vector(self, plain: np.ndarray) -> np.ndarray:
        """Return the vector of such numbers, which must be strictly inside their bounds."""
        is_free = self.low < self.high
        gaps = np.array([plain - self.low, self.high - plain])[:, is_free]
        above, below = np.log(np.where(np.isfinite(gaps), gaps, 1.0))
        return np.where(np.isfinite(gaps).any(axis=0), above - below, (plain / self.step)[is_free])


_apply = jax.jit(Transform.apply)


def _in_float64(method: Callable[["Objective", Array], Any]) -> Callable[["Objective", Any], Any]:
    """Let a method take plain numbers whatever JAX's precision, and refuse a vector that has lost digits."""

    @functools.wraps(method)
    def checked(self: "Objective", z: Any) -> Any:
        if np.shape(z) != (len(self.names),):
            raise InputError(f"The vector has the shape {np.shape(z)}. Give a number for each of {self.names}.")
        if jax.enable_x64.value and getattr(z, "dtype", None) != np.float32:
            return method(self, jnp.asarray(z, float))
        if isinstance(z, jax.Array):
            raise InputError("The objective needs float64. Trace it, and make its vector, inside `jax.enable_x64()`.")
        with jax.enable_x64():
            return jax.tree.map(lambda x: np.asarray(x)[()], method(self, jnp.asarray(z, float)))

    return checked


@dataclass(frozen=True, eq=False, repr=False)
class Objective:
    """The log likelihood as a pure function of an unconstrained vector z, as `objective` returns it.

    A parameter with one finite end is that end ± exp(z), one with two is a logistic between them, and one with none
    is z times its typical step. The last of three correlations is a partial one, so that the three stay consistent.

    Attributes:
        model: The model, with the pricing errors and the time step of the panel.
        names: The parameter of each entry of z. Fixed and tied ones have none.

    Example:
        >>> f = jc.objective(model, panel, fixed={"b": 4.5})
        >>> f.names
        ['kappa1', 'sigma', 'theta', 'theta_q', 'sigma_e']
        >>> round(float(f.constrain(f.unconstrain(params))["kappa1"]), 6)
        0.08
    """

    model: Model
    names: list[str]
    sample: Sample
    transform: Transform

    @_in_float64
    def __call__(self, z: Array) -> Array:
        return _log_likelihood(*self._arguments(z))

    @_in_float64
    def terms(self, z: Array) -> Array:
        """Compute each date's term of the log likelihood. `jax.jacfwd` of this gives the scores.

        Args:
            z: The unconstrained vector, with an entry for each of `names`.

        Returns:
            Each date's log density of the rates in percent; zero on a date that is not counted.

        Example:
            >>> objective = jc.objective(model, panel)
            >>> objective.terms(objective.unconstrain(params)).shape
            (160,)
        """
        return _terms(*self._arguments(z))[: int(self.sample.dates)]

    @_in_float64
    def constrain(self, z: Array) -> dict[str, Array]:
        """Map an unconstrained vector to the parameters.

        Args:
            z: The vector, with an entry for each of `names`.

        Returns:
            Every parameter by name, the fixed ones included, in the units that `loglik` takes.

        Example:
            >>> float(jc.objective(model, panel).constrain(np.zeros(6))["sigma"])
            1.0
        """
        return dict(zip(self.model.names, _apply(self.transform, z)[0], strict=True))

    @_in_float64
    def log_jacobian(self, z: Array) -> Array:
        """Compute the term that turns a log density of the free parameters into one of z, as a sampler needs.

        Args:
            z: The vector, with an entry for each of `names`.

        Returns:
            ln |det| of the derivatives of `constrain`.

        Example:
            >>> round(float(jc.objective(model, panel).log_jacobian(np.zeros(6))), 4)  # two steps of 0.1
            -4.6052
        """
        return _apply(self.transform, z)[1]

    def unconstrain(self, params: Mapping[str, float]) -> np.ndarray:
        """Map parameters to their unconstrained vector: the inverse of `constrain`.

        Args:
            params: Values by name, strictly inside their bounds. Fixed ones may be left out.

        Returns:
            The vector, with an entry for each of `names`.

        Example:
            >>> jc.objective(model, panel, fixed={"theta": 0.04}).unconstrain(params).shape
            (5,)
        """
        model, ends = self.model, list(zip(self.model.names, self.transform.low, self.transform.high, strict=True))
        fixed = {name: low for name, low, high in ends if low == high}
        plain = self.transform.plain(all_values(model, fixed | by_name(model, params, "params")))
        for value, (name, low, high) in zip(plain, ends, strict=True):
            if low < high and not low < value < high:
                raise InputError(f"{name} = {value:g} is not strictly between {low:g} and {high:g}.")
        return self.transform.vector(plain)

    def __repr__(self) -> str:
        return f"Objective({self.model.name}, of {', '.join(self.names)})"

    def _arguments(self, z: Array) -> tuple[Array, Model, Sample, Coordinates]:
        return _apply(self.transform, z)[0], self.model, self.sample, Coordinates.natural(len(self.transform.low))


def objective(
    model: Model | str,
    panel: Panel,
    *,
    bounds: Bounds | None = None,
    fixed: Mapping[str, Any] | None = None,
    filter: str | None = None,
    backend: str = "auto",
) -> Objective:
    """Build the log likelihood as a pure function of an unconstrained vector, for `jit`, `grad` and `vmap`.

    JAX's transformations need float64, so use them inside `jax.enable_x64()`. Where the parameters have no likelihood
    the value is NaN. Unlike `loglik`, it does not check tiny pricing errors for rounding.

    Args:
        model: A model, or its name.
        panel: The rates, in percent.
        bounds: (lower, upper) by name, with None for an open end. They narrow the parameters' own domains.
        fixed: Values or ties by name, as in `fit`. They get no entry in the vector.
        filter: As in `fit`.
        backend: As in `fit`. The native one has first and second derivatives, and XLA has all.

    Returns:
        A function from the vector to the log density of the rates in percent, with `constrain` and `unconstrain`.

    Example:
        >>> f = jc.objective(jc.Cascade(3), panel)
        >>> z = f.unconstrain(params)
        >>> with jax.enable_x64():
        ...     value, gradient = jax.jit(jax.value_and_grad(f))(z)
        >>> abs(float(value) - jc.loglik(jc.Cascade(3), panel, params)) < 1e-6
        True
    """
    model = resolve(model, panel, filter)
    space = search_space(model, bounds, fixed)
    ends = np.where(space.fixed[:, None], space.least[:, None], declared_limits(model, bounds))
    sample = sample_of(model, panel, Automatic(filter, backend, is_alone=True))
    require_dates(model, sample, 1)
    names = [name for name, is_fixed in zip(model.names, space.fixed, strict=True) if not is_fixed]
    steps = np.array([parameter.step for parameter in model.parameters], float)
    entries = np.where(space.fixed, len(names), np.cumsum(~space.fixed) - 1)
    transform = Transform(ends[:, 0], ends[:, 1], steps, entries, space.coordinates.given, space.coordinates.ties)
    return Objective(model, names, sample, transform)
