"""Multistart in batches: hundreds of starts, of which only the best continue."""

from collections.abc import Callable

import jax
import numpy as np

from jaxcascade._backend.runtime import Compiled, Tuning
from jaxcascade._backend.threads import Workers
from jaxcascade.optimize import bfgs
from jaxcascade.optimize.local import bfgs_problem, finite_difference_hessian, inverse_hessian_root
from jaxcascade.optimize.problem import Box, Evaluate, Function

_WIDTH = 32  # of every batch, so that one program serves them all
_STEPS, _CONTINUED, _TOLERANCE = 24, 64, 0.05

_SHARED = bfgs.Problem(None, None, None, 0, None)  # the members share a problem, except for its inverse Hessian
_begin, _advance = (
    Compiled(jax.vmap(step, (_SHARED, 0, 0, 0)), tuning=lambda *_: Tuning(plain=True))
    for step in (bfgs.begin, bfgs.advance)
)


def multistart(
    evaluate: Evaluate, space: Box, points: np.ndarray, workers: Workers, report: Callable[[int, int], None]
) -> np.ndarray:
    """Run BFGS from every start for 24 steps, then continue the best 64 twice. Return them by decreasing value."""
    for _ in range(3):
        batches = [np.resize(points[i : i + _WIDTH], (_WIDTH, points.shape[1])) for i in range(0, len(points), _WIDTH)]
        results = []
        for result in workers.map(lambda batch: _run_batch(evaluate, space, batch), batches):
            results.append(result)
            report(len(results), len(batches))
        reached, values = (np.concatenate(part)[: len(points)] for part in zip(*results, strict=True))
        points = reached[np.argsort(-np.nan_to_num(values, nan=-np.inf), kind="stable")][:_CONTINUED]
    return points


def _run_batch(evaluate: Evaluate, space: Box, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Run BFGS on one batch. A member whose value is not finite stays where it is, and affects no other."""
    values, gradients = evaluate(points)
    hessians = finite_difference_hessian(Function(evaluate), space, points, gradients)
    problem = bfgs_problem(
        space, np.array([inverse_hessian_root(hessian, space.fixed) for hessian in hessians]), _TOLERANCE
    )
    state = _begin(problem, points, values, gradients)
    for _ in range(_STEPS):
        state = _advance(problem, state, *evaluate(state.trial))
    return state.point, state.value
