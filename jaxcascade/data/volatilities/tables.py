"""The series of volatilities in a grid, whether it is wide, long, or a matrix of expiries and tenors for each date."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxcascade.data.dates.columns import DateRules
from jaxcascade.data.grid import Grid, distinct
from jaxcascade.data.named_tables import NamedTable, table_in
from jaxcascade.data.notes import Notes, listed, quoted
from jaxcascade.data.series_reader import numeric_series
from jaxcascade.data.table import Series
from jaxcascade.data.volatilities import labels
from jaxcascade.data.volatilities.labels import Swaption, period_in, swaption_in
from jaxcascade.data.words import fold, mentions
from jaxcascade.errors import InputError

_AXES = {
    "expiry": ("expiry", "optionexpiry", "expiration", "optionterm", "optiontenor", "optionmaturity", "option"),
    "tenor": ("tenor", "swaptenor", "swapterm", "swapmaturity", "underlying", "tail", "swap", "term", "maturity"),
}
_SUFFIXES = ("", "years", "months", "inyears", "inmonths", "y", "yrs", "m")
_VALUES = {
    "normal": ("normalvol", "normalvolatility", "normalvolbp", "volnormal", "normal", "nvol", "bpvol", "volbp"),
    "black": ("blackvol", "blackvolatility", "volblack", "lognormalvol", "lognormalvolatility", "black", "lognormal"),
    "volatility": ("vol", "volatility", "impliedvol", "impliedvolatility", "atmvol", "iv", "value", "quote", "pxlast"),
}
_HEADINGS = {
    "date": ("date", "tradedate", "valuationdate", "asofdate", "asof", "observationdate", "dates", "datum"),
    **{axis: tuple(stem + suffix for stem in stems for suffix in _SUFFIXES) for axis, stems in _AXES.items()},
    "convention": ("convention", "voltype", "volatilitytype", "quotetype", "type", "model"),
    "units": ("units", "unit"),
    "currency": ("currency", "ccy"),
    **_VALUES,
}
_ATM, _ZERO = r"|atmf?|at.the.money", r"[-+]?0+(?:[.,]0*)? ?(?:bps?|%)?"
_TITLE_ROWS = 12


class Column(NamedTuple):
    """One series, the swaption that it is of, the texts that describe it alone, and the titles of its table."""

    series: Series
    swaption: Swaption | None
    texts: tuple[str, ...]
    titles: str = ""

    @property
    def is_wanted(self) -> bool:
        is_other = any(map(labels.has_other_strikes, (*self.texts, self.titles)))
        return bool(self.swaption) and not (is_other or labels.is_something_else(self.texts[0]))

    @property
    def convention(self) -> str | None:
        return next(filter(None, map(labels.convention_in, (*self.texts, self.titles))), None)

    @property
    def units(self) -> str | None:
        """Those of its own texts. A title may speak of other things, so it counts only for basis points a day."""
        stated = [labels.units_in(text) for text in self.texts]
        is_daily = "bp-daily" in (*stated, labels.units_in(self.titles))
        return "bp-daily" if is_daily else next(filter(None, stated), None)


def columns_in(grid: Grid, rules: DateRules, notes: Notes) -> list[Column]:
    """Find a grid's series. Raise `NoTable` if it has no dates."""
    rows = (list(filter(None, grid.row(row))) for row in range(min(len(grid), _TITLE_ROWS)))
    titles = " ".join([grid.title, *(cells[0] for cells in rows if len(cells) == 1)])
    table = table_in(grid, "volatilities", _HEADINGS, [("date",), tuple(_AXES)], notes)
    if table and ("expiry" in table.columns or any(map(period_in, table.header))):
        found = list(_long(table, rules, notes))
    else:
        found = list(map(_wide, numeric_series(grid, rules, notes, [])))
    return [column._replace(titles=titles) for column in found]


def with_expiry_first(source: object) -> object:
    """Order the levels of a frame's columns, whose names its grid would lose."""
    if not isinstance(source, pd.DataFrame) or source.columns.nlevels == 1:
        return source
    axes = [_axis_of(str(name)) for name in source.columns.names]
    order = sorted(range(len(axes)), key=lambda level: {"expiry": 0, None: 1, "tenor": 2}[axes[level]])
    return source.reorder_levels(order, axis=1)


def _axis_of(name: str) -> str | None:
    is_expiry, is_tenor = (mentions(fold(name), words) for words in (labels.EXPIRY_WORDS, labels.TENOR_WORDS))
    return "expiry" if is_expiry else "tenor" if is_tenor else None


def _wide(series: Series) -> Column:
    """Read a column's label; or its rows of headings, by their names if they have any, and else from the top."""
    label = " ".join(map(str, series.label)) if isinstance(series.label, tuple) else str(series.label)
    texts = (label, " ".join(text for _, text in reversed(series.header)))
    named = {_axis_of(name): period_in(text) for name, text in series.header}
    if (expiry := named.get("expiry")) and (tenor := named.get("tenor")):
        return Column(series, Swaption.of(expiry, tenor), texts)
    return Column(series, swaption_in(texts[0]) or swaption_in(texts[1]), texts)


def _long(table: NamedTable, rules: DateRules, notes: Notes) -> Iterator[Column]:
    """Split the rows by their keys. If only the expiry or the tenor has a column, the other is in the headings."""
    if len(currencies := set(_texts(table, table.columns.get("currency")))) > 1:
        raise InputError(f"{table.name} has the currencies {listed(sorted(currencies), 5)}. Keep the rows of one.")
    keys = pd.DataFrame({axis: _periods(table, axis) for axis in _AXES if axis in table.columns})
    places: dict[int, dict[str, float]] = {table.columns[name]: {} for name in _VALUES if name in table.columns}
    for axis in _AXES.keys() - table.columns.keys():
        headings = {i: text for i, text in enumerate(table.header) if _bare(text) is not None or period_in(text)}
        lengths = _in_years(list(headings.values()), axis, "", table.name)
        places = {i: {axis: years} for i, years in zip(headings, lengths, strict=True)} if all(lengths) else {}
    if not places:
        raise InputError(
            f"{table.name} has expiries or tenors, but no volatilities at the money. Give it the columns expiry, tenor "
            "and vol; or expiry, and one for each tenor."
        )
    keys["kind"] = [labels.convention_in(x) or x for x in _texts(table, table.columns.get("convention"))]
    keys["units"] = _texts(table, table.columns.get("units"))
    (dates,), grid = table.dates(["date"], rules, notes), table.grid
    for values, rows in keys[_at_the_money(table, notes)].groupby(list(keys), sort=False):
        key, own = dict(zip(keys, values, strict=True)), table.rows[rows.index]
        for place, term in places.items():
            swaption, heading = Swaption.of(*((key | term)[axis] for axis in _AXES)), table.header[place]
            label = " ".join(filter(None, [str(swaption), key["kind"], key["units"], "" if term else heading]))
            series = Series(label, (), (), dates[rows.index], grid.column(place, own), grid.lines[own], grid.name)
            yield Column(series, swaption, (key["kind"], key["units"], heading))


def _at_the_money(table: NamedTable, notes: Notes) -> np.ndarray:
    """Mark the rows that have no shift and no other strike. Among several strikes, 0 counts only as an offset."""
    is_plain = np.ones(len(table.rows), bool)
    if "convention" in table.columns:
        is_plain &= [not labels.has_other_strikes(text) for text in _texts(table, table.columns["convention"])]
    for place, heading in enumerate(map(fold, table.header)):
        if re.search("strike|moneyness|offset|shift|displace", heading):
            texts = _texts(table, place)
            is_level = not re.search("moneyness|offset|shift|displace|rel|spread|bp", heading) and len(set(texts)) > 1
            is_plain &= [bool(re.fullmatch(_ATM if is_level else f"{_ATM}|{_ZERO}", text)) for text in texts]
    if not is_plain.any():
        raise InputError(
            f"{table.name} has no row that is at the money and has no shift. Mark such rows by a strike of ATM or a "
            "strike offset of 0, or leave out that column if all of them are."
        )
    if not is_plain.all():
        notes.doubts.append(f"Rows with another strike than ATM, or with a shift, are left out: {(~is_plain).sum():,}.")
    return is_plain


def _texts(table: NamedTable, place: int | None) -> np.ndarray:
    if place is None:
        return np.full(len(table.rows), "", object)
    texts, which = distinct(table.grid.column(place, table.rows))
    return np.array(list(map(fold, texts)), object)[which]


def _periods(table: NamedTable, axis: str) -> np.ndarray:
    texts, which = distinct(table.cells(axis))
    years = _in_years(texts, axis, fold(table.heading(axis)), table.name)
    if unclear := [i for i, x in enumerate(years) if not x]:
        where = table.where(int((which == unclear[0]).argmax()), axis)
        raise InputError(f'{where}: {quoted(texts[unclear[0]])} is no length of time. Write it as "3m" or "10y".')
    return np.array(years)[which]


def _in_years(texts: Sequence[str], axis: str, heading: str, name: str) -> list[float]:
    """Read lengths of time, with zero for none. Bare numbers are years, unless they seem or are called months."""
    in_months, bare = "month" in heading or mentions(heading, "m"), [x for x in map(_bare, texts) if x]
    is_stated = in_months or "year" in heading or mentions(heading, "y|yrs?")
    usual_months = (1, 2, 3, 6, 9, 18) if axis == "expiry" else ()
    if not is_stated and max(bare, default=0) >= 6 and all(x % 12 == 0 or x in usual_months for x in bare):
        raise InputError(
            f'The {axis} of {max(bare):g} in {name} could be years or months. Write each with its unit, as "3m"; or '
            f'put the unit in their column\'s heading, as "{axis} (months)".'
        )
    per_year = 12 if in_months else 1
    return [(period_in(text) or 0) if (x := _bare(text)) is None else max(x, 0) / per_year for text in texts]


def _bare(text: str) -> float | None:
    return float(text.replace(",", ".")) if re.fullmatch(r"[-+]?[0-9]{0,9}[.,]?[0-9]{1,20}", text) else None
