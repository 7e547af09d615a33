"""The factors' laws under P and Q, and what follows from the pair: expected rates, prices of risk, the long yield."""

import dataclasses
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float

from jaxcascade._backend.factorisations import solve
from jaxcascade.numerics.flow import Flow, stepped_trajectory, trajectory
from jaxcascade.numerics.linalg import Scalar
from jaxcascade.pricing.bonds import AffineBonds, Bonds, QuadraticBonds
from jaxcascade.pricing.bounded_rates import FINE_EDGES, average_rates, excess_over, repriced, variance_within
from jaxcascade.pricing.diffusion import Diffusion, bond_loadings, discretise
from jaxcascade.pricing.discrete import gaussian_recursion, squared_gaussian_recursion
from jaxcascade.pricing.lower_bound import Floor, Shadow, shadow_in_cells
from jaxcascade.pricing.quadratic import quadratic_loadings, quadratic_recursion
from jaxcascade.pricing.square_root import square_root_loadings
from jaxcascade.statespace.calls import Calls, call_value
from jaxcascade.statespace.dynamics import AffineDynamics, Gaussian, LinearDynamics, stationary

Law = Diffusion | LinearDynamics | AffineDynamics

_NO_VARIANCE = 1e-13  # as a share of all the factors' variance
_STEPS = 0.01 * 1.15 ** np.arange(250)  # years, to 1e13
_FAR = 1000.0  # years
_TOLERANCE = 1e-8
_LEAST_VARIANCE = 1e-24


class Measures(eqx.Module):
    """The factors under P and under Q, and the short rate.

    Attributes:
        physical, neutral: The laws under P and Q: two of `Diffusion`, or in discrete time two steps of the panel.
        short_rate: A vector for r = constant + short_rate'x, or a matrix for r = constant + x' short_rate x.
        constant: The short rate's constant, in decimals per year.
        variances: For square-root diffusions, the level and the slope that `square_root_loadings` takes.
        floor: A lower bound on the short rate, if the model has one. The other fields then describe the shadow rate.
    """

    physical: Law
    neutral: Law
    short_rate: Float[ArrayLike, "..."]
    constant: ArrayLike = 0.0
    variances: tuple[Array, Array] | None = None
    floor: Floor | None = None

    @property
    def is_quadratic(self) -> bool:
        return jnp.ndim(self.short_rate) == 2

    def rate(self, state: Float[Array, " factors"]) -> Scalar:
        shadow = self.shadow_rate(state)
        return shadow if self.floor is None else jnp.maximum(shadow, self.floor.at(state))

    def shadow_rate(self, state: Float[Array, " factors"]) -> Scalar:
        weighted = jnp.asarray(self.short_rate) @ state
        return (state @ weighted if self.is_quadratic else weighted) + self.constant


def expected_discounting(measures: Measures, law: Any, maturities: np.ndarray, dt: float) -> Bonds:
    """Return the bonds whose log price is −E ∫r under `law`. In discrete time the integral is the sum of r·dt."""
    if measures.floor is None:
        return _expected_shadow(measures, law, maturities, dt)
    price, weights = (lambda years: _expected_shadow(measures, law, years, dt)), jnp.asarray(measures.short_rate)
    return shadow_in_cells(price, law, weights, maturities, dt, FINE_EDGES).above(measures.floor)


def expected_excess(measures: Measures, periods: np.ndarray, dt: float) -> tuple[Calls, AffineBonds]:
    """Return the short rate's expected excess over the floor under P, in instants or single steps.

    The second result holds "bonds" whose log prices are minus the expected shadow rates.
    """
    law: Any = measures.physical
    assert measures.floor is not None
    shadow = average_rates(lambda years: _expected_shadow(measures, law, years, dt), periods)
    variances = variance_within(law, jnp.asarray(measures.short_rate), periods, dt)
    return excess_over(measures.floor, shadow, variances, periods), shadow


def _expected_shadow(measures: Measures, law: Law, maturities: np.ndarray, dt: float) -> Any:
    weights = jnp.asarray(measures.short_rate)
    if measures.is_quadratic:
        # The mean is the first cumulant: the slope of ln E exp(−ε∫r) at ε = 0.
        bonds = jax.jvp(lambda scale: _quadratic(law, scale * weights, maturities, dt), (0.0,), (1.0,))[1]
    else:
        bonds = gaussian_bonds(law.without_shocks(), weights, maturities, dt)
    return dataclasses.replace(bonds, c=bonds.c + measures.constant * maturities)


def physical_bonds(measures: Measures, maturities: np.ndarray, dt: float) -> AffineBonds | QuadraticBonds:
    """Return the bonds whose price is E exp(−∫r) under P, with no floor: what investors indifferent to risk pay."""
    law, weights = measures.physical, jnp.asarray(measures.short_rate)
    bonds: AffineBonds | QuadraticBonds
    if measures.is_quadratic:
        bonds = _quadratic(law, weights, maturities, dt)
    elif isinstance(law, AffineDynamics):
        bonds = squared_gaussian_recursion(law, weights, maturities, dt)
    elif law.is_continuous and measures.variances:
        bonds = square_root_loadings(law, *measures.variances, weights, maturities)
    else:
        bonds = gaussian_bonds(law, weights, maturities, dt)
    return dataclasses.replace(bonds, c=bonds.c + measures.constant * maturities)


def bounded_physical_bonds(measures: Measures, cells: Shadow, dt: float) -> Bonds:
    """Return the same above the floor, by the model's formula for prices and on its own `cells`."""
    law: Any = measures.physical
    price: Any = lambda years: physical_bonds(measures, years, dt)  # noqa: E731
    assert measures.floor is not None
    return repriced(cells, price, law, jnp.asarray(measures.short_rate), dt).above(measures.floor)


def mean_maps(law: Law, horizons: Any, dt: float) -> Float[Array, "horizons factors factors+1"]:
    """Compute the matrices that map (x, 1) to the expected factors at each horizon, interpolating between steps."""
    drift, reversion = law.drift_and_reversion(dt)
    n = len(drift)
    M = jnp.pad(jnp.column_stack([-reversion, drift]), ((0, 1), (0, 0)))
    nothing, starts = jnp.zeros_like(M), jnp.eye(n + 1)
    if law.is_continuous:
        return jax.vmap(lambda z: trajectory(M, nothing, z, jnp.asarray(horizons))[0], out_axes=2)(starts)[:, :n]
    whole, part = np.divmod(horizons / dt, 1)
    before = jax.vmap(lambda z: stepped_trajectory(Flow(M * dt, nothing), z, whole)[0], out_axes=2)(starts)
    return (before + (part * dt)[:, None, None] * (M[None] @ before))[:, :n]


def long_run_rate(measures: Measures) -> Callable[[Array], Scalar]:
    """Return the short rate's unconditional mean under P; NaN if the factors do not revert.

    It is a function of today's factors, which matter only if a bound by date is among them.
    """
    belief = _far_ahead(measures, measures.physical)
    spread = jnp.sum(measures.short_rate * belief.cov) if measures.is_quadratic else 0.0
    mean = jnp.where(jnp.isfinite(belief.cov).all(), measures.shadow_rate(belief.mean) + spread, jnp.nan)
    return lambda state: _above_floor(measures, mean, belief, state)


def bounded_long_yield(measures: Measures, shadow: Scalar, state: Float[Array, " factors"]) -> Scalar:
    """Take the `long_yield` of the shadow rate above the floor, if there is one.

    Where Q does not revert, convexity takes the shadow forward rate down faster than its spread grows. The limit is
    then the floor itself.
    """
    if measures.floor is None:
        return shadow
    belief = _far_ahead(measures, measures.neutral)
    has_no_limit = jnp.isnan(shadow) & ~jnp.isfinite(belief.cov).all()
    return jnp.where(has_no_limit, measures.floor.at(state), _above_floor(measures, shadow, belief, state))


def _above_floor(measures: Measures, shadow: Scalar, belief: Gaussian, state: Array) -> Scalar:
    if measures.floor is None:
        return shadow
    weights, floor = jnp.asarray(measures.short_rate), measures.floor.at(state)
    return floor + call_value(shadow - floor, jnp.sqrt(weights @ belief.cov @ weights + _LEAST_VARIANCE))


def _far_ahead(measures: Measures, law: Law) -> Gaussian:
    law = _reverting(measures, law)
    return stationary(discretise(law, 1.0) if law.is_continuous else law)


def _reverting(measures: Measures, law: Law) -> Law:
    """Make a bound by date revert to zero. The shadow rate does not depend on it, and the law can then have a limit."""
    if measures.floor is None:
        return law
    pull = jnp.diag(measures.floor.loadings)
    if law.is_continuous:
        return dataclasses.replace(law, reversion=law.reversion + pull)
    return dataclasses.replace(law, transition=law.transition - pull)


def max_sharpe(measures: Measures, state: Float[Array, " factors"], dt: float, real: ArrayLike = True) -> Scalar:
    """Compute the maximal annual Sharpe ratio, √(g'Σ⁻¹g), for the gap g between the drifts under P and Q.

    It is infinite where a factor with no variance has a premium. Only the `real` factors count, and not padding.
    """
    physical, neutral = measures.physical, measures.neutral
    if physical.is_continuous:
        assert neutral.is_continuous
        cov = physical.cov
        if measures.variances:
            (level, slope), S = measures.variances, physical.volatility
            state = jnp.where((level + slope @ state < 0) @ (slope != 0), 0.0, state)
            cov = (S * (level + slope @ state)[None]) @ S.T
        gap = physical.drift - neutral.drift - (physical.reversion - neutral.reversion) @ state
    else:
        assert not neutral.is_continuous
        known = Gaussian(state, jnp.zeros((len(state), len(state))))
        step = physical.predict(known)
        gap, cov = (step.mean - neutral.predict(known).mean) / dt, step.cov / dt
    gap, floor = gap * real, _NO_VARIANCE * jnp.trace(cov) + 1e-30
    weights = solve(cov + floor * jnp.eye(len(state)), gap)
    square = gap @ weights
    length = jnp.where(square == 0, 0.0, jnp.sqrt(jnp.where(square == 0, 1.0, square)))
    return jnp.where((floor * weights @ weights > square / 2) & (square > 1), jnp.inf, length)


def long_yield(measures: Measures, dt: float) -> Scalar:
    """Compute the limit of the yield as the maturity grows, with no floor; NaN if there is no finite limit."""
    law, weights = _reverting(measures, measures.neutral), jnp.asarray(measures.short_rate)
    if measures.is_quadratic:
        far = _quadratic(law, weights, _FAR * np.arange(1, 4), dt)
        before, after = jnp.diff(far.c) / _FAR
        return jnp.where(jnp.abs(after - before) < _TOLERANCE, after + measures.constant, jnp.nan)

    def derivative(b: Array) -> Array:
        return weights + law.riccati(b, dt, measures.variances)[0]

    def advance(b: Array, step: Array) -> tuple[Array, None]:
        """Take an implicit Euler step of the loadings. As the steps lengthen, they become Newton's method."""
        return b + solve(jnp.eye(len(b)) / step - jax.jacfwd(derivative)(b), derivative(b)), None

    near = lax.stop_gradient(lax.scan(advance, jnp.zeros_like(weights), jnp.asarray(_STEPS))[0])
    jacobian = lax.stop_gradient(jax.jacfwd(derivative)(near))
    b = near - solve(jacobian, derivative(near))  # which carries the implicit derivative
    roots = jnp.linalg.eigvals(jacobian)
    is_stable = roots.real < 0 if law.is_continuous else jnp.abs(1 + roots * dt) < 1
    is_limit = is_stable.all() & (jnp.abs(b - near).max() <= _TOLERANCE * jnp.abs(b).max())
    return jnp.where(is_limit, measures.constant + law.riccati(b, dt, measures.variances)[1], jnp.nan)


def gaussian_bonds(law: Law, weights: Array, maturities: np.ndarray, dt: float) -> AffineBonds:
    """Price bonds for r = weights'x under a Gaussian law, in continuous or discrete time."""
    if law.is_continuous:
        return bond_loadings(law, weights, jnp.asarray(maturities))
    assert isinstance(law, LinearDynamics)
    return gaussian_recursion(law, weights, maturities, dt)


def _quadratic(law: Law, weights: Array, maturities: np.ndarray, dt: float) -> QuadraticBonds:
    if law.is_continuous:
        return quadratic_loadings(law, weights, maturities)
    assert isinstance(law, LinearDynamics)
    return quadratic_recursion(law, weights, maturities, dt)
