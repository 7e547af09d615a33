"""Hundreds of starts climbed as batches, of which fewer and fewer go on."""

from collections.abc import Callable

import jax
import numpy as np

from jaxcascade._backend.runtime import Compiled
from jaxcascade._backend.threads import Workers
from jaxcascade.estimation import optimiser
from jaxcascade.estimation.climb import metric_root, pose, probe_hessian
from jaxcascade.estimation.coordinates import SearchSpace
from jaxcascade.estimation.likelihood import Likelihood

_WIDTH = 32  # of every batch, so that one program serves them all
_STEPS, _FINALISTS, _TOLERANCE = 24, 64, 0.05

_SHARED = optimiser.Problem(None, None, None, 0, None)  # the members share a problem, but for its metric
_begin, _advance = (Compiled(jax.vmap(step, (_SHARED, 0, 0, 0))) for step in (optimiser.begin, optimiser.advance))


def race(
    likelihood: Likelihood, space: SearchSpace, points: np.ndarray, workers: Workers, report: Callable[[int, int], None]
) -> np.ndarray:
    """Where the leaders stand, best first. All climb in the first heat, and the highest in two more."""
    for _ in range(3):
        batches = [np.resize(points[i : i + _WIDTH], (_WIDTH, points.shape[1])) for i in range(0, len(points), _WIDTH)]
        results = []
        for result in workers.map(lambda batch: _heat(likelihood, space, batch), batches):
            results.append(result)
            report(len(results), len(batches))
        reached, values = (np.concatenate(part)[: len(points)] for part in zip(*results, strict=True))
        points = reached[np.argsort(-np.nan_to_num(values, nan=-np.inf), kind="stable")][:_FINALISTS]
    return points


def _heat(likelihood: Likelihood, space: SearchSpace, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A member whose likelihood fails stays where it is, and spoils no other."""
    values, gradients = likelihood.batch(points)
    hessians = probe_hessian(likelihood.batch, space, points, gradients)
    problem = pose(space, np.array([metric_root(hessian, space.fixed) for hessian in hessians]), _TOLERANCE)
    state = _begin(problem, points, values, gradients)
    for _ in range(_STEPS):
        state = _advance(problem, state, *likelihood.batch(state.trial))
    return state.point, state.value
