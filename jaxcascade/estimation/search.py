"""The global search: many starts on a cheap surrogate, then the best basins on the true likelihood."""

import dataclasses
import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from jaxcascade._backend.threads import Item, Result, Workers
from jaxcascade.estimation.climb import STEPS, Summit, ascend, climb, stand_at
from jaxcascade.estimation.coordinates import SearchSpace
from jaxcascade.estimation.likelihood import Likelihood
from jaxcascade.estimation.profile import crests, height

Progress = Callable[[str, int, int], None]  # a stage, and how many of its tasks are done, of how many

POLISHED = 1e-5  # in log likelihood, as are all tolerances

_ENOUGH_HITS = 3  # on the best basin, before the search trusts it
_ROUGH, _LEVEL, _FINE = 0.05, 2e-3, 1e-4
_MOST_BASINS, _FEW_BASINS, _MOST_HOPS = 8, 4, 4
# The surrogate's basins differ from the true ones by tens of log points, and a Newton step's forecast of
# a true summit by a share of the gain. Outside these margins a basin is listed, but not polished.
_SURROGATE_MARGIN, _FORECAST_MARGIN, _FORECAST_DOUBT = 250.0, 3.0, 2.0
_RIDGE_MARGIN = 10.0
_LEADING_MARGIN = 40.0  # basins this near the best get hops
_MOST_WALKS, _WALK_MARGIN, _CREST_MARGIN = 3, 20.0, 8.0


@dataclass(frozen=True)
class Basin:
    summit: Summit
    hits: int = 0  # how many starts led here

    def at(self, summit: Summit) -> "Basin":
        return dataclasses.replace(self, summit=summit)


@dataclass(frozen=True)
class Search:
    space: SearchSpace
    workers: Workers
    progress: Progress
    margin: float = _SURROGATE_MARGIN  # a basin further below the best is not climbed to its top

    def explore(self, surrogate: Likelihood, starts: list[np.ndarray], at_once: int, stop_early: bool) -> list[Basin]:
        """The surrogate's basins, best first. With `stop_early`, rounds end once the best is found repeatedly."""
        basins: list[Basin] = []
        for first in range(0, len(starts), at_once):
            basins = self.add(surrogate, basins, starts[first : first + at_once], "Searching", hits=1)
            if stop_early and basins[0].hits >= _ENOUGH_HITS and np.isfinite(basins[0].summit.value):
                break
        return basins

    def hop(self, surrogate: Likelihood, basins: list[Basin], most: int = _MOST_HOPS) -> list[Basin]:
        """Try the model's hops from each leading basin, and from any that they uncover."""
        visited: list[Summit] = []
        while len(visited) < most:
            fresh = [b.summit for b in _leading(basins) if not any(same_summit(old, b.summit) for old in visited)]
            if not fresh:
                break
            visited.append(fresh[0])
            starts = [self.space.point(hop) for hop in self.space.model.hops(self.space.params(fresh[0].point))]
            basins = self.add(surrogate, basins, starts, "Trying neighbouring modes", hits=0, root=fresh[0].root)
        return basins

    def shortlist(self, basins: list[Basin]) -> list[Basin]:
        """The basins that could be the true likelihood's best."""
        floor, most = basins[0].summit.value - _SURROGATE_MARGIN, _FEW_BASINS if self.space.is_large else _MOST_BASINS
        return [basin for basin in basins[:most] if basin.summit.value >= floor]

    def polish(self, likelihood: Likelihood, basins: list[Basin]) -> list[Basin]:
        """Carry basins over to the true likelihood, and climb those that could be its best."""

        def screen(basin: Basin) -> Basin:
            foot = stand_at(likelihood, basin.summit.point, basin.summit.root)
            return basin.at(climb(likelihood, self.space, foot, POLISHED, 0))

        def finish(basin: Basin) -> Basin:
            return Basin(ascend(likelihood, self.space, basin.summit, POLISHED), basin.hits)

        def hope(basin: Basin) -> float:
            """On a bending ridge a Newton step forecasts nothing, so many parameters get a flat allowance."""
            return basin.summit.value + _RIDGE_MARGIN if self.space.is_large else _hope(basin.summit)

        waiting = sorted(self._each("Ranking basins", screen, basins), key=lambda basin: -hope(basin))
        done: list[Basin] = []
        floor = -np.inf
        # The two likeliest go first and raise the bar for the rest. The count is not the machine's, so
        # that every machine polishes the same basins.
        for batch in (waiting[:2], waiting[2:]):
            hopeful = [basin for basin in batch if hope(basin) >= floor]
            done += self._each("Polishing", finish, hopeful, len(done))
            done += batch[len(hopeful) :]
            floor = max(basin.summit.value for basin in done)
        return _merge(done)

    def walk(self, likelihood: Likelihood, basins: list[Basin], anchor: dict[str, float]) -> list[Basin]:
        """Walk from the leading basins along each anchored parameter, and climb the high crests on the way."""

        def one_side(walk: tuple[Summit, tuple[str, float], int]) -> list[Summit]:
            origin, (name, level), sign = walk
            return crests(likelihood, self.space, origin, name, level, sign)

        def finish(crest: Summit) -> Basin:
            return Basin(ascend(likelihood, self.space, crest, POLISHED))

        walked: list[Summit] = []
        # A long walk drifts off the ridge, so a peak that it finds gets a walk of its own. With many parameters
        # a climb is dear and its forecast poor: then there is one walk, and a crest counts for its height alone.
        large = self.space.is_large
        for _ in range(1 if large else 2):
            best = basins[0].summit.value
            origins = [
                b.summit for b in basins[: 1 if large else _MOST_WALKS] if height(b.summit) > best - _WALK_MARGIN
            ]
            origins = [summit for summit in origins if not any(same_summit(summit, old) for old in walked)]
            walks = list(itertools.product(origins, anchor.items(), (-1, 1)))
            found = itertools.chain.from_iterable(self._each("Looking for hidden peaks", one_side, walks))
            high = [crest for crest in found if (crest.value if large else height(crest)) > best - _CREST_MARGIN]
            high = sorted(high, key=lambda crest: -crest.value)[:1] if large else high
            basins, walked = _merge([*basins, *self._each("Polishing", finish, high)]), walked + origins
        return basins

    def add(
        self,
        surrogate: Likelihood,
        known: list[Basin],
        starts: list[np.ndarray],
        stage: str,
        hits: int,
        root: np.ndarray | None = None,
    ) -> list[Basin]:
        """Climb from each start, roughly, and finish only those that may have found something new."""

        def rough(start: np.ndarray) -> Basin:
            return Basin(climb(surrogate, self.space, stand_at(surrogate, start, root), _ROUGH, STEPS), hits)

        def finish(basin: Basin) -> Basin:
            if basin.summit.value < floor or any(basin.summit is old.summit for old in known):
                return basin
            # With a fresh metric, because a stale one can stop halfway along a ridge.
            return basin.at(ascend(surrogate, self.space, dataclasses.replace(basin.summit, root=None), _FINE))

        basins = _merge([*known, *self._each(stage, rough, starts, sum(basin.hits for basin in known) * hits)])
        floor = basins[0].summit.value - self.margin
        if self.space.is_large:
            floor = max(floor, basins[:_FEW_BASINS][-1].summit.value)
        return _merge(self.workers.map(finish, basins))

    def _each(self, stage: str, task: Callable[[Item], Result], items: list[Item], before: int = 0) -> list[Result]:
        results: list[Result] = []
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
        twin = next((i for i, other in enumerate(merged) if same_summit(other.summit, basin.summit)), None)
        if twin is None:
            merged.append(basin)
        else:
            merged[twin] = dataclasses.replace(merged[twin], hits=merged[twin].hits + basin.hits)
    return merged


def _hope(summit: Summit) -> float:
    """A generous forecast of where a climb would end."""
    return summit.value + _FORECAST_DOUBT * np.nan_to_num(summit.promised) + _FORECAST_MARGIN


def same_summit(higher: Summit, lower: Summit) -> bool:
    if higher.root is None or abs(higher.value - lower.value) > 1:
        return False
    if abs(higher.value - lower.value) < _LEVEL:
        return True  # two points of one ridge
    return bool(np.linalg.norm(np.linalg.solve(higher.root, lower.point - higher.point)) < 1.5)
