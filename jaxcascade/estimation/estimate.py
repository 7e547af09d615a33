"""A whole estimation: the search, and then a verdict on its best point from the exact Hessian."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from jaxcascade.data import Panel
from jaxcascade.errors import InputError, require_count
from jaxcascade.estimation.climb import Summit, climb, metric_root, stand_at
from jaxcascade.estimation.coordinates import Bounds, SearchSpace, check_initial, search_space
from jaxcascade.estimation.inference import Information
from jaxcascade.estimation.likelihood import Evaluation, Likelihood
from jaxcascade.estimation.runtime import workers
from jaxcascade.estimation.sample import counted_dates, require_dates, sample_of
from jaxcascade.estimation.search import MOST_STARTS, POLISHED, STEPS, Basin, Progress, Search
from jaxcascade.estimation.starts import draw_starts, panel_scales
from jaxcascade.estimation.surrogate import linear_stand_in
from jaxcascade.models import Model

_CONVERGED = 1e-3  # the gain of a Newton step; it puts the maximum within 0.05 standard errors
_RETRIES, _RETRY_STEPS = 3, 60


@dataclass(frozen=True)
class Mode:
    values: np.ndarray
    llf: float
    polished: bool  # if not, its summit is a little higher than llf
    hits: int


@dataclass(frozen=True)
class Estimate:
    """The best point found, and what is known about it. Arrays follow the model's parameter names."""

    values: np.ndarray
    converged: bool
    message: str
    fixed: np.ndarray
    at_bound: np.ndarray  # not counting the fixed
    filter: str
    counted: np.ndarray  # which dates the likelihood counts
    terms: np.ndarray
    factors: np.ndarray
    fitted: np.ndarray
    information: Information | None  # None unless converged
    modes: list[Mode]  # best first; the first is the estimate
    starts: int


def estimate(
    model: Model,
    panel: Panel,
    *,
    bounds: Bounds | None,
    fixed: Mapping[str, float] | None,
    initial: Mapping[str, float] | None,
    filter: str | None,
    starts: int | None,
    seed: int,
    progress: Progress,
) -> Estimate:
    """Maximise the likelihood. `jaxcascade.fit` describes the options."""
    space = search_space(model, bounds, fixed)
    own = check_initial(model, initial, bounds)
    require_count("seed", seed, 0)
    if starts is not None:
        require_count("starts", starts, 1)
    sample = sample_of(model, panel, filter)
    require_dates(model, sample, 2 * int((~space.fixed).sum()) or 1)
    likelihood = Likelihood(model, sample, space.coordinates)

    draws = draw_starts(model, panel, int(starts or MOST_STARTS), seed)
    points, own_point = [space.point(draw) for draw in draws], space.point(draws[0] | own)
    is_complete = all(name in own or held for name, held in zip(space.names, space.fixed, strict=True))
    is_global = starts is not None or not is_complete

    with workers() as pool:
        search = Search(space, pool, progress)
        progress("Compiling", 0, 1)
        pool.submit(likelihood.compile_gradient, own_point)
        pool.submit(likelihood.compile_evaluation, own_point)
        basins: list[Basin] = []
        used = 0
        if is_global:
            basins, used = _find_basins(search, likelihood, panel, points, stop_early=starts is None)
        if own or is_complete:
            # The user's start is climbed however poor it looks, and on the true likelihood.
            progress("Climbing from your start", 0, 1)
            basins.append(Basin(climb(likelihood, space, stand_at(likelihood, own_point), POLISHED, STEPS), 1))
            used += 1
        basins = search.polish(likelihood, basins)
        if is_global and sample.filter != "kalman":
            basins = search.walk(likelihood, basins, model.anchor(panel_scales(panel)))
        best, *others = basins
        if not np.isfinite(best.summit.value):
            raise InputError(
                f"The likelihood is not finite at any start ({used} tried). Check the rates' units and quotes, "
                "and any values given in `initial`, `fixed` or `bounds`."
            )
        progress("Standard errors", 0, 1)
        point, evaluation, fault = _certify(search, likelihood, best.summit)
        progress("Standard errors", 1, 1)

    values, held = space.values(point), space.on_bound(point)
    modes = [Mode(values, float(evaluation.terms.sum()), fault is None, best.hits)]
    for summit, hits in ((other.summit, other.hits) for other in others if np.isfinite(other.summit.value)):
        modes.append(Mode(space.values(summit.point), summit.value, summit.converged, hits))
    return Estimate(
        values=values,
        converged=fault is None,
        message=fault or f"A Newton step with the exact Hessian would gain less than {_CONVERGED:g}.",
        fixed=space.fixed,
        at_bound=held & ~space.fixed,
        filter=sample.filter,
        counted=counted_dates(model, sample),
        terms=evaluation.terms,
        factors=evaluation.factors,
        fitted=evaluation.fitted,
        information=None if fault else _information(model, space, point, evaluation, held),
        modes=modes,
        starts=used,
    )


def _find_basins(
    search: Search, likelihood: Likelihood, panel: Panel, points: list[np.ndarray], stop_early: bool
) -> tuple[list[Basin], int]:
    """The basins worth a look on the true likelihood, and how many starts it took."""
    filled = linear_stand_in(likelihood.sample, panel.maturities)
    surrogate = dataclasses.replace(likelihood, sample=filled)
    surrogate.compile_gradient(points[0])
    basins = search.hop(surrogate, search.explore(surrogate, points, stop_early))
    return search.shortlist(basins), sum(basin.hits for basin in basins)


def _certify(search: Search, likelihood: Likelihood, summit: Summit) -> tuple[np.ndarray, Evaluation, str | None]:
    """Test the summit with exact second derivatives, and climb on with them if it fails."""
    space = search.space
    for retries_left in range(_RETRIES, -1, -1):
        point, evaluation = summit.point, likelihood.evaluate(summit.point, search.workers)
        fault = _fault(likelihood.model, space, point, evaluation)
        if fault is None or not retries_left or not np.isfinite(evaluation.hessian).all():
            break
        foot = dataclasses.replace(summit, root=metric_root(evaluation.hessian, space))
        summit = climb(likelihood, space, foot, POLISHED / 100, _RETRY_STEPS)
        if np.array_equal(summit.point, point):
            break
    return point, evaluation, fault


def _fault(model: Model, space: SearchSpace, point: np.ndarray, evaluation: Evaluation) -> str | None:
    """Why the point is not a maximum, and what to try; None if it is one."""
    if not all(np.isfinite(part).all() for part in evaluation):
        return "The likelihood's derivatives overflow at the best point. Try fewer factors, or bound the parameters."
    gradient = evaluation.scores.sum(axis=0)
    pressed = space.fixed | ((point <= space.lower) & (gradient <= 0)) | ((point >= space.upper) & (gradient >= 0))
    information = _information(model, space, point, evaluation, pressed)
    axes, curvatures, _ = information.directions()
    if not information.is_concave():
        name = space.names[np.abs(axes[:, 0]).argmax()]
        return f"The best point is a saddle, curving upwards mostly in {name}. Try more starts, or fix {name}."
    if (gain := information.newton_gain()) > _CONVERGED:
        name = space.names[np.abs(axes @ (gradient @ axes / curvatures)).argmax()]
        return (
            f"The climb stopped where a Newton step still promises {gain:.2g}, mostly in {name}. "
            f"Try fewer factors, or bound or fix {name}."
        )
    return None


def _information(
    model: Model, space: SearchSpace, point: np.ndarray, evaluation: Evaluation, held: np.ndarray
) -> Information:
    scores = evaluation.scores[model.burn_in :]
    return Information(scores, evaluation.hessian, space.coordinates.jacobian(point), held)
