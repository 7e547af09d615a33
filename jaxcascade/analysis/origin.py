"""The row of a fit's sample on which a curve, a forecast or a simulation starts."""

from typing import Any

import pandas as pd

from jaxcascade.analysis.windows import rows_between
from jaxcascade.errors import InputError

_UPDATE = "For later dates, `update` the result or use `forecast`."


def origin_row(dates: pd.DatetimeIndex, given: Any, what: str = "origin", remedy: str = _UPDATE) -> int:
    """Return the row of the last observation on or before `given`, or the last row if that is None."""
    row = rows_between(None, given, dates)[1] - 1
    if row < 0 or (given is not None and rows_between(given, None, dates)[0] == len(dates)):
        later = "" if row < 0 else f" {remedy}"
        raise InputError(
            f"The {what} {given} is outside the sample, {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}. "
            f"Give one of its dates: the nearest is {dates[max(row, 0)]:%Y-%m-%d}.{later}"
        )
    return row
