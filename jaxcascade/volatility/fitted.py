"""A fitted cascade of variances as a plain value: its estimates, its variances and its errors."""

import math
from typing import Any

import numpy as np
import pandas as pd

from jaxcascade import __version__
from jaxcascade.analysis.fitted import FittedModel
from jaxcascade.analysis.origin import origin_row
from jaxcascade.analysis.wald_intervals import wald_intervals
from jaxcascade.data.volatilities.labels import Swaption
from jaxcascade.options.market import Market, Variances
from jaxcascade.stats.components import principal_components
from jaxcascade.volatility.fitting import VarianceEstimate

LATER = "For later dates, give `fit_volatility` both their rates and their quotes."


class FittedVariances:
    """The input of this step's features. `VolatilityResult` adds them as methods, and documents the attributes."""

    def __init__(self, rates: FittedModel, estimate: VarianceEstimate, version: str = __version__) -> None:
        self.rates, self.estimate, self.version = rates, estimate, version
        model = estimate.model
        self.factors, self.params = model.factors, pd.Series(estimate.values, model.names, name="params")
        self.llf, self.nobs = float(estimate.terms.sum()), int(estimate.counted.sum())
        self.converged = estimate.fault is None
        self.dates = rates.panel.rates.index[estimate.first_row :][: len(estimate.quotes)]
        self.estimation_end = self.dates[estimate.estimated - 1]
        labels = map(Swaption, estimate.expiries.tolist(), estimate.tenors.tolist())
        self.swaptions = pd.Index(list(map(str, labels)), name="swaption")
        self.holdout = self.swaptions[estimate.held_out].tolist()
        self.fixed, self.at_bound = (self.params.index[x].tolist() for x in (estimate.fixed, estimate.at_bound))

    def cov_params(self, first_step: bool = True) -> pd.DataFrame:
        """Give the covariance of the estimates. It allows for errors that persist.

        Args:
            first_step: Whether it also allows for the error in the rates' parameters.

        Returns:
            Parameters × parameters, in their own units. NaN for a parameter that has no standard error.

        Example:
            >>> volatility.cov_params().shape
            (6, 6)
        """
        cov = self.estimate.cov if first_step else self.estimate.own_cov
        return pd.DataFrame(cov, self.params.index, self.params.index, copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Compute intervals from the standard errors, on a scale that keeps each parameter in its domain and bounds.

        Args:
            alpha: The significance level: 0.05 gives 95% intervals.

        Returns:
            `lower` and `upper`, in each parameter's own units; NaN where there is no standard error.

        Example:
            >>> list(volatility.conf_int())
            ['lower', 'upper']
        """
        ends = wald_intervals(self.estimate.model.parameters, self.params, self.bse, alpha)
        return pd.DataFrame(np.clip(ends, *np.hsplit(self.estimate.limits, 2)), self.params.index, ["lower", "upper"])

    @property
    def bse(self) -> pd.Series:
        """Standard errors that allow for the first step; NaN where none exists."""
        return pd.Series(np.sqrt(np.diag(self.estimate.cov)), self.params.index, name="bse")

    @property
    def df_model(self) -> int:
        """How many parameters this step estimated."""
        return len(self.params) - len(self.fixed)

    @property
    def aic(self) -> float:
        """Akaike's information criterion of this step."""
        return 2 * self.df_model - 2 * self.llf

    @property
    def bic(self) -> float:
        """The Bayesian information criterion of this step."""
        return math.log(self.nobs) * self.df_model - 2 * self.llf

    @property
    def variances(self) -> pd.DataFrame:
        """The filtered variances, in decimals squared a year: each date uses the quotes up to it. v1 is the slowest."""
        return pd.DataFrame(self.estimate.variances, self.dates, self.estimate.model.factor_names, copy=True)

    @property
    def drivers(self) -> pd.Series:
        """The variance that scales each rate factor's shock."""
        model = self.estimate.model
        return pd.Series(
            np.array(model.factor_names)[list(model.drivers)], self.rates.model.factor_names, name="variance"
        )

    @property
    def quotes(self) -> pd.DataFrame:
        """The market's normal volatilities in basis points, with Black's converted at the fit's forward rates."""
        return self._by_swaption(self.estimate.quotes)

    @property
    def fitted(self) -> pd.DataFrame:
        """The model's normal volatilities at the filtered variances, in basis points, for missing quotes too."""
        return self._by_swaption(self.estimate.fitted)

    @property
    def resid(self) -> pd.DataFrame:
        """The quotes less the fitted volatilities, in basis points of normal volatility."""
        return self.quotes - self.fitted

    @property
    def rmse(self) -> pd.Series:
        """Each swaption's root mean squared error, in basis points."""
        return np.sqrt((self.resid**2).mean()).rename("rmse_bp")

    @property
    def accuracy(self) -> pd.Series:
        """The RMS error on the dates and swaptions of the estimation, in basis points, beside simpler accounts of them.

        `model` is this fit's. `held_out` is its error on any other swaptions, and `later` on any later dates.
        `constant` is from the rates' own fit, and `rescaled` from that with the volatility that suits the quotes best.
        `components` is from as many principal components as there are variances, on the dates that have every quote.
        """
        estimate = self.estimate
        errors, seen, end = estimate.quotes - estimate.fitted, ~estimate.held_out, estimate.estimated
        quotes, constant = estimate.quotes[:end, seen], estimate.constant[:end, seen]
        scale = np.nansum(quotes * constant) / np.sum(np.isfinite(quotes) * constant**2)
        found = {
            "model": rms(errors[:end, seen]),
            "held_out": rms(errors[:end, ~seen]),
            "later": rms(errors[end:, seen]),
            "constant": rms(quotes - constant),
            "rescaled": rms(quotes - scale * constant),
            "components": rms(left_by_components(quotes, self.factors, np.ones(seen.sum(), bool))),
        }
        absent = [name for name in ("held_out", "later") if math.isnan(found[name])]
        return pd.Series(found, name="rmse_bp").drop(absent)

    def _market(self, date: Any) -> Market:
        row, estimate = origin_row(self.dates, date, "date", LATER), self.estimate
        law, names = estimate.model.law(self.params), tuple(estimate.model.factor_names)
        variances = Variances(law, estimate.variances[row], np.diag(estimate.shock_sizes), names)
        note = "No swaption is quoted on that date, so its variances are forecasts from earlier quotes."
        notes = () if np.isfinite(estimate.quotes[row, ~estimate.held_out]).any() else (note,)
        return Market(self.rates, estimate.first_row + row, variances, notes)

    def _by_swaption(self, values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values, self.dates, self.swaptions, copy=True)


def rms(errors: np.ndarray) -> float:
    """Compute the root mean square of those that are not missing; NaN if all are."""
    seen = errors[np.isfinite(errors)]
    return float(np.sqrt(np.mean(seen**2))) if len(seen) else math.nan


def left_by_components(quotes: np.ndarray, count: int, seen: np.ndarray) -> np.ndarray:
    """Compute the errors of that many principal components on whole dates, with scores from the series `seen` alone."""
    whole = quotes[np.isfinite(quotes).all(axis=1)]
    if len(whole) <= whole.shape[1] or (count > seen.sum() and not seen.all()):
        return np.zeros((0, whole.shape[1]))
    axes, whole = principal_components(whole, count, changes=False).loadings.T, whole - whole.mean(axis=0)
    return whole - whole[:, seen] @ np.linalg.pinv(axes[:, seen]) @ axes
