"""The profile likelihood of a parameter or of a function of them, and the interval that it gives."""

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxcascade.estimation.coordinates import search_space
from jaxcascade.intervals.refitting import TOLERANCE, Refitter, inflations
from jaxcascade.intervals.targets import Target
from jaxcascade.optimize.local import LocalMaximum, maximise_fully, start_at
from jaxcascade.optimize.problem import Function

# In units of the root of the deviance, which are standard errors where the likelihood is quadratic.
_STRIDE, _PRECISION = 0.7, 2e-3
_GROWTH, _MOST_STRIDES, _MOST_REFINEMENTS = 3.0, 40, 12
_FARTHEST = 1e3  # standard errors, beyond which an end is taken not to exist
_STIFFNESS, _AIMS = 10.0, 4  # twice the penalty of a function that is a stride from its aim; and the most aims
_UNFINISHED = 0.01  # the gain that a penalised maximisation may leave


class Stop(NamedTuple):
    """A point of the profile."""

    x: float  # the target, on its scale
    llf: float
    point: np.ndarray  # in the coordinates of the fit's search


class Branch(NamedTuple):
    """The profile around one mode, in order of x, and the ends of its interval on that scale."""

    stops: list[Stop]
    lower: float
    upper: float


@dataclass(frozen=True)
class Profiler:
    """The tracer of one target's profile.

    Attributes:
        inflation: The divisor of the deviance, which is above one where the scores persist.
    """

    refitter: Refitter
    target: Target
    inflation: float

    @classmethod
    def of(cls, refitter: Refitter, target: Target) -> "Profiler":
        gradient = np.nan_to_num(target.evaluate(target.fit.estimate.values)[1])
        return cls(refitter, target, float(inflations(refitter.result, gradient[None]).max(initial=1)))

    def drop(self, critical: float) -> float:
        """Compute how far below the maximum the log likelihood is at an interval's end."""
        return self.inflation * critical**2 / 2

    def branch(self, mode: LocalMaximum, critical: float, beyond: float = 0.0) -> Branch | None:
        """Trace both sides of a mode, to the interval's ends and `beyond` them. None if it has no interval."""
        x, slope = self._linearise(mode.point)
        origin = Stop(x, mode.value, mode.point)
        if mode.root is None or not np.isfinite(x + slope.sum()) or not self._root(origin) < critical:
            return None
        if not (error := float(np.linalg.norm(slope @ mode.root))):
            return None
        direction = mode.root @ (slope @ mode.root) / error**2
        error *= np.sqrt(self.inflation)
        (left, lower), (right, upper) = (
            self._side(origin, direction, sign * error, critical, beyond) for sign in (-1, 1)
        )
        return Branch(sorted([*left, origin, *right], key=lambda stop: stop.x), lower, upper)

    def _side(
        self, origin: Stop, direction: np.ndarray, error: float, critical: float, beyond: float
    ) -> tuple[list[Stop], float]:
        """Stride away from a mode until the profile has fallen far enough. Return the stops and the interval's end."""
        edge, last = (float(ends[int(error > 0)]) for ends in self._ends())
        path, stride, end = [origin], _STRIDE * error, None
        if self.target.scale.low > -np.inf:  # a flat likelihood's standard error would leap over the whole scale
            stride = float(np.clip(stride, -1, 1))
        for _ in range(_MOST_STRIDES):
            here = path[-1]
            if (last - here.x) * error <= 0 or abs(here.x - origin.x) > _FARTHEST * abs(error):
                break
            x = min(here.x + stride, last) if error > 0 else max(here.x + stride, last)
            stop = self._maximise(x, here, direction, abs(stride))
            rise = self._root(stop) - self._root(here)
            if not (rise < 3 * _STRIDE and (stop.x - here.x) * error > 0):  # too far for the start to have been good
                if abs(stride) > _PRECISION * abs(error):
                    stride /= _GROWTH
                    continue
                return path[1:], here.x if end is None else end  # a cliff, or the edge of what the model allows
            path.append(stop)
            if end is None and self._root(stop) > critical:
                end = self._crossing(here, stop, critical)
            if self._root(stop) > critical + beyond:
                break
            direction = (stop.point - here.point) / (stop.x - here.x)
            stride *= min(_STRIDE / max(rise, 1e-9), _GROWTH)
        return path[1:], edge if end is None else end

    def _crossing(self, inside: Stop, outside: Stop, critical: float) -> float:
        """Find where the root of the deviance equals the critical value, by false position."""
        stride = abs(outside.x - inside.x)
        for _ in range(_MOST_REFINEMENTS):
            slope = (self._root(outside) - self._root(inside)) / (outside.x - inside.x)
            x = inside.x + (critical - self._root(inside)) / slope
            stop = self._maximise(x, inside, (outside.point - inside.point) / (outside.x - inside.x), stride)
            miss = self._root(stop) - critical
            if not (np.isfinite(miss) and min(inside.x, outside.x) < stop.x < max(inside.x, outside.x)):
                break
            if abs(miss) < _PRECISION:
                return stop.x - miss / slope
            inside, outside = (stop, outside) if miss < 0 else (inside, stop)
        return x

    def _root(self, stop: Stop) -> float:
        return float(np.sqrt(2 * max(self.refitter.llf - stop.llf, 0) / self.inflation))

    def _ends(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the target's range on its scale, and the part of that which the search may visit."""
        target, space = self.target, self.refitter.space
        edges = target.scale.to_line(np.array(target.limits, float))
        if target.parameter is None:
            return edges, edges
        row = space.names.index(target.parameter)
        return edges, target.scale.to_line(np.array([space.least[row], space.most[row]]))

    def _linearise(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """Compute the target on its scale, and its gradient in the free coordinates."""
        space, scale = self.refitter.space, self.target.scale
        value, gradient = self.target.evaluate(space.values(point))
        with np.errstate(invalid="ignore", over="ignore"):
            slope = scale.slope(value) * gradient @ space.coordinates.jacobian(point) * ~space.fixed
        return float(scale.to_line(value)), slope

    def _maximise(self, x: float, near: Stop, direction: np.ndarray, stride: float) -> Stop:
        """Maximise with the target held at x, from a nearby stop moved along the profile's direction."""
        space = self.refitter.space
        start = np.clip(near.point + direction * (x - near.x), space.lower, space.upper)
        return self._fixing(x, start) if self.target.parameter else self._penalising(x, start, stride)

    def _fixing(self, x: float, start: np.ndarray) -> Stop:
        refitter, name = self.refitter, str(self.target.parameter)
        options, row = refitter.result.options, refitter.space.names.index(name)
        value = np.clip(self.target.scale.from_line(x), refitter.space.least[row], refitter.space.most[row])
        space = search_space(refitter.result.model, options["bounds"], (options["fixed"] or {}) | {name: value})
        likelihood = dataclasses.replace(refitter.likelihood, coordinates=space.coordinates)
        first = start_at(likelihood, space.point(refitter.space.params(start)))
        found = maximise_fully(likelihood, space, first, TOLERANCE)
        return Stop(x, found.value, refitter.point(space.values(found.point)))

    def _penalising(self, x: float, point: np.ndarray, stride: float) -> Stop:
        """Penalise the target's squared distance from an aim, which moves until the target is at x.

        At each maximum the likelihood's gradient is parallel to the target's, so the point is on the profile.
        """
        refitter, weight, aim, root = self.refitter, _STIFFNESS * self.inflation / stride**2, x, None

        def penalised(point: np.ndarray) -> tuple[float, np.ndarray]:
            (value, gradient), (here, slope) = refitter.likelihood.value_and_gradient(point), self._linearise(point)
            with np.errstate(invalid="ignore", over="ignore"):
                return float(value - weight * np.square(here - aim) / 2), gradient - weight * (here - aim) * slope

        for _ in range(_AIMS):
            function = Function(penalised)
            found = maximise_fully(function, refitter.space, start_at(function, point, root), TOLERANCE)
            if not found.predicted_gain < _UNFINISHED or not np.isfinite(found.value):
                return Stop(x, -np.inf, point)
            point, root, here = found.point, found.root, self._linearise(found.point)[0]
            if abs(here - x) < _PRECISION * stride:
                break
            aim += x - here
        return Stop(here, start_at(refitter.likelihood, point).value, point)
