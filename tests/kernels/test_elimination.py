import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxcascade.kernels import elimination


def run(function, *matrices):
    return jax.jit(function)(*matrices)


@pytest.mark.parametrize("n", [1, 2, 7, 24])
def test_the_loops_equal_lapack(n):
    rng = np.random.default_rng(n)
    A, X = rng.normal(size=(n, n)), rng.normal(size=(n, 3))
    S = A @ A.T + np.eye(n)
    L, junk = np.linalg.cholesky(S), np.triu(rng.normal(size=(n, n)), 1)
    expected = [
        (run(elimination.cholesky, S + junk), [L]),
        (run(elimination.cholesky_and_inverse, S + junk), [L, np.linalg.inv(L)]),
        (run(elimination.solve_lower, L + junk, X), [np.linalg.solve(L, X)]),
        (run(elimination.invert_lower, L + junk), [np.linalg.inv(L)]),
        (run(elimination.solve, A, X), [np.linalg.solve(A, X)]),
        (run(elimination.invert, A), [np.linalg.inv(A), np.linalg.slogdet(A)[1]]),
    ]
    for ours, theirs in expected:
        for one, other in zip(ours, theirs, strict=True):
            assert_allclose(one, other, rtol=1e-11, atol=1e-12)


@pytest.mark.parametrize("corner", [0.0, 1e-20])
def test_a_tiny_leading_entry_is_not_taken_as_a_pivot(corner):
    A, x = np.array([[corner, 1.0, 2.0], [1.0, corner, 1.0], [3.0, 1.0, corner]]), np.array([[1.0], [-2.0], [0.5]])
    assert_allclose(run(elimination.solve, A, A @ x)[0], x, rtol=1e-14)


@pytest.mark.parametrize("diagonal", [(-1.0, 2.0, 3.0), (1.0, -2.0, 3.0), (1.0, 2.0, -3.0), (1.0, 0.0, 3.0)])
def test_a_matrix_that_is_not_positive_definite_has_no_finite_log_determinant(diagonal):
    assert np.isnan(run(elimination.cholesky, np.diag(diagonal))[0][-1, -1])


@pytest.mark.parametrize("entry", [0.0, np.nan])
def test_a_singular_or_broken_matrix_has_no_finite_inverse(entry):
    inverse, log_det = run(elimination.invert, np.diag([1.0, entry, 3.0]))
    assert not np.isfinite(log_det)
    assert not np.isfinite(inverse).all()
