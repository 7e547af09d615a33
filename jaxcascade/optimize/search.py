"""The global search: many starts on a cheap surrogate, then the best basins on the true function."""

import dataclasses
import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from jaxcascade._backend.threads import Item, Result, Workers
from jaxcascade.optimize.local import STEPS, LocalMaximum, maximise, maximise_fully, start_at
from jaxcascade.optimize.problem import Box, Maximand
from jaxcascade.progress import Progress

Space = TypeVar("Space", bound=Box)
Profile = Callable[[LocalMaximum], list[LocalMaximum]]  # the local maxima of a profile, on one side of a point

POLISHED = 1e-5  # in units of the function's value, as are all tolerances and margins
GAIN = 0.1  # the least that keeps a stage of the search going

_ENOUGH_HITS = 3  # on the best basin, before the search trusts it
_ROUGH, _LEVEL, _FINE = 0.05, 2e-3, 1e-4
_MOST_BASINS, _FEW_BASINS, _MOST_HOPS = 8, 4, 4
# The surrogate's maxima differ from the true ones by tens of units, and a Newton step's prediction of a true
# maximum errs by a share of the gain. Outside these margins a basin is listed, but not polished.
SURROGATE_MARGIN, _PREDICTION_MARGIN, _GAIN_MULTIPLE = 250.0, 3.0, 2.0
_RIDGE_MARGIN = 10.0
_LEADING_MARGIN = 40.0  # basin hopping starts from those this near the best
_MOST_PROFILED, _PROFILE_MARGIN, _PEAK_MARGIN = 3, 20.0, 8.0


@dataclass(frozen=True)
class Basin:
    """A basin of attraction, known by its local maximum."""

    maximum: LocalMaximum
    hits: int = 0  # how many starts led here

    def at(self, maximum: LocalMaximum) -> "Basin":
        return dataclasses.replace(self, maximum=maximum)


@dataclass(frozen=True)
class Search(Generic[Space]):
    space: Space
    workers: Workers
    progress: Progress

    def explore(self, surrogate: Maximand, starts: list[np.ndarray], at_once: int, stop_early: bool) -> list[Basin]:
        """Find the surrogate's basins, best first. With `stop_early`, stop once several starts reach the best."""
        basins: list[Basin] = []
        for first in range(0, len(starts), at_once):
            basins = self.add(surrogate, basins, starts[first : first + at_once], "Searching", hits=1)
            if stop_early and basins[0].hits >= _ENOUGH_HITS and np.isfinite(basins[0].maximum.value):
                break
        return basins

    def hop(
        self,
        surrogate: Maximand,
        basins: list[Basin],
        neighbours: Callable[[np.ndarray], list[np.ndarray]],
        most: int = _MOST_HOPS,
    ) -> list[Basin]:
        """Run basin hopping: restart from the `neighbours` of each leading maximum, and of any that this finds."""
        visited: list[LocalMaximum] = []
        while len(visited) < most:
            fresh = [b.maximum for b in _leading(basins) if not any(same_maximum(old, b.maximum) for old in visited)]
            if not fresh:
                break
            visited.append(fresh[0])
            starts = neighbours(fresh[0].point)
            basins = self.add(surrogate, basins, starts, "Trying neighbouring modes", hits=0, root=fresh[0].root)
        return basins

    def shortlist(self, basins: list[Basin]) -> list[Basin]:
        """Keep the basins that could hold the true function's global maximum."""
        floor, most = basins[0].maximum.value - SURROGATE_MARGIN, _FEW_BASINS if self.space.is_large else _MOST_BASINS
        return [basin for basin in basins[:most] if basin.maximum.value >= floor]

    def polish(self, function: Maximand, basins: list[Basin]) -> list[Basin]:
        """Evaluate the true function in each basin, and maximise it in those that could be its best."""

        def screen(basin: Basin) -> Basin:
            start = start_at(function, basin.maximum.point, basin.maximum.root)
            return basin.at(maximise(function, self.space, start, POLISHED, 0))

        def finish(basin: Basin) -> Basin:
            return Basin(maximise_fully(function, self.space, basin.maximum, POLISHED), basin.hits)

        def ceiling(basin: Basin) -> float:
            """Bound the basin's maximum. With many coordinates a Newton step predicts badly, so add a fixed margin."""
            return basin.maximum.value + _RIDGE_MARGIN if self.space.is_large else _optimistic_value(basin.maximum)

        waiting = sorted(self._each("Ranking basins", screen, basins), key=lambda basin: -ceiling(basin))
        done: list[Basin] = []
        floor = -np.inf
        # The two most promising go first, and the rest must be able to beat them. That count ignores the number of
        # cores, so that every machine polishes the same basins.
        for batch in (waiting[:2], waiting[2:]):
            promising = [basin for basin in batch if ceiling(basin) >= floor]
            done += self._each("Polishing", finish, promising, len(done))
            done += batch[len(promising) :]
            floor = max(basin.maximum.value for basin in done)
        return _merge(done)

    def search_profiles(self, function: Maximand, basins: list[Basin], profiles: list[Profile]) -> list[Basin]:
        """Trace each profile from the leading basins, and maximise from the high peaks that it shows."""

        def one_side(side: tuple[LocalMaximum, Profile]) -> list[LocalMaximum]:
            return side[1](side[0])

        def finish(peak: LocalMaximum) -> Basin:
            return Basin(maximise_fully(function, self.space, peak, POLISHED))

        profiled: list[LocalMaximum] = []
        # A long profile drifts off the ridge, so a peak that it finds is profiled in turn. With many coordinates a
        # maximisation is costly and predictions are poor: then there is one round, which ranks peaks by value alone.
        large = self.space.is_large
        for _ in range(1 if large else 2):
            best = basins[0].maximum.value
            origins = [
                b.maximum
                for b in basins[: 1 if large else _MOST_PROFILED]
                if b.maximum.predicted_value > best - _PROFILE_MARGIN
            ]
            origins = [maximum for maximum in origins if not any(same_maximum(maximum, old) for old in profiled)]
            sides = list(itertools.product(origins, profiles))
            found = itertools.chain.from_iterable(self._each("Profiling for other maxima", one_side, sides))
            high = [peak for peak in found if (peak.value if large else peak.predicted_value) > best - _PEAK_MARGIN]
            high = sorted(high, key=lambda peak: -peak.value)[:1] if large else high
            basins, profiled = _merge([*basins, *self._each("Polishing", finish, high)]), profiled + origins
        return basins

    def add(
        self,
        surrogate: Maximand,
        known: list[Basin],
        starts: list[np.ndarray],
        stage: str,
        hits: int,
        root: np.ndarray | None = None,
    ) -> list[Basin]:
        """Maximise roughly from each start, then accurately where that may have found a new maximum."""

        def rough(start: np.ndarray) -> Basin:
            return Basin(maximise(surrogate, self.space, start_at(surrogate, start, root), _ROUGH, STEPS), hits)

        def finish(basin: Basin) -> Basin:
            if basin.maximum.value < floor or any(basin.maximum is old.maximum for old in known):
                return basin
            # Recompute the Hessian, because with an old one BFGS can stop halfway along a ridge.
            return basin.at(maximise_fully(surrogate, self.space, dataclasses.replace(basin.maximum, root=None), _FINE))

        basins = _merge([*known, *self._each(stage, rough, starts, sum(basin.hits for basin in known) * hits)])
        floor = basins[0].maximum.value - SURROGATE_MARGIN
        if self.space.is_large:
            floor = max(floor, basins[:_FEW_BASINS][-1].maximum.value)
        return _merge(self.workers.map(finish, basins))

    def _each(self, stage: str, task: Callable[[Item], Result], items: list[Item], before: int = 0) -> list[Result]:
        results: list[Result] = []
        self.progress(stage, before, before + len(items))
        for result in self.workers.map(task, items):
            results.append(result)
            self.progress(stage, before + len(results), before + len(items))
        return results


def _leading(basins: list[Basin]) -> list[Basin]:
    return [basin for basin in basins if basin.maximum.value > basins[0].maximum.value - _LEADING_MARGIN]


def _merge(basins: Iterable[Basin]) -> list[Basin]:
    """Sort the basins best first, and merge those that have the same maximum."""
    merged: list[Basin] = []
    for basin in sorted(basins, key=lambda basin: -basin.maximum.value):
        twin = next((i for i, other in enumerate(merged) if same_maximum(other.maximum, basin.maximum)), None)
        if twin is None:
            merged.append(basin)
        else:
            merged[twin] = dataclasses.replace(merged[twin], hits=merged[twin].hits + basin.hits)
    return merged


def _optimistic_value(maximum: LocalMaximum) -> float:
    """Predict generously the value at which a maximisation would end."""
    return maximum.value + _GAIN_MULTIPLE * np.nan_to_num(maximum.predicted_gain) + _PREDICTION_MARGIN


def same_maximum(higher: LocalMaximum, lower: LocalMaximum) -> bool:
    """Say whether two points are close in value, and in the norm that the higher one's Hessian defines."""
    if higher.root is None or abs(higher.value - lower.value) > 1:
        return False
    if abs(higher.value - lower.value) < _LEVEL:
        return True  # two points of one ridge
    return bool(np.linalg.norm(np.linalg.solve(higher.root, lower.point - higher.point)) < 1.5)
