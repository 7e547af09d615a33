import jax
import jax.numpy as jnp
import numpy as np
from numpy.testing import assert_allclose
from scipy.integrate import quad_vec, solve_ivp
from scipy.linalg import expm

import jaxcascade as jc
from jaxcascade import kernels as k
from tests.simulated import TRUTH


def test_loadings_with_general_affine_prices_of_risk_solve_the_riccati_equations():
    random, n = np.random.default_rng(0), 4
    level, slope = random.normal(0, 0.3, n), random.normal(0, 8, (n, n))
    physical = jc.Cascade(n).physical(TRUTH)
    maturities = np.array([0, 1e-4, 1 / 12, 1 / np.pi, 1, 7.3, 20])
    neutral = k.risk_neutral(physical, jnp.array(level), jnp.array(slope))
    bonds = k.bond_loadings(neutral, jnp.eye(n)[-1], jnp.array(maturities))

    sigma = TRUTH["sigma"]
    K, drift = np.array(physical.reversion) + sigma * slope, np.array(physical.drift) - sigma * level

    def slopes(_, y):
        b = y[:n]
        return [*(np.eye(n)[-1] - K.T @ b), b @ drift - sigma**2 * b @ b / 2]

    exact = solve_ivp(slopes, (0, 20), np.zeros(n + 1), "DOP853", maturities, rtol=1e-13, atol=1e-15).y
    assert_allclose(bonds.b, exact[:n].T, rtol=1e-10, atol=1e-12)
    assert_allclose(bonds.c, exact[n], rtol=1e-10, atol=1e-12)


def test_a_random_walk_has_mertons_prices_and_their_derivative_by_maturity():
    walk = k.Diffusion(jnp.array([0.002]), jnp.zeros((1, 1)), jnp.array([[0.01]]))
    tau = jnp.array([0.3, 4.0, 30.0])
    bonds, forward = jax.jvp(lambda tau: k.bond_loadings(walk, jnp.ones(1), tau), (tau,), (jnp.ones(3),))
    assert_allclose(bonds.b[:, 0], tau, rtol=1e-14)
    assert_allclose(bonds.c, 0.001 * tau**2 - 1e-4 * tau**3 / 6, rtol=1e-13)
    assert_allclose(forward.c, 0.002 * tau - 1e-4 * tau**2 / 2, rtol=1e-12)


def test_the_exact_transition_equals_its_integrals():
    random, dt = np.random.default_rng(1), 0.25
    drift, K, S = random.normal(size=3), random.normal(0, 5, (3, 3)), random.normal(size=(3, 2))
    step = k.discretise(k.Diffusion(*map(jnp.array, (drift, K, S))), jnp.array(dt))
    assert_allclose(step.transition, expm(-K * dt), rtol=1e-12)
    assert_allclose(step.intercept, quad_vec(lambda s: expm(-K * s) @ drift, 0, dt)[0], rtol=1e-11)
    assert_allclose(step.shock_cov, quad_vec(lambda s: expm(-K * s) @ S @ S.T @ expm(-K.T * s), 0, dt)[0], rtol=1e-11)


def test_a_system_too_stiff_to_solve_gives_nan_and_no_wrong_number():
    stiff = k.Diffusion(jnp.zeros(1), jnp.array([[1e40]]), jnp.array([[0.01]]))
    assert np.isnan(k.bond_loadings(stiff, jnp.ones(1), jnp.array([0.3, 4.0, 30.0])).b).all()
