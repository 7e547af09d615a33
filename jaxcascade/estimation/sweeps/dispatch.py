"""Running an agenda on an executor: each fit as soon as the one that it starts from is done."""

import dataclasses
import functools
import heapq
import threading
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass

from jaxcascade.data import Panel
from jaxcascade.estimation.sweeps.agenda import Entry, Method
from jaxcascade.estimation.sweeps.follow import Trail
from jaxcascade.estimation.sweeps.jobs import Fit, Job, Options, Outcome, run_job
from jaxcascade.estimation.sweeps.plan import Plan

_ERRORS_COST = 12  # in followed fits
_SUBMITTED = 512  # jobs with an executor at any time; each holds a copy of its window


@dataclass(frozen=True)
class Dispatch:
    """With `errors`, every converged fit gets its covariances too."""

    agenda: Sequence[Entry]
    panel: Panel
    options: Options
    device: str | None
    strategy: str
    backend: str
    errors: bool

    def run(
        self, fits: Mapping[int, Fit], trails: Mapping[int, Trail], executor: Executor | None
    ) -> Generator[tuple[int, Outcome]]:
        """Each outcome that is still missing, with its position in the agenda, as it comes in.

        The caller must put each fit into `fits` before it asks for the next.
        """
        if executor is not None:
            yield from self._run(fits, dict(trails), lambda job: executor.submit(run_job, job), _SUBMITTED)
            return
        stopped, at_once = threading.Event(), self._plan.at_once
        with ThreadPoolExecutor(at_once, thread_name_prefix="jaxcascade-sweep") as pool:
            try:
                yield from self._run(fits, dict(trails), lambda job: pool.submit(run_job, job, stopped), at_once)
            finally:
                stopped.set()

    def cost(self, position: int, fit: Fit | None) -> int:
        """What remains to be done for an entry, in followed fits."""
        if fit is not None:
            return _ERRORS_COST * (self.errors and fit.lacks_errors)
        method = self.agenda[position].method
        return method.value + _ERRORS_COST * (self.errors and method is not Method.SEARCH)

    @functools.cached_property
    def _plan(self) -> Plan:
        searches = sum(entry.method is not Method.FOLLOW for entry in self.agenda)
        return Plan(self.device, self.strategy, searches, self.backend)

    def _run(
        self, fits: Mapping[int, Fit], trails: dict[int, Trail], submit: Callable[[Job], Future], at_once: int
    ) -> Iterator[tuple[int, Outcome]]:
        heirs, ahead = self._lines()

        def queued(position: int) -> tuple[int, int]:
            """The longest line of work goes first, so that all end together. Errors come last: nothing waits."""
            return 0 if position in fits else -ahead[position], position

        def is_ready(position: int) -> bool:
            source = self.agenda[position].source
            return self.cost(position, fits.get(position)) > 0 and (source is None or source in fits)

        ready = sorted(map(queued, filter(is_ready, range(len(self.agenda)))))
        running: dict[Future, int] = {}
        try:
            while ready or running:
                while ready and len(running) < at_once:
                    position = heapq.heappop(ready)[1]
                    running[submit(self._job(position, fits, trails))] = position
                done = wait(running, return_when=FIRST_COMPLETED).done
                for future in sorted(done, key=lambda future: future.cancelled() or future.exception() is not None):
                    position, outcome = running.pop(future), future.result()
                    is_new = position not in fits
                    if all(self.agenda[heir].method is Method.SEARCH for heir in heirs[position]):
                        outcome = outcome._replace(trail=None)
                    if outcome.trail:
                        trails[position] = outcome.trail
                    yield position, outcome
                    for following in filter(is_ready, [position, *heirs[position]] if is_new else []):
                        heapq.heappush(ready, queued(following))
        finally:
            for future in running:
                future.cancel()

    def _lines(self) -> tuple[dict[int, list[int]], list[int]]:
        """The entries that start from each, and the cost of the longest line of work that it heads."""
        heirs: dict[int, list[int]] = defaultdict(list)
        ahead = [0] * len(self.agenda)
        for position, entry in reversed(list(enumerate(self.agenda))):
            own = entry.method.value * entry.window.dates * entry.model.factors
            ahead[position] = own + max((ahead[heir] for heir in heirs[position]), default=0)
            if entry.source is not None:
                heirs[entry.source].append(position)
        return heirs, ahead

    def _job(self, position: int, fits: Mapping[int, Fit], trails: dict[int, Trail]) -> Job:
        entry = self.agenda[position]
        panel = dataclasses.replace(self.panel, rates=self.panel.rates.iloc[slice(*entry.window)].copy())
        job = Job(entry, panel, self.options, self._plan, fitted=fits.get(position))
        if job.fitted or entry.source is None:
            return job
        if entry.method is not Method.SEARCH:
            is_last_use = self.agenda[entry.source].method is Method.FOLLOW
            return dataclasses.replace(job, trail=(trails.pop if is_last_use else trails.get)(entry.source, None))
        factors = self.agenda[entry.source].model.factors
        starts = [start for mode in fits[entry.source].modes for start in entry.model.resized(mode, factors)]
        return dataclasses.replace(job, neighbours=starts)
