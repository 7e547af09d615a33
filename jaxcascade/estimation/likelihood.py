"""The log likelihood and its exact derivatives, as compiled functions of a point."""

import dataclasses
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcascade.estimation.coordinates import Coordinates
from jaxcascade.estimation.runtime import Compiled, Workers
from jaxcascade.estimation.sample import Sample
from jaxcascade.kernels import AffineDynamics, Filtered, StateSpace, run_filter, smooth, steady_loglik
from jaxcascade.models import Model

_COLUMNS_AT_ONCE = 3  # of the Hessian: they share one forward pass, and bound the memory


class Evaluation(NamedTuple):
    """Everything that inference needs at one point. Derivatives are in the point's coordinates."""

    terms: np.ndarray  # dates; zero where not counted
    scores: np.ndarray  # dates × parameters
    hessian: np.ndarray
    factors: np.ndarray  # dates × factors, filtered
    fitted: np.ndarray  # dates × series, at the filtered factors


@dataclass(frozen=True)
class Likelihood:
    """A model and a sample, bound to the compiled functions."""

    model: Model
    sample: Sample
    coordinates: Coordinates

    def value(self, point: np.ndarray) -> float:
        return float(_value(*self._arguments(point)))

    def value_and_gradient(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return _value_and_gradient(*self._arguments(point))

    def evaluate(self, point: np.ndarray, workers: Workers) -> Evaluation:
        size, dates = len(point), self.sample.dates
        directions = [np.eye(_COLUMNS_AT_ONCE, size, k) for k in range(0, size, _COLUMNS_AT_ONCE)]
        parts = list(workers.map(lambda d: _curvature(*self._arguments(point), d), directions))
        scores, hessian = (np.vstack([part[i] for part in parts])[:size] for i in (0, 1))
        terms, factors, fitted = (x[:dates] for x in parts[0][2])
        return Evaluation(terms, scores.T[:dates], (hessian + hessian.T) / 2, factors, fitted)

    def smoothed_factors(self, point: np.ndarray) -> np.ndarray:
        return _smoothed(*self._arguments(point))[: self.sample.dates]

    def first_state(self, point: np.ndarray) -> np.ndarray:
        return _first_state(*self._arguments(point))

    def log_prices(self, point: np.ndarray) -> np.ndarray:
        """On the quotes' maturities, with every factor at 0.01."""
        return _log_prices(*self._arguments(point))

    def batch(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The value and the gradient for each row, in one call."""
        return _batch(*self._arguments(points))

    def softened(self, softness: float) -> "Likelihood":
        return dataclasses.replace(self, sample=dataclasses.replace(self.sample, softness=np.asarray(softness)))

    def by_scan(self) -> "Likelihood":
        """The same likelihood without the steady-state path."""
        return dataclasses.replace(self, sample=dataclasses.replace(self.sample, steady=False))

    def compile_gradient(self, point: np.ndarray) -> None:
        _value_and_gradient.prepare(*self._arguments(point))

    def compile_evaluation(self, point: np.ndarray) -> None:
        _curvature.prepare(*self._arguments(point), np.eye(_COLUMNS_AT_ONCE, len(point)))

    def _arguments(self, point: np.ndarray) -> tuple[Any, ...]:
        return point, self.model, self.sample, self.coordinates


def log_likelihood(point: Array, model: Model, sample: Sample, coordinates: Coordinates) -> Array:
    system = _system(point, model, sample, coordinates)
    if sample.steady:
        return steady_loglik(system, sample.rates, model.burn_in, sample.dates)
    return _counted(model, run_filter(system, sample.rates, sample.filter)).sum()


def curvature(point: Array, model: Model, sample: Sample, coordinates: Coordinates, directions: Array) -> Any:
    """Each date's score and the Hessian along the directions, by forward over reverse mode; and the paths."""

    def total(point: Array) -> tuple[Array, tuple[Array, Array, Array]]:
        system = _system(point, model, sample, coordinates)
        filtered = run_filter(system, sample.rates, sample.filter)
        terms, factors = _counted(model, filtered), filtered.updated.mean
        return terms.sum(), (terms, factors, jax.vmap(system.measurement.rates)(factors))

    def along(direction: Array) -> Any:
        (_, paths), (hessian, (scores, _, _)) = jax.jvp(jax.grad(total, has_aux=True), (point,), (direction,))
        return scores, hessian, paths

    return jax.vmap(along, out_axes=(0, 0, None))(directions)


def smoothed_factors(point: Array, model: Model, sample: Sample, coordinates: Coordinates) -> Array:
    system = _system(point, model, sample, coordinates)
    return smooth(system.dynamics, run_filter(system, sample.rates, sample.filter)).mean


def first_state(point: Array, model: Model, sample: Sample, coordinates: Coordinates) -> Array:
    system = _system(point, model, sample, coordinates)
    return run_filter(system, sample.rates[:2], sample.filter).updated.mean[0]


def log_prices(point: Array, model: Model, sample: Sample, coordinates: Coordinates) -> Array:
    system = _system(point, model, sample, coordinates)
    return system.measurement.bonds.log_prices(jnp.full_like(system.start.mean, 0.01))


def _system(point: Array, model: Model, sample: Sample, coordinates: Coordinates) -> StateSpace:
    params = dict(zip(model.names, coordinates.values(point), strict=True))
    system = model.system(params, sample.quotes, sample.dt, sample.rates[0])
    if isinstance(system.dynamics, AffineDynamics):
        softened = dataclasses.replace(system.dynamics, softness=jnp.asarray(sample.softness))
        system = dataclasses.replace(system, dynamics=softened)
    return system


def _counted(model: Model, filtered: Filtered) -> Array:
    return filtered.terms.at[: model.burn_in].set(0.0)


_value = Compiled(log_likelihood)
_value_and_gradient = Compiled(jax.value_and_grad(log_likelihood), "gradient")
_curvature = Compiled(curvature, "curvature")
_batch = Compiled(jax.vmap(jax.value_and_grad(log_likelihood), (0, None, None, None)), "batch")
_smoothed = Compiled(smoothed_factors)
_first_state = Compiled(first_state, "first-state")
_log_prices = Compiled(log_prices)
