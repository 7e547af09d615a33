"""What runs a likelihood's compiled programs: here one call at a time, and in `batcher` many at once."""

from typing import Any, Protocol

import numpy as np

from jaxcascade._backend.runtime import Compiled, interpreted
from jaxcascade.estimation import objective
from jaxcascade.estimation.programs import prefixes, stepping
from jaxcascade.estimation.programs.prefixes import Prefixes, Reached
from jaxcascade.estimation.programs.stepping import Arguments, Penalty
from jaxcascade.optimize.bfgs import Problem, State

_maximise = Compiled(stepping.maximise_one, "maximise", lambda maximisation: objective.tuning(*maximisation.arguments))
_curvature = Compiled(objective.curvature, "curvature", objective.curvature_tuning)
_prefixes = Compiled(prefixes.maximise_prefixes, "prefixes", lambda batch: objective.tuning(*batch.arguments))
_terms = Compiled(prefixes.terms_at_points, "terms", lambda arguments: objective.tuning(*arguments))


class Runner(Protocol):
    def value_and_gradient(self, arguments: Arguments) -> tuple[np.ndarray, np.ndarray]:
        """Evaluate at the point, or at each of its rows. It has no more rows than coordinates."""

    def advance(self, arguments: Arguments, penalty: Penalty, problem: Problem, state: State, steps: int) -> State:
        """Maximise the penalised likelihood, until BFGS stops or has taken that many steps."""

    def curvature(self, arguments: Arguments, directions: np.ndarray) -> Any: ...

    def maximise_prefixes(self, batch: Prefixes) -> Reached: ...

    def terms(self, arguments: Arguments) -> np.ndarray:
        """Compute each date's term, at each row of the point."""

    def prepare(self, arguments: Arguments, directions: np.ndarray | None = None) -> None:
        """Compile ahead of need: the gradient, or with directions the curvature."""


class _OneByOne:
    _maximise, _curvature = _maximise, _curvature

    def value_and_gradient(self, arguments: Arguments) -> tuple[np.ndarray, np.ndarray]:
        return stepping.evaluated(self._maximise(stepping.evaluations(arguments)), arguments.point)

    def advance(self, arguments: Arguments, penalty: Penalty, problem: Problem, state: State, steps: int) -> State:
        return self._maximise(stepping.steps_from(arguments, penalty, problem, state, steps)).state

    def curvature(self, arguments: Arguments, directions: np.ndarray) -> Any:
        return self._curvature(*arguments, directions)

    def maximise_prefixes(self, batch: Prefixes) -> Reached:
        return _prefixes(batch)

    def terms(self, arguments: Arguments) -> np.ndarray:
        return _terms(arguments)

    def prepare(self, arguments: Arguments, directions: np.ndarray | None = None) -> None:
        if directions is None:
            self._maximise.prepare(stepping.evaluations(arguments))
        else:
            self._curvature.prepare(*arguments, directions)


class _Interpreted(_OneByOne):
    _maximise, _curvature = interpreted(stepping.maximise_one), interpreted(objective.curvature)


ONE_BY_ONE: Runner = _OneByOne()
FEW_STEPS: Runner = _Interpreted()  # for one maximisation from near its end, which is over before XLA would compile it
