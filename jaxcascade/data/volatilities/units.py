"""The units of volatilities: as they are stated, or else as their size shows."""

import math

import numpy as np

from jaxcascade.data.notes import Notes
from jaxcascade.data.volatilities.labels import BLACK, NORMAL
from jaxcascade.errors import InputError

UNITS = ("bp", "percent", "decimal", "bp-daily")

_TRADING_DAYS = 252
# For each unit: its worth in basis points a year or in percent a year, and the medians that only it explains.
_SCALES = {
    NORMAL: {
        "bp": (1.0, 12, 1000),
        "percent": (100.0, 0.08, 1.5),
        "decimal": (1e4, 5e-4, 0.04),
        "bp-daily": (math.sqrt(_TRADING_DAYS), 0, 0),
    },
    BLACK: {"percent": (1.0, 3, 1000), "decimal": (100.0, 0.03, 1.5)},
}


def scale_of(values: np.ndarray, convention: str, stated: str | None, name: str, notes: Notes) -> float:
    """Return the factor that takes normal volatilities to basis points a year, or Black's to percent."""
    scales, median = _SCALES[convention], float(np.median(values))
    if stated is None:
        stated = next((unit for unit, (_, low, high) in scales.items() if low <= median <= high), None)
        if stated is None:
            raise InputError(
                f"The units of the {convention} volatilities in {name} are unclear: their median is {median:.3g}. Set "
                f"`units` to one of: {', '.join(scales)}."
            )
        if scales[stated][0] != 1:
            notes.assumptions.append(
                f"The {convention} volatilities have a median of {median:.3g}, so are in {stated}."
            )
    if stated not in scales:
        raise InputError(f'Black volatilities cannot be in "{stated}". Set `units` to percent or decimal.')
    return scales[stated][0]
