"""A maximum on a kink, where a factor clipped at zero makes the gradient jump and never vanish.

There, some mixture of the gradients nearby vanishes instead. If none does, the shortest mixture points uphill
along the kink (gradient sampling: Burke, Lewis and Overton 2005).
"""

import numpy as np

from jaxcascade.estimation.climb import metric_root
from jaxcascade.estimation.likelihood import Likelihood
from jaxcascade.estimation.search import Search

_RADIUS = 0.03  # in standard errors
_ROUNDS = 12
_LENGTHS = 0.5 ** np.arange(8)


def settle(
    search: Search, likelihood: Likelihood, point: np.ndarray, hessian: np.ndarray, tolerance: float
) -> tuple[np.ndarray, bool]:
    """Climb along the kinks. Also whether a Newton step on the shortest mixture promises less than `tolerance`."""
    space = search.space

    def at(steps: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        points = np.clip(point + steps, space.lower, space.upper)
        values, gradients = map(np.array, zip(*search.workers.map(likelihood.value_and_gradient, points), strict=True))
        finite = np.isfinite(values) & np.isfinite(gradients).all(axis=1)
        return points[finite], values[finite], gradients[finite]

    for _ in range(_ROUNDS):
        value, gradient = likelihood.value_and_gradient(point)
        free = ~space.pressed(point, gradient)
        root = np.eye(len(point))[:, free] @ metric_root(hessian[np.ix_(free, free)])
        slope = _shortest_mixture(np.vstack([gradient, at(_RADIUS * np.vstack([root.T, -root.T]))[2]]) @ root)
        if slope @ slope / 2 <= tolerance:
            return point, True
        trials, values, _ = at(np.outer(_LENGTHS, root @ slope))
        if not values.max(initial=-np.inf) > value:
            break
        point = trials[values.argmax()]
    return point, False


def _shortest_mixture(rows: np.ndarray) -> np.ndarray:
    """The point of their convex hull nearest the origin. Scaling the least-squares weights to sum to one gives it."""
    from scipy.optimize import nnls  # here, since only a kink needs it, and its import is slow

    weights, _ = nnls(np.vstack([rows.T, np.ones(len(rows))]), np.eye(rows.shape[1] + 1)[-1], maxiter=100 * len(rows))
    return weights @ rows / weights.sum()
