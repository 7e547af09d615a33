"""The Rauch–Tung–Striebel smoother."""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxcascade._backend.factorisations import cholesky, solve_lower, solve_upper
from jaxcascade.numerics.linalg import symmetric
from jaxcascade.numerics.precision import require_float64
from jaxcascade.statespace.dynamics import Dynamics, Gaussian
from jaxcascade.statespace.persistence import in_all_states
from jaxcascade.statespace.system import Filtered


@jax.jit
def smooth(dynamics: Dynamics, filtered: Filtered) -> Gaussian:
    """Estimate each date's factors from all dates, by the Rauch–Tung–Striebel smoother.

    Args:
        dynamics: The transition that the filter used.
        filtered: The result of `run_filter`, by any method.

    Returns:
        The smoothed means (dates × factors) and covariances, in the factors' units.

    Example:
        >>> with jax.enable_x64():
        ...     dynamics = kernels.LinearDynamics(jnp.zeros(1), 0.9 * jnp.eye(1), 1e-4 * jnp.eye(1))
        ...     bonds, quotes = kernels.AffineBonds(jnp.eye(1), jnp.zeros(1)), kernels.make_quotes(["zero"], [1.0])
        ...     measurement = kernels.Measurement(bonds, quotes, error_variance=jnp.array([0.01]))
        ...     system = kernels.StateSpace(kernels.stationary(dynamics), dynamics, measurement)
        ...     smoothed = kernels.smooth(dynamics, kernels.run_filter(system, jnp.array([[3.0], [3.1]]), "kalman"))
        >>> smoothed.mean.shape, smoothed.cov.shape
        ((2, 1), (2, 1, 1))
    """
    require_float64(dynamics, filtered)
    transition, whole = in_all_states(dynamics, filtered)
    joint, first = _backwards(transition, whole.predicted, whole.updated), len(transition) - len(dynamics.transition)
    return Gaussian(joint.mean[:, first:], joint.cov[:, first:, first:])


def _backwards(transition: Array, predicted: Gaussian, updated: Gaussian) -> Gaussian:
    def step(later: Gaussian, date: tuple[Gaussian, Gaussian]) -> tuple[Gaussian, Gaussian]:
        updated, predicted = date
        L = cholesky(predicted.cov)
        J = solve_upper(L.T, solve_lower(L, transition @ updated.cov)).T
        smoothed = Gaussian(
            updated.mean + J @ (later.mean - predicted.mean),
            symmetric(updated.cov + J @ (later.cov - predicted.cov) @ J.T),
        )
        return smoothed, smoothed

    last = jax.tree.map(lambda x: x[-1], updated)
    pairs = jax.tree.map(lambda x: x[:-1], updated), jax.tree.map(lambda x: x[1:], predicted)
    _, earlier = lax.scan(step, last, pairs, reverse=True)
    return jax.tree.map(lambda head, tail: jnp.concatenate([head, tail[None]]), earlier, last)
