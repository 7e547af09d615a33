"""The last stage of a maximisation in many coordinates, along a narrow curved ridge.

The function may curve a million times more sharply in a few directions than in the rest. Any straight step then
leaves the ridge, so BFGS advances very slowly. Here each damped Newton step (Levenberg–Marquardt) is corrected
back to the ridge before it is accepted or rejected.
"""

import numpy as np

from jaxcascade.optimize.problem import Box, Evaluate, Maximand

LEAST_CURVATURE = 1e-2  # smaller curvatures are raised to this

_TRIES, _CORRECTIONS = 8, 6  # of the damping in one step, and of corrections in one try
_DIFFERENCE_STEP, _LONGEST_DIFFERENCE = 1e-4, 1e-5  # in the norm that the Hessian defines, and in coordinates
_FIRST_DAMPING = 10.0
_NEGLIGIBLE = 3  # this many steps in a row that gain less than the tolerance end the maximisation


@np.errstate(over="ignore", invalid="ignore")  # beside an explosive point; such a step fails its comparison
def follow_ridge(
    function: Maximand, space: Box, point: np.ndarray, hessian: np.ndarray, tolerance: float, steps: int
) -> tuple[np.ndarray, np.ndarray, float]:
    """Maximise along the ridge. Return the point, the Hessian near it, and a Newton step's predicted gain there."""
    evaluate = function.value_and_gradient
    value, gradient = evaluate(point)
    damping, predicted_gain, idle = _FIRST_DAMPING, np.inf, 0
    for _ in range(steps):
        renewed = _hessian_along_axes(function, space, point, gradient, hessian)
        if not np.isfinite(renewed).all():
            break
        hessian = renewed
        curvatures, axes = _principal(hessian, ~space.pressed(point, gradient))
        predicted_gain = float((gradient @ axes) ** 2 @ (1 / curvatures) / 2)
        if predicted_gain <= tolerance or idle == _NEGLIGIBLE:
            break
        for _ in range(_TRIES):
            step = axes @ (gradient @ axes / (curvatures + damping))
            expected = gradient @ step / 2
            trial = _return_to_ridge(evaluate, space, point + step, value + 0.7 * expected, curvatures + damping, axes)
            if trial[1] > value:
                break
            damping = 4 * max(damping, LEAST_CURVATURE)
        else:
            break
        damping *= 0.3 if trial[1] > value + expected / 2 else 1.5
        idle = idle + 1 if trial[1] - value < tolerance else 0
        point, value, gradient = trial
    return point, hessian, predicted_gain


def _return_to_ridge(
    evaluate: Evaluate, space: Box, point: np.ndarray, aim: float, curvatures: np.ndarray, axes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Take Newton steps in the sharply curved directions alone, since the axes have turned and mislead the rest."""

    def at(point: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        point = np.clip(point, space.lower, space.upper)
        value, gradient = evaluate(point)
        return point, value if np.isfinite(value) and np.isfinite(gradient).all() else np.array(-np.inf), gradient

    here = at(point)
    for _ in range(_CORRECTIONS):
        point, value, gradient = here
        if not -np.inf < value < aim:
            break
        slopes = gradient @ axes
        stiffness = slopes @ slopes / (2 * (aim - value))  # the curvature that would explain the shortfall
        nearer = at(point + axes @ (slopes / (curvatures + 0.03 * stiffness)))
        if not nearer[1] > value:
            break
        here = nearer
    return here


def _hessian_along_axes(
    function: Maximand, space: Box, point: np.ndarray, gradient: np.ndarray, earlier: np.ndarray
) -> np.ndarray:
    """Difference the gradient along an earlier Hessian's axes. Along the coordinates, small curvatures are lost."""
    curvatures, axes = _principal(earlier, ~space.fixed)
    lengths = np.minimum(_LONGEST_DIFFERENCE, _DIFFERENCE_STEP / np.sqrt(curvatures))[:, None]
    changes = function.gradients(point + lengths * axes.T) - gradient
    rows = np.nan_to_num(changes, posinf=0, neginf=0) @ axes / lengths
    by_stiffer = np.triu(rows)  # of the two estimates of each entry, the one from the shorter step
    return axes @ (by_stiffer + np.triu(by_stiffer, 1).T) @ axes.T


def _principal(hessian: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the absolute eigenvalues of the Hessian in the free coordinates, largest first, and their axes."""
    curvatures, axes = np.linalg.eigh(hessian[np.ix_(free, free)])
    order = np.argsort(-np.abs(curvatures))
    return np.maximum(np.abs(curvatures[order]), LEAST_CURVATURE), np.eye(len(free))[:, free] @ axes[:, order]
