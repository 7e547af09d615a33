"""Predictive moments of the rates some steps after a date, given the rates up to it."""

import copy
import dataclasses
import functools
from collections.abc import Mapping
from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxcascade._backend.runtime import Compiled, Tuning, interpreted
from jaxcascade._backend.threads import one_blas_thread
from jaxcascade.analysis.skewed import AboveBound, AboveZero, DrawnAboveBound, Skewed
from jaxcascade.data import Panel
from jaxcascade.estimation.automatic import Automatic
from jaxcascade.estimation.coordinates import all_values
from jaxcascade.estimation.sample import Padding, Sample, sample_of
from jaxcascade.estimation.suitability import bind
from jaxcascade.kernels import Gaussian, Measurement, StateSpace
from jaxcascade.models import Model
from jaxcascade.pricing import bounded_outlook
from jaxcascade.pricing.lower_bound import BoundedBonds
from jaxcascade.pricing.quotes import Quotes
from jaxcascade.statespace.filtering import Filter
from jaxcascade.statespace.filters import FILTERS, Iterated
from jaxcascade.statespace.moments import second_order_moments
from jaxcascade.statespace.persistence import BeliefWithErrors, ahead, moments_with_errors

_AT_ONCE = 32  # forecasts in a call: one program then serves any origins and horizons
_MOST_ENTRIES = 4_000_000  # in their covariances


class Predictions(NamedTuple):
    """Forecasts in percent, origins × horizons × series. The predictive density is normal with `centre` and `cov`."""

    point: np.ndarray  # the rates at the expected factors, and with the expected pricing errors
    expected: np.ndarray
    centre: np.ndarray
    cov: np.ndarray


class Predictor(Protocol):
    def __call__(self, origins: np.ndarray, horizons: np.ndarray) -> Predictions:
        """Forecast from rows `origins` at increasing `horizons`. At horizon zero, the point is the fitted rate."""

    def ranks(self, origins: np.ndarray, horizons: np.ndarray, outcomes: np.ndarray) -> np.ndarray | None:
        """Return the quantile level of each outcome in its forecast; or None, if intervals are normal."""


class ModelPredictor:
    """A model's forecasts. The one-step density is the likelihood's, and later ones have second-order moments.

    With a lower bound those moments are exact, and serve the first step too where the likelihood has no density for it.

    Args:
        known: How many dates the parameters were estimated on. Correlated errors take their covariance from those.
    """

    def __init__(
        self,
        model: Model,
        params: Mapping[str, float],
        panel: Panel,
        automatic: Automatic,
        known: int,
        padding: Padding | None = None,
    ) -> None:
        model = bind(model, panel, automatic.name)
        sample = sample_of(model, panel, automatic, padding)
        self.data = sample.observed
        self._values, self._model, self._sample = all_values(model, params), model, sample
        with one_blas_thread:
            self._system, self._beliefs, fitted = _filter(self._values, model, sample)
        self._error_cov = _error_cov(sample, self._system)
        if model.errors == "correlated":
            errors = (sample.observed[:known] - fitted[:known])[model.burn_in :]
            self._error_cov = errors.T @ errors / len(errors)
        # The iterated filter's density depends on the outcome.
        self._follows_filter = not (model.is_bounded and isinstance(sample.filter, Iterated))

    def __call__(self, origins: np.ndarray, horizons: np.ndarray) -> Predictions:
        count = len(origins) * len(horizons)
        at_once = min(max(_MOST_ENTRIES // self._error_cov.size, 1), _AT_ONCE)
        size = -(-count // at_once) * at_once
        columns = (np.arange(len(horizons)) == 0, np.diff(horizons, prepend=0), (horizons == 1) & self._follows_filter)
        steps = [np.pad(np.tile(x, len(origins)), (0, size - count)).reshape(-1, at_once) for x in columns]
        rows = np.resize(np.repeat(origins, len(horizons)), size).reshape(-1, at_once)
        belief, parts = self._at(origins[0]), []
        is_alone = len(origins) == 1 and not self._sample.padding  # and not one of a backtest's many
        advance = _forecast_program(FILTERS[self._sample.filter.name], is_alone)
        with one_blas_thread:
            for dates, *step in zip(rows, *steps, strict=True):
                belief, part = advance(self._system, belief, (self._at(dates), *step))
                parts.append(part)
        point, expected, centre, cov = (
            np.concatenate(x)[:count].reshape(len(origins), len(horizons), *x[0].shape[1:])
            for x in zip(*parts, strict=True)
        )
        has_errors = isinstance(self._beliefs, BeliefWithErrors)
        return Predictions(point, expected, centre, cov if has_errors else cov + self._error_cov)

    def of_quotes(self, quotes: Quotes) -> "ModelPredictor":
        """Return the predictor of other rates from the same factors, with no pricing errors."""
        other = copy.copy(self)
        other._system = _requote(self._values, self._model, self._sample, self._system, quotes)
        if isinstance(self._beliefs, BeliefWithErrors):
            other._beliefs = _without_errors(self._beliefs)
        other._error_cov = np.zeros((quotes.series,) * 2)
        other._follows_filter = not self._model.is_bounded
        return other

    def quantiles(self, origin: int, steps: int, shares: np.ndarray) -> np.ndarray | None:
        """Compute shares × steps × series, for a model with a floor. Otherwise return None: intervals are normal."""
        if (skewed := self._skewed()) is None:
            return None
        with one_blas_thread:
            return skewed.quantiles(self._at(np.asarray(origin)), steps, shares)

    def ranks(self, origins: np.ndarray, horizons: np.ndarray, outcomes: np.ndarray) -> np.ndarray | None:
        if (skewed := self._skewed()) is None:
            return None
        with one_blas_thread:
            rows = zip(origins, outcomes, strict=True)
            return np.array([skewed.ranks(self._at(origin), horizons, row, int(origin)) for origin, row in rows])

    def state_on(self, row: int) -> tuple[StateSpace, Gaussian]:
        """Return the system, and the filtered distribution of the factors on that row."""
        return self._system, self._at(np.asarray(row))

    def _skewed(self) -> Skewed | None:
        bounded = DrawnAboveBound if isinstance(self._beliefs, BeliefWithErrors) else AboveBound
        kind = bounded if self._model.is_bounded else AboveZero if self._model.non_negative else None
        return kind(self._system, np.sqrt(np.diag(self._error_cov))) if kind else None

    def _at(self, rows: np.ndarray) -> Gaussian:
        return jax.tree.map(lambda x: x[rows], self._beliefs)


def filter_rates(values: Array, model: Model, sample: Sample) -> tuple[StateSpace, Gaussian, Array]:
    """Run the filter. Return the system, and each date's filtered distribution and fitted rates."""
    params = dict(zip(model.names, values, strict=True))
    system = model.system(params, sample.quotes, sample.dt, sample.rates[0], sample.active)
    beliefs = sample.filter.run(system, sample.rates, sample.dates if sample.padding else None).updated
    return system, beliefs, jax.vmap(system.measurement.rates)(beliefs.mean)


def requote(values: Array, model: Model, sample: Sample, system: StateSpace, quotes: Quotes) -> StateSpace:
    bonds = model.priced(dict(zip(model.names, values, strict=True)), np.array(quotes.maturities), sample.dt)
    measurement = Measurement(bonds, quotes, jnp.zeros(quotes.series))
    return dataclasses.replace(system, measurement=measurement, others=(), error_persistence=None)


def _moments(system: StateSpace, belief: Gaussian) -> tuple[Array, Array]:
    rates = system.measurement
    if isinstance(rates, Measurement) and isinstance(rates.bonds, BoundedBonds):
        return bounded_outlook.moments(rates.bonds, rates.quotes, belief)
    return second_order_moments(system, belief)


def _slope(system: StateSpace, belief: Gaussian) -> Array:
    """Regress the rates on the factors, to the order of `_moments`. By Stein's lemma, that is their expected slope."""
    rates = system.measurement
    if isinstance(rates, Measurement) and isinstance(rates.bonds, BoundedBonds):
        return jax.jacfwd(lambda mean: _moments(system, Gaussian(mean, belief.cov))[0])(belief.mean)
    return rates.linearise(belief.mean)[1]


@functools.cache
def _forecast_program(filter: Filter, is_plain: bool) -> Compiled:
    """Compile a scan whose rows may restart from a new belief, predict some steps, and report the rates' moments."""

    def advance(system: StateSpace, belief: Gaussian, rows: tuple[Gaussian, Array, Array, Array]) -> tuple:
        def one(belief: Gaussian, row: tuple[Gaussian, Array, Array, Array]) -> tuple:
            start, restarts, steps, is_next_date = row
            belief = jax.tree.map(lambda new, old: jnp.where(restarts, new, old), start, belief)
            belief = ahead(system, belief, steps)
            density = moments = _moments(system, belief)
            if not system.measurement.is_linear:
                density = lax.cond(is_next_date, lambda: filter.moments(system, belief), lambda: moments)
            point = system.measurement.rates(belief.mean)
            if not isinstance(belief, BeliefWithErrors):
                return belief, (point, moments[0], *density)
            slope = _slope(system, belief)
            if not system.measurement.is_linear:
                slope = jnp.where(is_next_date, filter.slope(system, belief), slope)
            errors, is_fitted = belief.joint.mean[: belief.count], restarts & (steps == 0)
            point = jnp.where(is_fitted, point, point + errors)
            return belief, (point, moments[0] + errors, *moments_with_errors(belief, *density, slope))

        return lax.scan(one, belief, rows)

    return Compiled(advance, tuning=lambda *_: Tuning(plain=is_plain))


_error_cov = interpreted(lambda sample, system: sample.filter.error_cov(system))
_requote = interpreted(requote)
_without_errors = interpreted(lambda beliefs: Gaussian(beliefs.mean, beliefs.cov))
# A backtest pads its windows, and filters them all with one program.
_filter = Compiled(filter_rates, tuning=lambda values, model, sample: Tuning(interpreted=not sample.padding))
