"""The convergence check: whether the exact Hessian confirms the best point as a maximum, and if not, why."""

import dataclasses
from typing import NamedTuple

import numpy as np

from jaxcascade.estimation.coordinates import SearchSpace
from jaxcascade.estimation.inference import Information
from jaxcascade.estimation.likelihood import Evaluation, Likelihood
from jaxcascade.estimation.search.discontinuities import jump_at_estimate, jump_within_errors
from jaxcascade.optimize.kinks import maximise_on_kink
from jaxcascade.optimize.local import inverse_hessian_root, maximise_fully, start_at
from jaxcascade.optimize.search import POLISHED, Search

_CONVERGED = 1e-3  # the gain of a Newton step; it puts the maximum within 0.05 standard errors
_RETRIES = 3
_AGREED = 1e-3  # between the steady-state path and the scan


class ConvergenceCheck(NamedTuple):
    point: np.ndarray
    evaluation: Evaluation
    information: Information | None  # None unless the point is a maximum
    message: str
    caveat: str | None = None  # what limits the trust in a maximum
    has_jump: bool = False  # at the point, or within two standard errors of it


def check_convergence(search: Search[SearchSpace], likelihood: Likelihood, point: np.ndarray) -> ConvergenceCheck:
    """Test the point with exact second derivatives, and resume the maximisation with them if it fails."""
    space, model, on_kink = search.space, likelihood.model, False
    point = _without_vanishing_errors(likelihood, space, point)
    for retries_left in range(_RETRIES, -1, -1):
        point = canonical(space, point)
        evaluation = likelihood.evaluate(point, search.workers)
        fault = _fault(space, point, evaluation, on_kink)
        if fault is None or not retries_left or not np.isfinite(evaluation.hessian).all():
            break
        start = start_at(likelihood, point, inverse_hessian_root(evaluation.hessian, space.fixed))
        if likelihood.sample.filter.is_steady and not abs(start.value - evaluation.value) < _AGREED:
            likelihood = likelihood.general()
            start = start_at(likelihood, point, start.root)
        maximum = maximise_fully(likelihood, space, start, POLISHED / 100)
        reached, on_kink = maximum.point, False
        if not (model.gaussian or (maximum.converged and maximum.value > start.value + _CONVERGED)):
            reached, on_kink = maximise_on_kink(search, likelihood, reached, evaluation.hessian, _CONVERGED)
        if np.array_equal(reached, point):
            fault = _fault(space, point, evaluation, on_kink)
            break
        point = reached

    may_jump = not (model.gaussian and model.has_affine_prices)
    if may_jump and (jump := jump_at_estimate(search, likelihood, point, evaluation.hessian)):
        return ConvergenceCheck(point, evaluation, None, jump, has_jump=True)
    if fault:
        return ConvergenceCheck(point, evaluation, None, fault)
    message = f"A Newton step with the exact Hessian would gain less than {_CONVERGED:g}"
    message += ", on the gradients either side of a kink." if on_kink else "."
    information = _information(space, point, evaluation, space.on_bound(point))
    caveat = jump_within_errors(search, likelihood, point, information) if may_jump else None
    return ConvergenceCheck(point, evaluation, information, message, caveat, has_jump=caveat is not None)


def examine(
    search: Search[SearchSpace], likelihood: Likelihood, point: np.ndarray
) -> tuple[Information | None, str | None]:
    """Return the information at a smooth maximum, or the reason that it is no maximum. Never move the point."""
    evaluation = likelihood.evaluate(point, search.workers)
    if fault := _fault(search.space, point, evaluation, on_kink=False):
        return None, fault
    return _information(search.space, point, evaluation, search.space.on_bound(point)), None


def canonical(space: SearchSpace, point: np.ndarray) -> np.ndarray:
    """Return the observationally equivalent point that the model reports, if the bounds allow it."""
    params = space.params(point)
    preferred = space.model.canonical(params)
    return space.point(preferred) if preferred != params and space.holds(preferred) else point


def _without_vanishing_errors(likelihood: Likelihood, space: SearchSpace, point: np.ndarray) -> np.ndarray:
    """Set each series' error to its lower bound if that is better: BFGS gains too little on the way to reach it."""
    if space.model.errors != "per-maturity":
        return point
    value = likelihood.value_and_gradient(point)[0]
    for i in map(space.names.index, space.model.error_names):
        trial = np.where(np.arange(len(point)) == i, space.lower, point)
        if (reached := likelihood.value_and_gradient(trial)[0]) > value:
            point, value = trial, reached
    return point


def _fault(space: SearchSpace, point: np.ndarray, evaluation: Evaluation, on_kink: bool) -> str | None:
    """Say why the point is not a maximum, and what to try; None if it is one."""
    if not all(np.isfinite(part).all() for part in evaluation):
        return "The likelihood's derivatives overflow at the best point. Try fewer factors, or bound the parameters."
    gradient = evaluation.scores.sum(axis=0)
    information = _information(space, point, evaluation, space.pressed(point, gradient))
    axes, curvatures, _ = information.directions()
    if not information.is_concave():
        name = space.names[np.abs(axes[:, 0]).argmax()]
        if on_kink:
            return (
                f"No nearby gradient leads higher, but the likelihood curves upwards, mostly in {name}. The best point "
                f"is a saddle, or a peak where a factor is clipped at zero. Try more starts, or fix {name}."
            )
        return f"The best point is a saddle, curving upwards mostly in {name}. Try more starts, or fix {name}."
    if not on_kink and (gain := information.newton_gain()) > _CONVERGED:
        name = space.names[np.abs(axes @ (gradient @ axes / curvatures)).argmax()]
        return (
            f"The optimiser stopped where a Newton step still promises {gain:.2g}, mostly in {name}. "
            f"Try fewer factors, or bound or fix {name}."
        )
    return None


def _information(space: SearchSpace, point: np.ndarray, evaluation: Evaluation, held: np.ndarray) -> Information:
    model, values = space.model, space.values(point)
    information = Information(
        evaluation.scores[model.burn_in :],
        evaluation.hessian,
        space.coordinates.jacobian(point),
        held,
        single=np.isin(space.names, model.factor_names) & (model.copies == 0),
    )
    if space.is_normalised(values):
        normal = (values * np.isin(space.names, model.unit_length)) @ information.jacobian
        information = dataclasses.replace(information, normal=normal)
    return information
