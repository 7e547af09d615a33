"""The mean and covariance of the model's rates, before pricing errors, when the factors are Gaussian."""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxcascade._backend.factorisations import cholesky, solve_upper
from jaxcascade.statespace.dynamics import Gaussian
from jaxcascade.statespace.system import StateSpace


def sigma_deviations(system: StateSpace, mean: Array, root: Array) -> tuple[Array, Array]:
    """Compute the rates' mean over the sigma points, and each point's deviation times the root of its weight.

    The points are the mean, and ± √(n+1) times each row of `root`. Padding and a known factor do not count in n, and
    have no weight.
    """
    count = (len(mean) if system.active is None else system.active) - system.has_known_factor
    halves = (jnp.arange(len(mean)) < count) / 2
    weights = jnp.concatenate([jnp.ones(1), halves, halves]) / (count + 1)
    points = system.measurement.around(mean, jnp.sqrt(count + 1.0) * root)
    expected = weights @ points
    return expected, (points - expected[None]) * jnp.sqrt(weights)[:, None]


def linearised_moments(system: StateSpace, belief: Gaussian) -> tuple[Array, Array]:
    """Compute the moments to first order, as the extended filter does."""
    rates, slope = system.measurement.linearise(belief.mean)
    return rates, slope @ belief.cov @ slope.T


def unscented_moments(system: StateSpace, belief: Gaussian) -> tuple[Array, Array]:
    """Compute the moments by the unscented transform."""
    mean, deviations = sigma_deviations(system, belief.mean, cholesky(belief.cov).T)
    return mean, deviations.T @ deviations


def unscented_slope(system: StateSpace, belief: Gaussian) -> Array:
    """Regress the rates on the factors, over the sigma points."""
    root = cholesky(belief.cov).T
    above, below = jnp.split(sigma_deviations(system, belief.mean, root)[1][1:], 2)
    return solve_upper(root, (above - below) / math.sqrt(2)).T


def second_order_moments(system: StateSpace, belief: Gaussian) -> tuple[Array, Array]:
    """Compute the moments to second order, which is exact for rates that are linear or quadratic in the factors."""
    mean, cov = linearised_moments(system, belief)
    if system.measurement.is_linear:
        return mean, cov
    curvature = jax.jacfwd(lambda state: system.measurement.linearise(state)[1])(belief.mean) @ belief.cov
    return mean + jnp.einsum("sii->s", curvature) / 2, cov + jnp.einsum("sij,tji->st", curvature, curvature) / 2
