"""The Rauch–Tung–Striebel smoother."""

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.linalg import cho_solve

from jaxcascade._backend.factorisations import cholesky
from jaxcascade.kernels.dynamics import Dynamics, Gaussian
from jaxcascade.kernels.linalg import symmetric
from jaxcascade.kernels.precision import require_float64
from jaxcascade.kernels.statespace import Filtered


@jax.jit
def smooth(dynamics: Dynamics, filtered: Filtered) -> Gaussian:
    """The belief about each date's factors, given all dates. It serves any of the filters."""
    require_float64(dynamics, filtered)

    def step(later: Gaussian, date: tuple[Gaussian, Gaussian]) -> tuple[Gaussian, Gaussian]:
        updated, predicted = date
        J = cho_solve((cholesky(predicted.cov), True), dynamics.transition @ updated.cov).T
        smoothed = Gaussian(
            updated.mean + J @ (later.mean - predicted.mean),
            symmetric(updated.cov + J @ (later.cov - predicted.cov) @ J.T),
        )
        return smoothed, smoothed

    last = jax.tree.map(lambda x: x[-1], filtered.updated)
    pairs = (
        jax.tree.map(lambda x: x[:-1], filtered.updated),
        jax.tree.map(lambda x: x[1:], filtered.predicted),
    )
    _, earlier = lax.scan(step, last, pairs, reverse=True)
    return jax.tree.map(lambda head, tail: jnp.concatenate([head, tail[None]]), earlier, last)
