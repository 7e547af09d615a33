"""What runs a likelihood's compiled programs: here one call at a time, and in `batcher` many at once."""

from typing import Any, NamedTuple, Protocol

import jax
import numpy as np

from jaxcascade.estimation import objective, optimiser
from jaxcascade.estimation.coordinates import Coordinates
from jaxcascade.estimation.optimiser import Problem, State
from jaxcascade.estimation.packing import Packed
from jaxcascade.estimation.runtime import Compiled
from jaxcascade.estimation.sample import Sample
from jaxcascade.models import Model

_value_and_gradient = Compiled(jax.value_and_grad(objective.log_likelihood), "gradient", objective.tuning)
_curvature = Compiled(objective.curvature, "curvature")
_advance = Packed(optimiser.advance)


class Arguments(NamedTuple):
    point: Any
    model: Model
    sample: Sample
    coordinates: Coordinates


class Tilt(NamedTuple):
    """A quadratic added to a log likelihood: slope'x + x'bend x / 2."""

    slope: Any
    bend: Any

    @classmethod
    def none(cls, size: int) -> "Tilt":
        return cls(np.zeros(size), np.zeros((size, size)))

    def add(self, point: Any, value: Any, gradient: Any) -> tuple[Any, Any]:
        turn = self.bend @ point
        return value + (self.slope + turn / 2) @ point, gradient + self.slope + turn


class Runner(Protocol):
    def value_and_gradient(self, arguments: Arguments) -> tuple[np.ndarray, np.ndarray]: ...

    def advance(self, arguments: Arguments, tilt: Tilt, problem: Problem, state: State, steps: int) -> State:
        """Climb the tilted likelihood, until the optimiser stops or the steps are spent."""

    def curvature(self, arguments: Arguments, directions: np.ndarray) -> Any: ...

    def prepare(self, arguments: Arguments, directions: np.ndarray | None = None) -> None:
        """Compile ahead of need: the gradient, or with directions the curvature."""


class _OneByOne:
    def value_and_gradient(self, arguments: Arguments) -> tuple[np.ndarray, np.ndarray]:
        return _value_and_gradient(*arguments)

    def advance(self, arguments: Arguments, tilt: Tilt, problem: Problem, state: State, steps: int) -> State:
        for _ in range(steps):
            if state.status != optimiser.RUNNING:
                break
            value, gradient = tilt.add(state.trial, *_value_and_gradient(state.trial, *arguments[1:]))
            state = _advance(problem, state, np.asarray(value), gradient)
        return state

    def curvature(self, arguments: Arguments, directions: np.ndarray) -> Any:
        return _curvature(*arguments, directions)

    def prepare(self, arguments: Arguments, directions: np.ndarray | None = None) -> None:
        if directions is None:
            _value_and_gradient.prepare(*arguments)
        else:
            _curvature.prepare(*arguments, directions)


ONE_BY_ONE: Runner = _OneByOne()
