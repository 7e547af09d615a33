"""The simulation smoother: draws of the factors, by sampling backwards through a filter's results."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxcascade._backend.factorisations import cholesky, solve_lower, solve_upper
from jaxcascade._backend.runtime import Compiled
from jaxcascade._backend.threads import one_blas_thread
from jaxcascade.bayes.target import Specification
from jaxcascade.errors import InputError
from jaxcascade.estimation.sample import Sample, sample_of
from jaxcascade.models import Model
from jaxcascade.statespace.persistence import in_all_states
from jaxcascade.statespace.system import Filtered

_ROUNDING = 1e-13  # of a filtered variance
_AT_ONCE = 25  # draws


def draw_factors(
    specification: Specification, draws: np.ndarray, rows: np.ndarray, smoothed: bool, seed: int
) -> np.ndarray:
    """Draw the factors once for each set of parameters, as draws × rows × factors.

    Smoothed ones are a whole path, given all the rates. Otherwise each date's are given the rates up to it.
    """
    model = specification.model
    sample = sample_of(model, specification.panel, specification.automatic)
    length, size = len(sample.rates), len(model.factor_names)
    links, random = (np.arange(length) < sample.dates - 1) & smoothed, np.random.default_rng([seed, 1])
    found = np.empty((len(draws), len(rows), size))
    states = size + len(specification.panel.quotes) * model.has_persistent_errors
    with one_blas_thread:
        for first in range(0, len(draws), _AT_ONCE):
            block = draws[np.arange(first, first + _AT_ONCE) % len(draws)]
            paths = _paths(block, model, sample, links, random.standard_normal((_AT_ONCE, length, states)))
            found[first : first + _AT_ONCE] = paths[: len(draws) - first, rows]
    if not np.isfinite(found).all():
        raise InputError(f"The filter of {model.name} fails at some of the draws. Sample with tighter priors.")
    return found


def sample_backwards(transition: Array, filtered: Filtered, links: Array, normals: Array) -> Array:
    """Turn standard normals, dates × factors, into a path (Carter and Kohn 1994). It is exact for a Kalman filter.

    Args:
        links: For each date, whether its factors are drawn given the next date's. The last date's cannot be.
    """
    updated, predicted = filtered.updated, jax.tree.map(lambda x: jnp.roll(x, -1, axis=0), filtered.predicted)

    def prepare(P: Array, ahead: Array, is_linked: Array, normal: Array) -> tuple[Array, Array]:
        L = cholesky(ahead)
        W = solve_lower(L, transition @ P)
        cov = jnp.where(is_linked, P - W.T @ W, P)
        return solve_upper(L.T, W).T, _shock(cov, _ROUNDING * jnp.abs(jnp.diag(P)), normal)

    def step(later: Array, date: tuple[Array, ...]) -> tuple[Array, Array]:
        mean, expected, J, is_linked = date
        state = mean + jnp.where(is_linked, J @ (later - expected), 0.0)
        return state, state

    gains, shocks = jax.vmap(prepare)(updated.cov, predicted.cov, links, normals)
    return lax.scan(step, normals[0], (updated.mean + shocks, predicted.mean, gains, links), reverse=True)[1]


def _shock(cov: Array, rounding: Array, normal: Array) -> Array:
    """Multiply by the Cholesky factor of a covariance that may be singular, as that of a known factor is."""

    def eliminate(rest: Array, j: Array) -> tuple[Array, Array]:
        is_spent = rest[j, j] <= rounding[j]
        column = jnp.where(is_spent | (jnp.arange(len(cov)) < j), 0.0, rest[:, j] / jnp.sqrt(rest[j, j]))
        return rest - jnp.outer(column, column), column

    return normal @ lax.scan(eliminate, cov, jnp.arange(len(cov)))[1]


def paths(draws: Array, model: Model, sample: Sample, links: Array, normals: Array) -> Array:
    def path(draw: tuple[Array, Array]) -> Array:
        params = dict(zip(model.names, draw[0], strict=True))
        system = model.without_shortcuts().system(params, sample.quotes, sample.dt, sample.rates[0])
        transition, filtered = in_all_states(system.dynamics, sample.filter.run(system, sample.rates))
        return sample_backwards(transition, filtered, links, draw[1])[:, -len(model.factor_names) :]

    return lax.map(path, (draws, normals))


_paths = Compiled(paths)
