"""Nelson–Siegel with latent factors, estimated in one step by maximum likelihood."""

import abc
import contextlib
import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, ClassVar, final

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from scipy.linalg import solve_continuous_lyapunov

from jaxcascade.kernels import AffineBonds, Diffusion, LinearDynamics, Measures, bond_loadings, discretise
from jaxcascade.models.base import Params
from jaxcascade.models.hints import Scales, Values
from jaxcascade.models.nelson_siegel.autoregression import DECAY, Autoregression, Cells
from jaxcascade.models.nelson_siegel.bases import nelson_siegel_loadings
from jaxcascade.models.parameter import Parameter, speed, spread
from jaxcascade.pricing.lower_bound import EDGES, Shadow, shadow_in_cells

_HUMP = 1.79  # decay × the maturity at which the curvature's loading peaks
_SHORTEST_HUMP = 0.5  # years
_LEVEL_PLUS_SLOPE = np.array([1.0, 1, 0])
_FAST = 100.0  # a year: a half-life of days
_LEAST_SHOCK = 1e-5  # keeps a start's covariance definite where the series are fewer than the factors


class _LatentNelsonSiegel(Autoregression):
    """Nelson–Siegel with latent factors. The filter starts from the stationary distribution, with no burn-in."""

    factors: int = eqx.field(static=True, default=3)

    mean_stem: eqx.AbstractClassVar[str]

    def __check_init__(self) -> None:
        self.require_three_factors()

    @abc.abstractmethod
    def from_regression(self, mean: np.ndarray, phi: np.ndarray, root: np.ndarray, dt: float) -> Values:
        """Return the parameters of dynamics close to x′ − mean = phi (x − mean) + root ξ."""

    def draw_start(self, uniform: np.ndarray, scales: Scales) -> Values:
        """Return the two-step estimate at a decay that puts the hump anywhere up to twice the longest maturity."""
        decay = spread(uniform[0], _HUMP / (2 * scales.longest), _HUMP / max(scales.shortest, _SHORTEST_HUMP))
        years = np.maximum(scales.maturities, scales.dt)
        factors = np.linalg.lstsq(nelson_siegel_loadings(decay, years, np) / years[:, None], scales.rates.T)[0].T
        mean = factors.mean(axis=0)
        before, after = factors[:-1] - mean, factors[1:] - mean
        phi = np.zeros((3, 3))
        for i in self.indices:
            lags = [j - 1 for row, j in self.lag_cells if row == i]
            phi[i - 1, lags] = np.linalg.lstsq(before[:, lags], after[:, i - 1])[0]
        shocks = after - before @ phi.T
        cov = shocks.T @ shocks / len(shocks) + _LEAST_SHOCK**2 * np.eye(3)
        root = np.linalg.cholesky(cov if self.process == "var" else np.diag(np.diag(cov)))
        stable = 1 - 1 / len(factors)
        phi *= stable / max(np.abs(np.linalg.eigvals(phi)).max(), stable)
        return {"decay": decay} | self.from_regression(mean, phi, root, scales.dt)

    @property
    def long_run_means(self) -> list[str]:
        return [f"{self.mean_stem}{i}" for i in self.indices]

    def means(self) -> list[Parameter]:
        names = enumerate(self.long_run_means, 1)
        return [Parameter(name, f"long-run mean of factor {i}", unit=0.1) for i, name in names]


@final
class DynamicNelsonSiegel(_LatentNelsonSiegel):
    """x′ − mu = phi (x − mu) + sigma ξ, under Nelson–Siegel loadings."""

    name: ClassVar[str] = "dns"
    mean_stem: ClassVar[str] = "mu"
    description: ClassVar[str] = "Dynamic Nelson–Siegel by the Kalman filter (Diebold, Rudebusch and Aruoba 2006)"
    has_q_measure: ClassVar[bool] = False
    units: ClassVar[str] = "Factors are in decimals; phi and sigma are per date."

    @property
    def own_parameters(self) -> tuple[Parameter, ...]:
        domain: dict[str, Any] = {"unit": 0.1} if self.process == "var" else {"above": -1, "below": 1}
        lags = [
            Parameter(f"phi{i}{j}", f"loading of factor {i} on factor {j} a step before", **domain)
            for i, j in self.lag_cells
        ]
        return (DECAY, *self.means(), *lags, *self.shock_parameters("a step"))

    def dynamics(self, params: Params, dt: float) -> LinearDynamics:
        mean, phi, root = self.vector(params, "mu"), self.matrix(params, "phi"), self.matrix(params, "sigma")
        return LinearDynamics(mean - phi @ mean, phi, root @ root.T)

    def bonds(self, params: Params, maturities: np.ndarray, dt: float) -> AffineBonds:
        return AffineBonds(nelson_siegel_loadings(params["decay"], jnp.asarray(maturities)), jnp.zeros(len(maturities)))

    def shadow_forwards(self, params: Params, maturities: np.ndarray, dt: float, edges: np.ndarray = EDGES) -> Shadow:
        """Take the shadow rate's variance from the law under which these loadings would be free of arbitrage."""
        law = _with_these_loadings(params["decay"], self.matrix(params, "sigma") / np.sqrt(dt))
        price = functools.partial(self.bonds, params, dt=dt)
        return shadow_in_cells(price, law, jnp.asarray(_LEVEL_PLUS_SLOPE), maturities, dt, edges)

    def conditions(self, params: Params, dt: float) -> dict[str, Any]:
        """Require a stable transition matrix, by Jury's test."""
        a, b, c = _invariants(self.matrix(params, "phi"))
        is_stable = (jnp.abs(a + c) < 1 + b) & (jnp.abs(b - a * c) < 1 - c**2)
        return {"the roots of the matrix of phi11, phi22 and phi33 inside the unit circle": is_stable}

    def speeds(self, params: Params) -> Array:
        return self.speeds_of_steps(params)

    def from_regression(self, mean: np.ndarray, phi: np.ndarray, root: np.ndarray, dt: float) -> Values:
        return _entries("mu", mean) | _cells("phi", phi, self.lag_cells) | _cells("sigma", root, self.shock_cells)


@final
class ArbitrageFreeNelsonSiegel(_LatentNelsonSiegel):
    """dx = kappa (theta − x) dt + sigma dW under P, and r = level + slope.

    Under Q the level has no drift, the slope reverts to the curvature and the curvature to zero, both at the speed
    `decay`. Yields then have Nelson–Siegel loadings, less a convexity term. The `process` "ar" is the authors'
    independent-factor model, and "var" their correlated-factor one.
    """

    process: str = eqx.field(static=True, default="ar", kw_only=True)

    name: ClassVar[str] = "afns"
    mean_stem: ClassVar[str] = "theta"
    description: ClassVar[str] = "Arbitrage-free Nelson–Siegel (Christensen, Diebold and Rudebusch 2011)"

    @property
    def own_parameters(self) -> tuple[Parameter, ...]:
        pulls = [
            Parameter(f"kappa{i}{j}", f"pull of factor {j} on factor {i} under P", unit=10.0)
            if self.process == "var"
            else speed(f"kappa{i}{j}", f"speed of factor {i} under P")
            for i, j in self.lag_cells
        ]
        means = self.means()
        if self.process == "ar":
            means = [dataclasses.replace(mean, reverts_at=pull.name) for mean, pull in zip(means, pulls, strict=True)]
        return (DECAY, *means, *pulls, *self.shock_parameters("a year"))

    def dynamics(self, params: Params, dt: float) -> LinearDynamics:
        return discretise(self._physical(params), dt)

    def bonds(self, params: Params, maturities: np.ndarray, dt: float) -> AffineBonds:
        return bond_loadings(self._neutral(params), jnp.asarray(_LEVEL_PLUS_SLOPE), jnp.asarray(maturities))

    def measures(self, params: Params, dt: float) -> Measures:
        return Measures(self._physical(params), self._neutral(params), _LEVEL_PLUS_SLOPE)

    def _physical(self, params: Params) -> Diffusion:
        kappa = self.matrix(params, "kappa")
        return Diffusion(kappa @ self.vector(params, "theta"), kappa, self.matrix(params, "sigma"))

    def _neutral(self, params: Params) -> Diffusion:
        return _with_these_loadings(params["decay"], self.matrix(params, "sigma"))

    def conditions(self, params: Params, dt: float) -> dict[str, Any]:
        """Require mean reversion, by the Routh–Hurwitz criterion."""
        a, b, c = _invariants(self.matrix(params, "kappa"))
        reverts = (a > 0) & (c > 0) & (a * b > c)
        return {"positive real parts in the roots of the matrix of kappa11, kappa22 and kappa33": reverts}

    def speeds(self, params: Params) -> Array:
        kappa = self.matrix(params, "kappa")
        return jnp.sort(jnp.linalg.eigvals(kappa).real) if self.has_mixed_roots else jnp.diag(kappa)

    def hops(self, params: Mapping[str, float]) -> list[Values]:
        """Let the slope or the curvature revert within days, given the others, with the same long-run covariance.

        That takes a large volatility, whose convexity can fit the mean curve. Such a maximum is often the highest.
        """
        kappa, sigma = self.matrix(params, "kappa", np), self.matrix(params, "sigma", np)
        hops = []
        with contextlib.suppress(np.linalg.LinAlgError):  # collinear or unstable factors have no such neighbours
            precision = np.linalg.inv(solve_continuous_lyapunov(kappa, sigma @ sigma.T))
            for j in (1, 2):
                own = np.diag(np.eye(3)[j]) * _FAST / precision[j, j]
                root = np.linalg.cholesky(sigma @ sigma.T + 2 * own)
                moved = _cells("kappa", kappa + own @ precision, self.lag_cells) | _cells(
                    "sigma", root, self.shock_cells
                )
                hops.append({**params, **moved})
        return hops

    def from_regression(self, mean: np.ndarray, phi: np.ndarray, root: np.ndarray, dt: float) -> Values:
        kappa, sigma = (np.eye(3) - phi) / dt, root / np.sqrt(dt)
        return (
            _entries("theta", mean) | _cells("kappa", kappa, self.lag_cells) | _cells("sigma", sigma, self.shock_cells)
        )


def _with_these_loadings(decay: Array, volatility: Array) -> Diffusion:
    """Return the law under Q that gives yields Nelson–Siegel loadings."""
    return Diffusion(jnp.zeros(3), decay * jnp.array([[0.0, 0, 0], [0, 1, -1], [0, 0, 1]]), volatility)


def _invariants(matrix: Array) -> tuple[Array, Array, Array]:
    """Return the a, b and c of a 3 × 3 matrix's characteristic polynomial, z³ − a z² + b z − c."""
    trace = jnp.trace(matrix)
    return trace, (trace**2 - jnp.sum(matrix * matrix.T)) / 2, matrix[0] @ jnp.cross(matrix[1], matrix[2])


def _entries(stem: str, vector: np.ndarray) -> Values:
    return {f"{stem}{i}": value for i, value in enumerate(vector, 1)}


def _cells(stem: str, matrix: np.ndarray, cells: Cells) -> Values:
    return {f"{stem}{i}{j}": matrix[i - 1, j - 1] for i, j in cells}
