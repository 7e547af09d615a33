"""The working paper's regression of excess bond returns on the components of the rates and of their variances."""

import dataclasses
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from jaxcascade._backend.threads import one_blas_thread
from jaxcascade.analysis.holding_terms import choose_bonds, holding_horizon
from jaxcascade.analysis.maturities import Maturities
from jaxcascade.analysis.windows import rows_between
from jaxcascade.errors import InputError, JaxcascadeWarning, warn_once_each
from jaxcascade.returns.factor_evidence import ReturnRegressions, regress_on
from jaxcascade.returns.holding import hold
from jaxcascade.stats.regressions import regress
from jaxcascade.volatility.fitted import FittedVariances

_DATES_A_REGRESSOR = 3  # the fewest on which a forecast's regression is run
_SETS = ("rates", "variances", "both")


@dataclass(frozen=True, eq=False, repr=False)
class VarianceRegressions(ReturnRegressions):
    """The regressions of `VolatilityResult.regress_returns`. The other attributes are as for `regress_returns`.

    Attributes:
        out_of_sample: By maturity: `nobs`; the R² against the historical mean of forecasts from the `rates`' factors,
            the `variances` and `both`; and Clark and West's statistic and one-sided `p`, for both against the rates.
        forecasts: By origin and maturity: the `realised` excess return, and each forecast of it, in decimals.
    """

    out_of_sample: pd.DataFrame
    forecasts: pd.DataFrame

    _captions: ClassVar[dict[str, str]] = ReturnRegressions._captions | {"out_of_sample": "Out of sample"}


def regress_returns(
    result: FittedVariances,
    maturities: Maturities = None,
    *,
    horizon: int | None = None,
    lags: int | None = None,
    start: Any = None,
) -> VarianceRegressions:
    """Regress bonds' excess returns on the rate factors and the variances, in sample and out of sample.

    Each forecast comes from a regression on the returns that were known by its origin.

    Args:
        maturities, horizon, lags: As in `jaxcascade.regress_returns`.
        start: The first origin of a forecast. By default the end of the estimation if that left later dates, as with
            `until`; and otherwise the middle of the sample.

    Returns:
        The `params`, Newey–West `bse` and `tvalues`, and `fit`, which has the R² of the rate factors alone too. Then
        the scores `out_of_sample`, and the `forecasts`.

    Example:
        >>> list(volatility.regress_returns(["2y", "10y"]).params)
        ['const', 'x1', 'x2', 'x3', 'v1', 'v2']
    """
    fit, panel = result.rates, result.rates.panel
    is_quoted = np.isfinite(result.estimate.quotes[:, ~result.estimate.held_out]).any(axis=1)
    known = fit.factors.join(result.variances[is_quoted], how="inner").reindex(panel.rates.index)
    found = regress_on(panel, known, "the rate factors and the variances", maturities, horizon, lags)
    horizon, count = holding_horizon(panel, horizon), fit.factors.shape[1]
    bonds, origins = choose_bonds(panel, maturities, horizon), np.arange(len(known) - horizon)
    first, regressors = _first_origin(result, start, horizon), known.to_numpy()[origins]
    sets = dict(zip(_SETS, (regressors[:, :count], regressors[:, count:], regressors), strict=True))
    with one_blas_thread:
        returns = np.where(np.isfinite(regressors[:, -1:]), hold(panel, origins, horizon, bonds.years).excess, np.nan)
        alone = [regress(bond, sets["rates"], found.lags).rsquared for bond in returns.T]
        least = _DATES_A_REGRESSOR * (regressors.shape[1] + 1)
        made = {
            name: np.column_stack([_recursive(bond, x, first, horizon, least) for bond in returns.T])
            for name, x in {"mean": regressors[:, :0], **sets}.items()
        }
    if np.isnan(made["both"]).all():
        raise InputError(
            f"No origin from {known.index[first]:%Y-%m-%d} has both an outcome and {least} earlier returns to "
            "regress on. Give another `start`, a shorter `horizon`, or a longer sample."
        )
    tables = {
        name: pd.DataFrame(x, known.index[origins], bonds.labels) for name, x in {"realised": returns, **made}.items()
    }
    forecasts = pd.DataFrame({name: table.stack(future_stack=True) for name, table in tables.items()}).dropna()
    scores = [_scores(returns[:, i], {name: x[:, i] for name, x in made.items()}, horizon) for i in range(len(alone))]
    notes = []
    if (end := max(fit.estimation_end, result.estimation_end)) > known.index[first]:
        text = (
            f"The parameters that filter the factors were estimated on dates up to {end:%Y-%m-%d}, after the first "
            "forecast. For no hindsight at all, fit the rates up to a date and `update` them, and give that date "
            "as `until`."
        )
        notes = warn_once_each([JaxcascadeWarning(text)], stacklevel=3)
    found = dataclasses.replace(found, fit=found.fit.assign(rsquared_rates=alone), warnings=(*found.warnings, *notes))
    return VarianceRegressions(**vars(found), out_of_sample=pd.DataFrame(scores, bonds.labels), forecasts=forecasts)


def _first_origin(result: FittedVariances, start: Any, horizon: int) -> int:
    dates, estimate = result.rates.panel.rates.index, result.estimate
    if start is not None:
        return min(rows_between(start, None, dates)[0], len(dates) - 1)
    end = dates.get_loc(max(result.rates.estimation_end, result.estimation_end))
    return (
        int(end)
        if end + horizon < estimate.first_row + len(result.dates) - 1
        else estimate.first_row + len(result.dates) // 2
    )


def _recursive(returns: np.ndarray, regressors: np.ndarray, first: int, horizon: int, least: int) -> np.ndarray:
    """Forecast from each origin, by least squares on the origins whose returns had ended by then."""
    rows, forecasts = np.flatnonzero(np.isfinite(returns)), np.full(len(returns), np.nan)
    for row in rows[rows >= first]:
        if len(past := rows[rows <= row - horizon]) >= least:
            centre, spread = regressors[past].mean(axis=0), regressors[past].std(axis=0)
            scaled, mean = (
                (regressors[np.append(past, row)] - centre) / np.where(spread > 0, spread, 1),
                returns[past].mean(),
            )
            forecasts[row] = mean + scaled[-1] @ np.linalg.lstsq(scaled[:-1], returns[past] - mean)[0]
    return forecasts


def _scores(returns: np.ndarray, forecasts: dict[str, np.ndarray], horizon: int) -> dict[str, float]:
    from jaxcascade.stats.hypotheses import mean_test  # which would slow the opening of every saved file

    losses = {name: (returns - x) ** 2 for name, x in forecasts.items()}
    # Clark and West (2007) credit the larger model with the noise of estimating coefficients that are zero.
    test = mean_test(losses["rates"], losses["both"] - (forecasts["both"] - forecasts["rates"]) ** 2, None, horizon)
    total = np.nansum(losses["mean"]) or np.nan
    shares = {name: 1 - np.nansum(losses[name]) / total for name in _SETS}
    return {
        "nobs": test.nobs,
        **shares,
        "clark_west": test.hac,
        "p": test.p_hac / 2 if test.hac > 0 else 1 - test.p_hac / 2,
    }
