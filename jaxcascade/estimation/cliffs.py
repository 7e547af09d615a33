"""Jumps in a likelihood, where a filter that can follow either of two paths changes its mind.

A smooth likelihood may also fall steeply, but its fall spreads along the step. A cliff's stays in one piece
however often the step is halved.
"""

import numpy as np

from jaxcascade.estimation.climb import metric_root
from jaxcascade.estimation.likelihood import Likelihood
from jaxcascade.estimation.search import Search

_NUDGE, _FARTHEST = 1e-4, 0.05  # in search coordinates
_SUSPECTS, _HALVINGS = 3, 12
_LEAST_JUMP, _LEAST_SHARE = 2.0, 0.02  # in log likelihood, and of the whole step's fall


def find_cliff(search: Search, likelihood: Likelihood, point: np.ndarray, hessian: np.ndarray) -> str | None:
    """Look a nudge away in each parameter, and a standard error away along each axis of the Hessian."""
    space = search.space
    axes = metric_root(np.nan_to_num(hessian, posinf=0.0, neginf=0.0), space.fixed).T
    axes *= np.minimum(1, _FARTHEST / np.abs(axes).max(axis=1, keepdims=True))
    steps = np.vstack([_NUDGE * np.eye(len(point))[~space.fixed], axes])
    ends = np.clip(point + np.vstack([steps, -steps]), space.lower, space.upper)

    def value(at: np.ndarray) -> float:
        return float(likelihood.value_and_gradient(at)[0])

    def jump(suspect: int) -> float:
        (near, high), (far, low) = (point, top), (ends[suspect], top - falls[suspect])
        for _ in range(_HALVINGS):
            middle = (near + far) / 2
            if not np.isfinite(level := value(middle)):
                return 0.0
            if abs(high - level) > abs(level - low):
                far, low = middle, level
            else:
                near, high = middle, level
        return abs(high - low) if abs(high - low) > _LEAST_SHARE * abs(falls[suspect]) else 0.0

    top = value(point)
    falls = np.nan_to_num(top - np.array(list(search.workers.map(value, ends))), posinf=0.0, neginf=0.0)
    suspects = [int(i) for i in np.argsort(-np.abs(falls))[:_SUSPECTS] if abs(falls[i]) > _LEAST_JUMP]
    jumps = list(search.workers.map(jump, suspects))
    if max(jumps, default=0.0) < _LEAST_JUMP:
        return None
    worst = suspects[int(np.argmax(jumps))]
    name = space.names[np.abs(ends[worst] - point).argmax()]
    remedy = "Try another model, or another sample."
    if not space.model.affine:
        other = "" if likelihood.sample.filter == "iterated" else 'choose the filter "iterated", or '
        remedy = f"Near zero rates a factor's sign is unclear: {other}end the sample before rates come near zero."
    return (
        f"The best point is on the edge of a cliff: the likelihood jumps by {max(jumps):,.0f} within a small "
        f"change, mostly of {name}, where the filter takes another path. {remedy}"
    )
