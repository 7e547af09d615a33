"""A linear recursion through all dates, in a few dozen matrix products.

It is a linear solve whose transpose is the same recursion run backwards, so reverse mode keeps none of its steps.
"""

import functools

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxcascade.kernels.linalg import product
from jaxcascade.kernels.products import times

_DOUBLINGS = 3  # a block has 2³ dates
_FORGOTTEN = 1e-20  # the size of a power of the matrix that changes no digit


def recurse(A: Float[Array, "n n"], inputs: Float[Array, "n dates"], backward: bool) -> Float[Array, "n dates"]:
    """x_t = A x_(t−1) + input_t for each column t; or `backward`, x_t = A'x_(t+1) + input_t."""

    def residual(x: Array) -> Array:
        return x - times(A.T if backward else A, _shifted(x, 1, backward))

    solve, transposed = (functools.partial(_solve, lax.stop_gradient(A), way) for way in (backward, not backward))
    return lax.custom_linear_solve(residual, inputs, solve, transposed)


def _solve(A: Array, backward: bool, _: object, inputs: Array) -> Array:
    """All blocks run side by side: once from zero, to learn where each really starts, and once from there."""
    (n, dates), width = inputs.shape, 2**_DOUBLINGS
    A = A.T if backward else A
    blocks = jnp.pad(inputs, ((0, 0), (0, -dates % width))).reshape(n, -1, width).transpose(2, 0, 1)

    def run(starts: Array) -> tuple[Array, Array]:
        return lax.scan(lambda x, u: (A @ x + u,) * 2, starts, blocks, reverse=backward)

    def double(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        span, power, ends = state
        return 2 * span, product(power, power), ends + _shifted(power @ ends, span, backward)

    def matters(state: tuple[Array, Array, Array]) -> Array:
        return (state[0] < blocks.shape[2]) & ~(jnp.abs(state[1]).max() < _FORGOTTEN)

    across = lax.fori_loop(0, _DOUBLINGS, lambda _, power: product(power, power), A)
    ends = lax.while_loop(matters, double, (jnp.array(1), across, run(jnp.zeros_like(blocks[0]))[0]))[2]
    return run(_shifted(ends, 1, backward))[1].transpose(1, 2, 0).reshape(n, -1)[:, :dates]


def _shifted(x: Array, span: Array | int, backward: bool) -> Array:
    """Each column moves on by `span`, and zeros follow."""
    size = x.shape[1]
    room = jnp.pad(x, ((0, 0), (0, size) if backward else (size, 0)))
    return lax.dynamic_slice_in_dim(room, span if backward else size - span, size, 1, allow_negative_indices=False)
