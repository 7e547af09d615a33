"""One fit of a sweep, or a stretch of them. A job holds its windows' rates alone, and can run in any process."""

import contextlib
import dataclasses
import os
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import numpy as np

from jaxcascade._backend.gpu_memory import allocate_on_demand
from jaxcascade._backend.runtime import Compiled
from jaxcascade._backend.threads import workers
from jaxcascade.analysis.windows import Window
from jaxcascade.data import Panel
from jaxcascade.errors import InputError
from jaxcascade.estimation.automatic import Automatic, compresses, stand_in
from jaxcascade.estimation.coordinates import Bounds
from jaxcascade.estimation.estimate import Estimate, conclude, search_globally
from jaxcascade.estimation.estimators import Request, default_estimator
from jaxcascade.estimation.inference import COVARIANCES, Influence, Information
from jaxcascade.estimation.sample import counted_dates, require_dates
from jaxcascade.estimation.search.convergence import canonical, examine
from jaxcascade.estimation.search.strategy import Found, Strategy, Task, inherited
from jaxcascade.estimation.suitability import bind
from jaxcascade.models import Model
from jaxcascade.models.hints import Values
from jaxcascade.optimize.local import LocalMaximum
from jaxcascade.optimize.search import Basin
from jaxcascade.sweeps.agenda import LEAST_STRETCH, Entry, Method
from jaxcascade.sweeps.follow import WarmStart, first_warm_start, follow, follow_stretch
from jaxcascade.sweeps.plan import Plan
from jaxcascade.sweeps.track import TOLERANCE

_NEIGHBOURS, _NEIGHBOUR_MARGIN = 3, 40.0  # modes that start the next count, and how far below the best


class Options(NamedTuple):
    """The options of `fit`. Bounds and fixed values apply to each model that has the parameter."""

    bounds: Bounds
    fixed: Mapping[str, float]
    filter: str | None
    seed: int
    starts: int | None


@dataclass(frozen=True)
class Fit:
    """A row of the table. A fit that could not be made has no parameters, and its message says why."""

    message: str
    params: Values = field(default_factory=dict)
    llf: float = np.nan
    converged: bool = False
    nobs: int = 0
    free: int = 0
    searched: bool = False
    at_bound: list[str] = field(default_factory=list)
    modes: list[Values] = field(default_factory=list)  # the leading ones of a search
    covariances: dict[str, np.ndarray] | None = None  # by kind; None until computed, and empty if there are none
    backend: str = "xla"  # the one that ran

    @property
    def lacks_errors(self) -> bool:
        return self.converged and self.covariances is None

    def awaiting(self, kind: str | None) -> "Fit":
        """Forget the covariances if they lack this kind, as those of an older store may."""
        is_lacking = kind and self.covariances and kind not in self.covariances
        return dataclasses.replace(self, covariances=None) if is_lacking else self


class Outcome(NamedTuple):
    fit: Fit
    warm_start: WarmStart | None = None


@dataclass(frozen=True)
class Job:
    """A fit, from `warm_start` or `neighbours` if there are any; or with `fitted`, only that fit's standard errors.

    Attributes:
        later: The expanding windows that follow the entry's, each from the one before. The panel ends with the last.
    """

    entry: Entry
    panel: Panel
    options: Options
    plan: Plan
    warm_start: WarmStart | None = None
    neighbours: list[Values] = field(default_factory=list)
    fitted: Fit | None = None
    later: Sequence[Window] = ()


def run_job(job: Job, stopped: threading.Event | None = None) -> list[Outcome]:
    """Run one job. A window that does not suit the model gives a row that says so; only system faults are raised.

    Args:
        stopped: Given to jobs that run in the sweep's own process, which may use all its cores.
    """
    if Compiled.process not in (None, os.getpid()):
        raise InputError(
            "This worker was forked from a process in which JAX had started, and would hang. Create the pool with "
            'mp_context=multiprocessing.get_context("spawn").'
        )
    if stopped is None:  # other workers may have the same GPU
        allocate_on_demand()
    plan, windows, outcomes = job.plan, [job.entry.window, *job.later], list[Outcome]()
    with jax.default_device(plan.devices[0]), workers(plan.threads if stopped or plan.gathers else 1) as pool:

        def strategy_for(window: Window) -> Strategy:
            panel = dataclasses.replace(job.panel, rates=job.panel.rates.iloc[: window.dates])
            panel = panel.without_empty_series() if job.entry.model.errors == "common" else panel
            automatic, padding = Automatic(job.options.filter, plan.backend), job.entry.padding
            return Strategy(panel, automatic, job.options.seed, pool, _unless(stopped), padding, plan.runner)

        while left := windows[len(outcomes) :]:
            if outcomes:
                job = dataclasses.replace(job, warm_start=outcomes[-1].warm_start)
            job = dataclasses.replace(job, entry=job.entry._replace(window=left[0]))
            outcomes += _run_stretch(job, strategy_for, left) or [_run_or_explain(job, strategy_for(left[0]))]
    return outcomes


def _run_stretch(job: Job, strategy_for: Callable[[Window], Strategy], windows: list[Window]) -> list[Outcome]:
    """Fit as many of the windows at once as can be; none if they must go one by one."""
    outcomes: list[Outcome] = []
    if len(windows) < LEAST_STRETCH or not job.warm_start:
        return outcomes
    with contextlib.suppress(InputError, np.linalg.LinAlgError):  # a window that has the fault meets it again alone
        first, last = strategy_for(job.warm_start.window), strategy_for(windows[-1])
        model = bind(job.entry.model, last.panel, last.automatic.name)
        task = last.task(model, inherited(model, job.options.bounds), inherited(model, job.options.fixed))
        sample = task.likelihood.sample
        is_quicker = sample.filter.core or job.plan.gathers or job.plan.strategy == "vmapped"
        surrogate = None if compresses(model, sample.quotes) else stand_in(model, sample.filter, sample.quotes)
        if is_quicker and surrogate and surrogate.is_steady and first.panel.quotes == last.panel.quotes:
            for own, warm_start in follow_stretch(first, task, job.warm_start, windows):
                outcomes.append(_followed(own, warm_start))
                if outcomes[-1].warm_start is not warm_start:  # the convergence check may have moved it
                    break
    return outcomes


def _run_or_explain(job: Job, strategy: Strategy) -> Outcome:
    try:
        with _numerical_failures():
            return _run(job, strategy)
    except InputError as error:
        return Outcome(dataclasses.replace(job.fitted, covariances={}) if job.fitted else Fit(str(error)))


def _run(job: Job, strategy: Strategy) -> Outcome:
    model, window = bind(job.entry.model, strategy.panel, strategy.automatic.name), job.entry.window
    bounds, fixed = (inherited(model, given) for given in (job.options.bounds, job.options.fixed))
    if not (estimator := default_estimator(model)).searches:  # cheap enough that every window gets all of it
        effort = strategy.seed, job.options.starts
        request = Request(bounds, fixed, None, strategy.automatic, *effort, padding=strategy.padding)
        *_, found = estimator.run(model, strategy.panel, request, strategy.progress)
        return Outcome(dataclasses.replace(_as_row(model, found), searched=True))
    search, likelihood = task = strategy.task(model, bounds, fixed)
    space = search.space
    require_dates(model, likelihood.sample, 2 * space.size or 1)
    if job.fitted:
        information, fault = examine(search, likelihood, space.point(job.fitted.params))
        message = f"{job.fitted.message} No standard errors: {fault}" if fault else job.fitted.message
        return Outcome(dataclasses.replace(job.fitted, message=message, covariances=_covariances(information)))

    if job.warm_start:
        warm_start = follow(strategy, task, job.warm_start, window, renew=job.entry.method is Method.RENEW)
        if np.isfinite(warm_start.tracks[0].maximum.value):
            return _followed(task, warm_start)
    found = search_globally(strategy, model, bounds, fixed, job.options.starts, {}, job.neighbours)
    modes = [dict(zip(model.names, mode.values, strict=True)) for mode in found.modes]
    maxima = [
        LocalMaximum(space.point(params), mode.llf, np.zeros(len(params)))
        for params, mode in zip(modes, found.modes, strict=True)
    ]
    leading = sum(mode.llf > found.modes[0].llf - _NEIGHBOUR_MARGIN for mode in found.modes[:_NEIGHBOURS])
    fit = dataclasses.replace(_as_row(model, found), searched=True, modes=modes[:leading])
    return Outcome(fit, first_warm_start(window, maxima) if np.isfinite(fit.llf) else None)


def _followed(task: Task, warm_start: WarmStart) -> Outcome:
    """Build a followed fit's row. Unless BFGS converged on a smooth likelihood, run the full convergence check."""
    space, (_, likelihood), (leader, *rivals) = task.search.space, task, warm_start.tracks
    model, maximum = likelihood.model, leader.maximum
    if not (maximum.converged and model.gaussian and model.has_affine_prices):
        found = conclude(task, Found([Basin(maximum)], 0))
        point = space.point(dict(zip(model.names, found.values, strict=True)))
        if found.modes[0].llf > maximum.value + TOLERANCE:
            leader = dataclasses.replace(
                leader, maximum=LocalMaximum(point, found.modes[0].llf, maximum.gradient), correction=None
            )
        return Outcome(_as_row(model, found), dataclasses.replace(warm_start, tracks=[leader, *rivals]))
    point = canonical(space, maximum.point)
    values = space.values(point)
    fit = Fit(
        f"A quasi-Newton step on the exact gradient would gain less than {TOLERANCE:g}.",
        dict(zip(space.names, values, strict=True)),
        maximum.value,
        converged=True,
        nobs=int(counted_dates(model, likelihood.sample).sum()),
        free=space.size - space.is_normalised(values) + model.concentrated,
        at_bound=np.array(space.names)[space.on_bound(point) & ~space.fixed].tolist(),
        backend=likelihood.sample.filter.backend,
    )
    return Outcome(fit, warm_start)


def _as_row(model: Model, found: Estimate) -> Fit:
    names = model.names
    return Fit(
        " ".join(filter(None, [found.message, found.caveat])),
        dict(zip(names, found.values, strict=True)),
        float(found.terms.sum()),
        found.converged,
        nobs=int(found.counted.sum()),
        free=found.free,
        at_bound=np.array(names)[found.at_bound].tolist(),
        covariances=_covariances(found.information),
        backend=found.backend,
    )


def _covariances(information: Information | Influence | None) -> dict[str, np.ndarray]:
    return {kind: information.covariance(kind) for kind in COVARIANCES} if information else {}


def _unless(stopped: threading.Event | None) -> Callable[[str, int, int], None]:
    """Return a progress callback that cancels the fit once the sweep has been interrupted."""

    def report(stage: str, done: int, total: int) -> None:
        if stopped and stopped.is_set():
            raise CancelledError

    return report


@contextlib.contextmanager
def _numerical_failures() -> Iterator[None]:
    try:
        yield
    except np.linalg.LinAlgError as error:
        raise InputError(f"The search met a matrix that it could not factorise: {error}.") from None
