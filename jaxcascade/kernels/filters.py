"""The filters: Kalman's and its steady state, the extended, truncated, unscented and least-squares, and inversion."""

import functools
import math
from dataclasses import dataclass
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Float, Int

from jaxcascade._backend.core import Method
from jaxcascade._backend.factorisations import cholesky, invert, solve_lower
from jaxcascade.kernels import native
from jaxcascade.kernels.dynamics import Gaussian
from jaxcascade.kernels.filtering import Cells, Filter, Recursive
from jaxcascade.kernels.inversion import invert_rates
from jaxcascade.kernels.least_squares import fit_rates
from jaxcascade.kernels.linalg import symmetric
from jaxcascade.kernels.moments import sigma_weights, unscented_moments
from jaxcascade.kernels.precision import require_float64
from jaxcascade.kernels.statespace import Filtered, Measurement, StateSpace
from jaxcascade.kernels.steady import steady_loglik
from jaxcascade.kernels.truncation import truncate


class Extended(Recursive):
    """Kalman's update, with the measurement linearised at the predicted factors."""

    name = "extended"
    native_method: ClassVar[Method | None] = Method.EXTENDED

    def update(self, system: StateSpace, belief: Gaussian, date: Cells) -> tuple[Gaussian, Array]:
        expected, H = system.measurement.linearise(belief.mean)
        innovation, H = (date.rates - expected) * date.weight, H * date.weight[:, None]
        if _worth_collapsing(H.T):
            root = cholesky(belief.cov).T
            return _condition_collapsed(belief, innovation, date.variance, root @ H.T, root)
        cross = H @ belief.cov
        return _condition(belief, innovation, cross @ H.T + jnp.diag(date.variance), cross)


class Kalman(Extended):
    name = "kalman"
    is_linear = True

    def define(self, system: StateSpace, rates: Array, stop: Any) -> Filtered:
        if not system.measurement.is_linear:
            raise ValueError("The Kalman filter needs a linear measurement. Use 'extended' or 'unscented'.")
        return super().define(system, rates, stop)


@dataclass(frozen=True)
class Steady(Kalman):
    """Kalman's likelihood by its steady state, for a linear Gaussian system.

    Attributes:
        runs: Of dates with the same series. With one, which is all that the native core takes, no cell is missing.
    """

    runs: int = 1

    is_steady = is_cheap = True

    def loglik(self, system: StateSpace, rates: Array, first: int = 0, stop: Any = None) -> Array:
        if self.core:
            return native.loglik(self.core, Method.STEADY, system, rates, first, stop)
        return steady_loglik(system, rates, first, stop, self.runs)

    def general(self) -> Filter:
        return Kalman(self.core)


class Truncated(Extended):
    """For a short rate that is the last factor's square: the extended update, given that its root is not negative."""

    name = "truncated"
    native_method = Method.TRUNCATED
    keeps_sign = True

    def update(self, system: StateSpace, belief: Gaussian, date: Cells) -> tuple[Gaussian, Array]:
        updated, deviance = super().update(system, belief, date)
        cut = truncate(updated, -1 if system.active is None else system.active - 1)
        return jax.tree.map(lambda a, b: jnp.where(date.weight.any(), a, b), cut, updated), deviance


class LeastSquares(Extended):
    """A date with more rates than factors reveals them, by an unweighted fit. Any other gets the extended update.

    The density is the extended filter's on every date.
    """

    name = "least-squares"
    native_method = None

    def update(self, system: StateSpace, belief: Gaussian, date: Cells) -> tuple[Gaussian, Array]:
        updated, deviance = super().update(system, belief, date)
        mean = fit_rates(system.measurement, date.rates, date.weight, updated.mean)
        return Gaussian(mean, jnp.where(date.weight.sum() > len(mean), 0.0, updated.cov)), deviance

    def error_covs(self, measurement: Measurement, beliefs: Gaussian, rates: Array) -> Array:
        """The filter takes a date's own fit as exact, but the pricing errors move it."""

        def of_regression(date: tuple[Gaussian, Array]) -> Array:
            belief, seen = date
            slope = measurement.linearise(belief.mean)[1] * seen[:, None]
            weights = invert(slope.T @ slope)[0] @ slope.T
            cov = weights * measurement.error_variance[None] @ weights.T
            return jnp.where(seen.sum() > len(belief.mean), cov, belief.cov)

        return lax.map(of_regression, (beliefs, ~jnp.isnan(rates)))


class Unscented(Recursive):
    """The rates' moments are those of their values at sigma points."""

    name = "unscented"
    native_method = Method.UNSCENTED

    def update(self, system: StateSpace, belief: Gaussian, date: Cells) -> tuple[Gaussian, Array]:
        (weights, reach), root = sigma_weights(system), cholesky(belief.cov).T
        points = system.measurement.around(belief.mean, reach * root)
        expected = weights @ points
        innovation = (date.rates - expected) * date.weight
        # The points' weighted deviations, in the rates and in the factors.
        Z = (points - expected[None]) * jnp.sqrt(weights)[:, None] * date.weight[None]
        D = jnp.vstack([jnp.zeros_like(belief.mean), root, -root]) / math.sqrt(2)
        if _worth_collapsing(Z):
            return _condition_collapsed(belief, innovation, date.variance, Z, D)
        return _condition(belief, innovation, Z.T @ Z + jnp.diag(date.variance), Z.T @ D)

    def moments(self, system: StateSpace, belief: Gaussian) -> tuple[Array, Array]:
        return unscented_moments(system, belief)


class Inversion(Filter):
    """Chen and Scott's: as many series as factors have no error, and so reveal them."""

    name = "chen-scott"
    is_linear = is_cheap = True

    def define(self, system: StateSpace, rates: Array, stop: Any) -> Filtered:
        if stop is not None:
            rates = jnp.where((jnp.arange(len(rates)) < stop)[:, None], rates, jnp.nan)
        return invert_rates(system, rates)


FILTERS: dict[str, Filter] = {
    filter.name: filter for filter in (Kalman(), Extended(), Unscented(), Truncated(), LeastSquares(), Inversion())
}


@functools.partial(jax.jit, static_argnames="method")
def run_filter(
    system: StateSpace,
    rates: Float[Array, "dates series"],
    method: str = "unscented",
    stop: Int[ArrayLike, ""] | None = None,
) -> Filtered:
    """Predict, then update, on every date. NaN marks a missing cell.

    `method` is "kalman" (a linear measurement only), "extended", "truncated", "unscented", "least-squares" or
    "chen-scott".
    Rows from `stop` on are padding: they cost almost no time, their terms are zero, and their beliefs mean nothing.
    """
    require_float64(system, rates)
    if method not in FILTERS:
        raise ValueError(f"Unknown filter {method!r}. Choose from: {', '.join(FILTERS)}.")
    return FILTERS[method].define(system, rates, stop)


def _worth_collapsing(Z: Array) -> bool:
    rank, series = Z.shape
    return series >= 2 * rank


def _condition(belief: Gaussian, innovation: Array, S: Array, cross: Array) -> tuple[Gaussian, Array]:
    """Condition on an innovation with covariance S, and covariance `cross` with the factors."""
    form, log_det = _inverse_form(S, jnp.column_stack([cross, innovation]))
    return Gaussian(belief.mean + form[:-1, -1], symmetric(belief.cov - form[:-1, :-1])), form[-1, -1] + log_det


def _condition_collapsed(
    belief: Gaussian, innovation: Array, variance: Array, Z: Array, D: Array
) -> tuple[Gaussian, Array]:
    """The same for rates Z'ξ + error and factors D'ξ, in the few dimensions of ξ ~ N(0, I) (Woodbury)."""
    scaled = Z / variance[None]
    form, log_det = _inverse_form(jnp.eye(len(Z)) + scaled @ Z.T, jnp.column_stack([D, scaled @ innovation]))
    deviance = jnp.sum(innovation**2 / variance + jnp.log(variance)) - form[-1, -1] + log_det
    return Gaussian(belief.mean + form[:-1, -1], form[:-1, :-1]), deviance


def _inverse_form(S: Array, X: Array) -> tuple[Array, Array]:
    """Compute X'S⁻¹X and ln det S."""
    L = cholesky(S)
    W = solve_lower(L, X)
    return W.T @ W, 2 * jnp.log(jnp.diag(L)).sum()
