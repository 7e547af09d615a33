"""One fit of a sweep. A job holds its window's rates and no others, and can run in any process."""

import contextlib
import dataclasses
import os
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import numpy as np

from jaxcascade._backend.runtime import Compiled
from jaxcascade._backend.threads import workers
from jaxcascade.data import Panel
from jaxcascade.errors import InputError
from jaxcascade.estimation.automatic import Automatic
from jaxcascade.estimation.climb import Summit
from jaxcascade.estimation.coordinates import Bounds
from jaxcascade.estimation.estimate import Estimate, conclude, search_globally
from jaxcascade.estimation.inference import COVARIANCES, Influence, Information
from jaxcascade.estimation.sample import counted_dates, require_dates
from jaxcascade.estimation.search import Basin
from jaxcascade.estimation.strategy import Found, Strategy, Task, inherited
from jaxcascade.estimation.suitability import bind
from jaxcascade.estimation.sweeps.agenda import Entry, Method
from jaxcascade.estimation.sweeps.follow import Trail, follow, start_trail
from jaxcascade.estimation.sweeps.plan import Plan
from jaxcascade.estimation.sweeps.track import TOLERANCE
from jaxcascade.estimation.two_step.estimator import estimate_in_two_steps
from jaxcascade.estimation.verdict import canonical, examine
from jaxcascade.models import Model
from jaxcascade.models.empirical import BasisModel
from jaxcascade.models.hints import Values

_NEIGHBOURS, _NEIGHBOUR_MARGIN = 3, 40.0  # modes that start the next count, and how far below the best


class Options(NamedTuple):
    """Those of `fit`. Bounds and fixed values apply to each model that has the parameter."""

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


class Outcome(NamedTuple):
    fit: Fit
    trail: Trail | None = None


@dataclass(frozen=True)
class Job:
    """A fit from `trail` or `neighbours`, if there are any; or with `fitted`, only that fit's standard errors."""

    entry: Entry
    panel: Panel
    options: Options
    plan: Plan
    trail: Trail | None = None
    neighbours: list[Values] = field(default_factory=list)
    fitted: Fit | None = None


def run_job(job: Job, stopped: threading.Event | None = None) -> Outcome:
    """A window that does not suit the model gives a row that says so. Only a fault of the machine is raised.

    Args:
        stopped: Given to jobs that run in the sweep's own process, which may use all its cores.
    """
    if Compiled.process not in (None, os.getpid()):
        raise InputError(
            "This worker was forked from a process in which JAX had started, and would hang. Create the pool with "
            'mp_context=multiprocessing.get_context("spawn").'
        )
    plan = job.plan
    with jax.default_device(plan.devices[0]), workers(plan.threads if stopped or plan.is_vmapped else 1) as pool:
        panel = _without_empty_series(job.panel) if job.entry.model.errors == "common" else job.panel
        automatic, padding = Automatic(job.options.filter, plan.backend), job.entry.padding
        strategy = Strategy(panel, automatic, job.options.seed, pool, _unless(stopped), padding, plan.runner)
        try:
            with _numerical_failures():
                return _run(job, strategy)
        except InputError as error:
            failed = Fit(str(error))
            return Outcome(dataclasses.replace(job.fitted, covariances={}) if job.fitted else failed)


def _run(job: Job, strategy: Strategy) -> Outcome:
    model, window = bind(job.entry.model, strategy.panel, strategy.automatic.name), job.entry.window
    bounds, fixed = (inherited(model, given) for given in (job.options.bounds, job.options.fixed))
    if isinstance(model, BasisModel):  # cheap enough that every window gets the whole estimator
        found = estimate_in_two_steps(
            model, strategy.panel, bounds, fixed, job.options.starts, strategy.progress, strategy.padding
        )
        return Outcome(dataclasses.replace(_certified(model, found), searched=True))
    search, likelihood = task = strategy.task(model, bounds, fixed)
    space = search.space
    require_dates(model, likelihood.sample, 2 * space.size or 1)
    if job.fitted:
        information, fault = examine(search, likelihood, space.point(job.fitted.params))
        message = f"{job.fitted.message} No standard errors: {fault}" if fault else job.fitted.message
        return Outcome(dataclasses.replace(job.fitted, message=message, covariances=_covariances(information)))

    if job.trail:
        trail = follow(strategy, task, job.trail, window, renew=job.entry.method is Method.RENEW)
        if np.isfinite(trail.tracks[0].summit.value):
            return _followed(task, trail)
    found = search_globally(strategy, model, bounds, fixed, job.options.starts, {}, job.neighbours)
    modes = [dict(zip(model.names, mode.values, strict=True)) for mode in found.modes]
    summits = [
        Summit(space.point(params), mode.llf, np.zeros(len(params)))
        for params, mode in zip(modes, found.modes, strict=True)
    ]
    leading = sum(mode.llf > found.modes[0].llf - _NEIGHBOUR_MARGIN for mode in found.modes[:_NEIGHBOURS])
    fit = dataclasses.replace(_certified(model, found), searched=True, modes=modes[:leading])
    return Outcome(fit, start_trail(window, summits) if np.isfinite(fit.llf) else None)


def _followed(task: Task, trail: Trail) -> Outcome:
    """A smooth likelihood's vanishing gradient settles it. Kinks, cliffs or a stalled climb need the full verdict."""
    space, (_, likelihood), (leader, *rivals) = task.search.space, task, trail.tracks
    model, summit = likelihood.model, leader.summit
    if not (summit.converged and model.gaussian and model.affine):
        found = conclude(task, Found([Basin(summit)], 0))
        point = space.point(dict(zip(model.names, found.values, strict=True)))
        if found.modes[0].llf > summit.value + TOLERANCE:
            leader = dataclasses.replace(leader, summit=Summit(point, found.modes[0].llf, summit.gradient), guide=None)
        return Outcome(_certified(model, found), dataclasses.replace(trail, tracks=[leader, *rivals]))
    point = canonical(space, summit.point)
    values = space.values(point)
    fit = Fit(
        f"A quasi-Newton step on the exact gradient would gain less than {TOLERANCE:g}.",
        dict(zip(space.names, values, strict=True)),
        summit.value,
        converged=True,
        nobs=int(counted_dates(model, likelihood.sample).sum()),
        free=space.size - space.is_normalised(values) + model.concentrated,
        at_bound=np.array(space.names)[space.on_bound(point) & ~space.fixed].tolist(),
        backend=likelihood.sample.filter.backend,
    )
    return Outcome(fit, trail)


def _certified(model: Model, found: Estimate) -> Fit:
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


def _without_empty_series(panel: Panel) -> Panel:
    """As a panel read for these dates alone would be."""
    kept = ~np.isnan(panel.rates.to_numpy()).all(axis=0)
    if kept.all() or not kept.any():
        return panel
    quotes = tuple(np.array(panel.quotes)[kept].tolist())
    return dataclasses.replace(panel, rates=panel.rates.loc[:, kept], maturities=panel.maturities[kept], quotes=quotes)


def _unless(stopped: threading.Event | None) -> Callable[[str, int, int], None]:
    """A report of progress, which ends the fit if the sweep has been interrupted."""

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
