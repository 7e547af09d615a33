"""A linear recursion through all dates: in a few dozen matrix products, or date by date in a loop of machine code.

It is a linear solve whose transpose is the same recursion run backwards, so reverse mode keeps none of its steps.
"""

import functools

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxcascade.kernels.batching import matrix_primitive
from jaxcascade.kernels.linalg import product
from jaxcascade.kernels.products import times

_DOUBLINGS = 3  # a block has 2³ dates
_FORGOTTEN = 1e-20  # the size of a power of the matrix that changes no digit


def recurse(A: Float[Array, "n n"], inputs: Float[Array, "dates n"], backward: bool) -> Float[Array, "dates n"]:
    """x_t = A x_(t−1) + input_t for each row t; or `backward`, x_t = A'x_(t+1) + input_t."""

    def residual(x: Array) -> Array:
        return x - times(_shifted(x, 1, backward, axis=0), A if backward else A.T)

    fixed = lax.stop_gradient(A)
    ways = (lambda _, u: _forwards(fixed.T, u)[0], lambda _, u: _backwards(fixed, u)[0])
    return lax.custom_linear_solve(residual, inputs, ways[backward], ways[not backward])


def _by_dates(M: Array, inputs: Array, backward: bool) -> tuple[Array]:
    """Each row is its input, plus the row before times M."""

    def step(x: Array, u: Array) -> tuple[Array, Array]:
        x = lax.optimization_barrier(jnp.sum(x[:, None] * M, axis=0)) + u
        return x, x

    return (lax.scan(step, jnp.zeros(len(M)), inputs, reverse=backward)[1],)


def _by_blocks(M: Array, inputs: Array, backward: bool) -> tuple[Array]:
    """The same with all blocks side by side: once from zero, to learn where each starts, and once from there."""
    (dates, n), width, A = inputs.shape, 2**_DOUBLINGS, M.T
    blocks = jnp.pad(inputs, ((0, -dates % width), (0, 0))).reshape(-1, width, n).transpose(1, 2, 0)

    def run(starts: Array) -> tuple[Array, Array]:
        return lax.scan(lambda x, u: (A @ x + u,) * 2, starts, blocks, reverse=backward)

    def double(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        span, power, ends = state
        return 2 * span, product(power, power), ends + _shifted(power @ ends, span, backward, axis=1)

    def matters(state: tuple[Array, Array, Array]) -> Array:
        return (state[0] < blocks.shape[2]) & ~(jnp.abs(state[1]).max() < _FORGOTTEN)

    across = lax.fori_loop(0, _DOUBLINGS, lambda _, power: product(power, power), A)
    ends = lax.while_loop(matters, double, (jnp.array(1), across, run(jnp.zeros_like(blocks[0]))[0]))[2]
    return (run(_shifted(ends, 1, backward, axis=1))[1].transpose(2, 0, 1).reshape(-1, n)[:dates],)


def _shifted(x: Array, span: Array | int, backward: bool, axis: int) -> Array:
    """Each entry moves on by `span`, and zeros follow."""
    size = x.shape[axis]
    room = jnp.pad(x, [((0, size) if backward else (size, 0)) if i == axis else (0, 0) for i in range(2)])
    return lax.dynamic_slice_in_dim(room, span if backward else size - span, size, axis, allow_negative_indices=False)


_forwards, _backwards = (
    matrix_primitive(name, *(functools.partial(way, backward=backward) for way in (_by_blocks, _by_dates)))
    for name, backward in [("recur_forwards", False), ("recur_backwards", True)]
)
