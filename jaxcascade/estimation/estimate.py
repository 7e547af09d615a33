"""A whole estimation: the search, and then a verdict on its best point from the exact Hessian."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from jaxcascade._backend.threads import workers
from jaxcascade.data import Panel
from jaxcascade.errors import InputError, require_count
from jaxcascade.estimation.automatic import Automatic
from jaxcascade.estimation.coordinates import Bounds, check_initial
from jaxcascade.estimation.inference import Influence, Information
from jaxcascade.estimation.sample import counted_dates, require_dates
from jaxcascade.estimation.search import Progress
from jaxcascade.estimation.strategy import Found, Strategy, Task
from jaxcascade.estimation.verdict import canonical, certify
from jaxcascade.models import Model
from jaxcascade.models.hints import Values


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
    caveat: str | None
    free: int  # how many numbers were estimated
    fixed: np.ndarray
    at_bound: np.ndarray  # not counting the fixed
    filter: str
    counted: np.ndarray  # which dates the likelihood counts
    terms: np.ndarray
    factors: np.ndarray
    fitted: np.ndarray
    information: Information | Influence | None  # None unless converged
    modes: list[Mode]  # best first; the first is the estimate
    starts: int
    later_dates: int = 0  # at the end, which an update filtered and the estimation never saw
    backend: str = "xla"  # the one that ran

    @property
    def automatic(self) -> Automatic:
        """For later work with these estimates, which stays on XLA if the fit ran there."""
        return Automatic(self.filter, "xla" if self.backend == "xla" else "auto")


def estimate(
    model: Model,
    panel: Panel,
    *,
    bounds: Bounds | None,
    fixed: Mapping[str, float] | None,
    initial: Mapping[str, float] | None,
    automatic: Automatic,
    starts: int | None,
    seed: int,
    progress: Progress,
) -> Estimate:
    """Maximise the likelihood. `jaxcascade.fit` describes the options."""
    own = check_initial(model, initial, bounds)
    check_effort(seed, starts)
    with workers() as pool:
        strategy = Strategy(panel, automatic, seed, pool, progress)
        return search_globally(strategy, model, bounds, fixed, starts, own)


def check_effort(seed: int, starts: int | None) -> None:
    require_count("seed", seed, 0)
    if starts is not None:
        require_count("starts", starts, 1)


def search_globally(
    strategy: Strategy,
    model: Model,
    bounds: Bounds | None,
    fixed: Mapping[str, float] | None,
    starts: int | None,
    own: Values,
    neighbours: Sequence[Values] = (),
) -> Estimate:
    search, likelihood = task = strategy.task(model, bounds, fixed)
    space = search.space
    require_dates(model, likelihood.sample, 2 * space.size or 1)
    is_complete = all(name in own or held for name, held in zip(space.names, space.fixed, strict=True))

    search.progress("Compiling", 0, 1)
    search.workers.submit(likelihood.compile_gradient, space.lower)
    search.workers.submit(likelihood.compile_evaluation, space.lower)
    if is_complete and starts is None:
        start = dict(zip(space.names, space.least, strict=True)) | own  # a fixed parameter is at its bounds
        found = Found([strategy.climb_from(task, space.point(start), hits=1)], 1)
    else:
        found = strategy.find(task, bounds, fixed, starts and int(starts), own, neighbours)
    if not np.isfinite(found.basins[0].summit.value):
        raise InputError(
            f"The likelihood is not finite at any start ({found.starts} tried). Check the rates' units and quotes, "
            "and any values given in `initial`, `fixed` or `bounds`."
        )
    return conclude(task, found)


def conclude(task: Task, found: Found) -> Estimate:
    """Pass a verdict on the best basin, and list the others."""
    (search, likelihood), (best, *others) = task, found.basins
    space, model, sample = search.space, likelihood.model, likelihood.sample
    search.progress("Standard errors", 0, 1)
    point, evaluation, information, message, caveat = certify(search, likelihood, best.summit.point)
    search.progress("Standard errors", 1, 1)

    values, held = space.values(point), space.on_bound(point)
    modes = [Mode(values, float(evaluation.terms.sum()), information is not None, best.hits)]
    for summit, hits in ((other.summit, other.hits) for other in others if np.isfinite(other.summit.value)):
        modes.append(Mode(space.values(canonical(space, summit.point)), summit.value, summit.converged, hits))
    return Estimate(
        values=values,
        converged=information is not None,
        message=message,
        caveat=caveat,
        free=space.size - space.is_normalised(values) + model.concentrated,
        fixed=space.fixed,
        at_bound=held & ~space.fixed,
        filter=sample.filter.name,
        counted=counted_dates(model, sample),
        terms=evaluation.terms,
        factors=evaluation.factors,
        fitted=evaluation.fitted,
        information=information,
        modes=modes,
        starts=found.starts,
        backend=sample.filter.backend,
    )
