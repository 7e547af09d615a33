"""The factors' transition over one step: its moments for a filter, and its draws for a simulation."""

import abc
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcascade._backend.factorisations import cholesky, solve
from jaxcascade.numerics.fixed_points import stationary_cov
from jaxcascade.numerics.linalg import Scalar

# A clipped factor can leave a shock with no variance, and the filters need a Cholesky factor. This is a
# standard deviation of a millionth of a basis point.
_LEAST_VARIANCE = 1e-20


class Gaussian(eqx.Module):
    """A normal distribution of the factors (a filter's belief), or one for each date.

    Attributes:
        mean, cov: The mean and covariance, in the factors' units. With several dates, those are the first axis.
    """

    mean: Float[Array, "*dates factors"]
    cov: Float[Array, "*dates factors factors"]


def with_last_factor(belief: Gaussian, value: Array) -> Gaussian:
    """Set the last factor's mean, unless the value is missing."""
    return Gaussian(belief.mean.at[-1].set(jnp.where(jnp.isnan(value), belief.mean[-1], value)), belief.cov)


class _Step(eqx.Module):
    """What all transitions in discrete time share. `pricing.diffusion.Diffusion` has the same methods."""

    intercept: Float[Array, " factors"]
    transition: Float[Array, "factors factors"]

    is_continuous: ClassVar[Literal[False]] = False

    @property
    @abc.abstractmethod
    def mean_intercept(self) -> Float[Array, " factors"]:
        """The intercept of the conditional mean."""

    def drift_and_reversion(self, dt: float) -> tuple[Array, Array]:
        """Return μ and K, per year, for which the expected change over the step is (μ − Kx) dt."""
        return self.mean_intercept / dt, (jnp.eye(len(self.transition)) - self.transition) / dt

    def without_shocks(self) -> "LinearDynamics":
        return LinearDynamics(self.mean_intercept, self.transition, jnp.zeros(self.transition.shape))


class LinearDynamics(_Step):
    """A Gaussian vector autoregression: x′ = intercept + transition x + shock.

    Attributes:
        intercept, transition: The conditional mean's constant and matrix, for one step.
        shock_cov: The covariance of one step's shock.
    """

    shock_cov: Float[Array, "factors factors"]

    is_gaussian: ClassVar[bool] = True
    non_negative: ClassVar[bool] = False
    clips_mean: ClassVar[bool] = False

    def predict(self, belief: Gaussian) -> Gaussian:
        """Predict the factors' distribution one step ahead."""
        F = self.transition
        return Gaussian(self.intercept + F @ belief.mean, F @ belief.cov @ F.T + self.shock_cov)

    def draw(self, state: Float[Array, " factors"], shock: Float[Array, " factors"]) -> Float[Array, " factors"]:
        """Return the next state, given standard normal shocks."""
        return self.intercept + self.transition @ state + cholesky(self.shock_cov) @ shock

    def cov_at(self, state: Float[Array, " factors"]) -> Float[Array, "factors factors"]:
        return self.shock_cov

    @property
    def mean_intercept(self) -> Float[Array, " factors"]:
        return self.intercept

    def riccati(self, b: Array, dt: float, variances: Any = None) -> tuple[Array, Array]:
        """Return the growth per year of the bond loadings b and c, without the short rate's term."""
        drift, reversion = self.drift_and_reversion(dt)
        return -b @ reversion, b @ drift - b @ self.shock_cov @ b / (2 * dt)

    def softened(self, softness: Scalar) -> "LinearDynamics":
        return self

    def unclipped(self) -> "LinearDynamics":
        return self

    def masked(self, vector: Callable[..., Array], matrix: Callable[..., Array], sd: float) -> "LinearDynamics":
        """Apply the masks of `padding.confine`, which leave each padded factor a shock of size `sd`."""
        shock_cov = matrix(self.shock_cov, sd**2)
        return replace(self, intercept=vector(self.intercept), transition=matrix(self.transition), shock_cov=shock_cov)

    def for_core(self) -> list[Array]:
        """Return the shocks' arrays for the native core."""
        return [self.shock_cov]


class AffineDynamics(_Step):
    """A transition whose variance is affine in the factors.

    It is x′ = intercept + transition x + volatility (√(level + slope x) ∘ ξ) + squares ξ², with ξ ~ N(0, I).
    These are Realdon's squared Gaussian shocks, or with no squares an Euler step of a square-root process.
    A filter evaluates the moments at its mean, and does not clip its covariance.

    Attributes:
        intercept, transition, volatility, level, slope, squares: The equation's coefficients, for one step.
        non_negative: Which factors are clipped at zero before they set a variance.
        clips_mean: Whether they are also clipped before they set the mean.
        softness: The width over which the clip's kink is smoothed, in standard deviations of the filtered factor.
    """

    volatility: Float[Array, "factors factors"]
    level: Float[Array, " factors"]
    slope: Float[Array, "factors factors"]
    squares: Float[Array, "factors factors"]
    non_negative: tuple[bool, ...] = eqx.field(static=True)
    clips_mean: bool = eqx.field(static=True, default=True)
    softness: Scalar | float = 0.0

    is_gaussian: ClassVar[bool] = False

    def predict(self, belief: Gaussian) -> Gaussian:
        """Predict the factors' distribution one step ahead."""
        F, clipped = self.transition, self._clip(belief.mean, jnp.diag(belief.cov))
        mean = self.mean_intercept + F @ (clipped if self.clips_mean else belief.mean)
        return Gaussian(mean, F @ belief.cov @ F.T + self._cov(clipped))

    def draw(self, state: Float[Array, " factors"], shock: Float[Array, " factors"]) -> Float[Array, " factors"]:
        """Return the next state, given standard normal shocks."""
        clipped = self._clip(state, 0.0)
        moved = self.intercept + self.transition @ (clipped if self.clips_mean else state)
        variances = self.level + self.slope @ clipped
        sizes = jnp.where(variances == 0, 0.0, jnp.sqrt(jnp.where(variances == 0, 1.0, variances)))  # with a derivative
        return moved + self.volatility @ (sizes * shock) + self.squares @ shock**2

    def draw_paths(self, states: Array, shocks: Array) -> Float[Array, "factors paths"]:
        return jax.vmap(self.draw, 1, 1)(states, shocks)

    def cov_at(self, state: Float[Array, " factors"]) -> Float[Array, "factors factors"]:
        return self._cov(self._clip(state, 0.0))

    @property
    def mean_intercept(self) -> Float[Array, " factors"]:
        return self.intercept + self.squares.sum(1)

    @property
    def constant_cov(self) -> Float[Array, "factors factors"]:
        """The part of a step's covariance that does not depend on the factors."""
        S, squares = self.volatility, self.squares
        return S * self.level[None] @ S.T + 2 * squares @ squares.T + _LEAST_VARIANCE * np.eye(len(S))

    def riccati(self, b: Array, dt: float, variances: Any = None) -> tuple[Array, Array]:
        """Return the growth per year of the bond loadings b and c, without the short rate's term."""
        (drift, reversion), w = self.drift_and_reversion(dt), b @ self.squares
        gain = (b @ self.volatility) ** 2 / ((2 + 4 * w) * dt)
        return -b @ reversion - gain @ self.slope, b @ drift - gain @ self.level + (jnp.log1p(2 * w) / 2 - w).sum() / dt

    def softened(self, softness: Scalar) -> "AffineDynamics":
        return replace(self, softness=softness)

    def unclipped(self) -> "AffineDynamics":
        """Return the same step with a conditional mean that is affine everywhere."""
        return replace(self, clips_mean=False)

    def masked(self, vector: Callable[..., Array], matrix: Callable[..., Array], sd: float) -> "AffineDynamics":
        """Apply the masks of `padding.confine`, which leave each padded factor a shock of size `sd`."""
        step = replace(self, intercept=vector(self.intercept), transition=matrix(self.transition))
        step = replace(step, volatility=matrix(self.volatility, sd), squares=matrix(self.squares))
        return replace(step, level=vector(self.level, 1.0), slope=matrix(self.slope))

    def for_core(self) -> list[Array]:
        """Return the shocks' arrays for the native core."""
        clipping = jnp.array(self.non_negative, float), jnp.asarray(self.softness, float)
        return [self.constant_cov, self.volatility, self.slope, *clipping]

    def _cov(self, clipped: Array) -> Array:
        S = self.volatility
        return self.constant_cov + S * (self.slope @ clipped)[None] @ S.T

    def _clip(self, state: Array, variance: Array | float) -> Array:
        rounded = (state + jnp.sqrt(state**2 + self.softness**2 * variance + _LEAST_VARIANCE)) / 2
        clipped = jnp.where(self.softness > 0, rounded, jnp.maximum(state, 0.0))
        return jnp.where(np.array(self.non_negative), clipped, state)


Dynamics = LinearDynamics | AffineDynamics


def long_run_mean(dynamics: Dynamics) -> Float[Array, " factors"]:
    """Compute the factors' unconditional mean. It is not finite if they do not revert."""
    return solve(jnp.eye(len(dynamics.transition)) - dynamics.transition, dynamics.mean_intercept)


def stationary(dynamics: Dynamics) -> Gaussian:
    """Compute the factors' stationary distribution.

    Args:
        dynamics: One step of the factors.

    Returns:
        The unconditional mean and covariance, in the factors' units. They are not finite if the factors do not revert.

    Example:
        >>> with jax.enable_x64():
        ...     law = kernels.stationary(kernels.LinearDynamics(jnp.ones(1), 0.5 * jnp.eye(1), 0.75 * jnp.eye(1)))
        >>> round(law.mean.item(), 6), round(law.cov.item(), 6)
        (2.0, 1.0)
    """
    mean = long_run_mean(dynamics)
    return Gaussian(mean, stationary_cov(dynamics.transition, dynamics.cov_at(mean)))
