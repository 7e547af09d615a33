"""The decomposition of yields into expected short rates, term premium and convexity."""

from typing import Any

import numpy as np
import pandas as pd

from jaxcascade.analysis.applied import Estimated
from jaxcascade.analysis.maturities import Maturities, is_one
from jaxcascade.errors import InputError, JaxcascadeWarning
from jaxcascade.premia.bands import BandCalculator, require_finite
from jaxcascade.premia.credibility import doubts
from jaxcascade.premia.derived import Premia
from jaxcascade.premia.periods import Period, observed_rates, periods_of

_BANDED = ("premium", "expected", "risk_neutral", "term_premium")
_COLUMNS = (
    *("yield", "expected", "premium", "convexity", "premium_lower", "premium_upper"),
    *("observed", "residual", "risk_neutral", "term_premium"),
    *(f"{name}_{end}" for name in _BANDED[1:] for end in ("lower", "upper")),
)


def decompose(
    result: Estimated,
    maturity: Maturities = 10,
    *,
    date: Any = None,
    level: float | None = 0.95,
    history: bool = False,
) -> pd.DataFrame:
    """Split a zero yield or a forward rate into expected short rates and a term premium.

    Bands come from the estimator's bootstrap if it has one. Otherwise they come from the stationary filter start, and
    if the fit used another, the first call fits again from its estimates. Caveats are issued as warnings, and stay in
    the table's `attrs["notes"]`. A `CredibilityWarning` says that the split is not to be believed.

    Args:
        maturity: One or several: years, text such as "18m", labels of the panel, or forward periods such as "5y5y".
        date: The date to decompose. With several maturities, by default the last.
        level: The confidence level of the bands, between 0 and 1; or None for no bands, which is much quicker.
        history: Whether several maturities get every date. Each column is then a table of dates by maturities.

    Returns:
        A table in percent. One maturity gives a row for each date. Several, or a `date`, give a row for each maturity.
        The model's `yield` is `expected` + `premium` + `convexity`. It is also `risk_neutral` + `term_premium`, as
        the Federal Reserve defines those. The `observed` rate is `yield` + `residual`, and NaN where the panel has
        no rates on both sides of the maturity. Bands end in `_lower` and `_upper`.

    Example:
        >>> parts = result.decompose(10)
        >>> np.allclose(parts["observed"], parts["risk_neutral"] + parts["term_premium"] + parts["residual"])
        True
        >>> list(result.decompose([2, 10, "5y5y"], history=True, level=None)["term_premium"])
        [2.0, 10.0, '5y5y']
    """
    calculator = BandCalculator(result) if level is None else BandCalculator(result, level)
    table, rows = decomposed(result, calculator, maturity, date, history, with_bands=level is not None)
    calculator.notes += doubts(result, quick=level is None)
    return calculator.attach_caveats(table, rows)


def decomposed(
    result: Estimated, calculator: BandCalculator, maturity: Maturities, date: Any, history: bool, *, with_bands: bool
) -> tuple[pd.DataFrame, np.ndarray | None]:
    """Build the table of `decompose` from the calculator's values. Also return its date's row, if it has one date."""
    periods = periods_of(result.panel, "maturity", maturity)
    calculator.require_q_measure("term premium")
    if history and date is not None:
        raise InputError("`history` gives every date, and `date` gives one. Leave out either.")
    dates, by_date = result.panel.rates.index, history or (date is None and is_one(maturity))
    rows = np.arange(len(dates)) if by_date else calculator.row(date)
    columns = split(result, calculator, periods, rows, with_bands)
    require_finite(
        result, np.stack([columns[name] for name in Premia.row_names[:4]]), [x.end for x in periods], "maturity"
    )
    if not np.isfinite(columns["risk_neutral"]).all():
        calculator.notes.append(
            JaxcascadeWarning(
                f"Priced under P, the longer bonds of {result.model.name} explode, so they have no `risk_neutral` or "
                "`term_premium`. Use `expected` and `premium`, or a shorter maturity."
            )
        )
    if by_date and not is_one(maturity):
        return by_date_and_maturity(columns, dates, periods), None
    index = dates if by_date else labels_of(periods)
    table = pd.DataFrame({name: column.ravel() for name, column in columns.items()}, index)
    return table, None if by_date else rows


def split(
    result: Estimated, calculator: BandCalculator, periods: list[Period], rows: np.ndarray, with_bands: bool = False
) -> dict[str, np.ndarray]:
    """Compute the columns of `decompose`, each as rows × periods."""
    distinct, places = np.unique([period[:2] for period in periods], axis=0, return_inverse=True)
    starts, ends = map(tuple, distinct.T.tolist())
    premia, columns = Premia(ends, starts), dict[str, np.ndarray]()
    if with_bands:
        values, _, lower, upper = calculator.banded(
            premia, rows, stationary=np.isin(Premia.row_names, _BANDED)[:, None]
        )
        for end, found in (("lower", lower), ("upper", upper)):
            columns |= {f"{name}_{end}": found[:, Premia.row_names.index(name), places.ravel()] for name in _BANDED}
    else:
        values = calculator.values(premia, rows)
    columns |= {name: values[:, place, places.ravel()] for place, name in enumerate(Premia.row_names)}
    columns["observed"] = observed_rates(result.panel, rows, periods)
    columns["residual"] = columns["observed"] - columns["yield"]
    return {name: columns[name] for name in _COLUMNS if name in columns}


def labels_of(periods: list[Period]) -> pd.Index:
    return pd.Index([period.label for period in periods], name="maturity")


def by_date_and_maturity(columns: dict[str, np.ndarray], dates: pd.Index, periods: list[Period]) -> pd.DataFrame:
    """Lay out the columns side by side, each as a table of dates by maturities."""
    return pd.concat({name: pd.DataFrame(x, dates, labels_of(periods)) for name, x in columns.items()}, axis=1)
