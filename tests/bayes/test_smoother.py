import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.linalg import block_diag

from jaxcascade import kernels
from jaxcascade.bayes.smoother import sample_backwards


@pytest.mark.parametrize("variances", [(0.01, 0.04), (0.0, 0.04)], ids=["noisy", "one series exact"])
def test_paths_have_the_dense_gaussians_mean_and_covariance(variances, x64):
    """A path is affine in its normals, so its law can be read off exactly."""
    F, c, Q = np.array([[0.9, 0], [0.3, 0.6]]), np.array([0.003, 0.001]), 1e-5 * np.array([[2, 0.5], [0.5, 1]])
    mean, cov, b, years = np.array([0.03, 0.02]), 1e-4 * np.eye(2), np.array([[0.2, 0.9], [2.0, 1.0]]), [1.0, 5.0]
    rates = np.array([[2.5, 1.7], [np.nan, 1.9], [np.nan, np.nan], [3.1, 1.6], [2.9, 2.0]])
    measurement = kernels.Measurement(
        kernels.AffineBonds(jnp.array(b), jnp.zeros(2)), kernels.make_quotes(["zero"] * 2, years), jnp.array(variances)
    )
    dynamics = kernels.LinearDynamics(*map(jnp.array, (c, F, Q)))
    system = kernels.StateSpace(kernels.Gaussian(jnp.array(mean), jnp.array(cov)), dynamics, measurement)
    filtered, dates = kernels.run_filter(system, jnp.array(rates), "kalman"), len(rates)

    def law(links):
        found = paths(links, np.eye(2 * dates + 1, 2 * dates, -1).reshape(-1, dates, 2)).reshape(-1, 2 * dates)
        return np.asarray(found[0]), np.asarray((found[1:] - found[:1]).T @ (found[1:] - found[:1]))

    paths = jax.jit(jax.vmap(lambda *x: sample_backwards(dynamics.transition, filtered, *x), (None, 0)))
    of_shocks = np.linalg.inv(np.eye(2 * dates + 2) - np.kron(np.eye(dates + 1, k=-1), F))[2:]
    centre, joint = of_shocks @ np.append(mean, [c] * dates), of_shocks @ block_diag(cov, *[Q] * dates) @ of_shocks.T
    seen = ~np.isnan(rates.ravel())
    H = np.kron(np.eye(dates), 100 * b / np.array(years)[:, None])[seen]
    gain = joint @ H.T @ np.linalg.inv(H @ joint @ H.T + np.diag(np.tile(variances, dates)[seen]))
    found_mean, found_cov = law(np.arange(dates) < dates - 1)
    np.testing.assert_allclose(found_mean, centre + gain @ (rates.ravel()[seen] - H @ centre), atol=1e-13)
    np.testing.assert_allclose(found_cov, joint - gain @ H @ joint, atol=1e-16)

    found_mean, found_cov = law(np.zeros(dates, bool))
    np.testing.assert_allclose(found_mean, filtered.updated.mean.ravel(), atol=1e-13)
    np.testing.assert_allclose(found_cov, block_diag(*filtered.updated.cov), atol=1e-16)
