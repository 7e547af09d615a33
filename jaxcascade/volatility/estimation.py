"""Maximum likelihood for the variances' parameters, with errors that allow for the first step."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcascade._backend.runtime import Compiled, Tuning
from jaxcascade._backend.threads import Workers
from jaxcascade.analysis.fitted import FittedModel
from jaxcascade.errors import InputError
from jaxcascade.estimation.coordinates import SearchSpace
from jaxcascade.estimation.inference import Influence, Information
from jaxcascade.models.parameter import spread
from jaxcascade.optimize.local import LocalMaximum, inverse_hessian_root, maximise, maximise_fully, start_at
from jaxcascade.optimize.problem import Function
from jaxcascade.progress import Progress
from jaxcascade.volatility.design import WEIGHTS, Design
from jaxcascade.volatility.filtering import BP, Filtered, log_likelihood
from jaxcascade.volatility.model import VarianceModel

ROUNDS = (4, 8)  # of starts, by default

_TOLERANCE, _CONVERGED = 1e-4, 1e-2  # in log likelihood
_FIRST_STEPS, _MARGIN, _SAME = 12, 30.0, 0.1  # starts within the margin after those steps go on to their maxima
_DIFFERENCE = 1e-6  # in the search's coordinates
_KINK = 1e-3  # the relative gap between one-sided differences, which is near `_DIFFERENCE` where all is smooth
_FIRST_STEP_SHARE = 0.02  # of a standard error, by which the rates' parameters move in a difference

_gradient = Compiled(jax.value_and_grad(log_likelihood, has_aux=True), tuning=lambda *_: Tuning(one_thread=True))


@dataclass(frozen=True)
class Likelihood:
    model: VarianceModel
    design: Design
    space: SearchSpace

    def evaluate(self, point: np.ndarray) -> tuple[float, np.ndarray, Filtered]:
        (value, filtered), gradient = _gradient(point, self.model, self.design, self.space.coordinates)
        return float(value), gradient, filtered

    @property
    def function(self) -> Function:
        return Function(lambda point: self.evaluate(point)[:2])


class Maximum(NamedTuple):
    """The best point, the log likelihood of each distinct maximum, and how many of how many starts led to the best."""

    point: np.ndarray
    modes: list[float]
    hits: int
    starts: int


def search(
    likelihood: Likelihood,
    own: Mapping[str, float],
    rounds: Sequence[int],
    seed: int,
    workers: Workers,
    progress: Progress,
) -> Maximum:
    """Run rounds of that many starts, until two agree on the best maximum. The first start holds the user's values.

    Each start takes a few steps, and those that then lead go on.
    """
    function, space, random = likelihood.function, likelihood.space, np.random.default_rng(seed)

    def each(stage: str, improve: Callable[[Any], LocalMaximum], items: Sequence) -> list[LocalMaximum]:
        found: list[LocalMaximum] = []
        progress(stage, 0, len(items))
        for one in workers.map(improve, items):
            found.append(one)
            progress(stage, len(found), len(items))
        return [one for one in found if np.isfinite(one.value)]

    def begin(params: Mapping[str, float]) -> LocalMaximum:
        return maximise(function, space, start_at(function, space.point(params)), _TOLERANCE, _FIRST_STEPS)

    maxima, used, hits = list[LocalMaximum](), 0, 0
    for count in rounds:
        drawn = _draw_starts(likelihood.design, likelihood.model, count, random)
        early = each("Starts", begin, [drawn[0] | dict({} if used else own), *drawn[1:]])
        least = max((one.value for one in early), default=0.0) - _MARGIN
        leaders = [dataclasses.replace(one, root=None) for one in early if one.predicted_value > least]
        maxima += each("Maximising", lambda one: maximise_fully(function, space, one, _TOLERANCE), leaders)
        maxima.sort(key=lambda one: -one.value)
        used, hits = used + count, sum(one.value > maxima[0].value - _SAME for one in maxima)
        if hits > 1:
            break
    if not maxima:
        raise InputError(
            "The likelihood of the volatilities is not finite at any start. Check their units, and any values given "
            "in `initial`, `fixed` or `bounds`."
        )
    values = np.array([one.value for one in maxima])
    return Maximum(maxima[0].point, values[np.append(True, -np.diff(values) > _SAME)].tolist(), hits, used)


def maximise_from(likelihood: Likelihood, point: np.ndarray) -> LocalMaximum:
    return maximise_fully(likelihood.function, likelihood.space, start_at(likelihood.function, point), _CONVERGED)


def _draw_starts(
    design: Design, model: VarianceModel, count: int, random: np.random.Generator
) -> list[dict[str, float]]:
    """Spread the speeds and omega over a Latin hypercube, about the quotes' own level."""
    level = float(np.mean(design.typical**2 / (design.squares[-1].sum(axis=2) @ WEIGHTS)))
    cube = (np.array([random.permutation(count) for _ in range(3)]).T + random.random((count, 3))) / count
    shared = {"theta_v": level, "rho": 0.0, "sigma_v": 0.1 * float(design.typical.mean()) / BP}
    return [
        shared
        | {
            "kappa_v": spread(slowest, 0.1, 2),
            "beta": spread(span, 1.2, 30) ** (1 / max(model.factors - 1, 1)),
            "omega": spread(omega, 0.4, 2) * level**0.5,
        }
        for slowest, span, omega in cube
    ]


def examine(likelihood: Likelihood, point: np.ndarray, workers: Workers) -> tuple[np.ndarray, Information, str | None]:
    """Test a maximum, and go on from it once if it fails. Return the point, its information, and any fault."""
    space, fault = likelihood.space, None
    for is_last in (False, True):
        information = _information(likelihood, point, workers)
        if not np.isfinite(information.hessian).all():
            return point, information, "The likelihood is not finite beside the best point. Try fewer factors."
        if not information.is_concave():
            fault = "The best point is a saddle. Try more starts, or fewer factors."
        elif (gain := information.newton_gain()) > _CONVERGED:
            fault = f"The optimiser stopped where a Newton step still promises {gain:.2g}. Try fewer factors."
        else:
            return point, information, None
        if not is_last:
            start = start_at(likelihood.function, point, inverse_hessian_root(information.hessian, space.fixed))
            point = maximise_fully(likelihood.function, space, start, _TOLERANCE).point
    return point, information, fault


def _information(likelihood: Likelihood, point: np.ndarray, workers: Workers) -> Information:
    """Compute each date's scores and the Hessian, by central differences of the terms and of the exact gradient."""
    space, counted = likelihood.space, likelihood.design.counted
    held = space.on_bound(point)
    scores, hessian = np.zeros((len(counted), len(point))), np.zeros((len(point),) * 2)
    moves = [sign * _DIFFERENCE * axis for axis in np.eye(len(point))[~held] for sign in (1, -1)]
    centre, *found = workers.map(lambda move: likelihood.evaluate(point + move), [0.0, *moves])
    for row, up, down in zip(np.flatnonzero(~held), found[::2], found[1::2], strict=True):
        hessian[row] = _smooth_change((up[1] - centre[1]) * ~held, (centre[1] - down[1]) * ~held) / _DIFFERENCE
        scores[:, row] = np.where(counted, up[2].terms - down[2].terms, 0) / (2 * _DIFFERENCE)
    return Information(scores, (hessian + hessian.T) / 2, space.coordinates.jacobian(point), held)


def _smooth_change(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """Average the gradient's changes on the two sides of a point, or take the smaller if the other spans a kink.

    The gradient jumps where a date's variance reaches zero, and a difference across that is no curvature.
    """
    if np.linalg.norm(above - below) > _KINK * np.linalg.norm(above + below):
        return min(above, below, key=lambda change: float(np.linalg.norm(change)))
    return (above + below) / 2


def influences(
    fit: FittedModel,
    rows: slice,
    information: Information,
    gradient_at: Callable[[np.ndarray], np.ndarray],
    workers: Workers,
) -> tuple[Influence, Influence]:
    """Compute each date's effect on the estimates: through its quotes alone, and through the rates' estimates too.

    This is Murphy and Topel's (1985) correction, in the form that allows for dependence between the steps and dates.

    Args:
        gradient_at: From the rates' parameters to the second step's gradient, with the rates filtered again.
    """
    absent, own = information.held | information.unidentified(), np.zeros((len(fit.panel.rates), len(information.held)))
    own[rows] = information.influence(information.scores)
    total, (directions, effects) = own.copy(), _first_step_errors(fit)
    if len(directions):
        moves = [sign * _FIRST_STEP_SHARE * direction for direction in directions for sign in (1, -1)]
        gradients = np.array(list(workers.map(lambda move: gradient_at(fit.estimate.values + move), moves)))
        slopes, end = (
            (gradients[::2] - gradients[1::2]) / (2 * _FIRST_STEP_SHARE),
            len(total) - fit.estimate.later_dates,
        )
        total[end - len(effects) : end] += information.influence(effects @ slopes)
    return Influence(own[rows], absent), Influence(total, absent)


def _first_step_errors(fit: FittedModel) -> tuple[np.ndarray, np.ndarray]:
    """Return moves of the rates' parameters of about a standard error each, and each date's effect in those units."""
    first = fit.estimate.information
    if first is None:
        return np.zeros((0, 0)), np.zeros((0, 0))
    if isinstance(first, Information):
        axes, curvatures, _ = first.directions()
        axes = axes / np.sqrt(curvatures)
        return (first.jacobian @ axes).T, first.scores @ axes
    sizes = np.linalg.norm(first.terms, axis=0) * ~first.held
    return np.diag(sizes)[sizes > 0], first.terms[:, sizes > 0] / sizes[sizes > 0]
