"""One local maximisation: the Python loop around the BFGS steps."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from jaxcascade._backend.runtime import Compiled, Tuning
from jaxcascade.optimize import bfgs
from jaxcascade.optimize.problem import Box, Maximand
from jaxcascade.optimize.ridge import LEAST_CURVATURE, follow_ridge

_begin = Compiled(bfgs.begin, "begin", lambda *_: Tuning(plain=True))

STEPS, _RIDGE_STEPS = 120, 40  # the most in one maximisation

# Steps between finite-difference Hessians, for each free coordinate. Curvature changes by orders of magnitude on
# the way from a distant start, but each Hessian costs an evaluation for each coordinate.
_REFRESH, _LEAST_REFRESH = 2, 12
_DIFFERENCE_STEP = 1e-5


@dataclass(frozen=True)
class LocalMaximum:
    """The point that a maximisation has reached. The value is −inf if the function was not finite at its start."""

    point: np.ndarray
    value: float
    gradient: np.ndarray
    root: np.ndarray | None = None  # root @ root.T estimates minus the inverse Hessian
    predicted_gain: float = np.inf  # of one more quasi-Newton step
    converged: bool = False
    next_point: np.ndarray | None = None  # where that step would lead

    @property
    def predicted_value(self) -> float:
        """The value that one more step is expected to reach."""
        return self.value + float(np.nan_to_num(self.predicted_gain))


def start_at(function: Maximand, point: np.ndarray, root: np.ndarray | None = None) -> LocalMaximum:
    """Evaluate the function at a starting point."""
    value, gradient = function.value_and_gradient(point)
    if not (np.isfinite(value) and np.isfinite(gradient).all()):
        return LocalMaximum(point, -np.inf, np.zeros_like(point), predicted_gain=0.0)
    return LocalMaximum(point, float(value), gradient, root)


def maximise(function: Maximand, space: Box, start: LocalMaximum, tolerance: float, steps: int) -> LocalMaximum:
    """Run BFGS until a step predicts a gain below `tolerance`, or for `steps` steps.

    The Hessian is computed by finite differences if `start` has none, and again at intervals.
    """
    here, root = start, start.root
    refresh = max(_LEAST_REFRESH, _REFRESH * space.size)
    while np.isfinite(here.value):
        is_fresh = root is None
        if root is None:
            hessian = finite_difference_hessian(function, space, here.point, here.gradient)
            root = inverse_hessian_root(hessian, space.fixed)
        problem = bfgs_problem(space, root, tolerance)
        state = _begin(problem, here.point, np.asarray(here.value), here.gradient)
        if steps > 0 and state.status == bfgs.RUNNING:
            state = function.advance(problem, state, min(refresh, steps))
        stuck = is_fresh and not state.value > here.value
        converged = bool(state.status == bfgs.CONVERGED)
        value, predicted_gain = float(state.value), float(state.predicted_gain)
        here = LocalMaximum(
            state.point, value, state.gradient, root, predicted_gain, converged, np.asarray(state.trial)
        )
        root, steps = None, steps - refresh
        if converged or stuck or steps <= 0:
            break
    return here


def maximise_fully(function: Maximand, space: Box, start: LocalMaximum, tolerance: float) -> LocalMaximum:
    """Maximise by BFGS. With many coordinates, finish by damped Newton steps along the ridge if BFGS falls short."""
    if not space.is_large:
        return maximise(function, space, start, tolerance, STEPS)
    here = maximise(function, space, start, tolerance, _REFRESH * space.size)
    if here.converged or not np.isfinite(here.value):
        return here
    hessian = finite_difference_hessian(function, space, here.point, here.gradient)
    point, hessian, predicted_gain = follow_ridge(function, space, here.point, hessian, tolerance, _RIDGE_STEPS)
    maximum = start_at(function, point, inverse_hessian_root(hessian, space.fixed))
    return dataclasses.replace(maximum, predicted_gain=predicted_gain, converged=predicted_gain <= tolerance)


def bfgs_problem(space: Box, root: np.ndarray, tolerance: float) -> bfgs.Problem:
    return bfgs.Problem(space.lower, space.upper, space.longest_step, root, np.asarray(tolerance))


def finite_difference_hessian(function: Maximand, space: Box, point: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """Difference the exact gradient, at one point or at each of a batch. This is only accurate enough to steer."""
    size, free = point.shape[-1], np.flatnonzero(~space.fixed)
    hessian = np.zeros((*point.shape, size))
    if not len(free):
        return hessian
    steps = np.where(point + _DIFFERENCE_STEP <= space.upper, _DIFFERENCE_STEP, -_DIFFERENCE_STEP)
    with np.errstate(invalid="ignore", over="ignore"):
        beside = function.gradients(np.array([point + steps * axis for axis in np.eye(size)[free]]))
        hessian[..., free, :] = np.moveaxis(beside - gradient, 0, -2) / steps[..., free, None]
    hessian = np.nan_to_num(hessian, posinf=0.0, neginf=0.0)
    return hessian / 2 + hessian.swapaxes(-1, -2) / 2


def inverse_hessian_root(hessian: np.ndarray, held: np.ndarray | None = None) -> np.ndarray:
    """Return a square root of minus the inverse Hessian, using its eigenvalues' sizes with a lower limit."""
    moving = True if held is None else np.outer(~held, ~held)
    curvatures, axes = np.linalg.eigh(np.where(moving, -hessian, np.eye(len(hessian))))
    sizes = np.abs(curvatures)
    return axes / np.sqrt(np.maximum(sizes, max(LEAST_CURVATURE, 1e-12 * sizes.max(initial=0))))
