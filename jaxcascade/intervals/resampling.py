"""Panels like a fit's own, rebuilt through its filter from standardised innovations (Stoffer and Wall 1991).

Normal innovations simulate the model, given its first dates. Blocks of the fit's own keep what the model leaves out,
such as persistent pricing errors and volatility that comes in spells. Each panel has the gaps of the original.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxcascade._backend.factorisations import cholesky, solve_lower
from jaxcascade._backend.runtime import Compiled
from jaxcascade.errors import InputError
from jaxcascade.estimation.sample import Sample
from jaxcascade.models import Model
from jaxcascade.statespace.dynamics import Gaussian, with_last_factor
from jaxcascade.statespace.filtering import Cells
from jaxcascade.statespace.filters import Extended, Unscented


def resampler(model: Model, sample: Sample, values: np.ndarray, block: int | None) -> Callable[[Any], Sample]:
    """Return the function from a seed to a new sample. With `block`, the innovations are blocks of that many dates."""
    if model.concentrated:
        raise InputError('The bootstrap cannot draw "correlated" errors. Fit with errors="per-maturity" or "common".')
    first = max(model.burn_in, int(model.copies is not None or not isinstance(sample.filter, Extended | Unscented)))
    shape = (len(sample.rates), sample.rates.shape[1] - model.has_dated_bound)
    count = int(sample.dates) - first
    own = _rebuild(values, model, sample, np.full(shape, np.nan))[1][first : first + count] if block else None

    def resample(seed: Any) -> Sample:
        random = np.random.default_rng(seed)
        innovations = random.standard_normal(shape)
        innovations[:first] = np.nan
        if block and own is not None:
            rows = (random.integers(count, size=(-(-count // block), 1)) + np.arange(block)).ravel()[:count] % count
            drawn = innovations[first : first + count]
            drawn[:] = np.where(np.isnan(own[rows]), drawn, own[rows])
        return dataclasses.replace(sample, rates=_rebuild(values, model, sample, innovations)[0])

    return resample


def rebuild(values: Array, model: Model, sample: Sample, innovations: Array) -> tuple[Array, Array]:
    """Return rates that have these innovations, keeping the sample's where those are NaN; and the sample's own."""
    params, filter = dict(zip(model.names, values, strict=True)), sample.filter
    is_exact = not isinstance(filter, Extended | Unscented)  # some rates, or portfolios of them, have no error
    whole = model.without_shortcuts().system(params, sample.quotes, sample.dt, sample.rates[0])
    system = dataclasses.replace(whole, measurement=whole.observation, others=())
    rates, known = jnp.split(sample.rates, [innovations.shape[1]], axis=1)

    def step(belief: Gaussian, date: tuple[Array, Array, Array]) -> tuple[Gaussian, tuple[Array, Array]]:
        rates, given, known = date
        belief, seen = system.dynamics.predict(belief), ~jnp.isnan(rates)
        belief = with_last_factor(belief, known[0]) if system.has_known_factor else belief
        (mean, cov), variance = filter.moments(system, belief), jnp.where(seen, system.measurement.error_variance, 1.0)
        L = cholesky((cov + error_cov) * jnp.outer(seen, seen) + jnp.diag(~seen))
        own = solve_lower(L, jnp.where(seen, rates - mean, 0.0)[:, None])[:, 0]
        new = jnp.where(jnp.isnan(given), rates, mean + L @ jnp.nan_to_num(given))
        if isinstance(filter, Extended | Unscented):
            belief = filter.update(system, belief, Cells(jnp.where(seen, new, 0.0), seen.astype(float), variance))[0]
        else:
            cross = filter.slope(system, belief) @ belief.cov * seen[:, None]
            W = solve_lower(L, jnp.column_stack([cross, jnp.where(seen, new - mean, 0.0)]))
            belief = Gaussian(belief.mean + W[:, -1] @ W[:, :-1], belief.cov - W[:, :-1].T @ W[:, :-1])
        return belief, (jnp.where(seen, new, jnp.nan), jnp.where(seen, own, jnp.nan))

    kept, start = int(system.copies is not None or is_exact), system.start
    if joint := filter.augmented(whole, sample.rates, None):  # persistent errors are further states
        system, start = joint.system, joint.system.start
    elif kept:
        start = jax.tree.map(lambda x: x[0], filter.run(whole, sample.rates[:2]).updated)
    error_cov, series = jnp.diag(system.measurement.error_variance), sample.quotes.series
    if is_exact:
        error_cov = error_cov.at[:series, :series].set(filter.error_cov(whole))
    new, own = lax.scan(step, start, (rates[kept:], innovations[kept:], known[kept:]))[1]
    return jnp.hstack([jnp.vstack([rates[:kept], new]), known]), jnp.vstack([innovations[:kept], own])


_rebuild = Compiled(rebuild)
