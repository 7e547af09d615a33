"""Small helpers of linear algebra."""

import functools
import math

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcascade._backend.factorisations import cholesky, invert_lower

Scalar = Float[Array, ""]

LOG_2PI = math.log(2 * math.pi)

_FUSED_PRODUCT = 4500  # multiplications; larger products are quicker as a library call


def product(*matrices: Array) -> Array:
    """The matrix product, from the left. A small one is a sum that XLA fuses with its neighbours."""

    def of_two(a: Array, b: Array) -> Array:
        return jnp.sum(a[:, :, None] * b[None], axis=1) if a.size * b.shape[1] <= _FUSED_PRODUCT else a @ b

    return functools.reduce(of_two, matrices)


def symmetric(matrix: Float[Array, "n n"]) -> Float[Array, "n n"]:
    return (matrix + matrix.T) / 2


def whitener(cov: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """Invert the lower Cholesky factor."""
    return invert_lower(cholesky(cov))
