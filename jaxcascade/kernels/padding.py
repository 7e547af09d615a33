"""Systems padded to a common number of factors and of dates, so that one program serves them all."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Int

from jaxcascade._backend.batching import most
from jaxcascade.kernels.dynamics import Gaussian, LinearDynamics
from jaxcascade.kernels.statespace import StateSpace

_SPREAD = 1e-3  # of a padded factor: any positive number keeps the covariances definite
_BLOCK = 16  # dates. A condition on each date would double the cost of a gradient.


def confine(system: StateSpace, active: Int[Array, ""]) -> StateSpace:
    """Cut the factors from `active` on loose, as white noise. No price and no earlier factor may depend on them."""
    size, dynamics = len(system.start.mean), system.dynamics
    real = jnp.arange(size) < active

    def vector(x: Array, padding: float = 0.0) -> Array:
        return jnp.where(real, x, padding)

    def matrix(x: Array, diagonal: float = 0.0) -> Array:
        return jnp.where(real[:, None] & real[None], x, diagonal * np.eye(size))

    if isinstance(dynamics, LinearDynamics):
        dynamics = dataclasses.replace(dynamics, shock_cov=matrix(dynamics.shock_cov, _SPREAD**2))
    else:
        dynamics = dataclasses.replace(
            dynamics,
            volatility=matrix(dynamics.volatility, _SPREAD),
            level=vector(dynamics.level, 1.0),
            slope=matrix(dynamics.slope),
            squares=matrix(dynamics.squares),
        )
    dynamics = dataclasses.replace(
        dynamics, intercept=vector(dynamics.intercept), transition=matrix(dynamics.transition)
    )
    start = Gaussian(vector(system.start.mean), matrix(system.start.cov))
    return dataclasses.replace(system, start=start, dynamics=dynamics, active=active)


def scan_to(stop: Int[ArrayLike, ""], step: Callable[[Any, Any], tuple[Any, Any]], carry: Any, rows: Any) -> Any:
    """What `lax.scan` stacks, with zeros for the blocks of rows past `stop`. Reverse mode skips those too."""
    length, needed = len(jax.tree.leaves(rows)[0]), most(jnp.asarray(stop))
    blocks = -(-length // _BLOCK)
    index = np.minimum(np.arange(blocks * _BLOCK), length - 1).reshape(blocks, _BLOCK)

    def run(carry: Any, block: Any) -> Any:
        return lax.scan(step, carry, block)

    def skip(carry: Any, block: Any) -> Any:
        return carry, jax.tree.map(jnp.zeros_like, jax.eval_shape(run, carry, block)[1])

    def run_if_needed(carry: Any, block: Any) -> Any:
        return lax.cond(block[0] < needed, run, skip, carry, block[1])

    _, stacked = lax.scan(run_if_needed, carry, (index[:, 0], jax.tree.map(lambda x: x[index], rows)))
    return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:length], stacked)
