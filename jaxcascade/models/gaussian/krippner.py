"""Krippner's K-ANSM(2): arbitrage-free Nelson–Siegel with a level and a slope, above a lower bound."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self, final

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcascade.errors import InputError
from jaxcascade.kernels import AffineBonds, Diffusion, Gaussian, LinearDynamics, Measures, bond_loadings, discretise
from jaxcascade.models import lower_bound as bounding
from jaxcascade.models.base import Model, Params
from jaxcascade.models.hints import Scales, Values
from jaxcascade.models.parameter import Parameter, correlation, spread, volatility
from jaxcascade.numerics.rectangles import left_rectangles
from jaxcascade.pricing.lower_bound import EDGES, Shadow
from jaxcascade.statespace.dynamics import Dynamics

_RECTANGLE, _INSTANT = 0.01, 1e-7  # years
_SLOWEST = 1e-6  # a year: what a speed below it is raised to
_CELLS = [(1, 1), (1, 2), (2, 1), (2, 2)]


@final
class Krippner(Model):
    """dx = kappa (theta − x) dt + dW under P, for x = (level, slope). The shadow short rate is their sum.

    Under Q the level has no drift, and the slope reverts to zero at the speed phi. A yield is the plain average of the
    bounded forward rates at 0, 0.01, … years. An explosive root of kappa is raised to a speed of 1e-6.
    """

    factors: int = eqx.field(static=True, default=2)
    errors: str = eqx.field(static=True, default="per-maturity", kw_only=True)
    lower_bound: Any = bounding.setting(bounding.ESTIMATE)

    name: ClassVar[str] = "krippner"
    description: ClassVar[str] = "Two-factor shadow-rate Nelson–Siegel, K-ANSM(2) (Krippner 2015)"
    iteration_tolerance: ClassVar[float] = 1e-5

    def __check_init__(self) -> None:
        if self.factors != 2:
            raise InputError("krippner has two factors, a level and a slope. For three, give afns a `lower_bound`.")

    @property
    def own_parameters(self) -> tuple[Parameter, ...]:
        return (
            Parameter("phi", "speed of the slope under Q", above=0, limits=(0.01, 12.0)),
            *(Parameter(f"kappa{i}{j}", f"pull of factor {j} on factor {i} under P", unit=0.5) for i, j in _CELLS),
            Parameter("theta1", "long-run mean of the level", unit=0.1),
            Parameter("theta2", "long-run mean of the slope", unit=0.1),
            volatility("sigma1", "volatility of the level"),
            volatility("sigma2", "volatility of the slope"),
            correlation("rho12", "correlation of their shocks"),
        )

    def measures(self, params: Params, dt: float) -> Measures:
        return Measures(self._physical(params), self._neutral(params), np.ones(2))

    def dynamics(self, params: Params, dt: float) -> LinearDynamics:
        step: LinearDynamics = discretise(self._physical(params), dt)
        return step

    def bonds(self, params: Params, maturities: np.ndarray, dt: float) -> AffineBonds:
        bonds: AffineBonds = bond_loadings(self._neutral(params), jnp.ones(2), jnp.asarray(maturities))
        return bonds

    def shadow_forwards(self, params: Params, maturities: np.ndarray, dt: float, edges: np.ndarray = EDGES) -> Shadow:
        """Take the forward rates at Krippner's points, unless the caller wants cells of its own."""
        if edges is not EDGES:
            return super().shadow_forwards(params, maturities, dt, edges)
        u, widths, included = left_rectangles(maturities, _RECTANGLE)
        phi, level, slope = params["phi"], params["sigma1"], params["sigma2"]
        cross, G = params["rho12"] * level * slope, -jnp.expm1(-phi * u) / phi
        convexity = (level * u) ** 2 / 2 + (slope * G) ** 2 / 2 + cross * u * G
        variances = level**2 * u - slope**2 * jnp.expm1(-2 * phi * u) / (2 * phi) + 2 * cross * G
        loadings = jnp.column_stack([widths, widths * jnp.exp(-phi * u)])
        return Shadow(
            AffineBonds(loadings, -widths * convexity), widths, variances, included, np.array([u, u + _INSTANT])
        )

    def initial_belief(self, params: Params, dynamics: Dynamics) -> Gaussian:
        """Return the stationary distribution in closed form, which keeps its digits where a root is almost zero."""
        physical = self._physical(params)
        K, cov = physical.reversion, physical.cov
        trace, determinant = jnp.trace(K), K[0, 0] * K[1, 1] - K[0, 1] * K[1, 0]
        other = K - trace * np.eye(2)
        return Gaussian(_theta(params), (cov + other @ cov @ other.T / determinant) / (2 * trace))

    def stationary_start(self) -> Self:
        return self

    @property
    def has_mixed_roots(self) -> bool:
        return True

    def speeds(self, params: Params) -> Array:
        return jnp.sort(jnp.linalg.eigvals(self._physical(params).reversion).real)

    def remarks(self, params: Mapping[str, float]) -> list[str]:
        remark = "kappa has an explosive root, which is replaced by a speed of 1e-6, as Krippner does."
        return [remark] * _has_raised_root(params)

    def hops(self, params: Mapping[str, float]) -> list[Values]:
        """Let both factors revert again. The likelihood is flat in a root that is raised, so no gradient leads back.

        A first step from slow speeds can land on that plateau again, so faster ones are tried too.
        """
        starts = ({"kappa11": x, "kappa12": 0.0, "kappa21": 0.0, "kappa22": 3 * x} for x in (0.1, 0.3, 1.0))
        return [{**params, **start} for start in starts] * _has_raised_root(params)

    def draw_start(self, uniform: np.ndarray, scales: Scales) -> Values:
        start = {"phi": spread(uniform[0], 1 / scales.longest, 30 / scales.longest), "kappa12": 0.0, "kappa21": 0.0}
        start |= {"kappa11": spread(uniform[1], 0.02, 0.3), "kappa22": spread(uniform[2], 0.02, 0.5)}
        start |= {"theta1": scales.long_rate, "theta2": scales.short_rate - scales.long_rate}
        return start | {"sigma1": scales.volatility, "sigma2": 1.5 * scales.volatility, "rho12": -0.5}

    def _physical(self, params: Params) -> Diffusion:
        kappa = _reverting(jnp.array([params[f"kappa{i}{j}"] for i, j in _CELLS]).reshape(2, 2))
        return Diffusion(kappa @ _theta(params), kappa, _volatility(params))

    def _neutral(self, params: Params) -> Diffusion:
        return Diffusion(jnp.zeros(2), jnp.diag(jnp.array([0.0, params["phi"]])), _volatility(params))


def _has_raised_root(params: Mapping[str, float]) -> bool:
    return bool(np.linalg.eigvals([[params[f"kappa{i}{j}"] for j in (1, 2)] for i in (1, 2)]).real.min() < _SLOWEST)


def _theta(params: Params) -> Array:
    return jnp.array([params["theta1"], params["theta2"]])


def _volatility(params: Params) -> Array:
    rho, slope = params["rho12"], params["sigma2"]
    return jnp.array([[params["sigma1"], 0.0], [rho * slope, jnp.sqrt(1 - rho**2) * slope]])


def _reverting(kappa: Array) -> Array:
    """Raise the real part of each eigenvalue of a 2 × 2 matrix to the slowest speed, and keep its eigenvectors."""
    middle = jnp.trace(kappa) / 2
    rest = kappa - middle * np.eye(2)
    square = rest[0, 0] ** 2 + rest[0, 1] * rest[1, 0]  # the eigenvalues are middle ± its root
    gap = jnp.sqrt(jnp.where(square > 0, square, 1.0))
    high, low = jnp.maximum(middle + gap, _SLOWEST), jnp.maximum(middle - gap, _SLOWEST)
    if_real = jnp.where(middle - gap < _SLOWEST, (high + low) / 2 * np.eye(2) + (high - low) / (2 * gap) * rest, kappa)
    return jnp.where(square > 0, if_real, jnp.maximum(middle, _SLOWEST) * np.eye(2) + rest)
