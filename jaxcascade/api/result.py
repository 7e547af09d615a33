"""The result of a fit, under the names that statsmodels gives them."""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from jaxcascade import __version__
from jaxcascade._backend.runtime import Compiled
from jaxcascade.analysis.prediction import ModelPredictor
from jaxcascade.api import curves, implications, premia, scenarios, updating, valuation, views
from jaxcascade.api.backtest_result import BacktestResult
from jaxcascade.api.cautions import cautions
from jaxcascade.api.forecast import Forecast
from jaxcascade.api.options import FitOptions
from jaxcascade.api.origin import origin_row
from jaxcascade.api.records import data_hash
from jaxcascade.api.result_tables import result_tables
from jaxcascade.api.summary import Summary, summarise
from jaxcascade.api.tables import export_chosen
from jaxcascade.data import Panel
from jaxcascade.errors import InputError, JaxcascadeWarning
from jaxcascade.estimation.coordinates import Coordinates
from jaxcascade.estimation.estimate import Estimate
from jaxcascade.estimation.inference import COVARIANCES, check_covariance, default_lags
from jaxcascade.estimation.likelihood import Likelihood
from jaxcascade.estimation.sample import sample_of
from jaxcascade.files import PathLike
from jaxcascade.models import Model

_speeds = Compiled(lambda model, params: model.speeds(params))


@dataclass(frozen=True)
class Reported:
    """What a fit worked out from its estimate. A saved result says it again, whatever a later version would find."""

    version: str
    covariances: dict[str, np.ndarray]
    hac_lags: int
    unidentified: list[str]
    half_lives: np.ndarray
    warnings: list[JaxcascadeWarning]


class FitResult:
    """What `fit` and `load` return.

    Attributes:
        params: The estimates.
        llf: The log likelihood.
        nobs: How many dates it counts.
        converged: Whether the exact gradient and Hessian confirm a maximum.
        message: The evidence for that, or else the reason and what to try.
        fixed, at_bound, unidentified: The names of the parameters that have no standard error.
        backend: The one that ran the filter, "native" or "xla".
        starts: How many starts the search used.
        version: Of the package that made the fit.
        estimation_end: The last date that the estimates used. It is the panel's last, except after `update`.
    """

    def __init__(
        self, model: Model, panel: Panel, estimate: Estimate, options: FitOptions, reported: Reported | None = None
    ) -> None:
        self.model, self.panel = model, panel
        self._estimate, self._options, self._reported = estimate, options, reported
        self.version = reported.version if reported else __version__
        self.params = pd.Series(estimate.values, model.names, name="params")
        self.llf = float(estimate.terms.sum())
        self.nobs = int(estimate.counted.sum())
        self.estimation_end = panel.rates.index[-1 - estimate.later_dates]
        self.converged, self.message = estimate.converged, estimate.message
        self.filter, self.backend, self.starts = estimate.filter, estimate.backend, estimate.starts
        usual_lags = reported.hac_lags if reported else default_lags(len(panel.rates) - model.burn_in)
        self._hac_lags = usual_lags if options.lags is None else options.lags
        self.cov_type, self.lags = options.cov_type, self._hac_lags if options.cov_type == "hac" else None
        self.fixed = self._names(estimate.fixed)
        self.at_bound = self._names(estimate.at_bound)
        if reported:
            self.unidentified = list(reported.unidentified)
        else:
            self.unidentified = self._names(estimate.information.unidentified()) if estimate.information else []

    @property
    def options(self) -> dict[str, Any]:
        """The options as they were given: `fit(result.model, result.panel, **result.options)` repeats the fit."""
        return self._options.keywords()

    @property
    def data_hash(self) -> str:
        """The same for two results only if they saw the same dates, rates, maturities and quotes."""
        return data_hash(self.panel)

    def cov_params(self, kind: str | None = None, *, lags: int | None = None) -> pd.DataFrame:
        """The "sandwich", "opg", "hessian" or "hac" covariance of the estimates; by default the fit's own."""
        kind = kind or self.cov_type
        lags = self._hac_lags if lags is None and kind == "hac" else lags
        check_covariance(kind, lags)
        if self._reported and kind in self._reported.covariances and lags in (None, self._hac_lags):
            cov = self._reported.covariances[kind]
        elif information := self._estimate.information:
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
        return (self.params / self.bse).rename("tvalues")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided, against zero, from the normal distribution."""
        return (2 * ndtr(-self.tvalues.abs())).rename("pvalues")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Normal intervals with coverage 1 − alpha."""
        if not 0 < alpha < 1:
            raise InputError(f"`alpha` is {alpha!r}. Give a share between 0 and 1, such as 0.05 for a 95% interval.")
        width = ndtri(1 - alpha / 2) * self.bse
        return pd.DataFrame({"lower": self.params - width, "upper": self.params + width})

    @property
    def df_model(self) -> int:
        """How many parameters were estimated, those on a bound included."""
        return self._estimate.free

    @property
    def aic(self) -> float:
        return 2 * self.df_model - 2 * self.llf

    @property
    def bic(self) -> float:
        """With the number of dates as the sample size."""
        return math.log(self.nobs) * self.df_model - 2 * self.llf

    @property
    def llf_obs(self) -> pd.Series:
        """The term of each counted date."""
        return pd.Series(self._estimate.terms, self.panel.rates.index, name="llf_obs")[self._estimate.counted]

    @property
    def factors(self) -> pd.DataFrame:
        """Filtered factors, in decimals: each date uses the rates up to it. x1 is the slowest."""
        return self._by_factor(self._estimate.factors)

    @functools.cached_property
    def smoothed_factors(self) -> pd.DataFrame:
        """The factors given the whole sample."""
        sample = sample_of(self.model, self.panel, self._estimate.automatic)
        likelihood = Likelihood(self.model, sample, Coordinates.natural(len(self.params)))
        return self._by_factor(likelihood.smoothed_factors(self._estimate.values))

    @property
    def fitted(self) -> pd.DataFrame:
        """The model's rates at the filtered factors, in percent, for missing cells too."""
        return pd.DataFrame(self._estimate.fitted, self.panel.rates.index, self.panel.rates.columns, copy=True)

    @property
    def resid(self) -> pd.DataFrame:
        """Pricing errors in percent: the rates less the fitted ones."""
        return self.panel.rates - self.fitted

    @property
    def rmse(self) -> pd.Series:
        """Root mean squared pricing errors over the counted dates, in basis points."""
        return (100 * np.sqrt((self.resid[self._estimate.counted] ** 2).mean())).rename("rmse_bp")

    @property
    def half_lives(self) -> pd.Series:
        """The years in which each factor closes half the gap to its target, under P. For a VAR, those of its roots."""
        if self._reported:
            years = self._reported.half_lives
        else:
            speeds = _speeds(self.model, {name: np.asarray(value) for name, value in self.params.items()})
            with np.errstate(divide="ignore"):
                years = np.where(speeds > 0, math.log(2) / speeds, np.inf)
        return pd.Series(years, self.model.factor_names, name="half_life_years", copy=True)

    @property
    def modes(self) -> pd.DataFrame:
        """The leading local maxima, best first; the first is the estimate.

        `starts` counts the starts that led to each. One that could not win is not `polished`: its llf is the
        true likelihood at the parameters shown, a little below its summit.
        """
        return pd.DataFrame(
            {"llf": mode.llf, **dict(zip(self.model.names, mode.values, strict=True))}
            | {"polished": mode.polished, "starts": mode.hits}
            for mode in self._estimate.modes
        )

    @property
    def warnings(self) -> list[JaxcascadeWarning]:
        """What `fit` warned of."""
        return list(self._reported.warnings) if self._reported else cautions(self, self._estimate.caveat)

    def forecast(self, steps: int = 1, *, origin: Any = None) -> Forecast:
        """Forecasts for that many steps after the last date; or from the rates up to `origin`, with these estimates."""
        return Forecast(self._predictor, self.panel, origin_row(self.panel.rates.index, origin), steps)

    curve = curves.curve
    curve_history = curves.curve_history
    update = updating.update
    simulate = scenarios.simulate
    price = valuation.price

    def in_sample(
        self, horizons: int | Iterable[int] = 1, *, start: Any = None, point: str = "state"
    ) -> BacktestResult:
        """Score the forecasts of these estimates from every counted date, or since `start`, as `backtest` does."""
        from jaxcascade.api.backtesting import in_sample

        estimates = {"llf": self.llf, "converged": self.converged, **self.params}
        made = in_sample(self.model, self.panel, self._estimate.automatic, estimates, start, horizons, point)
        return replace(made, backend=self.backend)

    decompose = premia.decompose
    responses = implications.responses
    quantities = implications.quantities
    convergence = implications.convergence

    def summary(self) -> Summary:
        """Everything above as text, which prints as it is in a console or a notebook."""
        return summarise(self)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that `export` writes, by name."""
        return result_tables(self)

    def export(self, path: PathLike, table: str | None = None) -> None:
        """Write a table as .csv, .xlsx or .tex. With none named, a workbook gets all, and other files "params"."""
        export_chosen(self.tables, path, table)

    def save(self, path: PathLike) -> None:
        """Write the whole result, with its data, for `load`. If that fails, an older file stays as it was."""
        from jaxcascade.api.saving import save

        covariances = {kind: self.cov_params(kind).to_numpy() for kind in COVARIANCES}
        lives = self.half_lives.to_numpy()
        reported = Reported(self.version, covariances, self._hac_lags, self.unidentified, lives, self.warnings)
        save(path, self.model, self.panel, self._estimate, self._options, reported)

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON, with None in place of NaN and infinity."""
        dates = self.panel.rates.index
        return {
            "model": self.model.name,
            "factors": int(self.model.factors),
            "settings": self.model.settings,
            "filter": self.filter,
            "backend": self.backend,
            "start": f"{dates[0]:%Y-%m-%d}",
            "end": f"{dates[-1]:%Y-%m-%d}",
            "estimation_end": f"{self.estimation_end:%Y-%m-%d}",
            "freq": self.panel.freq,
            "nobs": self.nobs,
            "llf": self.llf,
            "aic": self.aic,
            "bic": self.bic,
            "converged": self.converged,
            "message": self.message,
            "params": _plain(self.params),
            "bse": _plain(self.bse),
            "cov_type": self.cov_type,
            "lags": self.lags,
            "fixed": self.fixed,
            "at_bound": self.at_bound,
            "unidentified": self.unidentified,
            "half_lives": _plain(self.half_lives),
            "rmse_bp": _plain(self.rmse),
            "starts": self.starts,
            "modes": self.modes.to_dict("records"),
            "warnings": [str(warning) for warning in self.warnings],
            "notes": list(self.panel.notes),
            "options": self._options.model_dump(),
            "version": self.version,
            "data_hash": self.data_hash,
        }

    def __repr__(self) -> str:
        model = self.model
        return f"FitResult({model.name}, factors={model.factors}, llf={self.llf:.2f}, converged={self.converged})"

    _repr_html_ = views.fit_html

    @functools.cached_property
    def _predictor(self) -> ModelPredictor:
        return ModelPredictor(self.model, self.params, self.panel, self._estimate.automatic, len(self.panel.rates))

    def _names(self, chosen: np.ndarray) -> list[str]:
        return self.params.index[chosen].tolist()

    def _by_factor(self, values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values, self.panel.rates.index, self.model.factor_names, copy=True)


def _plain(series: pd.Series) -> dict[str, float | None]:
    return {str(label): float(value) if math.isfinite(value) else None for label, value in series.items()}
