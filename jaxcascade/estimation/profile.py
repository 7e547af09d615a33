"""A walk along one parameter on the true likelihood, in search of peaks that the surrogate lacks.

A nonlinear filter linearises its first steps around its start. The likelihood therefore ripples as the start
moves against the first rates, by several log points and with crests about 0.1 apart.
"""

import dataclasses

import numpy as np

from jaxcascade.estimation.climb import Summit, climb, stand_at
from jaxcascade.estimation.coordinates import SearchSpace
from jaxcascade.estimation.likelihood import Likelihood

_OFFSETS = np.array([0.0, 0.04, 0.08, 0.13, 0.2, 0.3, 0.45, 0.6])  # of the stops from the anchor, on each side
_NEAR = 0.1  # a walk never gives up before it is this far past the anchor
_TOLERANCE, _STEPS = 0.3, 8  # of the climb at each stop
# Beyond that it gives up this far below its origin. A short sample has deeper ripples, and is cheap to walk.
_DEPTH, _SHORT_DEPTH, _SHORT_SAMPLE = 12.0, 80.0, 400


def height(summit: Summit) -> float:
    """The forecast of where its climb would end."""
    return summit.value + float(np.nan_to_num(summit.promised))


def crests(
    likelihood: Likelihood, space: SearchSpace, origin: Summit, name: str, anchor: float, sign: int
) -> list[Summit]:
    """The local maxima of the profile likelihood of `name`, on one side of the origin."""
    index = space.names.index(name)
    if origin.root is None or space.fixed[index]:
        return []
    stops = np.unique(np.clip(anchor + np.r_[-_OFFSETS, _OFFSETS], space.least[index], space.most[index]))[::sign]
    depth = _SHORT_DEPTH if likelihood.sample.dates <= _SHORT_SAMPLE else _DEPTH
    slope = origin.root @ origin.root[index]  # how the other coordinates follow this one
    path = [origin]
    for stop in stops[sign * (stops - space.values(origin.point)[index]) > _OFFSETS[1] / 4]:
        here = path[-1].point
        target = space.point(space.params(here) | {name: stop})[index]
        if target == here[index]:
            continue
        held = np.arange(len(here)) == index
        box = dataclasses.replace(
            space, lower=np.where(held, target, space.lower), upper=np.where(held, target, space.upper)
        )
        foot = np.clip(here + slope / slope[index] * (target - here[index]), box.lower, box.upper)
        reached = climb(likelihood, box, stand_at(likelihood, foot, origin.root), _TOLERANCE, _STEPS)
        if not np.isfinite(reached.value):
            break
        path.append(reached)
        if sign * (stop - anchor) > _NEAR and height(reached) < height(origin) - depth:
            break
    heights = [*map(height, path), -np.inf]
    return [path[i] for i in range(1, len(path)) if heights[i - 1] < heights[i] >= heights[i + 1]]
