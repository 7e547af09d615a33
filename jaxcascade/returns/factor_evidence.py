"""`compare_factors` and `regress_returns`: what a fit's factors stand for, and what they predict."""

import warnings
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from jaxcascade._backend.threads import one_blas_thread
from jaxcascade.analysis.fitted import FittedModel
from jaxcascade.analysis.holding_terms import choose_bonds, holding_horizon, warn_of_extrapolation
from jaxcascade.analysis.maturities import Maturities
from jaxcascade.analysis.zero_curves import log_prices
from jaxcascade.data import Panel
from jaxcascade.errors import DataWarning, InputError, require_choice, require_count
from jaxcascade.returns.findings import Findings, span
from jaxcascade.returns.holding import hold
from jaxcascade.stats.components import principal_components
from jaxcascade.stats.hac import choose_lags, most_lags
from jaxcascade.stats.regressions import dates_spanned, regress


@dataclass(frozen=True, eq=False, repr=False)
class FactorComparison(Findings):
    """A fit's factors against the principal components, from `compare_factors`.

    Attributes:
        correlation: Factor × component.
        explained: For each component, in percent: its share of the `variance`, and the R² of a regression of it on all
            the factors, `by_factors`. That does not depend on how the factors are rotated.
        loadings: Series × component, each of unit length.
        components: Date × component, with a mean of zero. NaN on a date that lacks a series.
    """

    correlation: pd.DataFrame
    explained: pd.DataFrame
    loadings: pd.DataFrame
    components: pd.DataFrame

    _captions: ClassVar[dict[str, str]] = {"correlation": "Correlations", "explained": "Explained, percent"}


@dataclass(frozen=True, eq=False, repr=False)
class ReturnRegressions(Findings):
    """The predictive regressions of `regress_returns`. Each table has a row for each maturity.

    Attributes:
        params: The constant and the slopes, for returns in decimals a holding period, and the factors as fitted.
        bse, tvalues: Newey–West standard errors, and t statistics.
        fit: rsquared, rsquared_adj and nobs.
        horizon: The holding period, in steps.
        lags: The number of Newey–West lags.
    """

    params: pd.DataFrame
    bse: pd.DataFrame
    tvalues: pd.DataFrame
    fit: pd.DataFrame
    horizon: int
    lags: int

    _captions: ClassVar[dict[str, str]] = {"params": "Coefficients", "tvalues": "Newey–West t", "fit": "Fit"}
    _numbers: ClassVar[str] = ".4f"


def compare_factors(
    result: FittedModel, components: int | None = None, *, of: str = "rates", changes: bool = False
) -> FactorComparison:
    """Compare a fit's filtered factors with the principal components of its panel, both in levels.

    Args:
        result: A fit.
        components: How many. By default three, or as many as the curves have.
        of: The panel's "rates", or the "prices" of zero-coupon bonds at its maturities, for a face value of 100.
        changes: Take the components' axes from the covariance of one-step changes, as Bolder does, and not of levels.
            The components are then correlated with each other.

    Returns:
        The `correlation` of each factor with each component, the variance `explained` in percent, and the `loadings`
        and `components` themselves.

    Example:
        >>> jc.compare_factors(result, 2).correlation.shape
        (3, 2)
    """
    factors, panel = _factors_on_counted_dates(result), result.panel
    require_choice("kind of curves", of, ("rates", "prices"))
    if components is not None:
        require_count("components", components, 1)
    if not isinstance(changes, bool | np.bool_):
        raise InputError(f"`changes` is {changes!r}. Give True or False.")
    curves = panel.rates.to_numpy(dtype=float)
    if of == "prices":
        panel = panel.without_forwards()
        curves = 100 * np.exp(log_prices(panel, panel.rates.to_numpy(dtype=float), panel.maturities))
    with one_blas_thread:
        found = principal_components(curves, components or 3, changes)
        spanned = [regress(score, factors.to_numpy(), 0).rsquared for score in found.scores.T]
    source = f"{'changes in ' * bool(changes)}{of}"
    if len(found.shares) < (components or 1):
        raise InputError(
            f"The {source} have {len(found.shares)} principal components, on the dates that have every series. Ask for "
            "fewer, or fit a panel without the series that have gaps."
        )
    remarks: tuple[str, ...] = ()
    if found.nobs < len(curves) // 2:
        remarks = (
            f"The principal components of the {source} rest on {found.nobs} of {len(curves)} dates, since they need "
            "every series. Fit a panel without the series that have gaps.",
        )
        warnings.warn(remarks[0], DataWarning, stacklevel=2)
    numbers = pd.RangeIndex(1, len(found.shares) + 1, name="component")
    scores = pd.DataFrame(found.scores, panel.rates.index, numbers)
    correlation = pd.concat([factors, scores], axis=1).corr(min_periods=3).loc[factors.columns, numbers]
    return FactorComparison(
        f"The factors of {result.model.name} and the principal components of {source}, {span(scores.index)}",
        remarks,
        correlation.set_axis(numbers, axis=1).rename_axis("factor"),
        100 * pd.DataFrame({"variance": found.shares, "by_factors": spanned}, numbers),
        pd.DataFrame(found.loadings, panel.rates.columns, numbers),
        scores,
    )


def regress_returns(
    result: FittedModel, maturities: Maturities = None, *, horizon: int | None = None, lags: int | None = None
) -> ReturnRegressions:
    """Regress zero-coupon bonds' realised excess returns on a constant and the filtered factors at purchase.

    It is in sample: the factors use no later rate, but the parameters that filter them do.

    Args:
        result: A fit.
        maturities: At purchase: years, labels of the panel, or text such as "18m". By default the panel's own.
        horizon: The holding period, in steps. By default the fewest that reach the shortest maturity.
        lags: The number of Newey–West lags. The default and the limit are those of `compare`.

    Returns:
        The tables `params`, `bse`, `tvalues` and `fit`, with a row for each maturity. The coefficients are for returns
        in decimals a holding period.

    Example:
        >>> list(jc.regress_returns(result, ["2y", "10y"]).params)
        ['const', 'x1', 'x2', 'x3']
    """
    factors = _factors_on_counted_dates(result)
    return regress_on(result.panel, factors, f"the factors of {result.model.name}", maturities, horizon, lags)


def regress_on(
    panel: Panel, factors: pd.DataFrame, what: str, maturities: Maturities, horizon: int | None, lags: int | None
) -> ReturnRegressions:
    """Regress the returns on any factors that have a row for each of the panel's dates."""
    horizon = holding_horizon(panel, horizon)
    bonds, origins = choose_bonds(panel, maturities, horizon), np.arange(len(factors) - horizon)
    with one_blas_thread:
        returns, known = hold(panel, origins, horizon, bonds.years).excess, factors.to_numpy()[origins]
        spans = dates_spanned(np.isfinite(returns.T) & np.isfinite(known).all(axis=1))
        lags = choose_lags(lags, int(spans.max()), horizon)
        made = [regress(bond, known, lags) for bond in returns.T]
    names = ["const", *factors.columns]
    params, bse = (pd.DataFrame([getattr(x, part) for x in made], bonds.labels, names) for part in ("params", "bse"))
    if params.isna().all(axis=None):
        dates = max(x.nobs for x in made)
        cause = "are collinear on" if dates > len(names) else "are too many for"
        raise InputError(
            f"The {factors.shape[1]} factors {cause} the {dates} dates that have a return. Fit fewer factors, or "
            "shorten the horizon."
        )
    fit = pd.DataFrame([x[2:] for x in made], bonds.labels, made[0]._fields[2:])
    bse.loc[lags > most_lags(spans)] = np.nan
    title = f"Excess returns over {horizon} steps on {what}, with {lags} Newey–West lags"
    remarks = warn_of_extrapolation(panel, bonds.years, [horizon])
    return ReturnRegressions(title, remarks, params, bse, params / bse, fit, horizon, lags)


def _factors_on_counted_dates(result: Any) -> pd.DataFrame:
    """Return the filtered factors, with NaN on the dates that only start the filter or have no rate."""
    if not isinstance(result, FittedModel):
        raise InputError(f"A {type(result).__name__} has no factors. Give the result of `fit`.")
    return result.factors.loc[result.llf_obs.index].reindex(result.panel.rates.index)
