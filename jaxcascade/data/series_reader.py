"""Reading any numeric series by date, such as growth and inflation."""

import collections
import dataclasses
import re
import warnings
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxcascade.data.cells import MISSING, NUMBER, restore_thousands, to_numbers
from jaxcascade.data.dates.columns import DateRules, date_rules, read_span
from jaxcascade.data.grid import Grid, distinct, matching
from jaxcascade.data.layout.tables import find_tables
from jaxcascade.data.limits import require_within
from jaxcascade.data.meaning.codes import Meaning
from jaxcascade.data.meaning.headers import Described
from jaxcascade.data.notes import Notes, listed, quoted
from jaxcascade.data.options import Sheet, check_options, texts_of
from jaxcascade.data.reading.grids import grids_of
from jaxcascade.data.reading.marks import marked_rows
from jaxcascade.data.reading.rates import joined, without_sentinels
from jaxcascade.data.table import NoTable, Series
from jaxcascade.data.words import fold
from jaxcascade.errors import DataWarning, InputError, require_choice


def read_series(
    source: Any,
    *,
    columns: Sequence[Hashable] | str | None = None,
    where: Sequence[str] | str | None = None,
    start: Any = None,
    end: Any = None,
    sheet: Sheet = None,
    date_order: str | None = None,
    date_origin: str | None = None,
    duplicates: str | None = None,
    encoding: str | None = None,
    period_ends: bool = True,
) -> pd.DataFrame:
    """Read numeric series by date, such as growth and inflation for `macro`.

    A month or a quarter is dated at its last day. So is a series whose dates are all first days of months, quarters or
    years, as FRED's are: each number describes its whole period, and is not known before the period ends.

    Args:
        source: A file that `read_panel` could open, a pattern, a DataFrame or Series, or a list of them.
        columns: The labels to keep, in this order. By default, every column of numbers.
        where: In a table with several rows for each date, the text or texts that mark the rows to keep, such as a
            country. Texts of one column are alternatives. Where rows still share a date, their texts begin the
            labels, as in "US growth".
        start, end, sheet, date_order, date_origin, duplicates, encoding: As in `read_panel`.
        period_ends: Whether to move such first days to the ends of their periods. Turn it off for a series whose
            values hold from their dates, such as a `lower_bound`.

    Returns:
        The series in their own units, oldest date first, with NaN where one is missing.

    Example:
        >>> fred = pd.DataFrame({"observation_date": ["2024-01-01", "2024-04-01"], "growth": [1.6, 3.0]})
        >>> jc.read_series(fred)
                    growth
        date
        2024-03-31     1.6
        2024-06-30     3.0
    """
    check_options({"date_order": date_order, "duplicates": duplicates})
    rules, notes, marks = date_rules(date_order, date_origin), Notes(), texts_of(where) or []
    series = collections.defaultdict(list)
    for name, grids in grids_of(source, "series", sheet, encoding, notes):
        for one in _in_any(name, grids, rules, notes, marks):
            series[one.label].append(Described(one, Meaning()))
    chosen = {label: series[label] for label in _labels(list(series), texts_of(columns))}
    require_within("series", len(chosen), "The table")

    pieces = [one for own in chosen.values() for one in own]
    values = without_sentinels(pieces, [_numbers(one.series, notes) for one in pieces], notes)
    own_values = iter(values)
    dated = {label: _at_period_ends(own, [next(own_values) for _ in own]) for label, own in chosen.items()}
    frame = joined(dated if period_ends else chosen, values, duplicates, notes).dropna(how="all")
    frame = frame.loc[read_span(start, end)]
    if frame.empty:
        raise InputError("There are no numbers on these dates. Check the data, `start` and `end`.")
    for doubt in dict.fromkeys(notes.doubts):
        warnings.warn(doubt, DataWarning, stacklevel=2)
    return frame


def numeric_series(grid: Grid, rules: DateRules, notes: Notes, marks: list[str]) -> list[Series]:
    """Return the numeric series of each of a grid's tables, or raise `NoTable`."""
    return [one for table in find_tables(grid, rules, notes, may_be_long=False) for one in _by_key(table.series, marks)]


def _in_any(name: str, grids: list[Grid], rules: DateRules, notes: Notes, marks: list[str]) -> list[Series]:
    """Return the series of each grid that has dates. Sheets of remarks are passed over."""
    tables, reason = [], f"{name} is empty. Download or save it again."
    for grid in filter(len, grids):
        try:
            tables.append(numeric_series(grid, rules, notes, marks))
        except NoTable as error:
            reason = str(error)
    if not tables:
        raise InputError(reason.replace("rates", "numbers").replace("maturity", "series"))
    return [one for table in tables for one in table]


def _by_key(table: list[Series], marks: list[str]) -> list[Series]:
    """Return the numeric columns, in the rows that are marked. Texts that set one date's rows apart split them."""
    numeric = [one for one in table if one.has_numbers and _is_numeric(one)]
    numeric = [one for one in numeric if fold(str(one.label)) == "obs value"] or numeric  # SDMX has numeric attributes
    if not numeric:
        return []
    texts = pd.DataFrame(
        {i: _as_keys(one) for i, one in enumerate(table) if not _is_numeric(one)}, range(len(table[0].dates))
    )
    texts = texts[marked_rows(texts, marks)]
    rows, keys = texts.assign(date=table[0].dates[texts.index]), list[int]()
    for key in sorted(texts.columns, key=lambda key: texts[key].str.len().max()):
        if rows.duplicated(["date", *keys, key]).sum() < rows.duplicated(["date", *keys]).sum() / 2:
            keys.append(key)
    groups = rows.groupby(keys, sort=False) if keys else [((), rows)]
    require_within("columns", len(groups) * len(numeric), table[0].source)
    return [
        dataclasses.replace(
            one,
            label=" ".join([*map(str, key), *[str(one.label)] * (len(numeric) > 1)]) if key else one.label,
            dates=one.dates[own.index],
            cells=one.cells.take(own.index.to_numpy()),
            lines=one.lines[own.index],
        )
        for key, own in groups
        for one in numeric
    ]


def _as_keys(one: Series) -> np.ndarray:
    """Return the texts, each spelled as the first that differs from it only in case, form or a full stop."""
    (texts, which), first = distinct(one.cells), dict[str, str]()
    return np.array([first.setdefault(fold(text).rstrip("."), text) for text in texts], dtype=object)[which]


def _is_numeric(one: Series) -> bool:
    return bool(2 * matching(one.cells, NUMBER).sum() > (~matching(one.cells, MISSING)).sum())


def _labels(labels: list[Hashable], wanted: list[str] | None) -> list[Hashable]:
    if not labels:
        raise InputError("No column holds numbers. Give a column of dates, and one for each series.")
    if wanted is None:
        return labels
    known = {fold(str(label)): label for label in labels}
    exact = {str(label): label for label in labels}
    for name in wanted:
        if name not in exact and fold(name) not in known:
            if keyed := [label for label in exact if label.endswith(f" {name}")]:
                raise InputError(f"{quoted(name)} could be {listed(keyed, 5)}. Set `where` to choose the rows.")
            require_choice("column", name, list(exact)[:200])
    return [exact.get(name, known.get(fold(name))) for name in wanted]


def _numbers(one: Series, notes: Notes) -> np.ndarray:
    """Parse a column. Unlike rates, these may be thousands, so a lone comma is not surely a decimal mark."""
    plain = to_numbers(one.cells, one.place)[0]
    values = restore_thousands(one.cells, plain)
    with_comma = [text for text in distinct(one.cells)[0] if "," in text and "." not in text]
    if (
        with_comma
        and all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text) for text in with_comma)
        and np.array_equal(plain, values, equal_nan=True)
    ):
        notes.doubts.append(
            f"The comma in {quoted(with_comma[0])} of {quoted(one.label)} is read as a decimal mark. Remove it if it "
            "marks thousands."
        )
    return values


def _at_period_ends(pieces: list[Described], values: list[np.ndarray]) -> list[Described]:
    """Move a series whose numbers are all dated on the first days of months to the last days of its periods."""
    days = np.unique(np.concatenate([one.series.dates[~np.isnan(x)] for one, x in zip(pieces, values, strict=True)]))
    months = days.astype("datetime64[M]")
    if (days != months).any():
        return pieces
    length = next((n for n in (12, 3) if len(days) > 1 and not (months.astype(int) % n).any()), 1)
    ends = [(one.series.dates.astype("datetime64[M]") + length).astype("datetime64[D]") - 1 for one in pieces]
    return [
        Described(dataclasses.replace(one.series, dates=x), one.meaning) for one, x in zip(pieces, ends, strict=True)
    ]
