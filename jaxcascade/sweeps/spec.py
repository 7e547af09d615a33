"""What a sweep is asked to fit: everything that determines its table, checked."""

import dataclasses
import itertools
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from jaxcascade.analysis.windows import Window, find_windows
from jaxcascade.data import Panel
from jaxcascade.errors import DataWarning, InputError, bounded_list, require_choice, require_count
from jaxcascade.estimation.automatic import Automatic
from jaxcascade.estimation.coordinates import Bounds, search_space
from jaxcascade.estimation.estimate import check_effort
from jaxcascade.estimation.restrictions import require_no_ties
from jaxcascade.estimation.search.strategy import inherited
from jaxcascade.estimation.suitability import require_panel
from jaxcascade.models import MOST_FACTORS, Model, get_model
from jaxcascade.sweeps.agenda import Entry, make_agenda
from jaxcascade.sweeps.jobs import Options

_MOST_COUNTS = 1_000_000  # a batch lists one for each member


@dataclass(frozen=True)
class SweepSpec:
    panel: Panel
    models: list[Model]  # grouped by family, in rising counts
    windows: list[Window]  # in the order of their ends
    options: Options
    search_every: int | None

    def agenda(self, is_native: bool = False) -> list[Entry]:
        return make_agenda(self.models, self.windows, self.search_every, is_native)


def specify(
    models: Any, panel: Panel, factors: Any, windows: Any, options: Options, search_every: int | None
) -> SweepSpec:
    require_panel(panel)
    check_effort(options.seed, options.starts)
    if search_every is not None:
        require_count("search_every", search_every, 1)
    members = _models(models, factor_counts(factors))
    bound = [model.for_panel(panel).for_series(len(panel.quotes)) for model in members]
    for model in bound:
        Automatic(options.filter).definition(model, panel)
    bounds, fixed = _constraints(bound, options)
    options = Options(bounds, fixed, options.filter, int(options.seed), options.starts and int(options.starts))
    rows = sorted(set(find_windows(windows, panel.rates.index)), key=lambda window: window[::-1])
    return SweepSpec(panel, members, rows, options, search_every and int(search_every))


def factor_counts(factors: Any) -> list[int] | None:
    """Check one factor count or several, and return them as a list."""
    if factors is None:
        return None
    if isinstance(factors, str) or not isinstance(factors, Iterable):
        factors = [factors]
    counts = bounded_list("factors", map(_factor_count, factors), _MOST_COUNTS)
    if not counts:
        raise InputError("`factors` is empty. Give a count, or several, such as range(1, 21).")
    return counts


def as_family(model: Any) -> Model:
    if not isinstance(model, Model | str):
        raise InputError(f"A model is a {type(model).__name__}. Give its name, or a model such as Cascade(10).")
    if isinstance(model, str):
        return get_model(model)
    return dataclasses.replace(model.with_learned({}), layout=None, questions=())


def _models(models: Any, counts: list[int] | None) -> list[Model]:
    """List each family with each count that it can have."""
    families = [as_family(model) for model in (models if isinstance(models, list | tuple) else [models])]
    if not families:
        raise InputError('There is no model to sweep. Give a name, such as "cascade", or a list of them.')
    members: dict[str, dict[int, Model]] = {}
    for first, second in itertools.combinations(families, 2):
        if first.name == second.name and (type(first), first.settings) != (type(second), second.settings):
            raise InputError(f"Two models named {first.name} differ in their settings. Give each a sweep of its own.")
    skipped = []
    for family in families:
        for count in dict.fromkeys(counts or [family.factors]):
            try:
                members.setdefault(family.name, {})[count] = dataclasses.replace(family, factors=count)
            except InputError as error:
                skipped.append((family.name, count, error))
    if not any(members.values()):
        raise skipped[0][2]
    for name, group in itertools.groupby(skipped, lambda pair: pair[0]):
        _, missing, reasons = zip(*group, strict=True)
        warnings.warn(f"Skipped {name} with factors = {', '.join(map(str, missing))}: {reasons[0]}", DataWarning, 4)
    return [family[count] for family in members.values() for count in sorted(family)]


def _constraints(models: list[Model], options: Options) -> tuple[Bounds, dict[str, float]]:
    """Check that each bounded or fixed name belongs to some model, and that its value suits all that have it."""
    names = dict.fromkeys(["sigma_e", *(name for model in models for name in model.names)])
    given = {"bounds": options.bounds, "fixed": options.fixed}
    for option, values in given.items():
        if values is not None and not hasattr(values, "items"):
            raise InputError(f"`{option}` must be a mapping by name, with keys among: {', '.join(names)}.")
        for name, _ in () if values is None else values.items():
            require_choice(f"parameter in `{option}`:", name, names)
    bounds, fixed = ({} if values is None else dict(values.items()) for values in given.values())
    require_no_ties(fixed, "A sweep or a backtest")
    for model in models:
        search_space(model, inherited(model, bounds), inherited(model, fixed))
    return {name: _ends(pair) for name, pair in bounds.items()}, _floats(fixed)


def _ends(pair: Any) -> tuple[float | None, float | None]:
    low, high = (None if end is None or abs(end) == float("inf") else float(end) for end in pair)
    return low, high


def _floats(values: Mapping[str, Any]) -> dict[str, float]:
    return {name: float(value) for name, value in values.items()}


def _factor_count(count: Any) -> int:
    require_count("factors", count, 1)
    if count > MOST_FACTORS:
        raise InputError(f"`factors` goes past the limit of {MOST_FACTORS}. Give fewer.")
    return int(count)
