"""What the optimiser needs to know: a function to maximise, and a box to stay in."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from jaxcascade._backend.runtime import Compiled
from jaxcascade.optimize import bfgs
from jaxcascade.optimize.bfgs import Problem, State

Evaluate = Callable[[np.ndarray], tuple[Any, Any]]  # from a point to the value and the gradient

FEW_PARAMETERS = 8
_advance = Compiled(bfgs.advance)


@dataclass(frozen=True)
class Box:
    """Bounds on each coordinate.

    Attributes:
        fixed: The coordinates that the problem holds. Their bounds are equal.
        longest_step: How far one step may move each coordinate.
    """

    lower: np.ndarray
    upper: np.ndarray
    fixed: np.ndarray
    longest_step: np.ndarray

    @property
    def size(self) -> int:
        """The number of free coordinates."""
        return int((~self.fixed).sum())

    @property
    def is_large(self) -> bool:
        """Whether each local maximisation takes so long that the search must run fewer."""
        return self.size > FEW_PARAMETERS

    def pressed(self, point: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """Mark the fixed coordinates, and those that the gradient pushes against a bound."""
        return self.fixed | ((point <= self.lower) & (gradient <= 0)) | ((point >= self.upper) & (gradient >= 0))

    def on_bound(self, point: np.ndarray) -> np.ndarray:
        """Mark the coordinates that are on a bound, which fixed ones always are."""
        return (point <= self.lower) | (point >= self.upper)


class Maximand(Protocol):
    """A function to maximise, which may take many BFGS steps in one compiled call. `Function` wraps a plain one."""

    def value_and_gradient(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...

    def gradients(self, points: np.ndarray) -> np.ndarray:
        """Compute the gradient at each row. There are no more rows than coordinates."""

    def advance(self, problem: Problem, state: State, steps: int) -> State:
        """Take up to that many BFGS steps."""


@dataclass(frozen=True)
class Function:
    """A Python callable as a `Maximand`."""

    evaluate: Evaluate

    def value_and_gradient(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        value, gradient = self.evaluate(point)
        return np.asarray(value, float), np.asarray(gradient, float)

    def gradients(self, points: np.ndarray) -> np.ndarray:
        return np.array([self.value_and_gradient(point)[1] for point in points])

    def advance(self, problem: Problem, state: State, steps: int) -> State:
        for _ in range(steps):
            if state.status != bfgs.RUNNING:
                break
            state = _advance(problem, state, *self.value_and_gradient(np.asarray(state.trial)))
        return state
