"""`read_volatilities`."""

import collections
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxcascade.data.cells import to_numbers
from jaxcascade.data.dates.columns import DateRules, date_rules, read_span
from jaxcascade.data.grid import Grid
from jaxcascade.data.limits import LONGEST_MATURITY, require_within
from jaxcascade.data.meaning.codes import Meaning
from jaxcascade.data.meaning.headers import Described
from jaxcascade.data.notes import Notes, listed, quoted
from jaxcascade.data.options import Sheet, check_options, texts_of
from jaxcascade.data.reading.grids import grids_of
from jaxcascade.data.reading.rates import joined, without_sentinels
from jaxcascade.data.table import NoTable
from jaxcascade.data.volatilities import labels
from jaxcascade.data.volatilities.labels import BLACK, NORMAL, Swaption
from jaxcascade.data.volatilities.quotes import Volatilities
from jaxcascade.data.volatilities.tables import Column, columns_in, with_expiry_first
from jaxcascade.data.volatilities.units import SCALES, doubt_sizes, scale_of
from jaxcascade.errors import DataWarning, InputError, require_choice

_Pieces = dict[tuple[Swaption, str], list[tuple[Described, np.ndarray]]]  # by swaption and convention
_THIRD_PERIOD = (
    " A third length of time in a label could be a mid-curve option's. If it is the floating rate's, write it as "
    '"vs 6m" or "Euribor 6m".'
)


def read_volatilities(
    source: Any,
    *,
    convention: str | None = None,
    units: str | None = None,
    columns: Sequence[str] | str | None = None,
    start: Any = None,
    end: Any = None,
    sheet: Sheet = None,
    date_order: str | None = None,
    date_origin: str | None = None,
    duplicates: str | None = None,
    encoding: str | None = None,
) -> Volatilities:
    """Read the implied volatilities of swaptions at the money, by date, expiry and tenor.

    A wide table has a column for each swaption, headed as "1y10y", "3M x 2Y" or by Bloomberg's code. A long one has
    the columns date, expiry, tenor and vol; or date, expiry and one for each tenor. Where a swaption has both a normal
    and a Black volatility on a date, the normal one is kept.

    Args:
        source: A file that `read_panel` could open, a pattern, a DataFrame, or a list of them.
        convention: "normal" or "black", for the series whose codes, headings and titles do not say.
        units: "bp", "percent", "decimal", or "bp-daily" for basis points a day. By default their size decides.
        columns: The series to keep: their own labels, or swaptions such as "1y10y". By default all.
        start, end, sheet, date_order, date_origin, duplicates, encoding: As in `read_panel`.

    Returns:
        The `normal` volatilities in basis points a year, and the `black` ones in percent.

    Example:
        >>> table = pd.DataFrame({"date": ["2024-01-03"], "USSN0C10": [118.0], "USSV0C10": [33.0], "USSV012": [39.0]})
        >>> quotes = jc.read_volatilities(table)
        >>> quotes.normal.iloc[0].to_dict(), quotes.black.iloc[0].to_dict()
        ({'1y2y': nan, '3m10y': 118.0}, {'1y2y': 39.0, '3m10y': nan})
    """
    check_options({"date_order": date_order, "duplicates": duplicates})
    for what, given, choices in (("convention", convention, (NORMAL, BLACK)), ("units", units, SCALES[NORMAL])):
        if given is not None:
            require_choice(what, given, choices)
    rules, notes, wanted = date_rules(date_order, date_origin), Notes(), texts_of(columns)
    source = list(map(with_expiry_first, source)) if isinstance(source, list | tuple) else with_expiry_first(source)
    files = [
        (name, _swaptions(name, grids, rules, notes))
        for name, grids in grids_of(source, "volatilities", sheet, encoding, notes)
    ]
    known = dict.fromkeys(str(x) for _, found in files for one in found for x in (one.swaption, one.series.label))
    for label in wanted or ():
        if label not in known:
            require_choice("column", label, list(known)[:200])
    pieces: _Pieces = collections.defaultdict(list)
    for name, found in files:
        chosen = [x for x in found if wanted is None or {str(x.swaption), str(x.series.label)} & set(wanted)]
        _add(pieces, name, chosen, convention, units, notes)
    frame = _joined(pieces, duplicates, notes).dropna(how="all")
    frame = frame.loc[read_span(start, end)]
    if frame.empty:
        raise InputError("There are no volatilities on these dates. Check the data, `start` and `end`.")
    made = _as_volatilities(frame, sorted({swaption for swaption, _ in pieces}, key=lambda one: one[::-1]), notes)
    for doubt in dict.fromkeys(notes.doubts):
        warnings.warn(doubt, DataWarning, stacklevel=2)
    return made


def _swaptions(name: str, grids: list[Grid], rules: DateRules, notes: Notes) -> list[Column]:
    """Return a file's series of swaptions at the money, and tell of any others."""
    found, reason = list[Column](), f"{name} is empty. Download or save it again."
    for grid in filter(len, grids):
        try:
            found += columns_in(grid, rules, notes)
        except NoTable as error:
            reason = str(error).replace("rates", "volatilities").replace("maturity", "swaption")
    if not found:
        raise InputError(reason)
    kept = [one for one in found if one.is_wanted]
    others = [one.series.label for one in found if not one.is_wanted]
    hint = _THIRD_PERIOD * any(labels.has_third_period(one.texts[0]) for one in found if not one.swaption)
    if not kept:
        raise InputError(
            f"{name} has no swaption at the money among {listed(others, 6)}. Head each column with its expiry and "
            'tenor, as "1y10y"; or give the columns date, expiry, tenor and vol. Shifted ones are not read.' + hint
        )
    if strangers := [label for label in others if not labels.is_swap_rate(str(label))]:
        notes.doubts.append(f"Series that name no swaption at the money are left out: {listed(strangers, 6)}.{hint}")
    return kept


def _add(pieces: _Pieces, name: str, found: list[Column], usual: str | None, units: str | None, notes: Notes) -> None:
    """Parse one file's series, and add them in basis points or percent a year."""
    if len(currencies := {labels.currency_in(one.texts[0]) for one in found} - {None}) > 1:
        raise InputError(f"The codes in {name} are of {len(currencies)} currencies. Choose those of one by `columns`.")
    described = [Described(one.series, Meaning()) for one in found]
    parsed = [to_numbers(one.series.cells, one.series.place) for one in found]
    groups, owners = collections.defaultdict(list), dict[Any, Any]()
    numbers = without_sentinels(described, [values for values, _ in parsed], notes)
    for one, piece, values, (_, sign) in zip(found, described, numbers, parsed, strict=True):
        assert one.swaption
        if not (min(one.swaption) > 0 and sum(one.swaption) <= LONGEST_MATURITY):
            raise InputError(
                f"{quoted(one.series.label)} in {name} is no swaption that ends within {LONGEST_MATURITY:g} years."
            )
        own_units = one.units if one.units == "bp-daily" else sign or one.units
        if (convention := one.convention or usual or (NORMAL if "bp" in (own_units or "") else None)) is None:
            raise InputError(
                f"{name} does not say whether {quoted(one.series.label)} is a normal or a Black volatility. Set "
                '`convention` to "normal" or "black".'
            )
        key = one.swaption, convention
        if owners.setdefault(key, one.series.label) != one.series.label:
            raise InputError(
                f"{quoted(owners[key])} and {quoted(one.series.label)} in {name} are both the {convention} volatility "
                f"of {one.swaption}. Choose among the series by `columns`."
            )
        is_meant = units in SCALES[convention] or (units and not one.convention)  # "bp" is for a file's normal ones
        stated = units if is_meant else own_units
        groups[convention, stated].append((key, piece, _positive(one, values, notes)))
    for (convention, stated), own in groups.items():
        seen = np.concatenate([values[~np.isnan(values)] for *_, values in own])
        scale = scale_of(seen, convention, stated, name, notes) if len(seen) else 1.0
        for key, piece, values in own:
            pieces[key].append((piece, scale * values))


def _positive(column: Column, values: np.ndarray, notes: Notes) -> np.ndarray:
    if (values < 0).any():
        where = column.series.place(int((values < 0).argmax()))
        raise InputError(f"{where}: a volatility cannot be negative. Correct the cell, or empty it to mark it missing.")
    if (values == 0).any():
        notes.doubts.append(f"Zeros are read as missing, as in {column.series.place(int((values == 0).argmax()))}.")
    return np.where(values == 0, np.nan, values)


def _joined(pieces: _Pieces, duplicates: str | None, notes: Notes) -> pd.DataFrame:
    require_within("series", len(pieces), "The table")
    if not pieces:
        raise InputError("`columns` is empty. Name some series, or leave it out.")
    chosen = {f"{swaption} {convention}": [piece for piece, _ in own] for (swaption, convention), own in pieces.items()}
    return joined(chosen, [values for own in pieces.values() for _, values in own], duplicates, notes)


def _as_volatilities(frame: pd.DataFrame, swaptions: list[Swaption], notes: Notes) -> Volatilities:
    quoted_ones = set(frame.columns[frame.notna().any()])
    swaptions = [one for one in swaptions if {f"{one} {NORMAL}", f"{one} {BLACK}"} & quoted_ones]
    names = pd.Index(list(map(str, swaptions)), name="swaption")
    normal, black = (
        frame.reindex(columns=[f"{name} {convention}" for name in names]).set_axis(names, axis=1)
        for convention in (NORMAL, BLACK)
    )
    for table, convention in ((normal, NORMAL), (black, BLACK)):
        doubt_sizes(table.dropna(axis=1, how="all"), convention, notes)
    if short := [str(one) for one in swaptions if one.tenor < 1 <= one.expiry]:
        notes.doubts.append(f"These swaps are shorter than a year: {listed(short, 4)}. Check that the expiry is first.")
    expiries, tenors = np.array(swaptions, float).T
    told = tuple(dict.fromkeys([*notes.doubts, *notes.assumptions]))
    return Volatilities(normal, black.where(normal.isna()), expiries, tenors, told)
