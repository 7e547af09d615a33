"""The units of volatilities: as they are stated, or else as their size shows."""

import math

import numpy as np
import pandas as pd

from jaxcascade.data.notes import Notes
from jaxcascade.data.volatilities.labels import BLACK, NORMAL
from jaxcascade.errors import InputError

_TRADING_DAYS = 252
# For each unit: its worth in basis points a year or in percent a year, and the medians that only it explains.
SCALES = {
    NORMAL: {
        "bp": (1.0, 12, 1000),
        "percent": (100.0, 0.08, 1.5),
        "decimal": (1e4, 5e-4, 0.04),
        "bp-daily": (math.sqrt(_TRADING_DAYS), 0, 0),
    },
    BLACK: {"percent": (1.0, 3, 1000), "decimal": (100.0, 0.03, 1.5)},
}

_POSSIBLE = (2, 2000)  # medians, in basis points or in percent a year
_RECENT = 5  # rows, within which a quote counts as the one before
_APART, _JUMP = 15.0, 4.0  # ratios: of a series to the others, and of a quote to the one before


def scale_of(values: np.ndarray, convention: str, stated: str | None, name: str, notes: Notes) -> float:
    """Return the factor that takes normal volatilities to basis points a year, or Black's to percent."""
    scales, median = SCALES[convention], float(np.median(values))
    unit = stated or next((unit for unit, (_, low, high) in scales.items() if low <= median <= high), None)
    if unit is not None and unit not in scales:
        raise InputError(f'Black volatilities cannot be in "{unit}". Check `convention` and `units`.')
    if unit is None or not _POSSIBLE[0] <= scales[unit][0] * median <= _POSSIBLE[1]:
        raise InputError(
            f"The units of the {convention} volatilities in {name} are unclear: their median is {median:.3g}"
            f"{f', which cannot be in {unit}' * bool(unit)}. Set `units` to one of: {', '.join(scales)}."
        )
    if not stated and scales[unit][0] != 1:
        notes.assumptions.append(f"The {convention} volatilities have a median of {median:.3g}, so are in {unit}.")
    return scales[unit][0]


def doubt_sizes(table: pd.DataFrame, convention: str, notes: Notes) -> None:
    """Tell of a series in other units than the rest, and of a quote that leaps from the one before."""
    medians = table.median()
    for name in medians.index[np.abs(np.log(medians / medians.median())) > math.log(_APART)][:1]:
        notes.doubts.append(
            f"The {convention} volatilities of {name} have a median of {medians[name]:.3g}, and all series one of "
            f"{medians.median():.3g}. Check its units."
        )
    before = table.ffill(limit=_RECENT).shift()
    if len(leaps := np.argwhere((np.abs(np.log(table / before)) > math.log(_JUMP)).to_numpy())):
        row, column = leaps[0]
        notes.doubts.append(
            f"Quotes that leap by a factor of {_JUMP:g} or more: {len(leaps):,}. The first is the {convention} one of "
            f"{table.columns[column]} on {table.index[row]:%Y-%m-%d}, from {before.iat[row, column]:.3g} to "
            f"{table.iat[row, column]:.3g}. Correct it, or empty it."
        )
