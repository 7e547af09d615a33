"""Linear algebra at the sizes of a filter step, where the cost of a call exceeds that of its arithmetic.

JAX's own derivative rules solve triangular systems again for every tangent, and LAPACK runs small solves
one by one. These rules invert the factor once. Being JVP rules, they serve both modes, to any order.
"""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.ad_checkpoint import checkpoint_name
from jaxtyping import Array, ArrayLike, Float

from jaxcascade.kernels import elimination
from jaxcascade.kernels.batching import matrix_primitive

Scalar = Float[Array, ""]

LOG_2PI = math.log(2 * math.pi)

# Marks the results that reverse mode does better to keep than to compute again.
DEAR = "jaxcascade.dear"

_FUSED_PRODUCT = 4500  # multiplications; larger products are quicker as a library call


def product(*matrices: Array) -> Array:
    """The matrix product, from the left. A small one is a sum that XLA fuses with its neighbours."""

    def of_two(a: Array, b: Array) -> Array:
        return jnp.sum(a[:, :, None] * b[None], axis=1) if a.size * b.shape[1] <= _FUSED_PRODUCT else a @ b

    return functools.reduce(of_two, matrices)


def symmetric(matrix: Float[Array, "n n"]) -> Float[Array, "n n"]:
    return (matrix + matrix.T) / 2


@jax.custom_jvp
def exp(x: Array) -> Array:
    """The exponential, with its result marked as dear."""
    return jnp.exp(x)


@exp.defjvp
def _exp_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    result = checkpoint_name(exp(primals[0]), DEAR)
    return result, result * tangents[0]


def cholesky(matrix: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """The lower factor of a symmetric matrix; NaN unless it is positive definite."""
    return _cholesky(matrix)[0]


def cholesky_and_inverse(matrix: Float[Array, "n n"]) -> tuple[Float[Array, "n n"], Float[Array, "n n"]]:
    """The lower factor and its inverse, which in a fused loop cost little more than the factor alone."""
    lower, inverse = _cholesky_and_inverse(matrix)
    return lower, inverse


def solve_lower(lower: Float[Array, "n n"], right: Float[Array, "n k"]) -> Float[Array, "n k"]:
    return _solve_lower(lower, right)[0]


def invert_lower(lower: Float[Array, "n n"]) -> Float[Array, "n n"]:
    return _invert_lower(lower)[0]


def solve(matrix: Float[Array, "n n"], right: Float[Array, "n *k"]) -> Float[Array, "n *k"]:
    return _solve(matrix, right.reshape(len(right), -1))[0].reshape(right.shape)


def invert(matrix: Float[ArrayLike, "n n"]) -> tuple[Float[Array, "n n"], Scalar]:
    """The inverse of any square matrix, and ln |det|."""
    inverse, log_det = _invert(matrix)
    return inverse, log_det


@jax.custom_jvp
def inverse_form(S: Float[Array, "m m"], X: Float[Array, "m k"]) -> tuple[Float[Array, "k k"], Scalar]:
    """X'S⁻¹X and ln det S, for a positive definite S."""
    L = cholesky(S)
    W = solve_lower(L, X)
    return product(W.T, W), 2 * jnp.log(jnp.diag(L)).sum()


@inverse_form.defjvp
def _inverse_form_jvp(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    (S, X), (dS, dX) = primals, tangents
    L, inverse = cholesky_and_inverse(S)
    W = product(inverse, X)
    K, precision = checkpoint_name((product(inverse.T, W), product(inverse.T, inverse)), DEAR)
    half = product(K.T, dX - product(dS, K) / 2)
    return (product(W.T, W), 2 * jnp.log(jnp.diag(L)).sum()), (half + half.T, jnp.sum(precision * dS))


def _cholesky_jvp(matrix: Array, change: Array) -> tuple[list[Array], list[Array]]:
    results, changes = _cholesky_and_inverse_jvp(matrix, change)
    return results[:1], changes[:1]


def _cholesky_and_inverse_jvp(matrix: Array, change: Array) -> tuple[list[Array], list[Array]]:
    L, inverse = checkpoint_name(cholesky_and_inverse(matrix), DEAR)
    relative = product(inverse, symmetric(change), inverse.T) * (np.tri(len(L)) - np.eye(len(L)) / 2)
    return [L, inverse], [product(L, relative), -product(relative, inverse)]


def _solve_lower_jvp(L: Array, X: Array, dL: Array, dX: Array) -> tuple[list[Array], list[Array]]:
    W = solve_lower(L, X)
    return [W], [product(invert_lower(L), dX - product(jnp.tril(dL), W))]


def _lower_inverse(L: Array) -> tuple[Array]:
    """Of the four ways to ask LAPACK, this is the quickest."""
    return (lax.linalg.triangular_solve(L, jnp.eye(len(L)), left_side=False, lower=True, transpose_a=True).T,)


def _invert_lower_jvp(L: Array, dL: Array) -> tuple[list[Array], list[Array]]:
    inverse = invert_lower(L)
    return [inverse], [-product(inverse, jnp.tril(dL), inverse)]


def _solve_jvp(A: Array, X: Array, dA: Array, dX: Array) -> tuple[list[Array], list[Array]]:
    W = solve(A, X)
    return [W], [product(invert(A)[0], dX - product(dA, W))]


def _inverse_by_lu(matrix: Array) -> tuple[Array, Array]:
    lu = jax.scipy.linalg.lu_factor(matrix)
    return jax.scipy.linalg.lu_solve(lu, jnp.eye(len(matrix))), jnp.log(jnp.abs(jnp.diag(lu[0]))).sum()


def _invert_jvp(matrix: Array, change: Array) -> tuple[list[Array], list[Array]]:
    inverse, log_det = invert(matrix)
    return [inverse, log_det], [-product(inverse, change, inverse), jnp.sum(inverse.T * change)]


def _lower_factor(matrix: Array) -> tuple[Array]:
    return (lax.linalg.cholesky(matrix, symmetrize_input=False),)


def _lower_factor_and_inverse(matrix: Array) -> tuple[Array, Array]:
    (L,) = _lower_factor(matrix)
    return L, *_lower_inverse(L)


def _lower_solution(L: Array, X: Array) -> tuple[Array]:
    return (lax.linalg.triangular_solve(L, X, left_side=True, lower=True),)


_cholesky = matrix_primitive("cholesky", _lower_factor, elimination.cholesky, _cholesky_jvp)
_cholesky_and_inverse = matrix_primitive(
    "cholesky_and_inverse", _lower_factor_and_inverse, elimination.cholesky_and_inverse, _cholesky_and_inverse_jvp
)
_solve_lower = matrix_primitive("solve_lower", _lower_solution, elimination.solve_lower, _solve_lower_jvp)
_invert_lower = matrix_primitive("invert_lower", _lower_inverse, elimination.invert_lower, _invert_lower_jvp)
_solve = matrix_primitive("solve", lambda A, X: (jnp.linalg.solve(A, X),), elimination.solve, _solve_jvp)
_invert = matrix_primitive("invert", _inverse_by_lu, elimination.invert, _invert_jvp)
