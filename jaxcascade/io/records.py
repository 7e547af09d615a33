"""Panels and models as plain JSON values, and back.

Files that users keep hold these records. A name here never changes its meaning, and a new one has a default.
"""

import datetime
import hashlib
import json
import math
import numbers
from collections.abc import Hashable, Sequence
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, ValidationError

from jaxcascade.data import Panel
from jaxcascade.data.surveys.forecasts import MOST_QUESTIONS, Question
from jaxcascade.errors import InputError
from jaxcascade.models import MODELS, MOST_FACTORS, Model, get_model, lower_bound
from jaxcascade.models.pricing_errors import INDEPENDENT, PROCESS
from jaxcascade.models.shared_settings import is_ours

_MOST_SERIES = 100_000

Own = Model | type[Model] | Sequence[Model | type[Model]] | None  # the user's models, to open a file with
Count = Annotated[int, Field(ge=0)]
_Label = str | int | FiniteFloat
_Coupons = Annotated[int, Field(ge=1, le=12)]
_Years = Annotated[FiniteFloat, Field(ge=0, le=100)]
_DayCount = Literal["none", "act/360", "act/365", "30/360", "act/act"]
_Quote = Literal[
    "zero", "zero-annual", "zero-semiannual", "zero-quarterly", "zero-monthly", "simple", "par", "par-continuous",
    "forward", "forward-instantaneous", "forward-par",
]  # fmt: skip


class DamageError(InputError):
    """A record is not as it was written. The message is a clause, for the caller to put after the file's name."""


class Record(BaseModel):
    """A JSON object whose values have the stated types, with no conversions. Unknown names are passed over."""

    model_config = ConfigDict(strict=True)


class _QuestionRecord(Record):
    label: str
    maturity: _Years
    start: _Years
    end: _Years
    group: str


class _PanelRecord(Record):
    dates: Annotated[list[str], Field(min_length=1, fail_fast=True)]
    labels: Annotated[
        list[_Label | Annotated[list[_Label], Field(fail_fast=True)]], Field(min_length=1, fail_fast=True)
    ]
    maturities: Annotated[list[Annotated[FiniteFloat, Field(ge=0, le=1000)]], Field(fail_fast=True)]
    quotes: Annotated[list[_Quote], Field(fail_fast=True)]
    freq: Literal["daily", "weekly", "monthly", "quarterly"]
    coupons: _Coupons
    notes: Annotated[list[str], Field(fail_fast=True)]
    day_counts: Annotated[list[_DayCount], Field(fail_fast=True)] | None = None
    coupons_by_series: Annotated[list[_Coupons], Field(fail_fast=True)] = []
    days_a_year: Annotated[int, Field(ge=1, le=366)] = 252
    observations: dict[str, Annotated[list[FiniteFloat | None], Field(fail_fast=True)]] = {}
    questions: Annotated[list[_QuestionRecord], Field(max_length=MOST_QUESTIONS, fail_fast=True)] = []
    macro: Annotated[list[str], Field(fail_fast=True)] = []


class _ModelRecord(Record):
    name: str
    own: bool
    factors: Annotated[int, Field(ge=1, le=MOST_FACTORS)]
    settings: dict[str, Any]
    series: Annotated[int, Field(ge=1, le=_MOST_SERIES)] | None
    exact_series: Annotated[list[Count], Field(max_length=MOST_FACTORS)]


_R = TypeVar("_R", bound=Record)


def checked(kind: type[_R], record: Any, what: str) -> _R:
    """Validate the record's names and types, or raise `DamageError`."""
    try:
        return kind.model_validate(record)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join([what, *map(str, first["loc"])])
        raise DamageError(f"{place:.80} is {'missing' if first['type'] == 'missing' else 'not valid'}") from None


def panel_record(panel: Panel) -> dict[str, Any]:
    """Return the whole panel as a record. `rates` has a list for each date, with None for a missing cell."""
    rates = panel.rates.to_numpy(dtype=float)
    return panel_outline(panel) | {"rates": np.where(np.isnan(rates), np.array(None), rates).tolist()}


def panel_outline(panel: Panel) -> dict[str, Any]:
    """Return the record without its `rates`, for a file that keeps them as an array."""
    is_as_saved = panel.predates_day_counts and set(panel.day_counts) == {"none"}
    return {
        "dates": _dates(panel),
        "labels": [_label(label) for label in panel.rates.columns],
        "maturities": [float(years) for years in panel.maturities],
        "quotes": list(panel.quotes),
        "freq": panel.freq,
        "coupons": int(panel.coupons),
        "notes": list(panel.notes),
        "day_counts": None if is_as_saved else list(panel.day_counts),
        "coupons_by_series": [int(count) for count in panel.coupons_by_series],
        "days_a_year": int(panel.days_a_year),
    } | _other_series(panel)


def panel_from_record(record: dict[str, Any]) -> Panel:
    """Rebuild the recorded panel. Nothing is parsed or inferred again."""
    outline = checked(_PanelRecord, record, "panel")
    try:
        days = np.array([datetime.date.fromisoformat(text) for text in outline.dates], "datetime64[D]")
        rates = np.array(record.get("rates"), dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise DamageError("the panel has a date or a rate that is not valid") from None
    labels = [tuple(label) if isinstance(label, list) else label for label in outline.labels]
    if rates.shape != (len(days), len(labels)) or not len(labels) == len(outline.maturities) == len(outline.quotes):
        raise DamageError("the panel's rates, dates, labels, maturities and quotes differ in number")
    if any(len(values) != len(days) for values in outline.observations.values()):
        raise DamageError("the panel's dates and observations differ in number")
    questions = tuple(Question(**one.model_dump()) for one in outline.questions)
    if not {*(one.label for one in questions), *outline.macro} <= outline.observations.keys():
        raise DamageError("the panel lacks a survey or a macro series that it names")
    if not {len(outline.day_counts or []), len(outline.coupons_by_series)} <= {0, len(labels)}:
        raise DamageError("the panel's series, day counts and coupons differ in number")
    if (days[1:] <= days[:-1]).any() or len(set(labels)) < len(labels) or np.isinf(rates).any():
        raise DamageError("the panel has dates out of order, a repeated label or an infinite rate")
    # Left to itself, pandas turns 1 among floats into 1.0, and refuses text that is not valid Unicode.
    is_uniform = len(set(map(type, labels))) == 1 and all(str(label).isprintable() for label in labels)
    columns = pd.Index(labels, dtype=None if is_uniform else object)
    frame = pd.DataFrame(rates, pd.DatetimeIndex(days.astype("datetime64[s]"), name="date"), columns)
    return Panel(
        frame,
        np.array(outline.maturities),
        tuple(outline.quotes),
        outline.freq,
        outline.coupons,
        tuple(outline.notes),
        day_counts=tuple(outline.day_counts or ()),
        coupons_by_series=tuple(outline.coupons_by_series),
        days_a_year=outline.days_a_year,
        predates_day_counts=outline.day_counts is None,
        observations=pd.DataFrame(outline.observations, frame.index, dtype=float) if outline.observations else None,
        questions=questions,
        macro=tuple(outline.macro),
    )


def data_hash(panel: Panel) -> str:
    """Return the SHA-256 of all that the likelihood depends on (not labels or notes), equal on every machine."""
    parts: list[Any] = [_dates(panel), list(panel.quotes), panel.freq, int(panel.coupons)]
    days_a_year = int(panel.days_a_year) if panel.freq == "daily" else 252
    if set(panel.accruals) != {1} or panel.coupons_by_series or days_a_year != 252:
        parts += [list(panel.day_counts), [int(count) for count in panel.coupons_by_series], days_a_year]
    parts += _other_series(panel).values()
    meaning = json.dumps(parts, separators=(",", ":"))
    digest = hashlib.sha256(meaning.encode())
    for values in (np.asarray(panel.maturities, dtype=float), panel.rates.to_numpy(dtype=float)):
        # NaN has many bit patterns, and zero has two.
        digest.update(np.where(np.isnan(values), np.inf, values + 0.0).astype("<f8").tobytes())
    return digest.hexdigest()


def model_record(model: Model) -> dict[str, Any]:
    """Return a model's name and settings as a record. `own` marks a class that the user defined."""
    return {
        "name": model.name,
        "own": type(model) is not MODELS.get(model.name),
        "factors": int(model.factors),
        "settings": {name: _setting(value) for name, value in model.settings.items()},
        "series": int(model.layout.series) if model.layout else None,
        "exact_series": [int(column) for column in model.layout.exact] if model.layout else [],
    }


def own_models(given: Own) -> list[Any]:
    return [] if given is None else list(given) if isinstance(given, list | tuple) else [given]


def model_from_record(record: dict[str, Any], own: Own = None) -> Model:
    """Rebuild the recorded model. A record never names code to import, so a user's own model must be given."""
    saved = checked(_ModelRecord, record, "model")
    named = [model for model in own_models(own) if getattr(model, "name", None) == saved.name]
    is_needed = saved.own or not isinstance(own, list | tuple)
    model: Any = next(iter(named or (own_models(own) if is_needed else [])), None)
    if isinstance(model, type) and issubclass(model, Model):
        model = _with_saved_settings(model, saved)
    if model is not None:
        _require_same(saved, model)
    elif saved.own:
        raise InputError(
            f"The model {saved.name!r} is your own, and its code is not saved. In Python, pass it as `model=`, "
            f"with {_choices(saved.factors, saved.settings)}. In a command, add --model FILE.py:CLASS."
        )
    else:
        try:
            model = get_model(saved.name, saved.factors, **saved.settings)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"This jaxcascade cannot build the saved model. Upgrade it, if a later version wrote that. {error}"
            ) from None
    return model if saved.series is None else model.for_series(saved.series, tuple(saved.exact_series))


def _with_saved_settings(family: Any, saved: _ModelRecord) -> Model:
    """Create a user's model. A setting that JSON could not hold keeps its default."""
    default = family(saved.factors)
    usual = _unset(default) | default.settings
    changed = {name: x for name, x in saved.settings.items() if x != _setting(usual.get(name, x))}
    return family(saved.factors, **{name: tuple(x) if isinstance(x, list) else x for name, x in changed.items()})


def _require_same(saved: _ModelRecord, model: Model) -> None:
    if not isinstance(model, Model):
        raise InputError(f"`model` is {model!r:.60}. Give an instance of your model, such as Mine({saved.factors}).")
    given, wanted = model_record(model), _unset(model) | saved.settings
    settings = {name: (_unset(model) | given["settings"]).get(name) for name in wanted}
    if (given["name"], given["factors"], settings) != (saved.name, saved.factors, wanted):
        raise InputError(
            f"The saved model is {saved.name!r} with {_choices(saved.factors, saved.settings)}, but `model` is "
            f"{model.name!r} with {_choices(model.factors, given['settings'])}. Give the one that was fitted."
        )


def _unset(model: Model) -> dict[str, Any]:
    """Return the settings that a record leaves out, where the model's class takes ours."""
    left_out = {lower_bound.NAME: None, PROCESS: INDEPENDENT}
    return {name: value for name, value in left_out.items() if is_ours(type(model), name)}


def _choices(factors: int, settings: dict[str, Any]) -> str:
    return ", ".join(f"{name}={value!r:.200}" for name, value in ({"factors": factors} | settings).items())


def _dates(panel: Panel) -> list[str]:
    return np.datetime_as_string(panel.rates.index.to_numpy(), unit="D").tolist()


def _other_series(panel: Panel) -> dict[str, Any]:
    """Return the record's names for series other than rates, and only those that the panel needs."""
    questions = [
        {name: x if isinstance(x, str) else float(x) for name, x in one._asdict().items()} for one in panel.questions
    ]
    named = {"observations": _observations(panel), "questions": questions, "macro": list(panel.macro)}
    return {name: value for name, value in named.items() if value}


def _observations(panel: Panel) -> dict[str, list[float | None]]:
    labels = [] if panel.observations is None else list(panel.observations.columns)
    columns = panel.observed(labels).T.tolist() if labels else []
    return {label: [None if math.isnan(x) else x for x in one] for label, one in zip(labels, columns, strict=True)}


def _label(label: Hashable, nested: bool = False) -> Any:
    """Convert a label for JSON: keep text and numbers, make a tuple a list, and anything else a string."""
    if isinstance(label, tuple) and not nested:
        return [_label(part, nested=True) for part in label]
    if isinstance(label, numbers.Integral) and not isinstance(label, bool):
        return int(label)
    return float(label) if isinstance(label, float | np.floating) and math.isfinite(label) else str(label)


def _setting(value: Any) -> Any:
    """Convert a setting for JSON. Other objects give their name or type, since a `repr` may hold an address."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, tuple | list):
        return [_setting(item) for item in value]
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, str | int | float):
        return _label(value)
    return f"<{getattr(value, '__name__', type(value).__name__)}>"
