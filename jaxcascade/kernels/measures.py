"""The factors' laws under P and Q, and what follows from the pair: expected rates, prices of risk, the long yield."""

import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float

from jaxcascade._backend.factorisations import solve
from jaxcascade.kernels.bonds import AffineBonds, QuadraticBonds
from jaxcascade.kernels.diffusion import Diffusion, bond_loadings, discretise
from jaxcascade.kernels.discrete import gaussian_recursion
from jaxcascade.kernels.dynamics import AffineDynamics, Gaussian, LinearDynamics, stationary
from jaxcascade.kernels.flow import Flow, stepped_trajectory, trajectory
from jaxcascade.kernels.linalg import Scalar
from jaxcascade.kernels.quadratic import quadratic_loadings, quadratic_recursion

Law = Diffusion | LinearDynamics | AffineDynamics

_NO_VARIANCE = 1e-13  # as a share of all the factors' variance
_STRIDES = 0.01 * 1.15 ** np.arange(250)  # years, to 1e13
_FAR = 1000.0  # years
_SETTLED = 1e-8


class Measures(eqx.Module):
    """The factors under P and under Q, and the short rate.

    Attributes:
        physical, neutral: Two `Diffusion`s; or in discrete time, one step of the panel under each.
        short_rate: A vector for r = constant + short_rate'x, or a matrix for r = constant + x' short_rate x.
        variances: For square-root diffusions, the level and the slope that `square_root_loadings` takes.
    """

    physical: Law
    neutral: Law
    short_rate: Float[ArrayLike, "..."]
    constant: ArrayLike = 0.0
    variances: tuple[Array, Array] | None = None

    @property
    def is_quadratic(self) -> bool:
        return jnp.ndim(self.short_rate) == 2

    def rate(self, state: Float[Array, " factors"]) -> Scalar:
        weighted = jnp.asarray(self.short_rate) @ state
        return (state @ weighted if self.is_quadratic else weighted) + self.constant


def expected_discounting(
    measures: Measures, law: Law, maturities: np.ndarray, dt: float
) -> AffineBonds | QuadraticBonds:
    """The bonds whose log price is −E ∫r under that law. In discrete time the integral is the sum of r·dt."""
    weights, n = jnp.asarray(measures.short_rate), jnp.shape(measures.short_rate)[0]
    if measures.is_quadratic:
        # The mean is the first cumulant: the slope of ln E exp(−ε∫r) at ε = 0.
        bonds = jax.jvp(lambda scale: _quadratic(law, scale * weights, maturities, dt), (0.0,), (1.0,))[1]
    elif isinstance(law, Diffusion):
        bonds = bond_loadings(dataclasses.replace(law, volatility=jnp.zeros((n, 1))), weights, jnp.asarray(maturities))
    else:
        certain = LinearDynamics(law.mean_intercept, law.transition, jnp.zeros((n, n)))
        bonds = gaussian_recursion(certain, weights, maturities, dt)
    return dataclasses.replace(bonds, c=bonds.c + measures.constant * maturities)


def mean_maps(law: Law, horizons: np.ndarray, dt: float) -> Float[Array, "horizons factors factors+1"]:
    """The matrices that take (x, 1) to the expected factors so many years on. They are linear between two steps."""
    drift, reversion = _mean_law(law, dt)
    n = len(drift)
    M = jnp.pad(jnp.column_stack([-reversion, drift]), ((0, 1), (0, 0)))
    nothing, starts = jnp.zeros_like(M), jnp.eye(n + 1)
    if isinstance(law, Diffusion):
        return jax.vmap(lambda z: trajectory(M, nothing, z, jnp.asarray(horizons))[0], out_axes=2)(starts)[:, :n]
    whole, part = np.divmod(horizons / dt, 1)
    before = jax.vmap(lambda z: stepped_trajectory(Flow(M * dt, nothing), z, whole)[0], out_axes=2)(starts)
    return (before + (part * dt)[:, None, None] * (M[None] @ before))[:, :n]


def long_run_rate(measures: Measures) -> Scalar:
    """The short rate's unconditional mean under P; NaN if the factors do not revert."""
    law = measures.physical
    belief = stationary(discretise(law, 1.0) if isinstance(law, Diffusion) else law)
    spread = jnp.sum(measures.short_rate * belief.cov) if measures.is_quadratic else 0.0
    return jnp.where(jnp.isfinite(belief.cov).all(), measures.rate(belief.mean) + spread, jnp.nan)


def max_sharpe(measures: Measures, state: Float[Array, " factors"], dt: float, real: ArrayLike = True) -> Scalar:
    """The length of the prices of risk, a year: √(g'Σ⁻¹g) for the gap g between the drifts under P and Q.

    It is infinite where a factor with no variance has a premium. Only the `real` factors count, and not padding.
    """
    physical, neutral = measures.physical, measures.neutral
    if isinstance(physical, Diffusion):
        assert isinstance(neutral, Diffusion)
        cov = physical.cov
        if measures.variances:
            (level, slope), S = measures.variances, physical.volatility
            state = jnp.where((level + slope @ state < 0) @ (slope != 0), 0.0, state)
            cov = (S * (level + slope @ state)[None]) @ S.T
        gap = physical.drift - neutral.drift - (physical.reversion - neutral.reversion) @ state
    else:
        assert not isinstance(neutral, Diffusion)
        known = Gaussian(state, jnp.zeros((len(state), len(state))))
        step = physical.predict(known)
        gap, cov = (step.mean - neutral.predict(known).mean) / dt, step.cov / dt
    gap, floor = gap * real, _NO_VARIANCE * jnp.trace(cov) + 1e-30
    weights = solve(cov + floor * jnp.eye(len(state)), gap)
    square = gap @ weights
    length = jnp.where(square == 0, 0.0, jnp.sqrt(jnp.where(square == 0, 1.0, square)))
    return jnp.where((floor * weights @ weights > square / 2) & (square > 1), jnp.inf, length)


def long_yield(measures: Measures, dt: float) -> Scalar:
    """The limit of the yield as the maturity grows; NaN if it has no finite one."""
    weights = jnp.asarray(measures.short_rate)
    if measures.is_quadratic:
        far = _quadratic(measures.neutral, weights, _FAR * np.arange(1, 4), dt)
        before, after = jnp.diff(far.c) / _FAR
        return jnp.where(jnp.abs(after - before) < _SETTLED, after + measures.constant, jnp.nan)

    def rise(b: Array) -> Array:
        return weights + _riccati(measures, b, dt)[0]

    def advance(b: Array, stride: Array) -> tuple[Array, None]:
        """Implicit steps follow the loadings from zero, and as they lengthen become Newton's."""
        return b + solve(jnp.eye(len(b)) / stride - jax.jacfwd(rise)(b), rise(b)), None

    near = lax.stop_gradient(lax.scan(advance, jnp.zeros_like(weights), jnp.asarray(_STRIDES))[0])
    jacobian = lax.stop_gradient(jax.jacfwd(rise)(near))
    b = near - solve(jacobian, rise(near))  # which carries the implicit derivative
    roots = jnp.linalg.eigvals(jacobian)
    attracts = roots.real < 0 if isinstance(measures.neutral, Diffusion) else jnp.abs(1 + roots * dt) < 1
    is_limit = attracts.all() & (jnp.abs(b - near).max() <= _SETTLED * jnp.abs(b).max())
    return jnp.where(is_limit, measures.constant + _riccati(measures, b, dt)[1], jnp.nan)


def _riccati(measures: Measures, b: Array, dt: float) -> tuple[Array, Array]:
    """How affine bonds' b and c grow with the maturity, a year, beside what the short rate adds."""
    law = measures.neutral
    drift, reversion = _mean_law(law, dt)
    if isinstance(law, LinearDynamics):
        return -b @ reversion, b @ drift - b @ law.shock_cov @ b / (2 * dt)
    if isinstance(law, Diffusion):
        gain = (b @ law.volatility) ** 2 / 2
        level, slope = measures.variances or (jnp.ones_like(gain), jnp.zeros((len(gain), len(b))))
        return -b @ reversion - gain @ slope, b @ drift - gain @ level
    w = b @ law.squares
    gain = (b @ law.volatility) ** 2 / ((2 + 4 * w) * dt)
    return -b @ reversion - gain @ law.slope, b @ drift - gain @ law.level + (jnp.log1p(2 * w) / 2 - w).sum() / dt


def _mean_law(law: Law, dt: float) -> tuple[Array, Array]:
    """The drift and the reversion of the expected factors, a year."""
    if isinstance(law, Diffusion):
        return law.drift, law.reversion
    return law.mean_intercept / dt, (jnp.eye(len(law.transition)) - law.transition) / dt


def _quadratic(law: Law, weights: Array, maturities: np.ndarray, dt: float) -> QuadraticBonds:
    if isinstance(law, Diffusion):
        return quadratic_loadings(law, weights, maturities)
    assert isinstance(law, LinearDynamics)
    return quadratic_recursion(law, weights, maturities, dt)
