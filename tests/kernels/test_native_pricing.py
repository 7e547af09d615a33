"""The native pricing recursions against the scans that define them."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

from jaxcascade import kernels as k
from jaxcascade._backend import library, recursions

MATURITIES = np.array([1e-12, 0.01, 0.25, 0.25, 1.0, 7.3, 30.0])


def loadings(n, stiffness, parts):
    speeds = 0.05 * stiffness ** (np.arange(n) / max(n - 1, 1))
    diffusion = k.Diffusion(0.01 * parts[0, 0], speeds[:, None] * (np.eye(n) + parts[1] / n / 4), 0.01 * parts[2])
    return k.bond_loadings(diffusion, parts[0, -1], MATURITIES), k.discretise(diffusion, 1 / 52)


def squared_gaussian(n, _, parts):
    transition, squares = 0.99 * np.eye(n) + 1e-3 * parts[1] / n, 1e-4 * parts[3]
    step = k.AffineDynamics(
        1e-4 * parts[0, 0], transition, 2e-3 * parts[2], 1 + parts[0, -1] / 9, parts[4], squares, (False,) * n
    )
    return k.squared_gaussian_recursion(step, parts[4, 0], MATURITIES, 1 / 12)


def to_second_order(recursion, n, stiffness, instructions):
    parts, direction = np.random.default_rng(n).normal(size=(2, 5, n, n))

    def total(parts):
        with recursions.instructions(instructions):
            found = jax.tree.leaves(recursion(n, stiffness, parts))
        weights = [np.random.default_rng(0).normal(size=x.shape) for x in found]
        return sum(jnp.sum(w * jnp.sin(x)) for w, x in zip(weights, found, strict=True)), found

    def along(direction):
        return jax.jvp(jax.grad(total, has_aux=True), (parts,), (direction,))

    program = jax.jit(jax.vmap(along)).lower(np.stack([direction, direction[::-1]]))
    assert ("jaxcascade_price" in program.as_text()) == bool(instructions)
    return jax.tree.leaves(program.compile()(np.stack([direction, direction[::-1]])))


@pytest.mark.parametrize(
    ("recursion", "n", "stiffness"),
    [(loadings, 1, 1.0), (loadings, 4, 1e9), (loadings, 9, 100.0), (squared_gaussian, 1, 0), (squared_gaussian, 9, 0)],
)
def test_results_gradients_and_hessians_equal_the_scans(recursion, n, stiffness):
    theirs = to_second_order(recursion, n, stiffness, None)
    for instructions in library.supported():
        for one, other in zip(to_second_order(recursion, n, stiffness, instructions), theirs, strict=True):
            assert np.isfinite(other).all()
            assert_allclose(one, other, rtol=1e-9, atol=1e-11 * np.abs(other).max())


def test_a_step_is_scipys_matrix_exponential():
    K = np.random.default_rng(0).normal(size=(5, 5))
    with recursions.instructions("baseline"):
        step = k.discretise(k.Diffusion(jnp.zeros(5), jnp.array(K), jnp.eye(5)), 0.7)
    assert_allclose(step.transition, expm(-0.7 * K), atol=1e-13)


@pytest.mark.parametrize("speed", [1e40, np.inf, np.nan])
def test_a_speed_beyond_reach_gives_no_price(speed):
    with recursions.instructions("baseline"):
        bonds = k.bond_loadings(k.Diffusion(jnp.ones(1), jnp.full((1, 1), speed), jnp.eye(1)), jnp.ones(1), MATURITIES)
    assert np.isnan(bonds.c).all()


def test_prices_are_nan_from_where_the_scans_are():
    one = jnp.ones((1, 1))
    step = k.AffineDynamics(one[0], one, 0 * one, one[0], 0 * one, -0.3 * one, (False,))
    with recursions.instructions("baseline"):
        ours = k.squared_gaussian_recursion(step, one[0], MATURITIES, 1 / 12)
    theirs = k.squared_gaussian_recursion(step, one[0], MATURITIES, 1 / 12)
    assert np.isnan(theirs.c).tolist() == [False] * 5 + [True] * 2
    assert_allclose(ours.c, theirs.c, rtol=1e-12)


@pytest.mark.parametrize("steps", [[2, 1], [0, 1], [1, 3], [1.5, 2]])
def test_steps_that_do_not_rise_within_the_span_are_refused(steps):
    given = [jnp.zeros(1)] * 7
    with recursions.instructions("baseline"), pytest.raises(jax.errors.JaxRuntimeError, match="whole numbers"):
        recursions.run(recursions.Recursion.SQUARED_GAUSSIAN, given, 2, jnp.array(steps))[0].block_until_ready()
