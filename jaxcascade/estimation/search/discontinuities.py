"""Discontinuities in a likelihood ("cliffs"), where a small change sends the filter along another path.

Bisection tells them from steep slopes: a smooth fall shrinks with the step, and a jump does not.
"""

from typing import NamedTuple

import numpy as np

from jaxcascade.estimation.coordinates import SearchSpace
from jaxcascade.estimation.inference import Information
from jaxcascade.estimation.likelihood import Likelihood
from jaxcascade.optimize.local import inverse_hessian_root
from jaxcascade.optimize.search import Search

_TINY_STEP, _FARTHEST = 1e-4, 0.1  # in search coordinates
_SUSPECTS, _HALVINGS = 3, 12
_LEAST_JUMP, _LEAST_SHARE = 2.0, 0.02  # in log likelihood, and of the whole step's fall


class _Jump(NamedTuple):
    height: float
    name: str  # of the parameter that mostly leads to it


def jump_at_estimate(
    search: Search[SearchSpace], likelihood: Likelihood, point: np.ndarray, hessian: np.ndarray
) -> str | None:
    """Describe any jump within a tiny step in each parameter, or one standard error along each axis of the Hessian."""
    fixed = search.space.fixed
    axes = inverse_hessian_root(np.nan_to_num(hessian, posinf=0.0, neginf=0.0), fixed).T
    if found := _largest_jump(search, likelihood, point, np.vstack([_TINY_STEP * np.eye(len(point))[~fixed], axes])):
        return (
            f"The best point is on the edge of a cliff: the likelihood jumps by {found.height:,.0f} within a small "
            f"change, mostly of {found.name}, where the filter takes another path. {_remedy(likelihood)}"
        )
    return None


def jump_within_errors(
    search: Search[SearchSpace], likelihood: Likelihood, point: np.ndarray, information: Information
) -> str | None:
    """Describe any jump within two sandwich standard errors of the point, in each parameter alone."""
    errors = np.sqrt(np.nan_to_num(np.diag(information.covariance("sandwich")))) * ~search.space.tied
    steps = np.linalg.solve(information.jacobian + np.diag(search.space.tied), np.diag(2 * errors)).T[errors > 0]
    if found := _largest_jump(search, likelihood, point, steps):
        return (
            f"The estimate is a smooth maximum, but the likelihood has a cliff of {found.height:,.0f} within two "
            f"standard errors of {found.name}, where the filter takes another path. Its intervals and its rank among "
            f"the modes are unreliable. {_remedy(likelihood)}"
        )
    return None


def _remedy(likelihood: Likelihood) -> str:
    if likelihood.model.is_bounded:
        return (
            'At the lower bound the rates say little of the shadow rate: try the filter "unscented", or fewer factors.'
        )
    if likelihood.model.affine:
        return "A factor clipped at zero causes this: try a Gaussian model, or fewer factors."
    other = "" if likelihood.sample.filter.keeps_sign else 'choose the filter "truncated", or '
    return f"Near zero rates the sign of a factor is unclear: {other}end the sample before rates come near zero."


def _largest_jump(
    search: Search[SearchSpace], likelihood: Likelihood, point: np.ndarray, steps: np.ndarray
) -> _Jump | None:
    space = search.space
    steps = steps * np.minimum(1, _FARTHEST / np.abs(steps).max(axis=1, keepdims=True))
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
    return _Jump(max(jumps), space.names[np.abs(ends[suspects[int(np.argmax(jumps))]] - point).argmax()])
