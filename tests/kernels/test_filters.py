import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxcascade import kernels as k
from tests.kernels.systems import dense_posterior, random_rates, random_system

METHODS = ["kalman", "extended", "unscented"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("n", "m"), [(3, 2), (2, 11)], ids=["few series", "collapsed"])
@pytest.mark.parametrize("missing", [0, 0.3])
def test_filter_and_smoother_equal_the_dense_joint_gaussian(method, n, m, missing):
    system, rates = random_system(0, n, m), random_rates(1, 8, m, missing)
    filtered = k.run_filter(system, rates, method)
    for t in range(len(rates)):
        density, means, covs = dense_posterior(system, rates, t + 1)
        assert_allclose(filtered.terms[: t + 1].sum(), density, rtol=1e-10)
        assert_allclose(filtered.updated.mean[t], means[t], atol=1e-12)
        assert_allclose(filtered.updated.cov[t], covs[t], atol=1e-15)
    smoothed = k.smooth(system.dynamics, filtered)
    assert_allclose(smoothed.mean, means, atol=1e-12)
    assert_allclose(smoothed.cov, covs, atol=1e-15)


def test_a_date_with_no_cell_is_a_pure_prediction():
    filtered = k.run_filter(random_system(0, 3, 2), random_rates(1, 8, 2, 0.3), "unscented")
    assert filtered.terms[2] == 0
    assert_allclose(filtered.updated.mean[2], filtered.predicted.mean[2], rtol=1e-15)
    assert_allclose(filtered.updated.cov[2], filtered.predicted.cov[2], rtol=1e-14)


@pytest.mark.parametrize("method", METHODS)
def test_gradients_with_missing_cells_are_finite_and_equal_differences(method):
    kinds = None if method == "kalman" else ["simple", "zero", "zero-annual", "par"]
    system, rates = random_system(2, 2, 4, kinds), random_rates(3, 8, 4, 0.3)

    def total(scale, rates):
        parts = lambda s: (s.dynamics.transition, s.dynamics.shock_cov, s.measurement.bonds.b)  # noqa: E731
        moved = eqx.tree_at(parts, system, tuple(scale[i] * part for i, part in enumerate(parts(system))))
        return k.run_filter(moved, rates, method).terms.sum()

    by_scale, by_rate = jax.jit(jax.grad(total, argnums=(0, 1)))(jnp.ones(3), rates)
    differences = [(total(1 + h, rates) - total(1 - h, rates)) / 2e-6 for h in 1e-6 * jnp.eye(3)]
    assert_allclose(by_scale, differences, rtol=1e-6)
    assert np.isfinite(by_rate).all()
    assert (by_rate[jnp.isnan(rates)] == 0).all()


def test_filters_can_be_vmapped_over_panels():
    system, panels = random_system(0, 3, 2), jnp.stack([random_rates(seed, 8, 2, 0.3) for seed in range(3)])
    batched = jax.vmap(lambda rates: k.run_filter(system, rates).terms)(panels)
    assert_allclose(batched, [k.run_filter(system, rates).terms for rates in panels], rtol=1e-12)


def test_linear_methods_refuse_a_nonlinear_system():
    system, rates = random_system(0, 2, 2, ["par", "par"]), random_rates(1, 8, 2)
    with pytest.raises(ValueError, match="linear"):
        k.run_filter(system, rates, "kalman")
    with pytest.raises(ValueError, match="linear"):
        k.steady_loglik(system, rates)


def test_single_precision_is_refused():
    system, rates = random_system(0, 3, 2), random_rates(1, 8, 2)
    with pytest.raises(TypeError, match="need float64"):
        k.run_filter(system, rates.astype("float32"))
    with jax.enable_x64(False), pytest.raises(TypeError, match="need float64"):
        k.make_quotes(["zero"], [1.0])
