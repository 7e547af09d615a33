"""Quantiles and ranks of the future rates of a model with a floor, which are far from normal near it.

A rate with its pricing error counts as no less than its floor.
"""

import abc
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array
from scipy.special import ndtri

from jaxcascade._backend.runtime import Compiled, interpreted
from jaxcascade.kernels import Gaussian, StateSpace
from jaxcascade.numerics.normals import normals
from jaxcascade.pricing import bounded_outlook
from jaxcascade.statespace.persistence import BeliefWithErrors, ahead

_GROWTH = 1.04  # from one step at which quantiles are computed to the next, past the first few
_DRAWS, _FEW_DRAWS = 2**15, 2**11  # for a quantile; and for a rank, whose error averages out over a backtest
_MOST_RATES = 4_000_000  # drawn at a time


class Skewed(abc.ABC):
    """The distribution of a system's rates some steps after a belief about its factors.

    Args:
        error_sd: Each series' pricing error, in percent.
    """

    every_step: int  # up to here; later quantiles are linear between steps that are 4% apart

    def __init__(self, system: StateSpace, error_sd: np.ndarray) -> None:
        self.system, self.error_sd = system, error_sd

    def quantiles(self, belief: Gaussian, steps: int, shares: np.ndarray) -> np.ndarray:
        """Compute shares × steps × series, in percent, from step 1 on."""
        later = self.every_step * _GROWTH ** np.arange(np.log(steps) / np.log(_GROWTH))
        chosen = np.unique(np.minimum(np.r_[1 : self.every_step, later.round(), steps], steps)).astype(int)
        found = np.array(list(self._quantiles(belief, chosen, shares)))
        found = np.apply_along_axis(lambda column: np.interp(np.arange(1, steps + 1), chosen, column), 0, found)
        return np.maximum(found.swapaxes(0, 1), self._floors(belief)) + 0.0  # with no −0.0

    def ranks(self, belief: Gaussian, horizons: np.ndarray, outcomes: np.ndarray, seed: int) -> np.ndarray:
        """Compute horizons × series: each outcome's quantile level, or the nearest to a half if it has several."""
        shares, floors = np.array(list(self._shares_below(belief, horizons, outcomes, seed))), self._floors(belief)
        shares = np.where(outcomes > floors, shares, np.minimum(shares, 0.5) * (outcomes == floors))
        return np.where(np.isnan(outcomes + belief.mean.sum()), np.nan, shares)

    @abc.abstractmethod
    def _floors(self, belief: Gaussian) -> np.ndarray: ...

    @abc.abstractmethod
    def _quantiles(self, belief: Gaussian, steps: np.ndarray, shares: np.ndarray) -> Iterator[np.ndarray]: ...

    @abc.abstractmethod
    def _shares_below(
        self, belief: Gaussian, steps: np.ndarray, outcomes: np.ndarray, seed: int
    ) -> Iterator[np.ndarray]: ...


class AboveBound(Skewed):
    """That of a Gaussian model with a lower bound, by quadrature."""

    every_step = 600

    def _floors(self, belief: Gaussian) -> np.ndarray:
        return _bounded_floors(self.system, belief.mean).round(12)  # a filter moves a bound by date in its last digit

    def _quantiles(self, belief: Gaussian, steps: np.ndarray, shares: np.ndarray) -> Iterator[np.ndarray]:
        error_sd = self.error_sd if self.error_sd.any() else None
        for count in np.diff(steps, prepend=0):
            belief, found = _bounded_quantiles(self.system, belief, count, error_sd, ndtri(shares))
            yield found

    def _shares_below(
        self, belief: Gaussian, steps: np.ndarray, outcomes: np.ndarray, seed: int
    ) -> Iterator[np.ndarray]:
        for count, row in zip(np.diff(steps, prepend=0), outcomes, strict=True):
            belief, found = _bounded_shares(self.system, belief, count, self.error_sd, row)
            yield found


class AboveZero(Skewed):
    """That of a square-root or a quadratic model, from draws with a fixed seed."""

    every_step = 64

    def _floors(self, belief: Gaussian) -> np.ndarray:
        return np.zeros(len(self.error_sd))

    def _quantiles(self, belief: Gaussian, steps: np.ndarray, shares: np.ndarray) -> Iterator[np.ndarray]:
        draws = int(np.clip(_MOST_RATES // len(self.error_sd), _FEW_DRAWS, _DRAWS))
        return (np.quantile(np.sort(rates), shares, axis=1) for rates in self._draws(belief, steps, draws, 0))

    def _shares_below(
        self, belief: Gaussian, steps: np.ndarray, outcomes: np.ndarray, seed: int
    ) -> Iterator[np.ndarray]:
        for rates, row in zip(self._draws(belief, steps, _FEW_DRAWS, seed), outcomes, strict=True):
            yield np.mean(rates < row[:, None], axis=1)

    def _draws(self, belief: Gaussian, steps: np.ndarray, count: int, seed: int) -> Iterator[np.ndarray]:
        """Yield series × draws at each step. Gaussian factors need no paths, but only their moments."""
        random, key = np.random.default_rng(seed), np.array([seed, 0], np.uint64)
        shocks, errors = (random.standard_normal((len(x), count)) for x in (belief.mean, self.error_sd))
        if self.system.dynamics.is_gaussian:
            for more in np.diff(steps, prepend=0):
                belief = _ahead(self.system, belief, more)
                states, drawn = self._with_errors(belief, shocks, errors)
                yield _rates(self.system, states) + drawn
            return
        (states, drawn), rho = self._with_errors(belief, shocks, errors), self.system.error_persistence
        later = None if rho is None else random.standard_normal(errors.shape) * self.error_sd[:, None]
        for first, last in zip(np.append(0, steps[:-1]), steps, strict=True):
            states, left = _paths(self.system, states, key, first, last), 0.0 if rho is None else float(rho) ** last
            yield _rates(self.system, states) + (
                drawn if later is None else left * drawn + (1 - left**2) ** 0.5 * later
            )

    def _with_errors(self, belief: Gaussian, shocks: np.ndarray, errors: np.ndarray) -> list[np.ndarray]:
        """Turn standard normal draws into factors and pricing errors."""
        if isinstance(belief, BeliefWithErrors):
            return np.split(_spread(belief.joint, np.vstack([errors, shocks])), [belief.count])[::-1]
        return [_spread(belief, shocks), errors * self.error_sd[:, None]]


class DrawnAboveBound(AboveZero):
    """That of a bounded model with persistent errors. It is drawn, since those depend on the factors."""

    def _floors(self, belief: Gaussian) -> np.ndarray:
        return AboveBound(self.system, self.error_sd)._floors(belief)


def _spread(belief: Gaussian, shocks: np.ndarray) -> np.ndarray:
    """Turn standard normal shocks into factors, by the covariance's symmetric root."""
    variances, axes = np.linalg.eigh(np.nan_to_num(belief.cov))
    return belief.mean[:, None] + axes * np.sqrt(variances.clip(0)) @ axes.T @ shocks


def paths(system: Any, states: Array, key: Array, first: Array, last: Array) -> Array:
    numbers = jnp.arange(states.shape[1], dtype=jnp.uint64)

    def advance(step: Array, states: Array) -> Array:
        return system.dynamics.draw_paths(states, normals(key, numbers, step.astype(jnp.uint64), len(states)))

    return lax.fori_loop(first, last, advance, states)


def bounded_quantiles(system: Any, belief: Gaussian, steps: Array, error_sd: Array | None, scores: Array) -> Any:
    belief, rates = ahead(system, belief, steps), system.measurement
    return belief, jax.vmap(lambda z: bounded_outlook.quantiles(rates.bonds, rates.quotes, belief, error_sd, z))(scores)


def bounded_shares(system: Any, belief: Gaussian, steps: Array, error_sd: Array, outcomes: Array) -> Any:
    belief, rates = ahead(system, belief, steps), system.measurement
    return belief, bounded_outlook.shares_below(rates.bonds, rates.quotes, belief, error_sd, outcomes)


def bounded_floors(system: Any, state: Array) -> Array:
    return bounded_outlook.floors(system.measurement.bonds, system.measurement.quotes, state)


_ahead, _paths, _bounded_floors = Compiled(ahead), Compiled(paths), interpreted(bounded_floors)
_bounded_quantiles, _bounded_shares = Compiled(bounded_quantiles), Compiled(bounded_shares)
_rates = Compiled(lambda system, states: jax.vmap(system.measurement.rates, 1, 1)(states))
