"""Carrying one mode from a window to the next.

Where the likelihood is costly, its linear surrogate is maximised first. The two differ by a smooth function that
hardly changes from window to window. With a quadratic correction for that difference, the surrogate's maximum is so
near the true one that a single true evaluation usually confirms it.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from jaxcascade.estimation.coordinates import SearchSpace
from jaxcascade.estimation.likelihood import Likelihood
from jaxcascade.estimation.programs.stepping import Penalty
from jaxcascade.optimize.local import (
    STEPS,
    LocalMaximum,
    finite_difference_hessian,
    inverse_hessian_root,
    maximise,
    maximise_fully,
    start_at,
)

# In log likelihood.
TOLERANCE, ROUGH = 5e-5, 0.05
LARGE_GAIN = 1.0  # a gain after which the Hessian is recomputed
SURROGATE_TOLERANCE = 3e-3  # a last step that predicts less is taken unevaluated, since the true likelihood checks it

_FAR = 20.0  # a lower mode predicted this far below what matters is not checked on the true likelihood

_HESSIAN_LIFE = 40  # dates
_MISSES = 6  # corrected maxima in a row that miss the true one, after which the correction is recomputed
_MEMORY = 0.5  # the weight of the latest change in the drift


@dataclass(frozen=True)
class Correction:
    """The true likelihood less the surrogate, to second order around a point."""

    point: np.ndarray
    offset: float
    slope: np.ndarray
    drift: np.ndarray  # the slope's usual change from one window to the next
    hessian: np.ndarray | None = None  # a store of an earlier version may lack it
    misses: int = 0

    def penalty(self) -> Penalty:
        hessian = np.zeros([len(self.point)] * 2) if self.hessian is None else self.hessian
        return Penalty(self.slope + self.drift - hessian @ self.point, hessian)

    def predict(self, penalised: float) -> float:
        """Predict the true value from that of the corrected surrogate."""
        return penalised + self.offset - self.penalty().add(self.point, 0.0, 0.0)[0]


@dataclass(frozen=True)
class Track:
    """A mode that is being followed."""

    maximum: LocalMaximum
    correction: Correction | None = None  # of the best mode alone
    age: int = 0  # dates since its Hessian was computed
    profiled: bool = False  # whether the peaks beside it are known
    gap: float = 0.0  # below the best mode
    skipped: int = 0  # dates since it was last maximised
    drift: float = np.inf  # how fast its gap changed unseen, for each date
    place: int | None = None  # its column among the lower modes whose terms a stretch watches


@dataclass(frozen=True)
class ModeFollower:
    """One window's true and surrogate likelihoods, on which modes are maximised again."""

    space: SearchSpace
    likelihood: Likelihood
    surrogate: Likelihood

    def carry(self, track: Track, threshold: float = -np.inf) -> tuple[Track, float]:
        """Maximise from the mode's last point, and return the gain too. Below `threshold`, a rough value is enough."""
        old = track.maximum
        root, age = (None, 0) if old.root is None or track.age >= _HESSIAN_LIFE else (old.root, track.age)
        if self.likelihood.sample.filter.is_steady or not self.surrogate.sample.filter.is_steady:
            start = start_at(self.likelihood, old.point, root)
            maximum = self._finish(start, threshold)
            return dataclasses.replace(track, maximum=maximum, age=age), _gain(start, maximum)
        if threshold > -np.inf:
            maximum = self._lower_mode(old.point, root, threshold)
            return dataclasses.replace(track, maximum=maximum, correction=None, age=age), _gain(old, maximum)

        correction = track.correction
        if correction is None or correction.hessian is None or correction.misses >= _MISSES:
            correction, root = self._measure(old.point)
        if correction is None:
            maximum = self._finish(start_at(self.likelihood, old.point), threshold)
            return dataclasses.replace(track, maximum=maximum), np.inf
        penalised = dataclasses.replace(self.surrogate, penalty=correction.penalty())
        start = start_at(penalised, old.point, root)
        proposed = _one_step_on(maximise(penalised, self.space, start, SURROGATE_TOLERANCE, STEPS))
        gain, predicted = _gain(start, proposed), correction.predict(proposed.value)
        age = age if gain < LARGE_GAIN else _HESSIAN_LIFE

        start = start_at(self.likelihood, proposed.point, proposed.root)
        if not start.value > predicted - max(gain, LARGE_GAIN):  # the correction may have misled
            start = max(start, start_at(self.likelihood, old.point, proposed.root), key=lambda tried: tried.value)
        maximum = self._finish(start, threshold)
        if np.array_equal(maximum.point, proposed.point):
            value, gradient = correction.penalty().add(proposed.point, 0.0, 0.0)
            approximate, misses = LocalMaximum(proposed.point, proposed.value - value, proposed.gradient - gradient), 0
        else:
            approximate, misses = start_at(self.surrogate, maximum.point), correction.misses + 1
        is_continued = correction is track.correction and gain < LARGE_GAIN
        correction = _updated(correction, maximum, approximate, misses, is_continued)
        return dataclasses.replace(track, maximum=maximum, correction=correction, age=age), gain

    def _lower_mode(self, point: np.ndarray, root: np.ndarray | None, threshold: float) -> LocalMaximum:
        """Maximise from a lower mode's last point, with a fresh correction: an old one errs by several units."""
        true, approximate = start_at(self.likelihood, point), start_at(self.surrogate, point)
        if not np.isfinite(true.value + approximate.value):
            return self._finish(true, threshold)
        penalty = Penalty(true.gradient - approximate.gradient, np.zeros([len(point)] * 2))
        start = LocalMaximum(point, float(penalty.add(point, approximate.value, 0.0)[0]), true.gradient, root)
        penalised = dataclasses.replace(self.surrogate, penalty=penalty)
        proposed = maximise(penalised, self.space, start, ROUGH, STEPS)
        gain, best = proposed.value - start.value, dataclasses.replace(true, root=proposed.root)
        if true.value + gain < threshold - _FAR:
            return dataclasses.replace(proposed, value=true.value + gain)
        if gain > 0:
            best = max(best, start_at(self.likelihood, proposed.point, proposed.root), key=lambda tried: tried.value)
        return self._finish(best, threshold)

    def _finish(self, start: LocalMaximum, threshold: float) -> LocalMaximum:
        rough = start if threshold == -np.inf else maximise(self.likelihood, self.space, start, ROUGH, STEPS)
        return maximise_fully(self.likelihood, self.space, rough, TOLERANCE) if rough.value >= threshold else rough

    def _measure(self, point: np.ndarray) -> tuple[Correction | None, np.ndarray | None]:
        """Compute a new correction, and the root of the true inverse Hessian."""
        true, approximate = start_at(self.likelihood, point), start_at(self.surrogate, point)
        if not np.isfinite(true.value + approximate.value):
            return None, None
        hessian = finite_difference_hessian(self.likelihood, self.space, point, true.gradient)
        gap = hessian - finite_difference_hessian(self.surrogate, self.space, point, approximate.gradient)
        offset, slope = true.value - approximate.value, true.gradient - approximate.gradient
        root = inverse_hessian_root(hessian, self.space.fixed)
        return Correction(point, offset, slope, np.zeros_like(point), gap), root


def _updated(
    correction: Correction, true: LocalMaximum, approximate: LocalMaximum, misses: int, is_continued: bool
) -> Correction | None:
    if not np.isfinite(true.value + approximate.value):
        return None
    slope = true.gradient - approximate.gradient
    slope_error = slope - correction.penalty().add(true.point, 0.0, 0.0)[1]
    drift = correction.drift + _MEMORY * slope_error if is_continued else np.zeros_like(slope)
    return Correction(true.point, true.value - approximate.value, slope, drift, correction.hessian, misses)


def _one_step_on(maximum: LocalMaximum) -> LocalMaximum:
    """Take the next quasi-Newton step, with the value and the gradient that the quadratic approximation predicts."""
    if not maximum.converged or maximum.next_point is None or maximum.root is None:
        return maximum
    step = maximum.next_point - maximum.point
    change = np.linalg.solve(maximum.root @ maximum.root.T, step)
    return LocalMaximum(
        maximum.next_point,
        maximum.value + (maximum.gradient - change / 2) @ step,
        maximum.gradient - change,
        maximum.root,
    )


def quadratic_loss(maximum: LocalMaximum, point: np.ndarray) -> float:
    """Predict how far below a maximum the function is at another point."""
    if maximum.root is None:
        return np.inf
    return float(np.sum(np.linalg.solve(maximum.root, point - maximum.point) ** 2) / 2)


def _gain(start: LocalMaximum, maximum: LocalMaximum) -> float:
    return maximum.value - start.value if np.isfinite(start.value) else np.inf
