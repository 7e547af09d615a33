"""The working paper's cascade with a second cascade of stochastic variances."""

import dataclasses
import math
from collections.abc import Mapping
from typing import ClassVar, final

import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import block_diag
from jaxtyping import Array

from jaxcascade.kernels import AffineBonds, AffineDynamics, Diffusion, Measures, discretise, square_root_loadings
from jaxcascade.models.base import Params
from jaxcascade.models.cascade.gaussian import plain_cascade
from jaxcascade.models.hints import Precursor, Scales, Values
from jaxcascade.models.ladder import KAPPA1, THETA, THETA_Q, B, Ladder, chained
from jaxcascade.models.parameter import Parameter, correlation, speed, spread, volatility
from jaxcascade.pricing.variance_cascade import VarianceCascade


@final
class VolatilityCascade(Ladder):
    """The state is (x, v). The variance v_j drives x_j, and its shock is correlated with that factor's alone."""

    name: ClassVar[str] = "cascade-sv"
    description: ClassVar[str] = "Cascade with a cascade of stochastic variances"
    gaussian: ClassVar[bool] = False
    explosive: ClassVar[tuple[str, ...]] = ("omega", "rho", "kappa_v", "kappa1")
    fastest: ClassVar[float] = 1e12

    @property
    def own_parameters(self) -> tuple[Parameter, ...]:
        return (
            KAPPA1,
            *self.if_several(B),
            THETA,
            THETA_Q,
            speed("kappa_v", "speed of the slowest variance"),
            *self.if_several(dataclasses.replace(B, name="beta", meaning="ratio of the variances' speeds")),
            Parameter("theta_v", "long-run mean of every variance", above=0, limits=(1e-14, 1e4)),
            volatility("omega", "volatility of every variance"),
            correlation("rho", "correlation of each factor with its variance"),
        )

    @property
    def factor_names(self) -> list[str]:
        return [f"{letter}{j + 1}" for letter in "xv" for j in range(self.factors)]

    def speeds(self, params: Params) -> Array:
        return jnp.concatenate([self.geometric(params, "kappa1", "b"), self.geometric(params, "kappa_v", "beta")])

    def means(self, params: Params) -> Array:
        return jnp.repeat(jnp.array([params["theta"], params["theta_v"]]), self.factors)

    def physical(self, params: Params) -> Diffusion:
        """Return the diffusion under P, before its shocks are scaled by the square roots of the variances."""
        n, speeds, omega, rho = self.factors, self.speeds(params), params["omega"], params["rho"]
        drift = speeds * self.means(params) * (np.arange(2 * n) % n == 0)
        mixing = jnp.array([[1.0, 0.0], [omega * rho, omega * jnp.sqrt(1 - rho**2)]])
        return Diffusion(drift, block_diag(chained(speeds[:n]), chained(speeds[n:])), jnp.kron(mixing, jnp.eye(n)))

    def dynamics(self, params: Params, dt: float) -> AffineDynamics:
        physical, n = self.physical(params), self.factors
        mean = discretise(physical, dt)
        shocks = (physical.volatility * math.sqrt(dt), *self._variances(), jnp.zeros((2 * n, 2 * n)))
        return AffineDynamics(mean.intercept, mean.transition, *shocks, non_negative=(False,) * n + (True,) * n)

    def bonds(self, params: Params, maturities: np.ndarray, dt: float) -> AffineBonds:
        return square_root_loadings(self.neutral(params), *self._variances(), self.short_rate(), maturities)

    def short_rate(self, params: object = None) -> Array:
        return jnp.pad(super().short_rate(), (0, self.factors))

    def measures(self, params: Params, dt: float) -> Measures:
        return dataclasses.replace(super().measures(params, dt), variances=self._variances())

    def variance_cascade(self, params: Params) -> VarianceCascade:
        n, omega = self.factors, params["omega"]
        correlations = self.physical(params).volatility[n:].T / omega
        return VarianceCascade(
            self.speeds(params)[n:], params["theta_v"], omega, self._variances()[1][:, n:], correlations
        )

    def simpler(self) -> list[Precursor]:
        def lift(params: Values) -> Values:
            """Set omega near zero, where this model tends to the Gaussian cascade."""
            variance = {"theta_v": params["sigma"] ** 2, "omega": params["sigma"] / 1e3, "rho": 0.0}
            return params | variance | {"kappa_v": params["kappa1"], "beta": params.get("b", 2.0)}

        def vary(params: Values, uniform: np.ndarray, scales: Scales) -> Values:
            drawn = self.draw_cascade(uniform, scales)
            # Below kappa1·kappa_v or so, long bond prices cannot explode.
            safe = max(params["kappa1"], 2 / scales.longest) * max(drawn["kappa1"], 2 / scales.longest) / 2
            omega = min(safe, math.sqrt(params["theta_v"])) * spread(uniform[2], 0.1, 1)
            return params | {"kappa_v": drawn["kappa1"], "beta": drawn["b"], "omega": omega, "rho": uniform[3] - 0.5}

        return [Precursor(plain_cascade(self), lift, vary)]

    def hops(self, params: Mapping[str, float]) -> list[Values]:
        """Flip the sign of rho: it separates local maxima, since rates reveal a variance mostly through it."""
        return [{**params, "rho": -params["rho"] / 2}]

    def _variances(self) -> tuple[Array, Array]:
        """Return the intercepts and slopes of the shocks' variances. Shocks j and n + j both have variance v_j."""
        return jnp.zeros(2 * self.factors), jnp.kron(jnp.array([[0.0, 1.0], [0.0, 1.0]]), jnp.eye(self.factors))
