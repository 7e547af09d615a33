"""The global search: many starts on a cheap surrogate, then the best basins on the true likelihood."""

import dataclasses
from collections.abc import Callable, Iterable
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
STEPS = 120  # of one climb
POLISHED = 1e-5  # in log likelihood, as are all tolerances

_ROUND = 16  # starts at a time
_ENOUGH_HITS = 3  # on the best basin, before the search trusts it
_ROUGH, _LEVEL, _FINE = 0.05, 2e-3, 1e-4
_MOST_BASINS, _MOST_HOPS = 8, 4
# The surrogate's basins differ from the true ones by tens of log points, and a Newton step's forecast of
# a true summit by a share of the gain. Outside these margins a basin is listed, but not polished.
_SURROGATE_MARGIN, _FORECAST_MARGIN, _FORECAST_DOUBT = 250.0, 3.0, 2.0
_LEADING_MARGIN = 40.0  # basins this near the best get hops and leads
_SHORT_SAMPLE = 400  # dates
_DISPLACEMENTS = (-0.3, 0.3, -0.6, 0.6)


@dataclass(frozen=True)
class Basin:
    summit: Summit
    hits: int = 0  # how many starts led here
    is_mode: bool = True  # False for a mere lead, until it has been climbed

    def at(self, summit: Summit) -> "Basin":
        return dataclasses.replace(self, summit=summit)


@dataclass(frozen=True)
class Search:
    space: SearchSpace
    workers: Workers
    progress: Progress

    def explore(self, surrogate: Likelihood, starts: list[np.ndarray], stop_early: bool) -> list[Basin]:
        """The surrogate's basins, best first. With `stop_early`, rounds end once the best is found repeatedly."""
        basins: list[Basin] = []
        for first in range(0, len(starts), _ROUND):
            basins = self._add(surrogate, basins, starts[first : first + _ROUND], "Searching", hits=1)
            if stop_early and basins[0].hits >= _ENOUGH_HITS and np.isfinite(basins[0].summit.value):
                break
        return basins

    def hop(self, surrogate: Likelihood, basins: list[Basin]) -> list[Basin]:
        """Try the model's hops from each leading basin, and from any that they uncover."""
        visited: list[Summit] = []
        while len(visited) < _MOST_HOPS:
            fresh = [b.summit for b in _leading(basins) if not any(_same(old, b.summit) for old in visited)]
            if not fresh:
                break
            visited.append(fresh[0])
            starts = [self.space.point(hop) for hop in self.space.model.hops(self.space.params(fresh[0].point))]
            basins = self._add(surrogate, basins, starts, "Trying neighbouring modes", hits=0)
        return basins

    def shortlist(self, basins: list[Basin]) -> list[Basin]:
        """The basins that could be the true likelihood's best."""
        floor = basins[0].summit.value - _SURROGATE_MARGIN
        return [basin for basin in basins[:_MOST_BASINS] if basin.summit.value >= floor]

    def leads(self, surrogate: Likelihood, basins: list[Basin], anchor: dict[str, float]) -> list[Basin]:
        """Where a nonlinear filter may have peaks that the surrogate lacks, because of how it starts.

        They are the leading basins with the anchor held; and on a short sample, where the first dates weigh
        most, the best basin with the anchor displaced.
        """

        def lead(task: tuple[Basin, SearchSpace]) -> Basin:
            basin, anchored = task
            held = dataclasses.replace(surrogate, coordinates=anchored.coordinates)
            start = anchored.point(self.space.params(basin.summit.point))
            summit = climb(held, anchored, stand_at(held, start), _ROUGH, STEPS)
            point = self.space.point(anchored.params(summit.point))
            return Basin(climb(surrogate, self.space, stand_at(surrogate, point), _ROUGH, 0), is_mode=False)

        shifts = (0.0, *_DISPLACEMENTS) if surrogate.sample.dates <= _SHORT_SAMPLE else (0.0,)
        spaces = [self.space.holding({name: value + shift for name, value in anchor.items()}) for shift in shifts]
        # Bounds can make several anchors the same one, and fixed values can leave none.
        distinct = {space.least.tobytes(): space for space in spaces if (space.fixed != self.space.fixed).any()}
        tasks = [(basins[0], space) for space in distinct.values()]
        tasks += [(basin, spaces[0]) for basin in _leading(basins)[1:] if distinct]
        return list(self.workers.map(lead, tasks))

    def polish(self, likelihood: Likelihood, basins: list[Basin]) -> list[Basin]:
        """Carry basins over to the true likelihood, and climb those that could be its best."""

        def screen(basin: Basin) -> Basin:
            foot = stand_at(likelihood, basin.summit.point, basin.summit.root)
            return basin.at(climb(likelihood, self.space, foot, POLISHED, 0))

        def finish(basin: Basin) -> Basin:
            return Basin(climb(likelihood, self.space, basin.summit, POLISHED, STEPS), basin.hits)

        waiting = sorted(self._each("Ranking basins", screen, basins), key=lambda basin: -_hope(basin.summit))
        done: list[Basin] = []
        floor = -np.inf
        # The two likeliest go first and raise the bar for the rest. The count is not the machine's, so
        # that every machine polishes the same basins.
        for batch in (waiting[:2], waiting[2:]):
            hopeful = [basin for basin in batch if _hope(basin.summit) >= floor]
            done += self._each("Polishing", finish, hopeful, len(done))
            done += [basin for basin in batch[len(hopeful) :] if basin.is_mode]
            floor = max(basin.summit.value for basin in done)
        return _merge(done)

    def _add(
        self, surrogate: Likelihood, known: list[Basin], starts: list[np.ndarray], stage: str, hits: int
    ) -> list[Basin]:
        """Climb from each start, roughly, and finish only those that may have found something new."""

        def rough(start: np.ndarray) -> Basin:
            return Basin(climb(surrogate, self.space, stand_at(surrogate, start), _ROUGH, STEPS), hits)

        def finish(basin: Basin) -> Basin:
            if basin.summit.value < floor or any(basin.summit is old.summit for old in known):
                return basin
            # With a fresh metric, because a stale one can stop halfway along a ridge.
            return basin.at(climb(surrogate, self.space, dataclasses.replace(basin.summit, root=None), _FINE, STEPS))

        basins = _merge([*known, *self._each(stage, rough, starts, sum(basin.hits for basin in known) * hits)])
        floor = basins[0].summit.value - _SURROGATE_MARGIN
        return _merge(self.workers.map(finish, basins))

    def _each(self, stage: str, task: Callable[[Item], Basin], items: list[Item], before: int = 0) -> list[Basin]:
        results: list[Basin] = []
        self.progress(stage, before, before + len(items))
        for result in self.workers.map(task, items):
            results.append(result)
            self.progress(stage, before + len(results), before + len(items))
        return results


def _leading(basins: list[Basin]) -> list[Basin]:
    return [basin for basin in basins if basin.summit.value > basins[0].summit.value - _LEADING_MARGIN]


def _merge(basins: Iterable[Basin]) -> list[Basin]:
    """Best first, with each summit folded into a higher one that is within its standard errors."""
    merged: list[Basin] = []
    for basin in sorted(basins, key=lambda basin: -basin.summit.value):
        twin = next((i for i, other in enumerate(merged) if _same(other.summit, basin.summit)), None)
        if twin is None:
            merged.append(basin)
        else:
            merged[twin] = dataclasses.replace(merged[twin], hits=merged[twin].hits + basin.hits)
    return merged


def _hope(summit: Summit) -> float:
    """A generous forecast of where a climb would end."""
    return summit.value + _FORECAST_DOUBT * np.nan_to_num(summit.promised) + _FORECAST_MARGIN


def _same(higher: Summit, lower: Summit) -> bool:
    if higher.root is None or higher.value - lower.value > 1:
        return False
    if higher.value - lower.value < _LEVEL:
        return True  # two points of one ridge
    return bool(np.linalg.norm(np.linalg.solve(higher.root, lower.point - higher.point)) < 1.5)
