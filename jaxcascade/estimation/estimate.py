"""Maximum-likelihood estimation: the global search, and then a convergence check by the exact Hessian."""

import contextlib
import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from jaxcascade._backend.threads import workers
from jaxcascade.data import Panel
from jaxcascade.errors import InputError, require_count
from jaxcascade.estimation.automatic import Automatic
from jaxcascade.estimation.coordinates import Bounds, check_initial
from jaxcascade.estimation.inference import Influence, Information
from jaxcascade.estimation.priors import Priors, given_priors
from jaxcascade.estimation.programs.runners import ONE_BY_ONE, Runner
from jaxcascade.estimation.rounding import require_precise_fit
from jaxcascade.estimation.sample import counted_dates, require_dates
from jaxcascade.estimation.search.convergence import canonical, check_convergence
from jaxcascade.estimation.search.strategy import Found, Strategy, Task
from jaxcascade.models import Model
from jaxcascade.models.hints import Values
from jaxcascade.optimize.search import GAIN
from jaxcascade.progress import Progress

MAXIMUM_LIKELIHOOD, TWO_STEPS = "maximum likelihood", "least squares in two steps"
POSTERIOR_MODE = "posterior mode"

_MOST_STARTS = 10_000


@dataclass(frozen=True)
class Mode:
    values: np.ndarray
    llf: float
    polished: bool  # if not, the local maximum is a little higher than llf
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
    method: str = MAXIMUM_LIKELIHOOD
    has_jump: bool = False  # whether the search found one within two standard errors. It is not saved.

    @property
    def is_maximum(self) -> bool:
        """Whether the estimator maximised the likelihood, with or without priors."""
        return self.method in (MAXIMUM_LIKELIHOOD, POSTERIOR_MODE)

    @property
    def has_priors(self) -> bool:
        """Whether priors moved the estimate. Each mode's llf then includes their log density."""
        return self.method == POSTERIOR_MODE

    @property
    def estimation_dates(self) -> int:
        """Count the dates on which the estimates and their covariances rest."""
        return int(self.counted[: len(self.counted) - self.later_dates].sum())

    @property
    def automatic(self) -> Automatic:
        """The filter and backend for later work with these estimates, which stays on XLA if the fit ran there."""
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
    runner: Runner = ONE_BY_ONE,
    priors: Priors | None = None,
) -> Estimate:
    """Maximise the likelihood. `jaxcascade.fit` describes the options."""
    own, laws = check_initial(model, initial, bounds), given_priors(model, priors)
    check_effort(seed, starts)
    with workers() as pool:
        strategy = Strategy(panel, automatic, seed, pool, progress, runner=runner, priors=laws)
        first = search_globally(strategy, model, bounds, fixed, starts, own)
        if first.has_jump and (smooth := automatic.after_jump(model)):
            strategy = Strategy(panel, smooth, seed, pool, progress, runner=runner, priors=laws)
            with contextlib.suppress(InputError):  # the first fit stands, and its message names the jump
                if not first.converged or _rises_above(first, strategy, strategy.task(model, bounds, fixed)):
                    second = search_globally(strategy, model, bounds, fixed, starts, own)
                    if not first.converged or (second.converged and second.modes[0].llf > first.modes[0].llf - GAIN):
                        return _in_place_of(first, second)
        return first


def _rises_above(first: Estimate, strategy: Strategy, task: Task) -> bool:
    """Say whether another filter's likelihood does as well as a maximum, once maximised from there."""
    space = task.search.space
    start = space.point(dict(zip(space.names, first.values, strict=True)))
    return strategy.maximise_from(task, start, hits=0).maximum.value > first.modes[0].llf - GAIN


def _in_place_of(first: Estimate, second: Estimate) -> Estimate:
    """Add to an estimate the reason that it comes from another filter than the default."""
    where = "within two standard errors of" if first.converged else "on the edge of"
    reason = (
        f'The fit by the default filter, "{first.filter}", ended {where} a jump in the likelihood, at '
        f'{first.modes[0].llf:,.2f}. So these estimates are by the filter "{second.filter}". Name that filter in any '
        f'call that is to match them, or name "{first.filter}" for the first fit.'
    )
    return dataclasses.replace(second, caveat=" ".join(filter(None, [reason, second.caveat])))


def check_effort(seed: int, starts: int | None) -> None:
    require_count("seed", seed, 0)
    if starts is not None:
        require_count("starts", starts, 1, _MOST_STARTS)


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
        found = Found([strategy.maximise_from(task, space.point(start), hits=1)], 1)
    else:
        found = strategy.find(task, bounds, fixed, starts and int(starts), own, neighbours)
    if not np.isfinite(found.basins[0].maximum.value):
        raise InputError(
            f"The likelihood is not finite at any start ({found.starts} tried). Check the rates' units and quotes, "
            "and any values given in `initial`, `fixed` or `bounds`, such as a sigma_e that is too small."
        )
    return conclude(task, found)


def conclude(task: Task, found: Found) -> Estimate:
    """Check convergence at the best maximum, and build the estimate, which lists the others too."""
    (search, likelihood), (best, *others) = task, found.basins
    space, model, sample = search.space, likelihood.model, likelihood.sample
    search.progress("Standard errors", 0, 1)
    point, evaluation, information, message, caveat, has_jump = check_convergence(
        search, likelihood, best.maximum.point
    )
    search.progress("Standard errors", 1, 1)

    values, held, llf = space.values(point), space.on_bound(point), evaluation.value
    require_precise_fit(
        *(likelihood, space, point, llf),
        lambda nearby: float(likelihood.value_and_gradient(nearby)[0]),
        lambda nearby: likelihood.evaluate(nearby, search.workers).value,
    )
    modes = [Mode(values, llf, information is not None, best.hits)]
    for maximum, hits in ((other.maximum, other.hits) for other in others if np.isfinite(other.maximum.value)):
        modes.append(Mode(space.values(canonical(space, maximum.point)), maximum.value, maximum.converged, hits))
    return Estimate(
        values=values,
        converged=information is not None,
        message=message,
        caveat=caveat,
        free=space.size - space.is_normalised(values) + model.concentrated,
        fixed=space.fixed & ~space.tied,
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
        method=MAXIMUM_LIKELIHOOD if space.coordinates.priors is None else POSTERIOR_MODE,
        has_jump=has_jump,
    )
