"""The cascade of Calvet, Fisher and Wu (2018)."""

import math
from collections.abc import Mapping
from typing import ClassVar, final

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcascade.errors import require_choice
from jaxcascade.kernels import AffineBonds, Diffusion, Gaussian, LinearDynamics, bond_loadings, discretise
from jaxcascade.kernels.fixed_points import stationary_cov
from jaxcascade.models.base import Model, Params, Scales
from jaxcascade.models.parameter import Parameter

# A faster factor moves prices by less than 1e-30, so capping speeds here changes no digit.
_INSTANTANEOUS = 1e30

_PARAMETERS = (
    Parameter("kappa1", "speed of the slowest factor", above=0, limits=(1e-6, 1e3)),
    Parameter("b", "ratio of each speed to the one before", above=1, limits=(1 + 1e-6, 1e6)),
    Parameter("sigma", "volatility of every factor", above=0, limits=(1e-7, 1e2)),
    Parameter("theta", "long-run mean under P", unit=0.1, reached_at="kappa1"),
    Parameter("theta_q", "long-run mean of factor 1 under Q", unit=0.1, reached_at="kappa1"),
)


@final
class Cascade(Model):
    """Each factor reverts to the next slower one, at speeds kappa1·b^(j−1). The last is the short rate.

    Args:
        factors: How many there are.
        shocks: "euler" gives a step the covariance sigma²·dt·I, as the paper does; "exact" integrates it.
        start: "paper" starts the filter at theta with one step's covariance; "stationary" starts it from
            the factors' long-run distribution.
    """

    factors: int = eqx.field(static=True, default=10)
    shocks: str = eqx.field(static=True, default="euler", kw_only=True)
    start: str = eqx.field(static=True, default="paper", kw_only=True)

    name: ClassVar[str] = "cascade"
    description: ClassVar[str] = "Gaussian cascade with geometric speeds (Calvet, Fisher and Wu 2018)"
    burn_in: ClassVar[int] = 3

    def __check_init__(self) -> None:
        require_choice("shock covariance", self.shocks, ("euler", "exact"))
        require_choice("filter start", self.start, ("paper", "stationary"))

    @property
    def own_parameters(self) -> tuple[Parameter, ...]:
        return tuple(p for p in _PARAMETERS if p.name != "b" or self.factors > 1)

    def speeds(self, params: Params) -> Array:
        log_b = jnp.log(params["b"]) if self.factors > 1 else 0.0
        log_speeds = jnp.log(params["kappa1"]) + log_b * jnp.arange(self.factors, dtype=float)
        return jnp.exp(jnp.minimum(log_speeds, math.log(_INSTANTANEOUS)))

    def physical(self, params: Params) -> Diffusion:
        """The factors under P. Pass it to `kernels.risk_neutral` to price with any affine prices of risk."""
        speeds, eye = self.speeds(params), np.eye(self.factors)
        reversion = speeds[:, None] * (eye - np.eye(self.factors, k=-1))
        return Diffusion(
            speeds[0] * params["theta"] * jnp.asarray(eye[0]), reversion, params["sigma"] * jnp.asarray(eye)
        )

    def dynamics(self, params: Params, dt: Array) -> LinearDynamics:
        physical = self.physical(params)
        exact = discretise(physical, dt)
        if self.shocks == "exact":
            return exact
        return LinearDynamics(exact.intercept, exact.transition, physical.cov * dt)

    def bonds(self, params: Params, maturities: Array, dt: Array) -> AffineBonds:
        physical = self.physical(params)
        premium = physical.reversion[0, 0] * (params["theta_q"] - params["theta"])
        neutral = Diffusion(physical.drift + premium, physical.reversion, physical.volatility)
        return bond_loadings(neutral, jnp.eye(self.factors)[-1], maturities)

    def initial_belief(self, params: Params, dynamics: LinearDynamics) -> Gaussian:
        cov = dynamics.shock_cov
        if self.start == "stationary":
            cov = stationary_cov(dynamics.transition, cov)
        return Gaussian(jnp.full(self.factors, params["theta"], dtype=float), cov)

    def draw_start(self, uniform: np.ndarray, scales: Scales) -> dict[str, float]:
        """Spread the slowest and the fastest speed over the horizons that the maturities can resolve."""
        slowest = _log_uniform(uniform[0], 0.15 / scales.longest, 8 / scales.longest)
        fastest = _log_uniform(
            uniform[1], max(2 * slowest, 0.2 / scales.shortest), max(8 * slowest, 30 / scales.shortest)
        )
        return {
            "kappa1": slowest,
            "b": (fastest / slowest) ** (1 / max(self.factors - 1, 1)),
            "sigma": 1.5 * scales.volatility,
            "theta": scales.short_rate,
            "theta_q": scales.long_rate,
        }

    def hops(self, params: Mapping[str, float]) -> list[dict[str, float]]:
        """Modes differ by where the ladder of speeds stands: move its slow end, its fast end or both by a rung."""
        if self.factors < 3:
            return []
        kappa1, b, theta = params["kappa1"], params["b"], params["theta"]
        hops = []
        for slow, fast in ((1, 0), (-1, 0), (1, 1), (-1, -1), (0, 1), (0, -1)):
            speeds = {"kappa1": kappa1 * b**slow, "b": b ** (1 + (fast - slow) / (self.factors - 1))}
            hops.append({**params, **speeds, "theta_q": theta + (params["theta_q"] - theta) / b**slow})
        return hops

    def anchor(self, scales: Scales) -> dict[str, float]:
        """The filter starts at theta, and its first steps linearise well only if the rates are near that."""
        return {"theta": scales.first_level}


def _log_uniform(fraction: float, low: float, high: float) -> float:
    return low * (high / low) ** fraction
