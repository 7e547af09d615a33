"""The series of volatilities in a grid, whether it is wide, long, or a matrix of expiries and tenors for each date."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxcascade.data.cells import is_number
from jaxcascade.data.dates.columns import DateRules
from jaxcascade.data.grid import Grid, distinct
from jaxcascade.data.named_tables import NamedTable, table_in
from jaxcascade.data.notes import Notes, quoted
from jaxcascade.data.series_reader import numeric_series
from jaxcascade.data.table import Series
from jaxcascade.data.volatilities.labels import Swaption, convention_in, is_off_the_money, period_in, swaption_in
from jaxcascade.data.words import fold, mentions
from jaxcascade.errors import InputError


def _with_units(*stems: str) -> tuple[str, ...]:
    return tuple(stem + unit for stem in stems for unit in ("", "years", "months", "inyears", "inmonths"))


_VALUES = {
    "normal": ("normalvol", "normalvolatility", "normalvolbp", "volnormal", "normal", "nvol", "bpvol", "volbp"),
    "black": ("blackvol", "blackvolatility", "volblack", "lognormalvol", "lognormalvolatility", "black", "lognormal"),
    "volatility": ("vol", "volatility", "impliedvol", "impliedvolatility", "atmvol", "iv", "value", "quote", "pxlast"),
}
_HEADINGS = {
    "date": ("date", "tradedate", "valuationdate", "asofdate", "asof", "observationdate", "dates", "datum"),
    "expiry": _with_units(
        "expiry", "optionexpiry", "expiration", "optionterm", "optiontenor", "optionmaturity", "option"
    ),
    "tenor": _with_units(
        "tenor", "swaptenor", "swapterm", "swapmaturity", "underlyingtenor", "underlying", "tail", "swap"
    ),
    "convention": ("convention", "voltype", "volatilitytype", "quotetype", "type", "model"),
    "strike": ("strike", "strikeoffset", "moneyness", "offset"),
    "shift": ("shift",),
    **_VALUES,
}
_AT_THE_MONEY = r"|atmf?|at.the.money|[-+]?0+(?:[.,]0*)? ?(?:bps?|%)?"
_TITLE_ROWS = 12


class Column(NamedTuple):
    """One series, the swaption that it is of, and every text that describes it, the most particular first."""

    series: Series
    swaption: Swaption | None
    texts: tuple[str, ...]

    @property
    def convention(self) -> str | None:
        return next(filter(None, map(convention_in, self.texts)), None)


def columns_in(grid: Grid, rules: DateRules, notes: Notes) -> list[Column]:
    """Find a grid's series. Raise `NoTable` if it has no dates."""
    rows = (list(filter(None, grid.row(row))) for row in range(min(len(grid), _TITLE_ROWS)))
    titles = " ".join([grid.title, *(cells[0] for cells in rows if len(cells) == 1)])
    table = table_in(grid, "volatilities", _HEADINGS, [("date",), ("expiry",)], notes)
    found = list(_long(table, rules, notes)) if table else list(map(_wide, numeric_series(grid, rules, notes, [])))
    return [column._replace(texts=(*column.texts, titles)) for column in found]


def _wide(series: Series) -> Column:
    label = " ".join(map(str, series.label)) if isinstance(series.label, tuple) else str(series.label)
    texts = (label, " ".join(text for _, text in series.header))
    return Column(series, swaption_in(texts[0]) or swaption_in(texts[1]), texts)


def _long(table: NamedTable, rules: DateRules, notes: Notes) -> Iterator[Column]:
    """Split the rows by their keys. With no column of tenors, those are the headings of the other columns."""
    keys = pd.DataFrame({"expiry": _periods(table, "expiry")})
    places: dict[int, float | None]
    if "tenor" in table.columns:
        keys["tenor"], places = (
            _periods(table, "tenor"),
            {table.columns[x]: None for x in _VALUES if x in table.columns},
        )
    else:
        places = {i: years for i, text in enumerate(table.header) if (years := _bare(text) or period_in(text))}
    if not places:
        raise InputError(
            f"{table.name} has expiries, but no volatilities. Give it columns tenor and vol, or one for each tenor."
        )
    keys["convention"] = _texts(table, "convention")
    is_plain = np.array([bool(re.fullmatch(_AT_THE_MONEY, x)) for x in _texts(table, "strike")])
    is_plain &= [bool(re.fullmatch(_AT_THE_MONEY, x)) for x in _texts(table, "shift")]
    is_plain &= ~keys["convention"].map(is_off_the_money).to_numpy(bool)
    if not is_plain.any():
        raise InputError(
            f"{table.name} has no row that is at the money and has no shift. Mark such rows by a strike of ATM or 0, "
            "or leave out that column if all of them are."
        )
    if not is_plain.all():
        notes.doubts.append(f"Rows with another strike than ATM, or with a shift, are left out: {(~is_plain).sum():,}.")
    (dates,), grid = table.dates(["date"], rules, notes), table.grid
    for key, rows in keys[is_plain].groupby(list(keys), sort=False):
        own = table.rows[rows.index]
        for place, tenor in places.items():
            swaption, heading = Swaption.of(key[0], tenor or key[1]), table.header[place]
            label = " ".join(filter(None, [str(swaption), key[-1], "" if tenor else heading]))
            series = Series(label, (), (), dates[rows.index], grid.column(place, own), grid.lines[own], grid.name)
            yield Column(series, swaption, (key[-1], heading))


def _texts(table: NamedTable, column: str) -> np.ndarray:
    if column not in table.columns:
        return np.full(len(table.rows), "", object)
    texts, which = distinct(table.cells(column))
    return np.array(list(map(fold, texts)), object)[which]


def _periods(table: NamedTable, column: str) -> np.ndarray:
    """Read lengths of time, in years. Bare numbers are in the heading's unit; or years, unless they look monthly."""
    (texts, which), heading = distinct(table.cells(column)), fold(table.heading(column))
    in_months, bare = "month" in heading or mentions(heading, "m"), [x for x in map(_bare, texts) if x]
    is_stated = in_months or "year" in heading or mentions(heading, "y|yrs?")
    usual_months = (1, 3, 6, 9, 18) if column == "expiry" else ()
    if not is_stated and set(bare) - {1} and all(x % 12 == 0 or x in usual_months for x in bare):
        raise InputError(
            f"The {column} of {max(bare):g} in {table.name} could be years or months. Put the unit in the heading, "
            f'as "{column} (months)", or in the cells, as "3m".'
        )
    years = [(_bare(text) or 0) / (12 if in_months else 1) or period_in(text) for text in texts]
    if unclear := [i for i, x in enumerate(years) if not x]:
        where = table.where(int((which == unclear[0]).argmax()), column)
        raise InputError(f'{where}: {quoted(texts[unclear[0]])} is no length of time. Write it as "3m" or "10y".')
    return np.array(years)[which]


def _bare(text: str) -> float | None:
    return float(text.replace(",", ".")) if is_number(text) and re.fullmatch(r"\d*[.,]?\d+", text) else None
