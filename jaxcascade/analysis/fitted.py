"""A fitted model as a plain value: the model, its rates, its estimates, their covariance and the factors."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from jaxcascade import __version__
from jaxcascade._backend.runtime import interpreted
from jaxcascade.analysis.options import FitOptions
from jaxcascade.analysis.prediction import ModelPredictor
from jaxcascade.analysis.wald_intervals import wald_intervals, with_squares
from jaxcascade.data import Panel
from jaxcascade.errors import JaxcascadeWarning
from jaxcascade.estimation.coordinates import Coordinates, declared_limits
from jaxcascade.estimation.estimate import Estimate
from jaxcascade.estimation.inference import ADJUSTED, Information, check_covariance
from jaxcascade.estimation.likelihood import Likelihood
from jaxcascade.estimation.restrictions import ties_in
from jaxcascade.estimation.sample import sample_of
from jaxcascade.io.records import data_hash
from jaxcascade.markup import counted
from jaxcascade.models import Model
from jaxcascade.stats.hac import default_lags

_speeds = interpreted(lambda model, params: model.speeds(params))


@dataclass(frozen=True)
class Reported:
    """The figures that a fit reported. A loaded result repeats them, whatever a later version would compute."""

    version: str
    covariances: dict[str, np.ndarray]
    hac_lags: int
    unidentified: list[str]
    half_lives: np.ndarray
    warnings: list[JaxcascadeWarning]


class FittedModel:
    """The input of every feature. `FitResult` adds the features as methods, and documents the attributes."""

    def __init__(
        self, model: Model, panel: Panel, estimate: Estimate, options: FitOptions, reported: Reported | None = None
    ) -> None:
        self.model, self.panel = model, panel
        self.estimate, self.fit_options, self.reported = estimate, options, reported
        self.version = reported.version if reported else __version__
        self.params = pd.Series(estimate.values, model.names, name="params")
        self.llf = float(estimate.terms.sum())
        self.nobs = int(estimate.counted.sum())
        self.estimation_end = panel.rates.index[-1 - estimate.later_dates]
        self.converged, self.message = estimate.converged, estimate.message
        self.filter, self.backend, self.starts = estimate.filter, estimate.backend, estimate.starts
        usual_lags = reported.hac_lags if reported else default_lags(self.nobs)
        self.hac_lags = usual_lags if options.lags is None else options.lags
        self.cov_type, self.lags = options.cov_type, self.hac_lags if options.cov_type == "hac" else None
        self.fixed, self.tied = self._names(estimate.fixed), ties_in(options.fixed)
        self.at_bound = self._names(estimate.at_bound)
        if reported:
            self.unidentified = list(reported.unidentified)
        else:
            self.unidentified = self._names(estimate.information.unidentified()) if estimate.information else []

    @property
    def options(self) -> dict[str, Any]:
        """The options as they were given: `fit(result.model, result.panel, **result.options)` repeats the fit."""
        return self.fit_options.keywords()

    @functools.cached_property
    def persistence_lags(self) -> int:
        """The lags that the adjusted covariance chose. They are zero unless the dates' scores are autocorrelated."""
        return self.estimate.information.lags if self.estimate.information else 0

    @property
    def cov_name(self) -> str:
        """The kind of covariance in words, with any lags."""
        lags = self.persistence_lags or None if self.cov_type == ADJUSTED else self.lags
        return self.cov_type + ("" if lags is None else f", {counted(lags, 'lag')}")

    @property
    def data_hash(self) -> str:
        """A hash of the data, equal for two results only if their dates, rates, maturities and quotes are."""
        return data_hash(self.panel)

    def cov_params(self, kind: str | None = None, *, lags: int | None = None) -> pd.DataFrame:
        """Compute the covariance matrix of the estimates.

        Args:
            kind: "adjusted", "sandwich", "opg", "hessian" or "hac". By default the fit's own `cov_type`.
            lags: The number of Newey–West lags, for "hac". By default `hac_lags`.

        Returns:
            Parameters × parameters, in their own units. NaN for a parameter that has no standard error.

        Example:
            >>> result.cov_params("hac", lags=4).shape
            (6, 6)
        """
        kind = kind or self.cov_type
        lags = self.hac_lags if lags is None and kind == "hac" else lags
        check_covariance(kind, lags, self.estimate.estimation_dates)
        if self.reported and kind in self.reported.covariances and lags in (None, self.hac_lags):
            cov = self.reported.covariances[kind]
        elif information := self.estimate.information:
            cov = information.covariance(kind, lags)
        else:
            cov = np.full((len(self.params),) * 2, np.nan)
        return pd.DataFrame(cov, self.model.names, self.model.names, copy=True)

    @property
    def bse(self) -> pd.Series:
        """Standard errors; NaN where none exists."""
        return pd.Series(np.sqrt(np.diag(self.cov_params())), self.model.names, name="bse")

    @property
    def tvalues(self) -> pd.Series:
        """The estimates over their standard errors."""
        return (self.params / self.bse).rename("tvalues")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values against zero, from the normal distribution."""
        return (2 * ndtr(-self.tvalues.abs())).rename("pvalues")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Compute the default intervals, from the standard errors. `FitResult` adds the other methods."""
        limits = declared_limits(self.model, self.options["bounds"])
        parameters, information = self.model.parameters, self.estimate.information
        ends = wald_intervals(parameters, self.params, self.bse, alpha)
        if isinstance(information, Information) and not self.estimate.has_priors:
            ends = with_squares(ends, parameters, self.params, information, (self.cov_type, self.lags), alpha)
        return pd.DataFrame(np.clip(ends, limits[:, :1], limits[:, 1:]), self.model.names, ["lower", "upper"])

    @property
    def df_model(self) -> int:
        """How many parameters were estimated, those on a bound included."""
        return self.estimate.free

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return 2 * self.df_model - 2 * self.llf

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, with the number of dates as the sample size."""
        return math.log(self.nobs) * self.df_model - 2 * self.llf

    @property
    def llf_obs(self) -> pd.Series:
        """Each counted date's contribution to the log likelihood."""
        return pd.Series(self.estimate.terms, self.panel.rates.index, name="llf_obs")[self.estimate.counted]

    @property
    def factors(self) -> pd.DataFrame:
        """Filtered factors, in decimals: each date uses the rates up to it. x1 is the slowest."""
        return self._by_factor(self.estimate.factors)

    @functools.cached_property
    def smoothed_factors(self) -> pd.DataFrame:
        """Smoothed factors, in decimals: each date uses the whole sample."""
        sample = sample_of(self.model, self.panel, self.estimate.automatic)
        likelihood = Likelihood(self.model, sample, Coordinates.natural(len(self.params)))
        return self._by_factor(likelihood.smoothed_factors(self.estimate.values))

    @property
    def fitted(self) -> pd.DataFrame:
        """The model's rates at the filtered factors, in percent, for missing cells too."""
        return pd.DataFrame(self.estimate.fitted, self.panel.rates.index, self.panel.rates.columns, copy=True)

    @property
    def resid(self) -> pd.DataFrame:
        """Pricing errors in percent: the rates less the fitted ones."""
        return self.panel.rates - self.fitted

    @property
    def rmse(self) -> pd.Series:
        """Root mean squared pricing errors over the counted dates, in basis points."""
        # Series by series, so that the last digit does not depend on how a frame lies in memory.
        squares = self.resid[self.estimate.counted].apply(lambda errors: (errors**2).mean())
        return (100 * np.sqrt(squares)).rename("rmse_bp")

    @property
    def half_lives(self) -> pd.Series:
        """The years in which each factor closes half the gap to its target, under P. For a VAR, those of its roots."""
        if self.reported:
            years = self.reported.half_lives
        else:
            speeds = _speeds(self.model, {name: np.asarray(value) for name, value in self.params.items()})
            with np.errstate(divide="ignore"):
                years = np.where(speeds > 0, math.log(2) / speeds, np.inf)
            years = np.append(years, [np.inf] * self.model.has_dated_bound)
        return pd.Series(years, self.model.factor_names, name="half_life_years", copy=True)

    @property
    def modes(self) -> pd.DataFrame:
        """The leading local maxima, best first; the first is the estimate.

        `starts` counts the starts that led to each. One too low to be the best is not `polished`, that is, fully
        maximised: its llf is the true likelihood at the parameters shown, a little below the local maximum.
        """
        return pd.DataFrame(
            {"llf": mode.llf, **dict(zip(self.model.names, mode.values, strict=True))}
            | {"polished": mode.polished, "starts": mode.hits}
            for mode in self.estimate.modes
        )

    @functools.cached_property
    def predictor(self) -> ModelPredictor:
        return ModelPredictor(self.model, self.params, self.panel, self.estimate.automatic, len(self.panel.rates))

    def _names(self, chosen: np.ndarray) -> list[str]:
        return self.params.index[chosen].tolist()

    def _by_factor(self, values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values, self.panel.rates.index, self.model.factor_names, copy=True)
