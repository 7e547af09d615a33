"""What a model expects of the rates some steps after a date, given the rates up to it."""

import functools
from collections.abc import Mapping
from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxcascade._backend.runtime import Compiled
from jaxcascade._backend.threads import one_blas_thread
from jaxcascade.data import Panel
from jaxcascade.estimation.automatic import Automatic
from jaxcascade.estimation.coordinates import all_values
from jaxcascade.estimation.sample import Padding, Sample, sample_of
from jaxcascade.estimation.suitability import bind
from jaxcascade.kernels import Gaussian, StateSpace
from jaxcascade.kernels.filtering import Filter
from jaxcascade.kernels.filters import FILTERS
from jaxcascade.kernels.moments import second_order_moments
from jaxcascade.models import Model

_AT_ONCE = 32  # forecasts in a call: one program then serves any origins and horizons


class Predictions(NamedTuple):
    """Origins × horizons × series, in percent. The predictive density is normal, with `centre` and `cov`."""

    point: np.ndarray  # the rates at the expected factors
    expected: np.ndarray
    centre: np.ndarray
    cov: np.ndarray


class Predictor(Protocol):
    def __call__(self, origins: np.ndarray, horizons: np.ndarray) -> Predictions:
        """Origins are row numbers. Horizons rise; at zero, the point is the fitted rate."""


class ModelPredictor:
    """One step ahead, the density is the likelihood's own. Further ahead its moments are of second order.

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
        with one_blas_thread:
            self._system, self._beliefs, fitted = _filter(all_values(model, params), model, sample)
        self._error_cov = np.diag(self._system.measurement.error_variance)
        if model.errors == "correlated":
            errors = (sample.observed[:known] - fitted[:known])[model.burn_in :]
            self._error_cov = errors.T @ errors / len(errors)
        self._advance = _advancing(FILTERS[sample.filter.name])

    def __call__(self, origins: np.ndarray, horizons: np.ndarray) -> Predictions:
        count = len(origins) * len(horizons)
        size = -(-count // _AT_ONCE) * _AT_ONCE
        columns = (np.arange(len(horizons)) == 0, np.diff(horizons, prepend=0), horizons == 1)
        steps = [np.pad(np.tile(x, len(origins)), (0, size - count)).reshape(-1, _AT_ONCE) for x in columns]
        rows = np.resize(np.repeat(origins, len(horizons)), size).reshape(-1, _AT_ONCE)
        belief, parts = self._at(origins[0]), []
        with one_blas_thread:
            for dates, *step in zip(rows, *steps, strict=True):
                belief, part = self._advance(self._system, belief, (self._at(dates), *step))
                parts.append(part)
        point, expected, centre, cov = (
            np.concatenate(x)[:count].reshape(len(origins), len(horizons), *x[0].shape[1:])
            for x in zip(*parts, strict=True)
        )
        return Predictions(point, expected, centre, cov + self._error_cov)

    def state_on(self, row: int) -> tuple[StateSpace, Gaussian]:
        """The system, and its belief once it has seen the rates of that row."""
        return self._system, self._at(np.asarray(row))

    def _at(self, rows: np.ndarray) -> Gaussian:
        return jax.tree.map(lambda x: x[rows], self._beliefs)


def filter_rates(values: Array, model: Model, sample: Sample) -> tuple[StateSpace, Gaussian, Array]:
    """The system, each date's updated belief, and its fitted rates."""
    params = dict(zip(model.names, values, strict=True))
    system = model.system(params, sample.quotes, sample.dt, sample.rates[0], sample.active)
    beliefs = sample.filter.run(system, sample.rates, sample.dates if sample.padding else None).updated
    return system, beliefs, jax.vmap(system.measurement.rates)(beliefs.mean)


@functools.cache
def _advancing(filter: Filter) -> Compiled:
    """Each row may restart from a new belief, takes its steps, and reports the moments of the rates there."""

    def advance(system: StateSpace, belief: Gaussian, rows: tuple[Gaussian, Array, Array, Array]) -> tuple:
        def one(belief: Gaussian, row: tuple[Gaussian, Array, Array, Array]) -> tuple:
            start, restarts, steps, is_next_date = row
            belief = jax.tree.map(lambda new, old: jnp.where(restarts, new, old), start, belief)
            belief = lax.fori_loop(0, steps, lambda _, belief: system.dynamics.predict(belief), belief)
            density = moments = second_order_moments(system, belief)
            if not system.measurement.is_linear:
                density = lax.cond(is_next_date, lambda: filter.moments(system, belief), lambda: moments)
            return belief, (system.measurement.rates(belief.mean), moments[0], *density)

        return lax.scan(one, belief, rows)

    return Compiled(advance)


_filter = Compiled(filter_rates)
