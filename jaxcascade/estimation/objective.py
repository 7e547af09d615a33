"""The log likelihood and its derivatives, as pure functions of a point, a model, a sample and coordinates."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxcascade.estimation.coordinates import Coordinates
from jaxcascade.estimation.fusing import LARGEST_ORDER
from jaxcascade.estimation.runtime import Tuning
from jaxcascade.estimation.sample import Sample
from jaxcascade.kernels import AffineDynamics, Filtered, StateSpace, predictive, run_filter, smooth, steady_loglik
from jaxcascade.models import Model


def log_likelihood(point: Array, model: Model, sample: Sample, coordinates: Coordinates) -> Array:
    system = _system(point, model, sample, coordinates, quick=True)
    if sample.steady:
        return steady_loglik(system, sample.rates, model.burn_in, sample.dates, sample.runs)
    if _is_predictive(model, sample):
        return predictive.unscented_terms(system, sample.rates, sample.dates)[model.burn_in :].sum()
    return _counted(model, _filter(system, sample)).sum()


def tuning(point: Array, model: Model, sample: Sample, coordinates: Coordinates) -> Tuning:
    """For `log_likelihood` and its gradient. The steady path's products are long, and so quicker in the library."""
    if sample.steady:
        return Tuning(fused=True)
    is_small = max(len(model.factor_names) + 1, sample.quotes.series) <= LARGEST_ORDER
    fused = is_small and sample.filter != "chen-scott"
    return Tuning(generated=fused or _is_predictive(model, sample), fused=fused)


def _is_predictive(model: Model, sample: Sample) -> bool:
    """Whether the likelihood takes the quick path of `kernels.predictive`."""
    is_plain = sample.filter == "unscented" and model.gaussian and model.affine and model.copies is None
    return is_plain and predictive.suits(sample.quotes, len(model.factor_names), len(sample.rates))


def curvature(point: Array, model: Model, sample: Sample, coordinates: Coordinates, directions: Array) -> Any:
    """Each date's score and the Hessian along the directions, by forward over reverse mode; and the paths."""

    def total(point: Array) -> tuple[Array, tuple[Array, Array, Array]]:
        found = paths(point, model, sample, coordinates)
        return found[0].sum(), found

    def along(direction: Array) -> Any:
        (_, found), (hessian, (scores, _, _)) = jax.jvp(jax.grad(total, has_aux=True), (point,), (direction,))
        return scores, hessian, found

    return jax.vmap(along, out_axes=(0, 0, None))(directions)


def paths(point: Array, model: Model, sample: Sample, coordinates: Coordinates) -> tuple[Array, Array, Array]:
    """Each date's term, filtered factors and fitted rates."""
    system = _system(point, model, sample, coordinates)
    filtered = _filter(system, sample)
    return _counted(model, filtered), filtered.updated.mean, jax.vmap(system.measurement.rates)(filtered.updated.mean)


def smoothed_factors(point: Array, model: Model, sample: Sample, coordinates: Coordinates) -> Array:
    system = _system(point, model, sample, coordinates)
    return smooth(system.dynamics, _filter(system, sample)).mean


def first_state(point: Array, model: Model, sample: Sample, coordinates: Coordinates) -> Array:
    system = _system(point, model, sample, coordinates)
    return run_filter(system, sample.rates[:2], sample.filter).updated.mean[0]


def log_prices(point: Array, model: Model, sample: Sample, coordinates: Coordinates) -> Array:
    system = _system(point, model, sample, coordinates)
    return system.measurement.bonds.log_prices(jnp.full_like(system.start.mean, 0.01))


def _system(point: Array, model: Model, sample: Sample, coordinates: Coordinates, quick: bool = False) -> StateSpace:
    values = dict(zip(model.names, coordinates.values(point), strict=True))
    params = values if quick else model.without_shortcuts(values)
    system = model.system(params, sample.quotes, sample.dt, sample.rates[0], sample.active)
    if isinstance(system.dynamics, AffineDynamics):
        softened = dataclasses.replace(system.dynamics, softness=jnp.asarray(sample.softness))
        system = dataclasses.replace(system, dynamics=softened)
    return system


def _filter(system: StateSpace, sample: Sample) -> Filtered:
    stop = sample.dates if sample.padding and sample.padding.ragged else None
    return run_filter(system, sample.rates, sample.filter, stop)


def _counted(model: Model, filtered: Filtered) -> Array:
    return filtered.terms.at[: model.burn_in].set(0.0)
