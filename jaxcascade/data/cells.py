"""From cells to rates in percent."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxcascade.errors import InputError, require_choice

TO_PERCENT = {"percent": 1.0, "decimal": 100.0, "bp": 0.01}

_MISSING = ("", "na", "n/a", "nan", "nd", "null", "none", "#n/a", ".", "-")
_TINY = 0.3  # if hardly a rate is larger, they may be decimals
_OUTLIER = 8.0  # times a large rate
_HUGE = 60.0  # if most rates are larger, they may be basis points


def to_numbers(column: pd.Series, places: Sequence[str]) -> np.ndarray:
    """Floats, with NaN for a missing cell. `places` names each row for the error message."""
    if pd.api.types.is_float_dtype(column) or pd.api.types.is_integer_dtype(column):
        numbers = column.to_numpy(dtype=float, na_value=np.nan)
        bad = np.isinf(numbers)
    else:
        text = column.astype(object).where(column.notna(), "").astype(str).str.strip()
        numeric = text.str.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
        numbers = text.where(numeric, "nan").to_numpy(dtype=object).astype(float)
        bad = ~np.isfinite(numbers) & ~text.str.lower().isin(_MISSING).to_numpy()
    if bad.any():
        row = int(bad.argmax())
        raise InputError(
            f'{places[row]}, column "{column.name}": "{column.iloc[row]}" is not a number. '
            "Correct the cell, or empty it to mark it missing."
        )
    return numbers


def outliers(rates: pd.DataFrame) -> list[str]:
    """A remark on cells far larger than the rest, such as 450 among 4.50s or −999 for a missing value."""
    size = np.abs(rates.to_numpy())
    rows, columns = np.nonzero(size > _OUTLIER * max(np.nanquantile(size, 0.9), 2.0))
    if not len(rows):
        return []
    first = f'{rates.iloc[rows[0], columns[0]]:g} on {rates.index[rows[0]]:%Y-%m-%d} in "{rates.columns[columns[0]]}"'
    return [f"Cells far larger than the rest: {len(rows)}, the first being {first}. Correct or empty them if wrong."]


def to_percent(rates: pd.DataFrame, units: str | None) -> pd.DataFrame:
    """Convert from `units`. Without them the rates are percent, unless their size casts doubt on that."""
    if units is not None:
        require_choice("units", units, TO_PERCENT)
        return rates * TO_PERCENT[units]
    size = np.abs(rates.to_numpy())
    if np.nanquantile(size, 0.95) < _TINY:
        raise InputError(
            f"Hardly a rate exceeds {np.nanquantile(size, 0.95):.3g}, so they could be decimals or percent. "
            'Set `units` to "decimal" or "percent".'
        )
    if np.nanmedian(size) > _HUGE:
        raise InputError(
            f"The typical rate is {np.nanmedian(size):.4g}, so they could be basis points or percent. "
            'Set `units` to "bp" or "percent".'
        )
    return rates
