"""The panel: rates by date and series, and what each series means."""

import numbers
import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jaxcascade.data.calendar import STEPS, parse_dates, regularise
from jaxcascade.data.cells import outliers, to_numbers, to_percent
from jaxcascade.data.labels import Maturities, Quote, read_maturities, read_quotes
from jaxcascade.errors import DataWarning, InputError, require_choice


@dataclass(frozen=True, eq=False, repr=False)
class Panel:
    """Make one with `read_panel` or `Panel.from_frame`.

    Attributes:
        rates: Percent; oldest date first, shortest maturity first, NaN where missing.
        maturities: Years, one for each column.
        quotes: Each column's kind: "zero", "zero-annual", "simple" or "par".
        freq: "daily", "weekly", "monthly" or "quarterly".
        coupons: How many coupons a year the par rates pay.
        notes: What was assumed, left out or filled in while reading.
    """

    rates: pd.DataFrame
    maturities: np.ndarray
    quotes: tuple[str, ...]
    freq: str
    coupons: int = 2
    notes: tuple[str, ...] = ()

    @property
    def dt(self) -> float:
        """The step between two dates, in years."""
        return STEPS[self.freq]

    @classmethod
    def from_frame(
        cls,
        frame: pd.DataFrame,
        *,
        quote: Quote = None,
        units: str | None = None,
        freq: str | None = None,
        start: Any = None,
        end: Any = None,
        columns: Sequence[Hashable] | None = None,
        maturities: Maturities = None,
        coupons: int = 2,
    ) -> "Panel":
        """A panel from a frame with dates in its index or first column. The options are `read_panel`'s."""
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"Expected a pandas DataFrame, not {type(frame).__name__}. For a file, use read_panel.")
        if frame.shape[1] and parse_dates(frame.index).isna().all() and parse_dates(frame.iloc[:, 0]).notna().any():
            frame = frame.iloc[:, 1:].set_axis(frame.iloc[:, 0])
        places = [f"Row {number}" for number in range(1, len(frame) + 1)]
        return assemble(frame, places, quote, units, freq, start, end, columns, maturities, coupons)

    def __repr__(self) -> str:
        dates = self.rates.index
        return (
            f"Panel({len(dates)} {self.freq} dates from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}, "
            f"{len(self.quotes)} series)"
        )


def assemble(
    cells: pd.DataFrame,
    places: Sequence[str],
    quote: Quote,
    units: str | None,
    freq: str | None,
    start: Any,
    end: Any,
    columns: Sequence[Hashable] | None,
    maturities: Maturities,
    coupons: int,
) -> Panel:
    """Check and tidy a table whose index holds the dates. `places` names each row for error messages."""
    if not isinstance(coupons, numbers.Integral) or not 1 <= coupons <= 12:
        raise InputError(f"`coupons` is {coupons!r}. Give the number of coupons a year, from 1 to 12.")
    if cells.empty:
        raise InputError("There are no rates. Give a row for each date and a column for each maturity.")
    cells = _choose_columns(cells, columns)
    years, assumptions = read_maturities(list(cells.columns), maturities)
    if not years:
        raise InputError(
            f'No column label is a maturity (the first is "{cells.columns[0]}"), so there are no rates. '
            "Write labels such as 3m and 10y in the first row, or give `maturities`."
        )
    kinds = read_quotes(years, quote)
    remarks = _left_out("their labels give no yield's maturity", [c for c in cells.columns if c not in years])

    values = np.column_stack([to_numbers(cells[label], places) for label in years])
    rates = pd.DataFrame(values, index=_dates(cells.index, places), columns=list(years)).sort_index()
    rates = to_percent(_require_rates(rates), units)
    rates, freq, gaps = regularise(_require_rates(_between(rates, start, end)), freq)

    empty = [label for label in years if rates[label].isna().all()]
    remarks += _left_out("they are empty", empty) + gaps + outliers(rates) + _twins(years, kinds)
    for remark in remarks:
        warnings.warn(remark, DataWarning, stacklevel=3)
    labels = sorted((label for label in years if label not in empty), key=years.__getitem__)
    if assumed := [label for label in labels if kinds[label] is None]:
        which = "The rates" if assumed == labels else ", ".join(map(str, assumed))
        remarks.append(f"{which} are assumed to be continuously compounded zero rates. Set `quote` if they are not.")
    if units is None:
        assumptions.append("The rates are assumed to be in percent. Set `units` if they are not.")
    return Panel(
        rates[labels],
        np.array([years[label] for label in labels]),
        tuple(kinds[label] or "zero" for label in labels),
        freq,
        int(coupons),
        (*remarks, *assumptions),
    )


def _choose_columns(cells: pd.DataFrame, columns: Sequence[Hashable] | None) -> pd.DataFrame:
    if columns is not None:
        by_text = {str(label): label for label in cells.columns}
        wanted = [str(columns)] if isinstance(columns, str | numbers.Number) else [str(label) for label in columns]
        if not wanted:
            raise InputError("`columns` is empty, which leaves no rates. Name at least one column.")
        for label in wanted:
            require_choice("column", label, by_text)
        cells = cells[[by_text[label] for label in wanted]]
    if cells.columns.has_duplicates:
        label = cells.columns[cells.columns.duplicated()][0]
        raise InputError(f'Two columns are labelled "{label}". Keep one header row, with distinct labels.')
    return cells


def _dates(index: pd.Index, places: Sequence[str]) -> pd.DatetimeIndex:
    dates = parse_dates(index)
    if dates.hasnans:
        row = int(dates.isna().argmax())
        raise InputError(
            f'{places[row]}: "{index[row]}" is not a date. Write dates as 2024-12-31, in the first column.'
        )
    if dates.has_duplicates:
        row = int(dates.duplicated().argmax())
        raise InputError(f"{places[row]}: {dates[row]:%Y-%m-%d} has appeared before. Keep one row for each date.")
    return dates


def _between(rates: pd.DataFrame, start: Any, end: Any) -> pd.DataFrame:
    """Both ends count, and "2007" or "2007-06" stands for the whole year or month."""
    dates, keep = rates.index, np.ones(len(rates), dtype=bool)
    if start is not None:
        keep &= dates >= _period("start", start).start_time
    if end is not None:
        keep &= dates <= _period("end", end).end_time
    if keep.sum() < 2:
        remedy = "Give more rows." if keep.all() else "Widen `start` and `end`."
        raise InputError(
            f"Too few dates: {keep.sum()} chosen, of those from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}. {remedy}"
        )
    return rates[keep]


def _period(option: str, value: Any) -> pd.Period:
    text = str(value).strip()
    is_year = len(text) == 4
    date = parse_dates([f"{text}-01" if is_year else text])[0]
    if pd.isna(date):
        raise InputError(f'`{option}` is "{value}", which is not a date. Write it as 2024-12-31, 2024-12 or 2024.')
    return date.to_period("Y" if is_year else "M" if len(text) <= 7 else "D")


def _require_rates(rates: pd.DataFrame) -> pd.DataFrame:
    if rates.isna().all(axis=None):
        raise InputError("There are no rates: every cell is empty. Check the data, `columns`, `start` and `end`.")
    return rates


def _twins(years: dict[Hashable, float], kinds: dict[Hashable, str | None]) -> list[str]:
    seen: dict[tuple[float, str], Hashable] = {}
    for label in years:
        twin = seen.setdefault((years[label], kinds[label] or "zero"), label)
        if twin != label:
            return [f'"{twin}" and "{label}" are read as the same rate. Use `columns` if one is something else.']
    return []


def _left_out(reason: str, labels: list[Hashable]) -> list[str]:
    names = ", ".join(f'"{label}"' for label in labels)
    return [f"Columns left out because {reason}: {names}."] if labels else []
