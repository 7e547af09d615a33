"""One local maximisation: the host's loop around the optimiser."""

from dataclasses import dataclass

import numpy as np

from jaxcascade.estimation import optimiser
from jaxcascade.estimation.coordinates import SearchSpace
from jaxcascade.estimation.likelihood import Likelihood
from jaxcascade.estimation.runtime import Compiled

_begin = Compiled(optimiser.begin)
_advance = Compiled(optimiser.advance)

_LOG_REACH, _LINEAR_REACH = 1.0, 2.0
_REFRESH = 12  # steps; curvature changes by orders of magnitude on the way up from a cold start
_PROBE = 1e-5
_LEAST_CURVATURE = 1e-2


@dataclass(frozen=True)
class Summit:
    """Where a climb stands. The value is −inf if the likelihood was not finite at its start."""

    point: np.ndarray
    value: float
    gradient: np.ndarray
    root: np.ndarray | None = None  # of the best guess of minus the inverse Hessian
    promised: float = np.inf  # the gain that one more step expects
    converged: bool = False


def stand_at(likelihood: Likelihood, point: np.ndarray, root: np.ndarray | None = None) -> Summit:
    """Evaluate the foot of a climb."""
    value, gradient = likelihood.value_and_gradient(point)
    if not (np.isfinite(value) and np.isfinite(gradient).all()):
        return Summit(point, -np.inf, np.zeros_like(point), promised=0.0)
    return Summit(point, float(value), gradient, root)


def climb(likelihood: Likelihood, space: SearchSpace, foot: Summit, tolerance: float, steps: int) -> Summit:
    """Climb until a step promises less than `tolerance`, or for `steps` steps.

    The metric is probed if the foot brings none, and again at intervals.
    """
    reach = np.where(space.coordinates.is_log, _LOG_REACH, _LINEAR_REACH)
    here, root = foot, foot.root
    while np.isfinite(here.value):
        probed = root is None
        if root is None:
            root = metric_root(probe_hessian(likelihood, space, here.point, here.gradient), space)
        problem = optimiser.Problem(space.lower, space.upper, reach, root, np.asarray(tolerance))
        state = _begin(problem, here.point, np.asarray(here.value), here.gradient)
        for _ in range(min(_REFRESH, steps)):
            if state.status == optimiser.RUNNING:
                state = _advance(problem, state, *likelihood.value_and_gradient(state.trial))
        stuck = probed and not state.value > here.value
        converged = bool(state.status == optimiser.CONVERGED)
        here = Summit(state.point, float(state.value), state.gradient, root, float(state.promised), converged)
        root, steps = None, steps - _REFRESH
        if converged or stuck or steps <= 0:
            break
    return here


def probe_hessian(likelihood: Likelihood, space: SearchSpace, point: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """Differences of exact gradients. They only steer a climb, and need no compilation of their own."""
    hessian = np.zeros((len(point), len(point)))
    for i in np.flatnonzero(~space.fixed):
        step = np.eye(len(point))[i] * (_PROBE if point[i] + _PROBE <= space.upper[i] else -_PROBE)
        hessian[i] = (likelihood.value_and_gradient(point + step)[1] - gradient) / step[i]
    return np.nan_to_num((hessian + hessian.T) / 2, posinf=0.0, neginf=0.0)


def metric_root(hessian: np.ndarray, space: SearchSpace) -> np.ndarray:
    """A root of minus the inverse Hessian, with wrong-signed curvature mirrored and flat directions stiffened."""
    moving = np.outer(~space.fixed, ~space.fixed)
    curvatures, axes = np.linalg.eigh(np.where(moving, -hessian, np.eye(len(hessian))))
    sizes = np.abs(curvatures)
    return axes / np.sqrt(np.maximum(sizes, max(_LEAST_CURVATURE, 1e-12 * sizes.max())))
