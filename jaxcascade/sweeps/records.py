"""A sweep's description and its unfinished work as plain JSON values; and how two descriptions differ."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from jaxcascade import __version__
from jaxcascade.analysis.windows import Window
from jaxcascade.io.differences import data_difference
from jaxcascade.io.records import (
    Count,
    DamageError,
    Record,
    checked,
    data_hash,
    model_from_record,
    model_record,
    panel_from_record,
    panel_record,
)
from jaxcascade.models import Model, lower_bound
from jaxcascade.optimize.local import LocalMaximum
from jaxcascade.sweeps.follow import WarmStart
from jaxcascade.sweeps.jobs import Options
from jaxcascade.sweeps.spec import SweepSpec, as_family
from jaxcascade.sweeps.track import Correction, Track

_Pair = Field(min_length=2, max_length=2)


# The names under which a store keeps each class's fields, in the fields' order. They are part of its format.
_STORED_FIELDS: dict[type, tuple[str, ...]] = {
    WarmStart: ("window", "tracks", "moved", "dates_moved"),
    Track: ("summit", "guide", "age", "walked", "gap", "unseen", "drift", "place"),
    Correction: ("point", "offset", "slope", "creep", "bend", "misses"),
    LocalMaximum: ("point", "value", "gradient", "root", "promised", "converged", "ahead"),
}


class _Options(Record):
    bounds: dict[str, Annotated[list[float | None], _Pair]]
    fixed: dict[str, float]
    filter: str | None
    seed: Count
    starts: Count | None
    search_every: Count | None


class _Sweep(Record):
    version: str
    data_hash: str
    panel: dict[str, Any]
    models: Annotated[list[dict[str, Any]], Field(min_length=1)]
    windows: Annotated[list[Annotated[list[str], _Pair]], Field(min_length=1)]
    options: _Options


def spec_record(spec: SweepSpec) -> dict[str, Any]:
    panel, options = panel_record(spec.panel), spec.options
    return {
        "version": __version__,
        "data_hash": data_hash(spec.panel),
        "panel": panel,
        "models": [model_record(model) for model in spec.models],
        "windows": [[panel["dates"][first], panel["dates"][stop - 1]] for first, stop in spec.windows],
        "options": {
            "bounds": {name: list(ends) for name, ends in options.bounds.items()},
            "fixed": dict(options.fixed),
            "filter": options.filter,
            "seed": options.seed,
            "starts": options.starts,
            "search_every": spec.search_every,
        },
    }


def spec_from_record(record: dict[str, Any], own: Sequence[Any]) -> SweepSpec:
    """Rebuild a sweep's description. `own` are the user's own model families, whose code no file holds."""
    saved = checked(_Sweep, record, "sweep")
    panel, options = panel_from_record(saved.panel), saved.options
    if data_hash(panel) != saved.data_hash:
        raise DamageError("its data do not match their hash")
    rows = {date: row for row, date in enumerate(saved.panel["dates"])}
    if not all(start in rows and end in rows and start < end for start, end in saved.windows):
        raise DamageError("a window is not among its dates")

    def model(record: dict[str, Any]) -> Model:
        if classes := [model for model in own if isinstance(model, type)]:
            return model_from_record(record, classes)
        family = next((as_family(model) for model in own if as_family(model).name == record.get("name")), None)
        return model_from_record(record, family and dataclasses.replace(family, factors=record.get("factors", 0)))

    bounds = {name: (low, high) for name, (low, high) in options.bounds.items()}
    return SweepSpec(
        panel,
        [model(record) for record in saved.models],
        [Window(rows[start], rows[end] + 1) for start, end in saved.windows],
        Options(bounds, options.fixed, options.filter, options.seed, options.starts),
        options.search_every,
    )


def differences(stored: dict[str, Any], asked: dict[str, Any]) -> list[str]:
    """List in words the differences that keep a store from being resumed."""
    old, new = checked(_Sweep, stored, "sweep"), checked(_Sweep, asked, "sweep")
    found = []
    if old.data_hash != new.data_hash:
        found.append(data_difference(old.panel, new.panel))
    if old.models != new.models:
        found += _model_differences(old, new)
    if old.windows != new.windows and old.panel["dates"] == new.panel["dates"]:
        pairs = enumerate(itertools.zip_longest(old.windows, new.windows, fillvalue=["nothing"]), 1)
        number, was, now = next((number, was, now) for number, (was, now) in pairs if was != now)
        found.append(
            f"it has {len(old.windows)} windows against {len(new.windows)}, and number {number} is "
            f"{' to '.join(was)}, not {' to '.join(now)}"
        )
    for (name, was), (_, now) in zip(old.options, new.options, strict=True):
        if was != now:
            found.append(f"its `{name}` is {was}, not {now}")
    return found


def _model_differences(old: _Sweep, new: _Sweep) -> list[str]:
    """Describe how the models differ. A lower bound by date counts only on the windows' dates."""
    (ours, were), (theirs, are) = _apart_from_steps(old.models), _apart_from_steps(new.models)
    if ours != theirs:
        return [f"its models are {_models(ours)}, not {_models(theirs)}"]
    first, last = min(start for start, _ in new.windows), max(end for _, end in new.windows)
    dates = pd.DatetimeIndex([date for date in new.panel["dates"] if first <= date <= last])
    is_comparable = old.windows == new.windows  # or else the stored bound may lack some dates
    for stored, asked in zip(were, are, strict=True):
        if is_comparable and (difference := lower_bound.first_difference(stored, asked, dates)):
            day, was, now = difference
            return [f"its lower bound on {day} is {100 * was:g}%, not {100 * now:g}%"]
    return []


def _apart_from_steps(records: list[dict[str, Any]]) -> tuple[list[dict[str, Any]], list[Any]]:
    """Split the models' records into the rest and their lower bounds by date."""
    rest, steps = [], []
    for record in records:
        bound = record["settings"].get(lower_bound.NAME)
        if isinstance(bound, list) and bound and all(isinstance(x, list) and isinstance(x[0], str) for x in bound):
            record = record | {"settings": record["settings"] | {lower_bound.NAME: "by date"}}
            steps.append(bound)
        rest.append(record)
    return rest, steps


def _models(records: list[dict[str, Any]]) -> str:
    families = itertools.groupby(records, lambda record: (record["name"], record["settings"]))
    return " and ".join(
        f"{name} ({', '.join(f'{k}={v}' for k, v in settings.items())}) with factors "
        + ",".join(str(record["factors"]) for record in group)
        for (name, settings), group in families
    )


def warm_start_record(warm_start: WarmStart) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        if names := _STORED_FIELDS.get(type(value)):
            return dict(zip(names, map(plain, vars(value).values()), strict=True))
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        return value.tolist() if isinstance(value, np.ndarray | np.generic) else value

    return plain(warm_start)


def warm_start_from_record(record: dict[str, Any]) -> WarmStart:
    def build(kind: type, stored: dict[str, Any]) -> Any:
        """Rebuild an object. A field that an older store lacks keeps its default, and one no longer used is skipped."""
        fields = dict(zip(_STORED_FIELDS[kind], dataclasses.fields(kind), strict=True))
        known = {fields[name].name: x for name, x in stored.items() if name in fields}
        return kind(**{name: np.array(x, float) if isinstance(x, list) else x for name, x in known.items()})

    def track(stored: dict[str, Any]) -> Track:
        correction = stored["guide"] and build(Correction, stored["guide"])
        return build(Track, stored | {"summit": build(LocalMaximum, stored["summit"]), "guide": correction})

    tracks = [track(stored) for stored in record["tracks"]]
    return WarmStart(Window(*record["window"]), tracks, record["moved"], record.get("dates_moved", 0))
