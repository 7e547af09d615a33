"""The last stretch of a climb with many parameters, along a narrow ridge that bends.

The cross-section pins a few combinations of the parameters a million times more firmly than the time series
pins the rest. Any straight step leaves the crest, so a quasi-Newton climb crawls. Here each damped Newton step
(Levenberg–Marquardt) is brought back to the crest before it is judged.
"""

from collections.abc import Callable

import numpy as np

from jaxcascade.estimation.coordinates import SearchSpace

Evaluate = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

LEAST_CURVATURE = 1e-2  # a flatter direction is stiffened to this

_TRIES, _RETURNS = 8, 6  # of the damping in one step, and of corrections in one try
_PROBE, _LONGEST_PROBE = 1e-4, 1e-5  # in standard errors, and in coordinates
_FIRST_DAMPING = 10.0
_NEGLIGIBLE = 3  # this many steps in a row that gain less than the tolerance end the climb


def follow_ridge(
    evaluate: Evaluate, space: SearchSpace, point: np.ndarray, hessian: np.ndarray, tolerance: float, steps: int
) -> tuple[np.ndarray, np.ndarray, float]:
    """The point reached, the Hessian near it, and the gain that a Newton step promises there."""
    value, gradient = evaluate(point)
    damping, promised, idle = _FIRST_DAMPING, np.inf, 0
    for _ in range(steps):
        hessian = _probe(evaluate, space, point, gradient, hessian)
        curvatures, axes = _principal(hessian, ~space.pressed(point, gradient))
        promised = float((gradient @ axes) ** 2 @ (1 / curvatures) / 2)
        if promised <= tolerance or idle == _NEGLIGIBLE:
            break
        for _ in range(_TRIES):
            step = axes @ (gradient @ axes / (curvatures + damping))
            hoped = gradient @ step / 2
            trial = _return_to_crest(evaluate, space, point + step, value + 0.7 * hoped, curvatures + damping, axes)
            if trial[1] > value:
                break
            damping = 4 * max(damping, LEAST_CURVATURE)
        else:
            break
        damping *= 0.3 if trial[1] > value + hoped / 2 else 1.5
        idle = idle + 1 if trial[1] - value < tolerance else 0
        point, value, gradient = trial
    return point, hessian, promised


def _return_to_crest(
    evaluate: Evaluate, space: SearchSpace, point: np.ndarray, aim: float, curvatures: np.ndarray, axes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Newton steps in the stiff directions alone: the axes have turned, so the soft ones would be misled."""

    def at(point: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        point = np.clip(point, space.lower, space.upper)
        value, gradient = evaluate(point)
        return point, value if np.isfinite(value) and np.isfinite(gradient).all() else np.array(-np.inf), gradient

    here = at(point)
    for _ in range(_RETURNS):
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


def _probe(
    evaluate: Evaluate, space: SearchSpace, point: np.ndarray, gradient: np.ndarray, earlier: np.ndarray
) -> np.ndarray:
    """Differences along an earlier Hessian's axes. Along the coordinates, the bend would swamp the soft directions."""
    curvatures, axes = _principal(earlier, ~space.fixed)
    rows = []
    for curvature, axis in zip(curvatures, axes.T, strict=True):
        length = min(_LONGEST_PROBE, _PROBE / np.sqrt(curvature))
        rows.append(np.nan_to_num(evaluate(point + length * axis)[1] - gradient, posinf=0, neginf=0) @ axes / length)
    by_stiffer = np.triu(rows)  # of the two estimates of each entry, the one from the shorter step
    return axes @ (by_stiffer + np.triu(by_stiffer, 1).T) @ axes.T


def _principal(hessian: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sizes of the curvatures among the free coordinates, stiffest first, and their axes."""
    curvatures, axes = np.linalg.eigh(hessian[np.ix_(free, free)])
    order = np.argsort(-np.abs(curvatures))
    return np.maximum(np.abs(curvatures[order]), LEAST_CURVATURE), np.eye(len(free))[:, free] @ axes[:, order]
