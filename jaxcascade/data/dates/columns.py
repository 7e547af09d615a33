"""Reading a column of dates. The order of day and month is decided from the whole column."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcascade.data.dates import clock
from jaxcascade.data.dates.shifted import (
    DAY,
    ORIGINS,
    SET_ORIGIN,
    evenly_spaced,
    local_days,
    require_origin,
    require_unswapped,
    swapped,
)
from jaxcascade.data.dates.spellings import MONTH_END, day_number, spell
from jaxcascade.data.notes import Notes, quoted
from jaxcascade.errors import InputError, require_choice

_WRITTEN = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
ORDERS = (*_WRITTEN, "swapped")

_COUNTED = {"serial": ("excel", "Excel serials, counted from 1900"), "epoch": ("r", "Unix times, in UTC")}
_MONTH = np.timedelta64(1, "M")
_USUAL = r"^(?P<a>[12][0-9]{3}|[0-9]{1,2})[-/.](?P<b>[0-9]{1,2})[-/.](?P<c>[12][0-9]{3}|[0-9]{1,2})$"

Spelled = tuple[np.ndarray, np.ndarray]  # each text's three readings, and its form: empty if it is no date


class DateRules(NamedTuple):
    """The user's `date_order` and `date_origin`."""

    order: str | None = None
    origin: str | None = None


def date_rules(order: str | None, origin: str | None) -> DateRules:
    """Return the rules, after checking the origin."""
    if origin is not None:
        require_choice("`date_origin`", origin, ORIGINS)
    return DateRules(order, origin)


def remedy_for(text: str) -> str:
    """Return the advice to add where a text that is no date may be a day number."""
    return f" If the dates are serial day numbers, {SET_ORIGIN}." * bool(re.fullmatch(r"-?\d{1,6}(?:\.\d+)?", text))


def spell_all(texts: Sequence[str], origin: str | None) -> Spelled:
    """Apply `spell` to a column. The usual form, three numbers with a full year, is parsed in bulk."""
    parts = pc.extract_regex(pa.array(texts, pa.large_string()), _USUAL).flatten()
    a, b, c = (part.fill_null("0").cast(pa.int64()).to_numpy() for part in parts)
    year_first, year_last = np.array([[a, b, c]] * 3), np.array([[c, b, a], [c, a, b], [0 * a] * 3])
    triples = np.where(a > 999, year_first, year_last).transpose(2, 0, 1).copy()
    forms = np.full(len(texts), "text", dtype=object)
    for i in np.flatnonzero((a > 999) == (c > 999)).tolist():
        spelling = (origin and day_number(texts[i], ORIGINS[origin])) or spell(texts[i])
        forms[i] = spelling.form if spelling else ""
        triples[i] = spelling[:3] if spelling else 0
    return triples, forms


def read_dates(
    texts: Sequence[str],
    spelled: Spelled,
    rules: DateRules,
    where: Callable[[int], str],
    notes: Notes,
    observed: int | None = None,
) -> np.ndarray:
    """Return the day of each of these different texts. `where` gives the place of a text from its position.

    The first `observed` texts, or all, are dates of observations in the file's order, which the calendar checks.
    """
    days, is_open = _as_written(texts, spelled, rules.order if rules.order in _WRITTEN else None, where, notes)
    forms = spelled[1]
    days = local_days(days, texts, forms, where(0), notes)
    if rules.order == "swapped":
        days = swapped(days)
    elif len(days[:observed]) > 2 and (rules.order is None or (rules.order != "ymd" and not is_open.all())):
        require_unswapped(days[:observed], where)
    for form in sorted(set(forms) & _COUNTED.keys()):
        origin, meaning = _COUNTED[form]
        counted = np.flatnonzero(forms[:observed] == form)
        if rules.origin is None:
            if len(counted):
                require_origin(days[counted], origin, where(counted[0]), texts[counted[0]])
            notes.assumptions.append(f"Dates that are plain numbers are read as {meaning}.")
        elif len(counted) > 7 and np.ptp(days[counted]) < len(counted) * DAY and re.fullmatch(r"\d{1,4}", texts[0]):
            raise InputError(
                f"{where(0)}: the numbers from {quoted(texts[0])} skip no weekend, so they count rows, weeks or "
                "months, and not days. Save the dates as text such as 2024-12-31."
            )
    return days


def _as_written(
    texts: Sequence[str], spelled: Spelled, order: str | None, where: Callable[[int], str], notes: Notes
) -> tuple[np.ndarray, np.ndarray]:
    """Return the days under the one order of writing that fits them all, and which texts depend on that order."""
    triples, _ = spelled
    certain = (triples == triples[:, :1]).all(axis=(1, 2)) & (triples[:, 0, 0] >= 100)
    orders = ["ymd"] if certain.all() else [order] if order else list(_WRITTEN)
    readings = {name: _days(triples[:, i]) for i, name in enumerate(_WRITTEN) if name in orders}
    faults = {name: np.isnat(days) for name, days in readings.items()}
    best = min(faults, key=lambda name: faults[name].sum())
    open_to_order = (triples[:, 0] != triples[:, 1]).any(axis=1)
    if faults[best].any():
        bad = int(faults[best].argmax())
        how = f" when read {_WRITTEN[best]}, as {'`date_order` asks' if order else 'the others are'}"
        raise InputError(
            f"{where(bad)}: {quoted(texts[bad])} is not a date{how * int(open_to_order[bad])}. Correct it."
            + remedy_for(texts[bad])
        )

    possible: dict[str, np.ndarray] = {}
    for name, days in readings.items():
        if not faults[name].any() and not any(np.array_equal(days, other) for other in possible.values()):
            possible[name] = days
    chosen = _choose(possible, texts, where, notes)
    days = possible[chosen]

    steps = np.diff(days).astype(int)
    if open_to_order.any() and certain.any() and steps.min() < 0 < steps.max():
        notes.doubts.append(
            f"{where(0)}: the dates are spelled in two ways and are out of order. "
            "Check that a spreadsheet has not swapped the day and month of some."
        )
    return days, open_to_order


def read_span(start: Any, end: Any) -> slice:
    """Return the slice of sorted dates from `start` to `end`. Either may be None."""
    return slice(None if start is None else read_bound("start", start), None if end is None else read_bound("end", end))


def read_bound(option: str, value: Any) -> np.datetime64:
    """Return the day that `start` or `end` names. "2007" or "2007-06" stands for the whole year or month."""
    text = str(value).strip()
    if len(text) == 4 and text.isdecimal():
        text += "-01-01" if option == "start" else "-12-31"
    spelling = spell(text)
    days = _days(np.array(spelling[:3])) if spelling else np.array([], "datetime64[D]")
    days = np.unique(days[~np.isnat(days)])
    if spelling is None or len(days) != 1:
        raise InputError(f'`{option}` is "{value}", which is not a date. Write it as 2024-12-31, 2024-12 or 2024.')
    if option == "start" and spelling.dmy[2] == MONTH_END:
        return (days[0].astype("datetime64[M]") - 2 * ("q" in text.lower()) * _MONTH).astype("datetime64[D]")
    return days[0]


def _days(triples: np.ndarray) -> np.ndarray:
    """Convert (year, month, day) to dates, or NaT. A two-digit year is the latest that gives no future date."""
    year, month, day = triples.T
    short = year < 100
    tomorrow = np.datetime64(clock.now().date()) + DAY  # it is already tomorrow in some markets
    future = _months(year + 2000, month).astype("datetime64[D]") + np.maximum(day - 1, 0) * DAY > tomorrow
    months = _months(year + short * np.where(future, 1900, 2000), month)
    first, last = months.astype("datetime64[D]"), (months + _MONTH).astype("datetime64[D]") - DAY
    days = np.where(day == MONTH_END, last, first + (day - 1) * DAY)
    exists = (month >= 1) & (month <= 12) & (days >= first) & (days <= last) & (short | (year >= 1600))
    return np.where(exists, days, np.datetime64("NaT", "D"))


def _months(year: np.ndarray, month: np.ndarray) -> np.ndarray:
    return ((year - 1970) * 12 + month - 1).astype("datetime64[M]")


def _choose(possible: dict[str, np.ndarray], texts: Sequence[str], where: Callable[[int], str], notes: Notes) -> str:
    """Choose, among the orders that give valid dates, the only one that spaces them evenly."""
    even = [name for name, days in possible.items() if evenly_spaced(days)]
    # Hardly anyone writes a two-digit year first, so that order counts only where it alone fits.
    usual = [name for name in even or possible if name != "ymd"] or ["ymd"]
    if len(usual) > 1:
        one, other = (possible[name] for name in usual)
        at = int((one != other).argmax())
        raise InputError(
            f"{where(at)}: {quoted(texts[at])} could be {one[at]} or {other[at]}, and no other date settles it. "
            'Set `date_order` to "dmy" for day first, or "mdy" for month first.'
        )
    if (len(possible) > 1 and "ymd" in even) or {"dmy", "mdy"} <= possible.keys():
        notes.assumptions.append(
            f"The dates are assumed to be {_WRITTEN[usual[0]]}, which spaces them evenly. Set `date_order` if not."
        )
    return usual[0]
