"""A fit's estimates applied to rates of any frequency. Prices and measures stay at the step of the estimation."""

import dataclasses
import math
from dataclasses import dataclass
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxcascade._backend.runtime import interpreted
from jaxcascade._backend.threads import one_blas_thread
from jaxcascade.analysis.completing import Completed, completed
from jaxcascade.analysis.fitted import FittedModel
from jaxcascade.analysis.prediction import filter_rates
from jaxcascade.data import Panel
from jaxcascade.errors import InputError
from jaxcascade.estimation.estimate import Estimate
from jaxcascade.estimation.sample import Sample, make_sample, sample_of
from jaxcascade.kernels import Gaussian, LinearDynamics, StateSpace
from jaxcascade.models import Model
from jaxcascade.models.gaussian.portfolios import PortfolioModel
from jaxcascade.models.pricing_errors import PERSISTENCE
from jaxcascade.statespace.dynamics import Dynamics
from jaxcascade.statespace.persistence import joint_belief, of_factors


class Tracked(NamedTuple):
    """Each date's filtered factors, the covariance of their errors, and the fitted rates."""

    mean: np.ndarray
    cov: np.ndarray
    fitted: np.ndarray


class _Samples(eqx.Module):
    """The rates of the estimation, and the new ones, whose filter starts from a row of those."""

    old: Sample
    new: Sample
    row: np.ndarray
    vagueness: np.ndarray  # added to the factors' covariance on that row
    is_continuous: bool = eqx.field(static=True)


@dataclass(frozen=True)
class Application:
    """The filter of new rates, at any estimates from the old ones.

    It starts from the factors of the last old date before the new ones. With none, it starts vaguely from the first.

    Attributes:
        is_continuous: Whether the model has dynamics for a step of any length.
    """

    old: Panel
    new: Panel
    is_continuous: bool

    def filtered(self, model: Model, found: Estimate) -> Tracked:
        samples, rows = self._samples(model, found)
        with one_blas_thread:
            mean, cov, fitted = (x[rows] for x in _track(found.values, model, samples))
        if whole := self._completed(model, found):
            macro = (0, cov.shape[1] - whole.cov.shape[1])
            cov = cov + np.pad(whole.cov, ((0, 0), macro, macro))
        return Tracked(mean, cov, fitted)

    def slopes(self, model: Model, found: Estimate) -> tuple[np.ndarray, np.ndarray]:
        """Return the factors' derivatives, dates × factors × parameters, and the covariances of their errors."""
        samples, rows = self._samples(model, found)
        with one_blas_thread:
            moves = [_track_along(found.values, axis, model, samples)[rows] for axis in np.eye(len(found.values))]
        return np.stack(moves, axis=-1), self.filtered(model, found).cov

    def portfolios(self, model: Model, found: Estimate) -> np.ndarray | None:
        """Return the factors' weights, if finer rates are to give the factors from each date's own curve.

        A filter would take a day's missing rates from the days before, and so lag: it holds pricing errors to be
        independent, and they are large beside a day's shocks.
        """
        is_observed = found.filter in ("portfolios", "projection") and self.new.dt < self.old.dt
        if is_observed and isinstance(model, PortfolioModel) and model.portfolios is not None:
            return np.asarray(model.portfolios.weights) / 100
        return None

    def _completed(self, model: Model, found: Estimate) -> Completed | None:
        if (weights := self.portfolios(model, found)) is None:
            return None
        old = self.old.rates.to_numpy(float)
        history = np.where(np.isnan(old), found.fitted, old)[np.isfinite(old).sum(axis=1) >= len(weights)]
        return completed(self.new.rates.to_numpy(float), history, weights)

    def _samples(self, model: Model, found: Estimate) -> tuple[_Samples, slice]:
        """Build the filter's arguments, and find the new dates among its rows. Empty rows bridge any gap."""
        dates, first = self.old.rates.index, self.new.rates.index[0]
        row = int(dates.searchsorted(first)) - 1
        gap = 0 if row < 0 else max(round((first - dates[row]).days / 365.25 / self.new.dt) - 1, 0)
        old, new = (sample_of(model, panel, found.automatic) for panel in (self.old, self.new))
        rates = np.pad(new.observed, ((gap, 0), (0, 0)), constant_values=np.nan)
        if whole := self._completed(model, found):
            rates[gap:, : whole.rates.shape[1]] = whole.rates
        if new.filter.name == "chen-scott":  # each date stands alone, and none may be empty
            rates, gap = new.observed, 0
        vagueness = np.atleast_2d(np.cov(found.factors.T)) * (row < 0)
        if model.has_dated_bound:  # which is known on every date
            vagueness = np.pad(vagueness[:-1, :-1], (0, 1))
        new = make_sample(model, rates, new.quotes, new.dt, new.filter.general())
        return _Samples(old, new, np.asarray(max(row, 0)), vagueness, self.is_continuous), slice(gap, len(rates))


class AppliedModel:
    """A fit's estimates with the factors that they give to other rates. `AppliedResult` documents the attributes."""

    def __init__(self, fit: FittedModel, panel: Panel, is_continuous: bool) -> None:
        self.fit, self.model, self.params, self.panel = fit, fit.model, fit.params, panel
        rho = fit.params[PERSISTENCE.name] if fit.model.has_persistent_errors else 0.0
        if rho < 0 and not _is_whole(panel.dt / fit.panel.dt):
            raise InputError(
                f"rho_e is {rho:.3g}, and errors that change sign on each {fit.panel.freq} date have no {panel.freq} "
                f"counterpart. Give {fit.panel.freq} rates, or fit again with rho_e bounded below by 0."
            )
        self.application = Application(fit.panel, panel, is_continuous)
        self.tracked = self.application.filtered(fit.model, fit.estimate)
        if not (finite := np.isfinite(np.column_stack([self.tracked.mean, self.tracked.fitted])).all(axis=1)).all():
            raise InputError(
                f"The filter of {fit.model.name} overflows on {panel.rates.index[finite.argmin()]:%Y-%m-%d}. Check "
                "that date's rates and their units."
            )

    @property
    def factors(self) -> pd.DataFrame:
        """Filtered factors, in decimals: each date uses the rates up to it."""
        return pd.DataFrame(self.tracked.mean, self.panel.rates.index, self.model.factor_names, copy=True)

    @property
    def fitted(self) -> pd.DataFrame:
        """The model's rates at the filtered factors, in percent, for missing cells too."""
        return pd.DataFrame(self.tracked.fitted, self.panel.rates.index, self.panel.rates.columns, copy=True)

    @property
    def resid(self) -> pd.DataFrame:
        """Pricing errors in percent: the rates less the fitted ones."""
        return self.panel.rates - self.fitted


Estimated = FittedModel | AppliedModel


def fit_of(result: Estimated) -> FittedModel:
    """Return the fit whose estimates a result uses."""
    return result.fit if isinstance(result, AppliedModel) else result


def belief_on(result: Estimated, row: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the filtered factors on that row, and the covariance of their errors."""
    if isinstance(result, AppliedModel):
        return result.tracked.mean[row], result.tracked.cov[row]
    return result.estimate.factors[row], np.asarray(result.predictor.state_on(row)[1].cov)


def rescaled(step: Dynamics, share: float) -> Dynamics:
    """Return the transition over a share of a step, whose moments are linear within a step. Several steps compound."""
    count, n = math.ceil(share - 1e-9), len(step.intercept)
    part = share / count
    one = jnp.eye(n) + part * (step.transition - jnp.eye(n))
    powers = [jnp.linalg.matrix_power(one, k) for k in range(count + 1)]
    mean = part * sum(powers[:-1]) @ step.mean_intercept
    if isinstance(step, LinearDynamics):
        shocks = jnp.stack([F @ step.shock_cov @ F.T for F in powers[:-1]])
        return LinearDynamics(mean, powers[-1], part * shocks.sum(0))
    volatility, squares = math.sqrt(share) * step.volatility, math.sqrt(share) * step.squares
    intercept = mean - squares.sum(1)
    return dataclasses.replace(step, intercept=intercept, transition=powers[-1], volatility=volatility, squares=squares)


def track(values: Array, model: Model, samples: _Samples) -> tuple[Array, Array, Array]:
    old, new, row = samples.old, samples.new, samples.row
    system, beliefs, _ = filter_rates(values, model, old)
    if samples.is_continuous:
        dynamics = model.full_dynamics(dict(zip(model.names, values, strict=True)), new.dt)
    else:
        dynamics = rescaled(system.dynamics, new.dt / old.dt)
    start = Gaussian(beliefs.mean[row], beliefs.cov[row] + samples.vagueness)
    system = dataclasses.replace(system, start=start, dynamics=dynamics, copies=None)
    if system.error_persistence is not None:
        system = _with_carried_errors(system, jax.tree.map(lambda x: x[row], beliefs), samples)
    beliefs = new.filter.run(system, new.rates).updated
    cov = new.filter.error_covs(system.measurement, beliefs, new.rates)
    return beliefs.mean, cov, jax.vmap(system.measurement.rates)(beliefs.mean)


def _with_carried_errors(system: StateSpace, last: Gaussian, samples: _Samples) -> StateSpace:
    """Start persistent errors from the last old date, unless the start is vague, and let them decay as fast in time."""
    rho, share = system.error_persistence, samples.new.dt / samples.old.dt
    assert rho is not None
    positive = jnp.where(rho > 0, rho, 1.0)  # at zero a fractional power has no derivative
    rho = rho ** round(share) if _is_whole(share) else jnp.where(rho > 0, positive**share, 0.0)
    starts = joint_belief(system, system.start), joint_belief(system, last)
    start = jax.tree.map(lambda vague, known: jnp.where(samples.vagueness.any(), vague, known), *starts)
    return dataclasses.replace(system, start=of_factors(start, samples.new.quotes.series), error_persistence=rho)


def _is_whole(share: float) -> bool:
    return abs(share - round(share)) < 1e-9


def track_along(values: Array, direction: Array, model: Model, samples: _Samples) -> Array:
    return jax.jvp(lambda values: track(values, model, samples)[0], (values,), (direction,))[1]


_track, _track_along = interpreted(track), interpreted(track_along)
