"""One step of the factors: its moments for a filter, and its draw for a simulation."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcascade._backend.factorisations import cholesky, solve
from jaxcascade.kernels.fixed_points import stationary_cov
from jaxcascade.kernels.linalg import Scalar

# A clipped factor can leave a shock with no variance, and the filters need a Cholesky factor. This is a
# standard deviation of a millionth of a basis point.
_LEAST_VARIANCE = 1e-20


class Gaussian(eqx.Module):
    """A belief about the factors, or one for each date."""

    mean: Float[Array, "*dates factors"]
    cov: Float[Array, "*dates factors factors"]


class LinearDynamics(eqx.Module):
    """x′ = intercept + transition x + a Gaussian shock."""

    intercept: Float[Array, " factors"]
    transition: Float[Array, "factors factors"]
    shock_cov: Float[Array, "factors factors"]

    def predict(self, belief: Gaussian) -> Gaussian:
        """Carry a belief one period forward."""
        F = self.transition
        return Gaussian(self.intercept + F @ belief.mean, F @ belief.cov @ F.T + self.shock_cov)

    def draw(self, state: Float[Array, " factors"], shock: Float[Array, " factors"]) -> Float[Array, " factors"]:
        """The next state, given standard normal shocks."""
        return self.intercept + self.transition @ state + cholesky(self.shock_cov) @ shock

    def cov_at(self, state: Float[Array, " factors"]) -> Float[Array, "factors factors"]:
        return self.shock_cov

    @property
    def mean_intercept(self) -> Float[Array, " factors"]:
        return self.intercept


class AffineDynamics(eqx.Module):
    """x′ = intercept + transition x + volatility (√(level + slope x) ∘ ξ) + squares ξ², with ξ ~ N(0, I).

    These are Realdon's squared Gaussian shocks, or with no squares an Euler step of a square-root process.
    The `non_negative` factors are clipped at zero before they set a variance, and with `clips_mean` before
    they set the mean too. A filter takes the moments at its mean, and does not clip its covariance.

    `softness` rounds the clip's corner over that many of the belief's standard deviations.
    """

    intercept: Float[Array, " factors"]
    transition: Float[Array, "factors factors"]
    volatility: Float[Array, "factors factors"]
    level: Float[Array, " factors"]
    slope: Float[Array, "factors factors"]
    squares: Float[Array, "factors factors"]
    non_negative: tuple[bool, ...] = eqx.field(static=True)
    clips_mean: bool = eqx.field(static=True, default=True)
    softness: Scalar | float = 0.0

    def predict(self, belief: Gaussian) -> Gaussian:
        """Carry a belief one period forward."""
        F, clipped = self.transition, self._clip(belief.mean, jnp.diag(belief.cov))
        mean = self.mean_intercept + F @ (clipped if self.clips_mean else belief.mean)
        return Gaussian(mean, F @ belief.cov @ F.T + self._cov(clipped))

    def draw(self, state: Float[Array, " factors"], shock: Float[Array, " factors"]) -> Float[Array, " factors"]:
        """The next state, given standard normal shocks."""
        clipped = self._clip(state, 0.0)
        moved = self.intercept + self.transition @ (clipped if self.clips_mean else state)
        return moved + self.volatility @ (jnp.sqrt(self.level + self.slope @ clipped) * shock) + self.squares @ shock**2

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

    def _cov(self, clipped: Array) -> Array:
        S = self.volatility
        return self.constant_cov + S * (self.slope @ clipped)[None] @ S.T

    def _clip(self, state: Array, variance: Array | float) -> Array:
        rounded = (state + jnp.sqrt(state**2 + self.softness**2 * variance + _LEAST_VARIANCE)) / 2
        clipped = jnp.where(self.softness > 0, rounded, jnp.maximum(state, 0.0))
        return jnp.where(np.array(self.non_negative), clipped, state)


Dynamics = LinearDynamics | AffineDynamics


def long_run_mean(dynamics: Dynamics) -> Float[Array, " factors"]:
    """Not finite if the factors do not revert."""
    return solve(jnp.eye(len(dynamics.transition)) - dynamics.transition, dynamics.mean_intercept)


def stationary(dynamics: Dynamics) -> Gaussian:
    """The factors' long-run mean and covariance; NaN if they do not revert."""
    mean = long_run_mean(dynamics)
    return Gaussian(mean, stationary_cov(dynamics.transition, dynamics.cov_at(mean)))
