"""Following the leading modes from window to window.

Modes overtake one another as dates come and go, so the lower ones are followed too: the nearer, the more often.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from jaxcascade.analysis.windows import Window
from jaxcascade.estimation.search.starts import draw_starts, shared_starts
from jaxcascade.estimation.search.strategy import Strategy, Task
from jaxcascade.models import lower_bound
from jaxcascade.optimize.local import STEPS, LocalMaximum, maximise, start_at
from jaxcascade.optimize.search import SURROGATE_MARGIN, Basin, same_maximum
from jaxcascade.sweeps.stretch import Stretch
from jaxcascade.sweeps.track import LARGE_GAIN, ROUGH, TOLERANCE, ModeFollower, Track, quadratic_loss

# In log likelihood.
_GAIN_BEFORE_HOPPING = 12.0  # once the best mode's gains add up to this, new modes may have formed
_NEAR_BEST, _NEAR_AFTER_SLIDE = 3.0, 40.0  # a mode predicted this near the best gets the true likelihood
_LEAST_DRIFT, _CAUTION = 0.5, 3.0  # a lower mode is skipped for gap / (caution × drift a date) dates
_LEAST_WATCHED_DRIFT, _NEAR_WATCHED = 0.05, 0.3  # the same for one whose gap each new date's terms bring up to date
_LEVEL, _SLACK = 0.01, 20.0  # one mode's points are this near, plus a multiple of what they could still gain

_LONGEST_SKIP = 52  # dates
_MOVE_BEFORE_HOPPING = 0.05  # of a window's dates: a new mode can form far away while the best one stands still
_SUNK = 0.005  # an estimated lower bound this far below its usual start may have lost touch with the rates
_MOST_MODES, _FRESH_STARTS = 6, 4


@dataclass(frozen=True)
class WarmStart:
    """The modes of one window, from which the next window starts."""

    window: Window
    tracks: list[Track]  # best first
    gained: float = 0.0  # by the best mode, since new modes were last looked for
    moved: int = 0  # dates since then


def first_warm_start(window: Window, maxima: list[LocalMaximum]) -> WarmStart:
    """Begin to follow a search's modes, which come best first."""
    gaps = [maxima[0].value - maximum.value for maximum in maxima[:_MOST_MODES]]
    tracks = [Track(maximum, profiled=not gap, gap=gap) for maximum, gap in zip(maxima, gaps, strict=False)]
    return WarmStart(window, [track for track in tracks if track.gap < SURROGATE_MARGIN])


def follow(strategy: Strategy, task: Task, warm_start: WarmStart, window: Window, renew: bool) -> WarmStart:
    """Carry the modes over to this window. The first one's value is −inf if none survives."""
    follower = ModeFollower(task.search.space, task.likelihood, strategy.surrogate(task.likelihood))
    first = warm_start.tracks[0]
    leader, gain = follower.carry(dataclasses.replace(first, correction=None) if renew else first)
    if not np.isfinite(leader.maximum.value):
        return WarmStart(window, [leader])
    tracks = [leader, *(dataclasses.replace(track, place=None) for track in warm_start.tracks[1:])]
    return _with_rivals(strategy, task, follower, dataclasses.replace(warm_start, tracks=tracks), window, gain, renew)


def follow_stretch(
    strategy: Strategy, task: Task, warm_start: WarmStart, windows: Sequence[Window]
) -> Iterator[tuple[Task, WarmStart]]:
    """Carry the modes over expanding windows, the best one over all at once. Yield each window's task and modes.

    It ends early if that mode fails on a window, or is overtaken.

    Args:
        strategy: That of the warm start's window.
        task: That of the last window.
    """
    known, stops = warm_start.window.dates, [window.dates for window in windows]
    stretch = Stretch(task.search.space, task.likelihood, strategy.surrogate(task.likelihood, known))
    carried = stretch.carry_over(warm_start.tracks[0], known, stops)
    points = np.array([track.maximum.point for track in warm_start.tracks])
    catching_up = np.zeros((len(stops), 0))
    if len(points) > 1 and carried:
        with np.errstate(invalid="ignore"):
            catching_up = np.diff(stretch.later_differences(points, known, stops), axis=0, prepend=0.0)
    watched = [dataclasses.replace(track, place=place) for place, track in enumerate(warm_start.tracks[1:])]
    warm_start = dataclasses.replace(warm_start, tracks=[warm_start.tracks[0], *watched])

    for window, leader, changes in zip(windows, carried, catching_up, strict=False):
        follower, (before, *rivals) = stretch.window(window.dates), warm_start.tracks
        rivals = [track if track.place is None else _nearer(track, changes[track.place]) for track in rivals]
        own, leader = Task(task.search, follower.likelihood), dataclasses.replace(leader, profiled=before.profiled)
        gain = quadratic_loss(leader.maximum, before.maximum.point)
        warm_start = dataclasses.replace(warm_start, tracks=[leader, *rivals])
        warm_start = _with_rivals(strategy, own, follower, warm_start, window, gain, renew=False)
        yield own, warm_start
        if not _is_duplicate(warm_start.tracks[0], leader):
            return


def _nearer(track: Track, change: float) -> Track:
    """Narrow a lower mode's gap by what new dates have given it over the best. If that is unknown, it is due."""
    gap = track.gap - change if np.isfinite(change) else 0.0
    return dataclasses.replace(track, gap=gap)


def _with_rivals(
    strategy: Strategy,
    task: Task,
    follower: ModeFollower,
    warm_start: WarmStart,
    window: Window,
    gain: float,
    renew: bool,
) -> WarmStart:
    """Carry the lower modes that are due. The first track is on this window already, and gained `gain` by moving."""
    search, (gained, lost) = task.search, window.changes(warm_start.window)
    moved = max(gained, lost)
    leader, *rivals = (
        dataclasses.replace(track, skipped=track.skipped + moved, age=track.age + moved) for track in warm_start.tracks
    )
    margin = _NEAR_AFTER_SLIDE if lost else _NEAR_BEST

    def is_due(track: Track) -> bool:
        is_watched = track.place is not None
        drift = max(track.drift, _LEAST_WATCHED_DRIFT if is_watched else _LEAST_DRIFT)
        is_near = track.gap < (_NEAR_WATCHED if is_watched else margin)
        return is_near or gain > LARGE_GAIN or track.skipped >= min(track.gap / _CAUTION / drift, _LONGEST_SKIP)

    def carried(tracks: list[Track]) -> list[Track]:
        return list(search.workers.map(lambda track: follower.carry(track, leader.maximum.value - margin)[0], tracks))

    seen = [leader, *carried([track for track in rivals if is_due(track)])]
    seen += _with_raised_bound(strategy, task, follower, leader)
    skipping = [track for track in rivals if not is_due(track)]
    total_gain, total_moved = warm_start.gained + gain, warm_start.moved + moved
    if renew or total_gain / _GAIN_BEFORE_HOPPING + total_moved / (_MOVE_BEFORE_HOPPING * window.dates) > 1:
        seen = [dataclasses.replace(track, profiled=False) for track in seen]  # new peaks form beside a mode too
        starts = _fresh_starts(strategy, task, window) if renew else []
        seen += carried(_new_modes(task, follower, [*seen, *skipping], starts))
        total_gain, total_moved = 0.0, 0

    best, *others = sorted(seen, key=lambda track: -track.maximum.value)
    if not best.profiled:
        peaks = [
            basin.maximum
            for basin in strategy.search_profiles(task, [Basin(best.maximum)])
            if basin.maximum is not best.maximum
        ]
        seen = [dataclasses.replace(best, profiled=True), *others, *(Track(peak, profiled=True) for peak in peaks)]
    return WarmStart(window, _ranked(seen, skipping), total_gain, total_moved)


def _with_raised_bound(strategy: Strategy, task: Task, follower: ModeFollower, leader: Track) -> list[Track]:
    """Try an estimated lower bound near the rates again. Far below them it has no gradient, and would never return."""
    model, space = task.likelihood.model, task.search.space
    if not model.is_bounded:
        return []
    params, usual = space.params(leader.maximum.point), shared_starts(model, strategy.panel, {}).get(lower_bound.NAME)
    if usual is None or space.fixed[model.names.index(lower_bound.NAME)] or params[lower_bound.NAME] > usual - _SUNK:
        return []
    start = start_at(task.likelihood, space.point(params | {lower_bound.NAME: usual}))
    found = follower.carry(Track(start), leader.maximum.value - _NEAR_BEST)[0]
    return [found] if found.maximum.value > leader.maximum.value + TOLERANCE else []


def _fresh_starts(strategy: Strategy, task: Task, window: Window) -> list[np.ndarray]:
    """Draw starts that differ at each renewal. A model that starts from simpler ones gets none."""
    model = task.likelihood.model
    draws = (
        [] if model.precursors() else draw_starts(model, strategy.panel, _FRESH_STARTS, strategy.seed + window.dates)
    )
    return [task.search.space.point(draw) for draw in draws]


def _new_modes(task: Task, follower: ModeFollower, known: list[Track], starts: list[np.ndarray]) -> list[Track]:
    """Find new modes of the surrogate, from these starts and by basin hopping from the best known one."""
    search, space, surrogate = task.search, task.search.space, follower.surrogate
    if not starts and not space.neighbours(known[0].maximum.point):
        return []

    def on_surrogate(track: Track) -> Basin:
        root = None if track.correction and track.correction.hessian is not None else track.maximum.root
        return Basin(maximise(surrogate, space, start_at(surrogate, track.maximum.point, root), ROUGH, STEPS))

    old = sorted(search.workers.map(on_surrogate, known), key=lambda basin: -basin.maximum.value)
    basins = search.hop(surrogate, search.add(surrogate, old, starts, "Searching", hits=1), space.neighbours, most=1)
    near = [
        basin.maximum for basin in basins[:_MOST_MODES] if basin.maximum.value > old[0].maximum.value - SURROGATE_MARGIN
    ]
    return [Track(maximum) for maximum in near if not any(same_maximum(maximum, basin.maximum) for basin in old)]


def _ranked(seen: list[Track], skipping: list[Track]) -> list[Track]:
    """Sort the modes, drop duplicates and distant ones, and note how fast each one's gap to the best has changed."""
    distinct: list[Track] = []
    for track in sorted(seen, key=lambda track: -track.maximum.value):
        if not any(_is_duplicate(higher, track) for higher in distinct):
            distinct.append(track)
    best, *others = distinct
    kept = []
    for track in others:
        if (gap := best.maximum.value - track.maximum.value) < SURROGATE_MARGIN:
            drift = abs(gap - track.gap) / track.skipped if track.skipped else np.inf
            profiled = track.profiled and gap < _NEAR_BEST  # further down, the peaks beside it may be taken for it
            kept.append(dataclasses.replace(track, gap=gap, drift=drift, skipped=0, profiled=profiled))
    rivals = sorted([*kept, *skipping], key=lambda track: track.gap)[: _MOST_MODES - 1]
    return [dataclasses.replace(best, gap=0.0, skipped=0, place=None), *rivals]


def _is_duplicate(higher: Track, lower: Track) -> bool:
    """Say whether two tracks are on one mode. Two modes can be level as they cross, or within a standard error."""
    if not same_maximum(higher.maximum, lower.maximum):
        return False
    if abs(higher.maximum.value - lower.maximum.value) < _LEVEL and abs(higher.gap - lower.gap) < _LEVEL:
        return True  # level on two windows, and so two points of one ridge
    slack = np.nan_to_num(higher.maximum.predicted_gain + lower.maximum.predicted_gain)
    return quadratic_loss(higher.maximum, lower.maximum.point) < _LEVEL + _SLACK * slack
