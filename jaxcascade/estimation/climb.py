"""One local maximisation: the host's loop around the optimiser."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from jaxcascade._backend.packing import Packed
from jaxcascade.estimation import optimiser
from jaxcascade.estimation.coordinates import SearchSpace
from jaxcascade.estimation.likelihood import Likelihood
from jaxcascade.estimation.ridge import LEAST_CURVATURE, Evaluate, follow_ridge

_begin = Packed(optimiser.begin)

STEPS, _RIDGE_STEPS = 120, 40  # of one climb

_LOG_REACH, _LINEAR_REACH = 1.0, 2.0
# Steps between probes, for each free parameter. Curvature changes by orders of magnitude on the way up from a
# cold start, and a probe costs an evaluation for each parameter.
_REFRESH, _LEAST_REFRESH = 2, 12
_PROBE = 1e-5


@dataclass(frozen=True)
class Summit:
    """Where a climb stands. The value is −inf if the likelihood was not finite at its start."""

    point: np.ndarray
    value: float
    gradient: np.ndarray
    root: np.ndarray | None = None  # of the best guess of minus the inverse Hessian
    promised: float = np.inf  # the gain that one more step expects
    converged: bool = False
    ahead: np.ndarray | None = None  # where that step would lead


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
    here, root = foot, foot.root
    refresh = max(_LEAST_REFRESH, _REFRESH * space.size)
    while np.isfinite(here.value):
        probed = root is None
        if root is None:
            root = metric_root(
                probe_hessian(likelihood.value_and_gradient, space, here.point, here.gradient), space.fixed
            )
        problem = pose(space, root, tolerance)
        state = _begin(problem, here.point, np.asarray(here.value), here.gradient)
        if steps > 0 and state.status == optimiser.RUNNING:
            state = likelihood.advance(problem, state, min(refresh, steps))
        stuck = probed and not state.value > here.value
        converged = bool(state.status == optimiser.CONVERGED)
        value, promised = float(state.value), float(state.promised)
        here = Summit(state.point, value, state.gradient, root, promised, converged, np.asarray(state.trial))
        root, steps = None, steps - refresh
        if converged or stuck or steps <= 0:
            break
    return here


def ascend(likelihood: Likelihood, space: SearchSpace, foot: Summit, tolerance: float) -> Summit:
    """Climb to the top, by following the ridge if there are many parameters and quasi-Newton steps fall short."""
    if not space.is_large:
        return climb(likelihood, space, foot, tolerance, STEPS)
    here = climb(likelihood, space, foot, tolerance, _REFRESH * space.size)
    if here.converged or not np.isfinite(here.value):
        return here
    hessian = probe_hessian(likelihood.value_and_gradient, space, here.point, here.gradient)
    point, hessian, promised = follow_ridge(
        likelihood.value_and_gradient, space, here.point, hessian, tolerance, _RIDGE_STEPS
    )
    top = stand_at(likelihood, point, metric_root(hessian, space.fixed))
    return dataclasses.replace(top, promised=promised, converged=promised <= tolerance)


def pose(space: SearchSpace, root: np.ndarray, tolerance: float) -> optimiser.Problem:
    curved = space.coordinates.is_log | space.coordinates.is_tanh
    reach = np.where(curved, _LOG_REACH, _LINEAR_REACH)
    return optimiser.Problem(space.lower, space.upper, reach, root, np.asarray(tolerance))


def probe_hessian(evaluate: Evaluate, space: SearchSpace, point: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """Differences of exact gradients, at one point or at each of a batch. They only steer a climb."""
    size = point.shape[-1]
    hessian = np.zeros((*point.shape, size))
    for i in np.flatnonzero(~space.fixed):
        step = np.where(point[..., i, None] + _PROBE <= space.upper[i], _PROBE, -_PROBE)
        with np.errstate(invalid="ignore", over="ignore"):
            hessian[..., i, :] = (evaluate(point + step * np.eye(size)[i])[1] - gradient) / step
    hessian = np.nan_to_num(hessian, posinf=0.0, neginf=0.0)
    return hessian / 2 + hessian.swapaxes(-1, -2) / 2


def metric_root(hessian: np.ndarray, held: np.ndarray | None = None) -> np.ndarray:
    """A root of minus the inverse Hessian, with wrong-signed curvature mirrored and flat directions stiffened."""
    moving = True if held is None else np.outer(~held, ~held)
    curvatures, axes = np.linalg.eigh(np.where(moving, -hessian, np.eye(len(hessian))))
    sizes = np.abs(curvatures)
    return axes / np.sqrt(np.maximum(sizes, max(LEAST_CURVATURE, 1e-12 * sizes.max(initial=0))))
