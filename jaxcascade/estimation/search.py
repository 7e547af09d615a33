"""The global search: many starts on a cheap surrogate, then the best basins on the true likelihood."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from jaxcascade.estimation.climb import Summit, climb, stand_at
from jaxcascade.estimation.coordinates import SearchSpace
from jaxcascade.estimation.likelihood import Likelihood
from jaxcascade.estimation.runtime import Workers

Progress = Callable[[str, int, int], None]  # a stage, and how many of its tasks are done, of how many
Item = TypeVar("Item")

MOST_STARTS = 64
POLISHED = 1e-5  # in log likelihood, as are all tolerances

_ROUND = 16  # starts at a time
_ENOUGH_HITS = 3  # on the best basin, before the search trusts it
_ROUGH, _FINE = 0.05, 1e-4
_STEPS = 120
_MOST_BASINS = 8
# The surrogate's basins differ from the true ones by tens of log points, and a Newton step's forecast of
# a true summit by a share of the gain. Outside these margins a basin is listed, but not polished.
_SURROGATE_MARGIN, _FORECAST_MARGIN, _FORECAST_DOUBT = 250.0, 3.0, 2.0
_SIBLING_MARGIN = 60.0


@dataclass(frozen=True)
class Basin:
    summit: Summit
    hits: int  # how many starts led here


@dataclass(frozen=True)
class Search:
    space: SearchSpace
    workers: Workers
    progress: Progress

    def explore(self, surrogate: Likelihood, starts: list[np.ndarray], stop_early: bool) -> list[Basin]:
        """The surrogate's basins, best first. With `stop_early`, rounds end once the best is found repeatedly."""

        def from_start(start: np.ndarray) -> Basin:
            return Basin(climb(surrogate, self.space, stand_at(surrogate, start), _ROUGH, _STEPS), 1)

        basins: list[Basin] = []
        for first in range(0, len(starts), _ROUND):
            found = self._each("Searching", from_start, starts[first : first + _ROUND], first)
            basins = self._confirm(surrogate, self._merge([*basins, *found]))
            if stop_early and basins[0].hits >= _ENOUGH_HITS and np.isfinite(basins[0].summit.value):
                break
        return basins

    def shortlist(self, basins: list[Basin]) -> list[Basin]:
        """The basins that could be the true likelihood's best."""
        floor = basins[0].summit.value - _SURROGATE_MARGIN
        return [basin for basin in basins[:_MOST_BASINS] if basin.summit.value >= floor]

    def siblings(self, surrogate: Likelihood, basins: list[Basin], anchor: Mapping[str, float]) -> list[Basin]:
        """The leading basins once more, with the model's anchor held: where a peak may hide from the surrogate."""
        anchored = self.space.holding(anchor)
        if (anchored.fixed == self.space.fixed).all():
            return []
        held = dataclasses.replace(surrogate, coordinates=anchored.coordinates)

        def sibling(basin: Basin) -> Basin:
            start = anchored.point(self.space.params(basin.summit.point))
            summit = climb(held, anchored, stand_at(held, start), _ROUGH, _STEPS)
            point = self.space.point(anchored.params(summit.point))
            return Basin(climb(surrogate, self.space, stand_at(surrogate, point), _ROUGH, 0), 0)

        floor = basins[0].summit.value - _SIBLING_MARGIN
        return list(self.workers.map(sibling, [basin for basin in basins if basin.summit.value >= floor]))

    def polish(self, likelihood: Likelihood, basins: list[Basin]) -> list[Basin]:
        """Carry basins over to the true likelihood, and climb those that could be its best."""

        def screen(basin: Basin) -> Basin:
            foot = stand_at(likelihood, basin.summit.point, basin.summit.root)
            return Basin(climb(likelihood, self.space, foot, POLISHED, 0), basin.hits)

        def finish(basin: Basin) -> Basin:
            return Basin(climb(likelihood, self.space, basin.summit, POLISHED, _STEPS), basin.hits)

        waiting = sorted(self._each("Ranking basins", screen, basins), key=lambda basin: -_hope(basin.summit))
        done: list[Basin] = []
        floor = -np.inf
        # The two likeliest go first and raise the bar for the rest. The count is not the machine's, so
        # that every machine polishes the same basins.
        for batch in (waiting[:2], waiting[2:]):
            hopeful = [basin for basin in batch if _hope(basin.summit) >= floor]
            done += self._each("Polishing", finish, hopeful, len(done))
            done += [basin for basin in batch[len(hopeful) :] if basin.hits]
            floor = max(basin.summit.value for basin in done)
        return self._merge(done)

    def _confirm(self, surrogate: Likelihood, basins: list[Basin]) -> list[Basin]:
        """Finish the promising climbs with a fresh metric: a stale one can stop halfway along a ridge."""

        def confirm(basin: Basin) -> Basin:
            summit = climb(surrogate, self.space, dataclasses.replace(basin.summit, root=None), _FINE, _STEPS)
            return Basin(summit, basin.hits)

        floor = basins[0].summit.value - _SURROGATE_MARGIN
        promising = [basin for basin in basins if basin.summit.value >= floor]
        return self._merge([*self.workers.map(confirm, promising), *basins[len(promising) :]])

    def _merge(self, basins: Iterable[Basin]) -> list[Basin]:
        """Best first, with each summit folded into a higher one that is within a standard error."""
        merged: list[Basin] = []
        for basin in sorted(basins, key=lambda basin: -basin.summit.value):
            twin = next((i for i, other in enumerate(merged) if _same(other.summit, basin.summit)), None)
            if twin is None:
                merged.append(basin)
            else:
                merged[twin] = Basin(merged[twin].summit, merged[twin].hits + basin.hits)
        return merged

    def _each(self, stage: str, task: Callable[[Item], Basin], items: list[Item], before: int = 0) -> list[Basin]:
        results: list[Basin] = []
        self.progress(stage, before, before + len(items))
        for result in self.workers.map(task, items):
            results.append(result)
            self.progress(stage, before + len(results), before + len(items))
        return results


def _hope(summit: Summit) -> float:
    """A generous forecast of where a climb would end."""
    return summit.value + _FORECAST_DOUBT * np.nan_to_num(summit.promised) + _FORECAST_MARGIN


def _same(higher: Summit, lower: Summit) -> bool:
    if higher.root is None or higher.value - lower.value > 1:
        return False
    return bool(np.linalg.norm(np.linalg.solve(higher.root, lower.point - higher.point)) < 1.5)
