"""A state-space system as the native core reads it, and the core's results as the filters give them."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcascade._backend import core
from jaxcascade.kernels.bonds import AffineBonds, QuadraticBonds
from jaxcascade.kernels.dynamics import AffineDynamics, Gaussian, LinearDynamics
from jaxcascade.kernels.precision import require_float64
from jaxcascade.kernels.quotes import LinearQuotes, MixedQuotes
from jaxcascade.kernels.statespace import Filtered, Measurement, StateSpace

_KNOWN = (
    StateSpace,
    Measurement,
    LinearDynamics,
    AffineDynamics,
    AffineBonds,
    QuadraticBonds,
    LinearQuotes,
    MixedQuotes,
)


def unknown_parts(system: StateSpace) -> list[str]:
    """Name the parts whose equations the core lacks. A subclass may have changed them, so it counts as unknown."""
    measurement = system.measurement
    parts = (system, system.dynamics, measurement, measurement.bonds, measurement.quotes)
    return [type(part).__name__ for part in parts if type(part) not in _KNOWN]


def loglik(instructions: str, method: core.Method, system: StateSpace, rates: Array, first: int, stop: Any) -> Array:
    form, *arrays = lay_out(instructions, method, system, rates, stop)
    return core.loglik(form._replace(first=first), *arrays)


def paths(instructions: str, method: core.Method, system: StateSpace, rates: Array, stop: Any) -> tuple[Array, Array]:
    form, *arrays = lay_out(instructions, method, system, rates, stop)
    found = core.outputs(form, ("terms", "means"), *arrays)
    return found.terms, found.means


def run(instructions: str, method: core.Method, system: StateSpace, rates: Array, stop: Any) -> Filtered:
    form, *arrays = lay_out(instructions, method, system, rates, stop)
    found = core.outputs(form, ("terms", "means", "covs"), *arrays)
    updated = Gaussian(found.means, found.covs)
    first = system.dynamics.predict(system.start) if system.copies is None else jax.tree.map(lambda x: x[0], updated)
    later = jax.vmap(system.dynamics.predict)(updated)
    predicted = jax.tree.map(lambda head, tail: jnp.concatenate([head[None], tail[:-1]]), first, later)
    return Filtered(found.terms, predicted, updated)


def lay_out(
    instructions: str, method: core.Method, system: StateSpace, rates: Array, stop: Any
) -> tuple[core.Form, Array, core.Data]:
    """Put the system's arrays in one vector, in the order of `Part` in native/job.h."""
    require_float64(system, rates)
    if unknown := unknown_parts(system):
        raise TypeError(f"The native core does not know the equations of {unknown[0]}. Use `run_filter`.")
    dynamics, bonds, quotes = system.dynamics, system.measurement.bonds, system.measurement.quotes
    parts = [system.start.mean, system.start.cov, dynamics.mean_intercept, dynamics.transition]
    if isinstance(dynamics, LinearDynamics):
        parts += [dynamics.shock_cov]
    else:
        parts += [dynamics.constant_cov, dynamics.volatility, dynamics.slope]
        parts += [jnp.array(dynamics.non_negative, float), jnp.asarray(dynamics.softness, float)]

    if isinstance(quotes, LinearQuotes):  # the rates then have the form of log prices
        bonds = jax.tree.map(lambda x: jnp.tensordot(quotes.weights.T, x, 1), bonds)
        tables = jnp.zeros((0, quotes.series, quotes.series))
    else:
        kinds = (quotes.zero, quotes.annual, quotes.principal, quotes.accrual)
        tables = jnp.stack([jnp.zeros((len(bonds.c), quotes.series)) if x is None else x for x in kinds])
    parts += [-bonds.c, -bonds.b, *([-bonds.C.swapaxes(0, 1)] if isinstance(bonds, QuadraticBonds) else [])]

    maturities, factors = bonds.b.shape
    form = core.Form(
        instructions,
        method,
        factors,
        maturities,
        copies=-1 if system.copies is None else system.copies,
        state_dependent=isinstance(dynamics, AffineDynamics),
        clips_mean=isinstance(dynamics, AffineDynamics) and dynamics.clips_mean,
        quadratic=isinstance(bonds, QuadraticBonds),
        quoted=isinstance(quotes, MixedQuotes),
    )
    counts = (len(rates) if stop is None else stop, factors if system.active is None else system.active)
    data = core.Data(tables, jnp.asarray(rates), *(jnp.asarray(count, np.int64) for count in counts))
    return form, jnp.concatenate([*parts, system.measurement.error_variance], axis=None), data
