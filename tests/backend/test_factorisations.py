import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxcascade._backend.factorisations import cholesky, invert, invert_lower, solve, solve_lower

pytestmark = pytest.mark.usefixtures("x64")


def ours(S, X):
    inverse, log_det = invert(S)
    solved = solve(S + jnp.triu(S), X) + solve_lower(jnp.tril(S), X) + invert_lower(jnp.tril(S)).T @ X
    solved += cholesky(S) @ X + invert_lower(cholesky(S)) @ X
    return jnp.sin(X.T @ inverse @ X).sum() + log_det + jnp.cos(cholesky(S)).sum() + jnp.sin(solved).sum()


def plain(S, X):
    form, log_det = X.T @ jnp.linalg.solve(S, X), jnp.linalg.slogdet(S)[1]
    solved = jnp.linalg.solve(S + jnp.triu(S), X) + jnp.linalg.solve(jnp.tril(S), X)
    solved += jnp.linalg.inv(jnp.tril(S)).T @ X
    solved += jnp.linalg.cholesky(S) @ X + jnp.linalg.solve(jnp.linalg.cholesky(S), X)
    return jnp.sin(form).sum() + log_det + jnp.cos(jnp.linalg.cholesky(S)).sum() + jnp.sin(solved).sum()


@pytest.mark.parametrize("transform", [lambda f: f, jax.grad, jax.hessian], ids=["value", "gradient", "hessian"])
def test_hand_written_rules_equal_automatic_differentiation(transform):
    point = jnp.array(np.random.default_rng(0).normal(size=(3, 6)))

    def result(function):
        return jax.jit(transform(lambda x: function(x[:, :4] @ x[:, :4].T + jnp.eye(3), x[:, 4:])))(point)

    assert_allclose(result(ours), result(plain), rtol=1e-10, atol=1e-12)
