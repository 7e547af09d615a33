"""The log likelihood and its derivatives, as pure functions of a point, a model, a sample and coordinates."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxcascade._backend import recursions
from jaxcascade._backend.runtime import Tuning
from jaxcascade.estimation.coordinates import Coordinates
from jaxcascade.estimation.sample import Sample
from jaxcascade.kernels import AffineDynamics, StateSpace, smooth
from jaxcascade.models import Model, is_built_in


def log_likelihood(point: Array, model: Model, sample: Sample, coordinates: Coordinates) -> Array:
    system = _system_for_gradients(point, model, sample, coordinates, quick=True)
    return sample.filter.loglik(system, sample.rates, model.burn_in, sample.stop)


def tuning(point: Array, model: Model, sample: Sample, *_: Any) -> Tuning:
    """Spare the compiler's optimiser where the native core runs every loop."""
    return Tuning(plain=bool(sample.filter.core) and is_built_in(model) and model.gaussian and model.affine)


def curvature(point: Array, model: Model, sample: Sample, coordinates: Coordinates, directions: Array) -> Any:
    """Each date's score and the Hessian along the directions, by forward over reverse mode; and the paths."""

    def total(point: Array) -> tuple[Array, StateSpace]:
        system = _system_for_gradients(point, model, sample, coordinates)
        return sample.filter.general().loglik(system, sample.rates, model.burn_in, sample.stop), system

    def gradient_and_paths(point: Array) -> tuple[Array, tuple[Array, Array, Array]]:
        gradient, system = jax.grad(total, has_aux=True)(point)
        return gradient, _paths(system, model, sample)

    def along(direction: Array) -> Any:
        (_, found), (hessian, (scores, _, _)) = jax.jvp(gradient_and_paths, (point,), (direction,))
        return scores, hessian, found

    return jax.vmap(along, out_axes=(0, 0, None))(directions)


def paths(point: Array, model: Model, sample: Sample, coordinates: Coordinates) -> tuple[Array, Array, Array]:
    """Each date's term, filtered factors and fitted rates."""
    return _paths(_system(point, model, sample, coordinates), model, sample)


def smoothed_factors(point: Array, model: Model, sample: Sample, coordinates: Coordinates) -> Array:
    system = _system(point, model, sample, coordinates)
    return smooth(system.dynamics, sample.filter.run(system, sample.rates)).mean


def first_state(point: Array, model: Model, sample: Sample, coordinates: Coordinates) -> Array:
    return sample.filter.paths(_system(point, model, sample, coordinates), sample.rates[:2])[1][0]


def log_prices(point: Array, model: Model, sample: Sample, coordinates: Coordinates) -> Array:
    system = _system(point, model, sample, coordinates)
    return system.measurement.bonds.log_prices(jnp.full_like(system.start.mean, 0.01))


def _system_for_gradients(
    point: Array, model: Model, sample: Sample, coordinates: Coordinates, quick: bool = False
) -> StateSpace:
    """On the native backend our own models get its pricing too. A user's may need derivatives that this lacks."""
    core = sample.filter.core if is_built_in(model) else None
    with recursions.instructions(core):
        return _system(point, model, sample, coordinates, quick and not core)


def _system(point: Array, model: Model, sample: Sample, coordinates: Coordinates, quick: bool = False) -> StateSpace:
    values = dict(zip(model.names, coordinates.values(point), strict=True))
    params = values if quick else model.without_shortcuts(values)
    system = model.system(params, sample.quotes, sample.dt, sample.rates[0], sample.active)
    if isinstance(system.dynamics, AffineDynamics):
        softened = dataclasses.replace(system.dynamics, softness=jnp.asarray(sample.softness))
        system = dataclasses.replace(system, dynamics=softened)
    return system


def _paths(system: StateSpace, model: Model, sample: Sample) -> tuple[Array, Array, Array]:
    terms, factors = sample.filter.paths(system, sample.rates, sample.stop)
    return terms.at[: model.burn_in].set(0.0), factors, jax.vmap(system.measurement.rates)(factors)
