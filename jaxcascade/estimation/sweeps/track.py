"""Carrying one mode from a window to the next.

Where the likelihood is dear, its linear surrogate guides the step. The two differ by a smooth function that hardly
changes from window to window. Tilted by that difference, the surrogate has its summit so near the true one that a
single true evaluation usually confirms it.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from jaxcascade.estimation.climb import STEPS, Summit, ascend, climb, metric_root, probe_hessian, stand_at
from jaxcascade.estimation.climbing import Tilt
from jaxcascade.estimation.coordinates import SearchSpace
from jaxcascade.estimation.likelihood import Likelihood

# In log likelihood.
TOLERANCE, ROUGH = 5e-5, 0.05
SURPRISE = 1.0  # a gain after which the metric is probed again
_GUIDED = 3e-3  # a last step that promises less is taken on trust, since the true likelihood checks it

_METRIC_LIFE = 40  # windows
_MISSES = 6  # in a row, of the guide, after which its curvature is measured again
_MEMORY = 0.5  # the weight of the latest change in the creep


@dataclass(frozen=True)
class Guide:
    """The true likelihood less the surrogate, near a point: its value, slope and curvature there."""

    point: np.ndarray
    offset: float
    slope: np.ndarray
    creep: np.ndarray  # the slope's usual change from one window to the next
    bend: np.ndarray | None = None  # only a contender's is measured
    misses: int = 0

    def tilt(self) -> Tilt:
        bend = np.zeros([len(self.point)] * 2) if self.bend is None else self.bend
        return Tilt(self.slope + self.creep - bend @ self.point, bend)

    def forecast(self, tilted: float) -> float:
        """The true value, where the tilted surrogate has that one."""
        return tilted + self.offset - self.tilt().add(self.point, 0.0, 0.0)[0]


@dataclass(frozen=True)
class Track:
    """A mode that is being followed."""

    summit: Summit
    guide: Guide | None = None
    age: int = 0  # windows since its metric was probed
    walked: bool = False  # whether the peaks beside it are known
    gap: float = 0.0  # below the leader
    unseen: int = 0  # dates since it was climbed
    rest: float = 0.0  # how many of them may pass


@dataclass(frozen=True)
class Carrier:
    """One window's likelihoods."""

    space: SearchSpace
    likelihood: Likelihood
    surrogate: Likelihood

    def carry(self, track: Track, bar: float = -np.inf) -> tuple[Track, float]:
        """Climb to the mode, and say what that gained. Below the bar, a rough summit or a forecast is enough."""
        old, leads = track.summit, bar == -np.inf
        root, age = (None, 0) if old.root is None or track.age >= _METRIC_LIFE else (old.root, track.age + 1)
        if self.likelihood.sample.filter.is_steady or not self.surrogate.sample.filter.is_steady:
            foot = stand_at(self.likelihood, old.point, root)
            top = self._finish(foot, bar)
            return dataclasses.replace(track, summit=top, age=age), _gain(foot, top)

        guide = track.guide
        if guide is None or (leads and (guide.bend is None or guide.misses >= _MISSES)):
            guide, root = self._measure(old.point, with_bend=leads)
        if guide is None:
            return dataclasses.replace(track, summit=self._finish(stand_at(self.likelihood, old.point), bar)), np.inf
        tilted = dataclasses.replace(self.surrogate, tilt=guide.tilt())
        foot = stand_at(tilted, old.point, root)
        led = _one_step_on(climb(tilted, self.space, foot, _GUIDED if leads else _slack(track), STEPS))
        gain, forecast = _gain(foot, led), guide.forecast(led.value)
        age = age if gain < SURPRISE or not leads else _METRIC_LIFE
        if -np.inf < forecast < bar:
            return dataclasses.replace(
                track, summit=dataclasses.replace(led, value=forecast), guide=guide, age=age
            ), gain

        start = stand_at(self.likelihood, led.point, led.root)
        if not start.value > forecast - max(gain, SURPRISE):  # the guide may have misled
            start = max(start, stand_at(self.likelihood, old.point, led.root), key=lambda summit: summit.value)
        top = self._finish(start, bar)
        if np.array_equal(top.point, led.point):
            value, gradient = guide.tilt().add(led.point, 0.0, 0.0)
            seen, misses = Summit(led.point, led.value - value, led.gradient - gradient), 0
        else:
            seen, misses = stand_at(self.surrogate, top.point), guide.misses + 1
        is_continued = leads and guide is track.guide and gain < SURPRISE
        return dataclasses.replace(
            track, summit=top, guide=_updated(guide, top, seen, misses, is_continued), age=age
        ), gain

    def _finish(self, foot: Summit, bar: float) -> Summit:
        top = foot if bar == -np.inf else climb(self.likelihood, self.space, foot, ROUGH, STEPS)
        return ascend(self.likelihood, self.space, top, TOLERANCE) if top.value >= bar else top

    def _measure(self, point: np.ndarray, with_bend: bool) -> tuple[Guide | None, np.ndarray | None]:
        """A new guide, and with its curvature the true metric."""
        true, seen = stand_at(self.likelihood, point), stand_at(self.surrogate, point)
        if not np.isfinite(true.value + seen.value):
            return None, None
        guide = Guide(point, true.value - seen.value, true.gradient - seen.gradient, np.zeros_like(point))
        if not with_bend:
            return guide, None
        hessian = probe_hessian(self.likelihood.value_and_gradient, self.space, point, true.gradient)
        bend = hessian - probe_hessian(self.surrogate.value_and_gradient, self.space, point, seen.gradient)
        return dataclasses.replace(guide, bend=bend), metric_root(hessian, self.space.fixed)


def _updated(guide: Guide, true: Summit, seen: Summit, misses: int, is_continued: bool) -> Guide | None:
    if not np.isfinite(true.value + seen.value):
        return None
    slope = true.gradient - seen.gradient
    surprise = slope - guide.tilt().add(true.point, 0.0, 0.0)[1]
    creep = guide.creep + _MEMORY * surprise if is_continued else np.zeros_like(slope)
    return Guide(true.point, true.value - seen.value, slope, creep, guide.bend, misses)


def _slack(rival: Track) -> float:
    """The further behind it was, the less exactly its height matters."""
    return max(ROUGH, rival.gap / 30)


def _one_step_on(summit: Summit) -> Summit:
    """Where the next step leads, with the value and the gradient that the metric expects there."""
    if not summit.converged or summit.ahead is None or summit.root is None:
        return summit
    step = summit.ahead - summit.point
    turn = np.linalg.solve(summit.root @ summit.root.T, step)
    return Summit(summit.ahead, summit.value + (summit.gradient - turn / 2) @ step, summit.gradient - turn, summit.root)


def _gain(foot: Summit, top: Summit) -> float:
    return top.value - foot.value if np.isfinite(foot.value) else np.inf
