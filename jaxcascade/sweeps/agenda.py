"""A sweep's fits, and which of them starts from which.

Nothing here reads a rate, and no fit starts from one whose window ends later. But for its padding, the agenda
is the same on every device and executor, which is why they all give one table.
"""

import enum
import itertools
from collections.abc import Sequence
from typing import NamedTuple

from jaxcascade.analysis.windows import Window
from jaxcascade.estimation.estimators import default_estimator
from jaxcascade.estimation.sample import Padding, padded_length
from jaxcascade.models import Model
from jaxcascade.optimize.problem import FEW_PARAMETERS

# Shares of a window's dates. The search is repeated once the window has lost _TURNOVER since the last search, because
# the modes move with the filter's start; or if it gains as many at one step. While it grows date by date the modes
# are followed, and fresh starts are tried each time it has grown by _GROWTH.
_TURNOVER, _GROWTH = 0.1, 0.45
_CHAIN = 5  # factor counts that start one from the other; longer chains would leave a cluster idle
_COMPILE_COST = 250
_PRICING_SIZE = 64  # factors at which the pricing alone would cost as much as a usual fit
# Windows in a stretch; its growth, as a share of the window before it; and the fewest windows in all that repay the
# compilation of its programs.
LEAST_STRETCH, MOST_STRETCH, _STRETCH_GROWTH, _WORTH_COMPILING = 4, 16, 0.1, 100


class Method(enum.Enum):
    """How a fit is found. The values are rough costs."""

    FOLLOW = 1  # carry the last window's modes over
    RENEW = 40  # carry those of the last search or renewal over, and look for others from fresh starts
    SEARCH = 100  # the global search of `fit`


class Entry(NamedTuple):
    """One fit. `source` is the position of the entry that it starts from."""

    model: Model
    window: Window
    padding: Padding | None
    method: Method
    source: int | None


def make_agenda(
    models: Sequence[Model], windows: Sequence[Window], search_every: int | None, is_native: bool = False
) -> list[Entry]:
    """List a sweep's fits. Models must come grouped by family in rising counts, and windows ordered by their ends.

    `is_native` says that the native core will filter. It changes only the padding.
    """
    methods = _methods(windows, search_every)
    cost = sum(method.value for method in methods)
    agenda: list[Entry] = []
    for _, group in itertools.groupby(models, lambda model: (type(model), repr(model.settings))):
        family = list(group)
        paddings = _paddings(family, windows, cost, is_native)
        for place, (model, padding) in enumerate(zip(family, paddings, strict=True)):
            head = len(agenda)
            for window, method in zip(windows, methods, strict=True):
                here = len(agenda)
                fewer_factors = here - len(windows) if place % _CHAIN else None
                source = {Method.FOLLOW: here - 1, Method.RENEW: head, Method.SEARCH: fewer_factors}[method]
                agenda.append(Entry(model, window, padding, method, source))
                head = head if method is Method.FOLLOW else here
    return agenda


def find_stretches(agenda: Sequence[Entry], however_few: bool) -> list[range]:
    """List the runs of entries that can be fitted at once: expanding windows of a model that suits."""
    stretches, start = [], 0
    while start < len(agenda):
        stop, (model, before, *_) = start + 1, agenda[start]
        if _suits_stretches(model):
            for entry in agenda[stop : stop + MOST_STRETCH]:
                gained, lost = entry.window.changes(before)
                if entry.method is not Method.FOLLOW or lost or gained > _STRETCH_GROWTH * before.dates:
                    break
                stop += 1
        if stop - start > LEAST_STRETCH:
            stretches.append(range(start + 1, stop))
        start = stop - 1 if stop - start > LEAST_STRETCH else start + 1
    return stretches if however_few or sum(map(len, stretches)) >= _WORTH_COMPILING else []


def _suits_stretches(model: Model) -> bool:
    """Say whether the likelihood is smooth, with few parameters. Many form ridges, which need a start close by."""
    is_small = len(model.own_parameters) < FEW_PARAMETERS and model.errors == "common"
    is_small &= not model.has_persistent_errors  # which multiply the states of every window in the batch
    return is_small and model.gaussian and model.has_affine_prices and default_estimator(model).searches


def _methods(windows: Sequence[Window], every: int | None) -> list[Method]:
    methods, searched, renewed = [Method.SEARCH], windows[0], windows[0]
    for before, window in itertools.pairwise(windows):
        gained, lost = window.changes(searched)
        if max(gained, lost) >= every if every else max(lost, *window.changes(before)) >= _TURNOVER * before.dates:
            method, searched, renewed = Method.SEARCH, window, window
        elif window.stop - renewed.stop >= _GROWTH * renewed.dates:
            method, renewed = Method.RENEW, window
        else:
            method = Method.FOLLOW
        methods.append(method)
    return methods


def _paddings(family: list[Model], windows: Sequence[Window], cost: int, is_native: bool) -> list[Padding | None]:
    """Pad each factor count to a larger one's program, until the wasted work would pay for compiling another."""
    lengths = {padded_length(window.dates) for window in windows}
    sizes: list[int] = []
    waste = 0.0
    for model, larger in zip(family[::-1], [None, *family[::-1]], strict=False):
        shares = larger is not None and model.paddable and model.names == larger.names
        waste += cost * _wasted_share(model, sizes[-1], is_native) if shares else 0
        if not shares or waste > _COMPILE_COST:
            sizes, waste = [*sizes, model.factors], 0.0
        else:
            sizes.append(sizes[-1])
    ragged = len(lengths) > 1
    return [Padding(n, max(lengths), ragged) if ragged or sizes.count(n) > 1 else None for n in sizes[::-1]]


def _wasted_share(model: Model, size: int, is_native: bool) -> float:
    """Estimate what padding adds to a fit's cost. The core skips padded factors, which then cost only their pricing."""
    if is_native and model.gaussian and model.affine:
        return (size**2 - model.factors**2) / _PRICING_SIZE**2
    return size / model.factors - 1
