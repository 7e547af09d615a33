"""A model and a sample, bound to the compiled functions of a point."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np

from jaxcascade._backend.runtime import Compiled, Tuning, interpreted
from jaxcascade._backend.threads import Workers
from jaxcascade.estimation import objective
from jaxcascade.estimation.coordinates import Coordinates
from jaxcascade.estimation.programs.runners import ONE_BY_ONE, Runner
from jaxcascade.estimation.programs.stepping import Arguments, Penalty
from jaxcascade.estimation.sample import Sample, counted_dates
from jaxcascade.models import Model
from jaxcascade.optimize.bfgs import Problem, State
from jaxcascade.statespace.filtering import Filter

_COLUMNS_AT_ONCE = 3  # of the Hessian: they share one forward pass, and bound the memory

_value = Compiled(objective.screened_log_likelihood, tuning=objective.tuning)
_gradient = Compiled(jax.grad(objective.screened_log_likelihood, has_aux=True), tuning=objective.tuning)
_batch = Compiled(jax.vmap(jax.value_and_grad(objective.log_likelihood), (0, None, None, None)), "batch")
_paths = Compiled(objective.paths, "paths", lambda point, model, sample, _: Tuning(plain=not sample.padding))
_smoothed, _first_state, _log_prices = map(
    interpreted, (objective.smoothed_factors, objective.first_state, objective.log_prices)
)
_prior = interpreted(
    lambda point, coordinates: (
        *jax.value_and_grad(coordinates.log_prior)(point),
        jax.hessian(coordinates.log_prior)(point),
    )
)


class Evaluation(NamedTuple):
    """Everything that inference needs at one point. Derivatives are in the point's coordinates."""

    terms: np.ndarray  # dates; zero where not counted
    scores: np.ndarray  # dates × parameters
    hessian: np.ndarray
    factors: np.ndarray  # dates × factors, filtered
    fitted: np.ndarray  # dates × series, at the filtered factors
    log_prior: float = 0.0  # the Hessian includes its curvature, and each counted date's score a share of its slope

    @property
    def value(self) -> float:
        """What the search maximises."""
        return float(self.terms.sum() + self.log_prior)


@dataclass(frozen=True)
class Likelihood:
    """A model's log likelihood on a sample. A `penalty` is added only in the methods of a `Maximand`."""

    model: Model
    sample: Sample
    coordinates: Coordinates
    runner: Runner = ONE_BY_ONE
    penalty: Penalty | None = None

    def value(self, point: np.ndarray) -> float:
        return float(self.screened_value(point)[0])

    def gradient(self, point: np.ndarray) -> np.ndarray:
        return self.screened_gradient(point)[0]

    def screened_value(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Compute the value, and the variance ratio that tells whether rounding may have spoilt it."""
        return _value(*self.arguments(point))

    def screened_gradient(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Compute the gradient and that ratio, by a leaner program than the one behind `value_and_gradient`."""
        return _gradient(*self.arguments(point))

    def value_and_gradient(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        value, gradient = self.runner.value_and_gradient(self.arguments(point))
        return self.penalty.add(point, value, gradient) if self.penalty else (value, gradient)

    def gradients(self, points: np.ndarray) -> np.ndarray:
        return self.value_and_gradient(points)[1]

    def advance(self, problem: Problem, state: State, steps: int) -> State:
        """Take the optimiser up to that many steps further."""
        penalty = self.penalty or Penalty.none(len(state.point))
        return self.runner.advance(self.arguments(np.asarray(state.trial)), penalty, problem, state, steps)

    def evaluate(self, point: np.ndarray, workers: Workers) -> Evaluation:
        size, dates = len(point), self.sample.dates
        directions = [np.eye(_COLUMNS_AT_ONCE, size, k) for k in range(0, size, _COLUMNS_AT_ONCE)]
        parts = list(workers.map(lambda d: self.runner.curvature(self.arguments(point), d), directions))
        scores, hessian = (np.vstack([part[i] for part in parts])[:size] for i in (0, 1))
        terms, factors, fitted = (x[:dates] for x in parts[0][2])
        found = Evaluation(terms, scores.T[:dates], (hessian + hessian.T) / 2, factors[:, self._real], fitted)
        if self.coordinates.priors is None:
            return found
        (value, slope, curvature), counted = _prior(point, self.coordinates), counted_dates(self.model, self.sample)
        scores = found.scores + np.outer(counted / counted.sum(), slope)
        return found._replace(scores=scores, hessian=found.hessian + curvature, log_prior=float(value))

    def smoothed_factors(self, point: np.ndarray) -> np.ndarray:
        return _smoothed(*self.arguments(point))[: self.sample.dates, self._real]

    def first_state(self, point: np.ndarray) -> np.ndarray:
        return _first_state(*self.arguments(point))[self._real]

    def log_prices(self, point: np.ndarray) -> np.ndarray:
        """Compute log bond prices at the quotes' maturities, with every factor at 0.01."""
        return _log_prices(*self.arguments(point))

    def batch(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Compute the value and the gradient for each row, in one call."""
        return _batch(*self.arguments(points))

    def softened(self, softness: float) -> "Likelihood":
        return dataclasses.replace(self, sample=dataclasses.replace(self.sample, softness=np.asarray(softness)))

    def until(self, dates: int) -> "Likelihood":
        """Return the likelihood of the first dates, which runs the same programs."""
        return dataclasses.replace(self, sample=self.sample.until(dates))

    def general(self) -> "Likelihood":
        """Return the same likelihood without the steady-state path."""
        return self.by(self.sample.filter.general())

    def by(self, filter: Filter) -> "Likelihood":
        return dataclasses.replace(self, sample=dataclasses.replace(self.sample, filter=filter))

    def compile_gradient(self, point: np.ndarray) -> None:
        self.runner.prepare(self.arguments(point))

    def compile_evaluation(self, point: np.ndarray) -> None:
        self.runner.prepare(self.arguments(point), np.eye(_COLUMNS_AT_ONCE, len(point)))

    def arguments(self, point: np.ndarray) -> Arguments:
        """Return the arguments that the functions in `objective` take."""
        model, padding = self.model, self.sample.padding
        if padding and self.sample.active is not None:
            model = _with_factors(model, padding.factors)
        return Arguments(point, model, self.sample, self.coordinates)

    @property
    def _real(self) -> slice:
        return slice(len(self.model.factor_names))


def filtered_at(model: Model, sample: Sample, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each date's term, filtered factors and fitted rates at the given parameters."""
    arguments = Likelihood(model, sample, Coordinates.natural(len(values))).arguments(values)
    terms, factors, fitted = (x[: sample.dates] for x in _paths(*arguments))
    return terms, factors, fitted


@functools.lru_cache(maxsize=256)
def _with_factors(model: Model, factors: int) -> Model:
    return dataclasses.replace(model, factors=factors)
