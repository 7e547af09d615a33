"""The two factorisations inside a filter step, with derivatives that need only matrix products.

JAX's own rules solve triangular systems again for every tangent, and LAPACK runs small solves one by
one. These rules invert the factor once. Being JVP rules, they serve both modes, to any order.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

Scalar = Float[Array, ""]


def symmetric(matrix: Float[Array, "n n"]) -> Float[Array, "n n"]:
    return (matrix + matrix.T) / 2


def solve_lower(lower: Float[Array, "n n"], right: Float[Array, "n k"]) -> Float[Array, "n k"]:
    return lax.linalg.triangular_solve(lower, right, left_side=True, lower=True)


@jax.custom_jvp
def cholesky(matrix: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """The lower factor of a symmetric matrix; NaN unless it is positive definite."""
    return lax.linalg.cholesky(matrix, symmetrize_input=False)


@cholesky.defjvp
def _cholesky_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    L = cholesky(primals[0])
    n = len(L)
    inverse = solve_lower(L, jnp.eye(n))
    lower_half = np.tri(n) - np.eye(n) / 2
    return L, L @ (inverse @ symmetric(tangents[0]) @ inverse.T * lower_half)


@jax.custom_jvp
def inverse_form(S: Float[Array, "m m"], X: Float[Array, "m k"]) -> tuple[Float[Array, "k k"], Scalar]:
    """X'S⁻¹X and ln det S, for a positive definite S."""
    L = cholesky(S)
    W = solve_lower(L, X)
    return W.T @ W, 2 * jnp.log(jnp.diag(L)).sum()


@inverse_form.defjvp
def _inverse_form_jvp(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    (S, X), (dS, dX) = primals, tangents
    L = cholesky(S)
    inverse = solve_lower(L, jnp.eye(len(L)))
    W = inverse @ X
    K = inverse.T @ W
    half = K.T @ (dX - dS @ K / 2)
    return (W.T @ W, 2 * jnp.log(jnp.diag(L)).sum()), (half + half.T, jnp.sum(inverse.T @ inverse * dS))
