"""Small factorisations as plain loops, for compiled code that cannot call LAPACK.

Each step writes one new row from the finished ones. XLA vectorises that, but no update of a whole matrix in place.
"""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxcascade.kernels.indexing import at, put


def cholesky(matrix: Array) -> tuple[Array]:
    """Reads the lower triangle. The last diagonal entry is NaN unless the matrix is positive definite."""
    return (_whitened(matrix.T).T,)


def cholesky_and_inverse(matrix: Array) -> tuple[Array, Array]:
    upper, inverse = jnp.split(_whitened(jnp.hstack([matrix.T, jnp.eye(len(matrix))])), 2, axis=1)
    return upper.T, inverse


def solve_lower(lower: Array, right: Array) -> tuple[Array]:
    def row(k: Array, done: Array) -> Array:
        weights = at(lower, k)
        return (at(right, k) - weights @ done) * (1 / at(weights, k))

    return (_by_rows(row, right),)


def invert_lower(lower: Array) -> tuple[Array]:
    return solve_lower(lower, jnp.eye(len(lower)))


def solve(matrix: Array, right: Array) -> tuple[Array]:
    return _crout(matrix, right)[:1]


def invert(matrix: Array) -> tuple[Array, Array]:
    """The inverse, and ln |det|."""
    inverse, pivots = _crout(matrix, jnp.eye(len(matrix)))
    return inverse, jnp.log(jnp.abs(pivots)).sum()


def _whitened(joined: Array) -> Array:
    """[L', L⁻¹X] from [LL', X], reading the upper triangle."""

    def row(k: Array, done: Array) -> Array:
        rest = at(joined, k) - at(done, k, axis=1) @ done
        return jnp.where(np.arange(len(rest)) >= k, rest * (1 / jnp.sqrt(at(rest, k))), 0.0)

    return _by_rows(row, joined)


def _crout(matrix: Array, right: Array) -> tuple[Array, Array]:
    """The solution and the pivots, by Crout's LU factorisation with partial pivoting. No row is moved."""
    n, columns, joined = len(matrix), matrix.T, jnp.hstack([matrix, right])

    def eliminate(k: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        lower, upper, unused, pivots = state  # the rows of `lower` are the columns of L
        column = (at(columns, k) - at(upper, k, axis=1) @ lower) * unused
        chosen = jnp.argmax(jnp.abs(column))
        pivot = at(column, chosen)
        row = (at(joined, chosen) - at(lower, chosen, axis=1) @ upper) * (1 / pivot)
        return put(lower, column, k), put(upper, row, k), put(unused, jnp.zeros(()), chosen), put(pivots, pivot, k)

    empty = (jnp.zeros_like(matrix), jnp.zeros_like(joined), jnp.ones(n), jnp.ones(n))
    _, upper, _, pivots = lax.fori_loop(0, n, eliminate, empty)

    def substitute(k: Array, done: Array) -> Array:
        row = at(upper, k)
        return row[n:] - row[:n] @ done

    return _by_rows(substitute, right, upwards=True), pivots


def _by_rows(row: Callable[[Array, Array], Array], like: Array, upwards: bool = False) -> Array:
    """Rows that are not yet written are zero."""

    def write(i: Array, done: Array) -> Array:
        k = len(like) - 1 - i if upwards else i
        return put(done, row(k, done), k)

    return lax.fori_loop(0, len(like), write, jnp.zeros_like(like))
