"""What runs a likelihood's compiled programs: here one call at a time, and in `batcher` many at once."""

from typing import Any, Protocol

import numpy as np

from jaxcascade._backend.runtime import Compiled
from jaxcascade.estimation import climbing, objective
from jaxcascade.estimation.climbing import Arguments, Climber, Tilt
from jaxcascade.estimation.optimiser import Problem, State

_climb = Compiled(climbing.climb_alone, "climb", lambda climber: objective.tuning(*climber.arguments))
_curvature = Compiled(objective.curvature, "curvature", objective.tuning)


class Runner(Protocol):
    def value_and_gradient(self, arguments: Arguments) -> tuple[np.ndarray, np.ndarray]: ...

    def advance(self, arguments: Arguments, tilt: Tilt, problem: Problem, state: State, steps: int) -> State:
        """Climb the tilted likelihood, until the optimiser stops or the steps are spent."""

    def curvature(self, arguments: Arguments, directions: np.ndarray) -> Any: ...

    def prepare(self, arguments: Arguments, directions: np.ndarray | None = None) -> None:
        """Compile ahead of need: the gradient, or with directions the curvature."""


class _OneByOne:
    def value_and_gradient(self, arguments: Arguments) -> tuple[np.ndarray, np.ndarray]:
        leg = _climb(climbing.standing(arguments))
        return leg.value, leg.gradient

    def advance(self, arguments: Arguments, tilt: Tilt, problem: Problem, state: State, steps: int) -> State:
        return _climb(Climber(arguments, tilt, problem, state, np.asarray(steps))).state

    def curvature(self, arguments: Arguments, directions: np.ndarray) -> Any:
        return _curvature(*arguments, directions)

    def prepare(self, arguments: Arguments, directions: np.ndarray | None = None) -> None:
        if directions is None:
            _climb.prepare(climbing.standing(arguments))
        else:
            _curvature.prepare(*arguments, directions)


ONE_BY_ONE: Runner = _OneByOne()
