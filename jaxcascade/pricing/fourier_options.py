"""Options on a portfolio of zero-coupon bonds under a cascade of variances, by a Fourier integral.

The rule of exercise is that of `exercise.py`, at the expected covariance. Each payment is then worth its present value
times the chance of exercise under its own forward measure, which Gil-Pelaez's formula gives.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcascade.numerics.linalg import Scalar
from jaxcascade.pricing.exercise import best_boundary
from jaxcascade.pricing.variance_cascade import Exposure, Grid, VarianceCascade, log_transform

GRID = Grid.of(32)

_POINTS = np.arange(256) + 0.5
_REACH = 24.0  # standard deviations, beyond which the midpoint rule takes the distribution to have no mass
# Variances near zero make the transform decay slowly. This taper blurs the boundary a little, where a cut would ring.
_TAPER = np.exp(-36 * (_POINTS / len(_POINTS)) ** 12)


def transform_option(
    values: Float[Array, " bonds"],
    variances: Float[Array, " variances"],
    law: VarianceCascade,
    volatilities: Float[Array, "steps 3 bonds shocks"],
    expiry: Scalar,
) -> tuple[Scalar, Float[Array, " bonds"], Float[Array, " variances"]]:
    """Price the right to some payments. Also return its derivatives in their log prices, and in the variances.

    Args:
        values: The present value of each payment, signed. The first is at expiry, and the signs change once.
        volatilities: Each bond's return for a unit of each shock, at the stages of `GRID`.
    """
    decays = law.decays(expiry * (1 - GRID.stages.ravel()))
    expected = (law.mean + decays @ (variances - law.mean)) @ law.groups.T * (expiry * GRID.weights.reshape(-1, 1))
    relative = (volatilities - volatilities[:, :, :1]).reshape(len(expected), len(values), -1)
    cov = jnp.einsum("sij,sj,skj->ik", relative, expected, relative)
    rule = best_boundary(values, cov)

    def by_variance(of_shocks: Array, weights: Array) -> Array:
        return jnp.einsum("abij,jk->abki", jnp.broadcast_to(of_shocks, volatilities.shape), weights)

    moves = jnp.einsum("abij,i->abj", volatilities, rule.weights)[:, :, None]
    convexity = jnp.einsum("abij,i->abj", volatilities**2, rule.weights)[:, :, None] / 2
    exposure = Exposure(
        drift=by_variance(moves * volatilities - convexity, law.groups),
        variance=by_variance(moves**2, law.groups),
        covariance=by_variance(moves, law.correlations),
        tilt=by_variance(volatilities, law.correlations),
    )
    frequencies = 2 * np.pi / (_REACH + jnp.abs(rule.distance)) * _POINTS
    z = jnp.tile(1j * frequencies, (len(values), 1))
    c, d = log_transform(law, exposure, jnp.outer(expiry * GRID.lengths, jnp.ones(len(values))), z)
    threshold = rule.distance - rule.weights @ jnp.diag(cov) / 2

    def price(moved: Array, variances: Array) -> Array:
        waves = jnp.exp(c + jnp.tensordot(variances, d, 1) + z * (rule.weights @ moved - threshold)).imag
        return values * jnp.exp(moved) @ (0.5 + waves @ (_TAPER / _POINTS) / np.pi)

    found, slopes = jax.value_and_grad(price, (0, 1))(jnp.zeros_like(values), variances)
    return found, *slopes
