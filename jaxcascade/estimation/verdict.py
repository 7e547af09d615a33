"""Whether the best point found is a maximum, by the exact Hessian; and if not, why."""

import dataclasses
from typing import NamedTuple

import numpy as np

from jaxcascade.estimation.cliffs import cliff_at_hand, cliff_in_sight
from jaxcascade.estimation.climb import ascend, metric_root, stand_at
from jaxcascade.estimation.coordinates import SearchSpace
from jaxcascade.estimation.inference import Information
from jaxcascade.estimation.kinks import settle
from jaxcascade.estimation.likelihood import Evaluation, Likelihood
from jaxcascade.estimation.search import POLISHED, Search

_CONVERGED = 1e-3  # the gain of a Newton step; it puts the maximum within 0.05 standard errors
_RETRIES = 3
_AGREED = 1e-3  # between the steady-state path and the scan


class Verdict(NamedTuple):
    point: np.ndarray
    evaluation: Evaluation
    information: Information | None  # None unless the point is a maximum
    message: str
    caveat: str | None = None  # what limits the trust in a maximum


def certify(search: Search, likelihood: Likelihood, point: np.ndarray) -> Verdict:
    """Test the point with exact second derivatives, and climb on with them if it fails."""
    space, model, on_kink = search.space, likelihood.model, False
    point = _without_vanishing_errors(likelihood, space, point)
    for retries_left in range(_RETRIES, -1, -1):
        point = canonical(space, point)
        evaluation = likelihood.evaluate(point, search.workers)
        fault = _fault(space, point, evaluation, on_kink)
        if fault is None or not retries_left or not np.isfinite(evaluation.hessian).all():
            break
        foot = stand_at(likelihood, point, metric_root(evaluation.hessian, space.fixed))
        if likelihood.sample.filter.is_steady and not abs(foot.value - evaluation.terms.sum()) < _AGREED:
            likelihood = likelihood.general()
            foot = stand_at(likelihood, point, foot.root)
        summit = ascend(likelihood, space, foot, POLISHED / 100)
        reached, on_kink = summit.point, False
        if not (model.gaussian or (summit.converged and summit.value > foot.value + _CONVERGED)):
            reached, on_kink = settle(search, likelihood, reached, evaluation.hessian, _CONVERGED)
        if np.array_equal(reached, point):
            fault = _fault(space, point, evaluation, on_kink)
            break
        point = reached

    may_jump = not (model.gaussian and model.affine)
    if may_jump:
        fault = cliff_at_hand(search, likelihood, point, evaluation.hessian) or fault
    if fault:
        return Verdict(point, evaluation, None, fault)
    message = f"A Newton step with the exact Hessian would gain less than {_CONVERGED:g}"
    message += ", on the gradients either side of a kink." if on_kink else "."
    information = _information(space, point, evaluation, space.on_bound(point))
    caveat = cliff_in_sight(search, likelihood, point, information) if may_jump else None
    return Verdict(point, evaluation, information, message, caveat)


def examine(search: Search, likelihood: Likelihood, point: np.ndarray) -> tuple[Information | None, str | None]:
    """The information at a smooth maximum that another climb has found, or why it is none. The point stays."""
    evaluation = likelihood.evaluate(point, search.workers)
    if fault := _fault(search.space, point, evaluation, on_kink=False):
        return None, fault
    return _information(search.space, point, evaluation, search.space.on_bound(point)), None


def canonical(space: SearchSpace, point: np.ndarray) -> np.ndarray:
    """The point with the same likelihood that the model prefers to report, if the bounds allow it."""
    params = space.params(point)
    preferred = space.model.canonical(params)
    return space.point(preferred) if preferred != params and space.holds(preferred) else point


def _without_vanishing_errors(likelihood: Likelihood, space: SearchSpace, point: np.ndarray) -> np.ndarray:
    """A series' error that tends to zero gains too little on the way for a climb to reach its limit."""
    if space.model.errors != "per-maturity":
        return point
    value = likelihood.value_and_gradient(point)[0]
    for i in map(space.names.index, space.model.error_names):
        trial = np.where(np.arange(len(point)) == i, space.lower, point)
        if (reached := likelihood.value_and_gradient(trial)[0]) > value:
            point, value = trial, reached
    return point


def _fault(space: SearchSpace, point: np.ndarray, evaluation: Evaluation, on_kink: bool) -> str | None:
    """Why the point is not a maximum, and what to try; None if it is one."""
    if not all(np.isfinite(part).all() for part in evaluation):
        return "The likelihood's derivatives overflow at the best point. Try fewer factors, or bound the parameters."
    gradient = evaluation.scores.sum(axis=0)
    information = _information(space, point, evaluation, space.pressed(point, gradient))
    axes, curvatures, _ = information.directions()
    if not information.is_concave():
        name = space.names[np.abs(axes[:, 0]).argmax()]
        return f"The best point is a saddle, curving upwards mostly in {name}. Try more starts, or fix {name}."
    if not on_kink and (gain := information.newton_gain()) > _CONVERGED:
        name = space.names[np.abs(axes @ (gradient @ axes / curvatures)).argmax()]
        return (
            f"The climb stopped where a Newton step still promises {gain:.2g}, mostly in {name}. "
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
