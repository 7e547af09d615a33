"""The mean and covariance of the model's rates, before pricing errors, when the factors are Gaussian."""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxcascade._backend.factorisations import cholesky
from jaxcascade.kernels.dynamics import Gaussian
from jaxcascade.kernels.statespace import StateSpace


def sigma_weights(system: StateSpace) -> tuple[Array, Array]:
    """The points' weights and their reach. They are the mean, and ± √(n+1) times each column of the Cholesky factor.

    Padding does not count in n, and its points have no weight.
    """
    n = len(system.start.mean)
    count = n if system.active is None else system.active
    halves = (jnp.arange(n) < count) / 2
    return jnp.concatenate([jnp.ones(1), halves, halves]) / (count + 1), jnp.sqrt(count + 1.0)


def linearised_moments(system: StateSpace, belief: Gaussian) -> tuple[Array, Array]:
    """As the extended filter takes them."""
    rates, slope = system.measurement.linearise(belief.mean)
    return rates, slope @ belief.cov @ slope.T


def unscented_moments(system: StateSpace, belief: Gaussian) -> tuple[Array, Array]:
    """As the unscented filter takes them."""
    weights, reach = sigma_weights(system)
    points = system.measurement.around(belief.mean, reach * cholesky(belief.cov).T)
    mean = weights @ points
    deviations = points - mean[None]
    return mean, (deviations * weights[:, None]).T @ deviations


def second_order_moments(system: StateSpace, belief: Gaussian) -> tuple[Array, Array]:
    """Exact for rates that are linear or quadratic in the factors."""
    mean, cov = linearised_moments(system, belief)
    if system.measurement.is_linear:
        return mean, cov
    bends = jax.jacfwd(lambda state: system.measurement.linearise(state)[1])(belief.mean) @ belief.cov
    return mean + jnp.einsum("sii->s", bends) / 2, cov + jnp.einsum("sij,tji->st", bends, bends) / 2
