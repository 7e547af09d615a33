"""The log likelihood and its derivatives, as pure functions of a point, a model, a sample and coordinates."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcascade._backend import recursions
from jaxcascade._backend.runtime import Tuning
from jaxcascade.errors import InputError
from jaxcascade.estimation.coordinates import Coordinates
from jaxcascade.estimation.sample import Sample
from jaxcascade.kernels import StateSpace, smooth
from jaxcascade.models import Model, is_built_in
from jaxcascade.models.chains.discrete import DiscreteModel
from jaxcascade.statespace.filters import ExactPortfolios, Inversion

_FEW_FACTORS = 4  # beyond which unoptimised matrix products cost a search more than the optimiser would
_LEAST_RATE_VARIANCE = 100.0  # percent squared: a nonlinear model's start can understate that of later dates
_LEAST_ERROR_VARIANCE = 1e-100  # keeps the ratio finite where an error's square underflows


def log_likelihood(point: Array, model: Model, sample: Sample, coordinates: Coordinates) -> Array:
    """Compute what a search maximises, which includes the log density of any priors."""
    value = sample.loglik(_system_for_gradients(point, model, sample, coordinates, quick=True), model.burn_in)
    return value if coordinates.priors is None else value + coordinates.log_prior(point)


def screened_log_likelihood(
    point: Array, model: Model, sample: Sample, coordinates: Coordinates
) -> tuple[Array, Array]:
    """Compute the log likelihood, and the variance ratio by which `rounding` decides whether to check it."""
    system = _system_for_gradients(point, model, sample, coordinates, quick=True)
    return sample.loglik(system, model.burn_in), _variance_ratio(system)


def tuning(point: Array, model: Model, sample: Sample, *_: Any) -> Tuning:
    """Skip the compiler's optimisation where XLA runs no long loop, or only a chain's pricing with few factors."""
    is_chain = isinstance(model, DiscreteModel)
    is_light = (model.gaussian or is_chain) if model.affine else is_chain and model.factors <= _FEW_FACTORS
    is_inverted = isinstance(sample.filter, Inversion)  # whose search takes thousands of steps, on all dates at once
    return Tuning(plain=_leaves_dates_alone(model, sample) and is_light and not is_inverted)


def curvature_tuning(point: Array, model: Model, sample: Sample, *_: Any) -> Tuning:
    """Skip it for any pricing but the largest, since a fit needs a Hessian only once or twice."""
    is_small = len(model.factor_names) <= 3 * _FEW_FACTORS
    return Tuning(plain=tuning(point, model, sample).plain or (_leaves_dates_alone(model, sample) and is_small))


def curvature(point: Array, model: Model, sample: Sample, coordinates: Coordinates, directions: Array) -> Any:
    """Compute each date's score and the Hessian along the directions, by forward over reverse mode, and `paths`."""

    def total(point: Array) -> tuple[Array, tuple[Array, Array, Array]]:
        system = _system_for_gradients(point, model, sample, coordinates)
        value, found = sample.filter.loglik_and_paths(system, sample.rates, model.burn_in, sample.stop)
        return value, _with_fitted(system, model, *found)

    def along(direction: Array) -> Any:
        (_, found), (hessian, (scores, _, _)) = jax.jvp(jax.grad(total, has_aux=True), (point,), (direction,))
        return scores, hessian, found

    return jax.vmap(along, out_axes=(0, 0, None))(directions)


def terms(point: Array, model: Model, sample: Sample, coordinates: Coordinates) -> Array:
    """Compute each date's term, with derivatives in forward mode, which the native pricing lacks."""
    system = _system(point, model, sample, coordinates)
    return sample.filter.paths(system, sample.rates, sample.stop)[0].at[: model.burn_in].set(0.0)


def plain_terms(point: Array, model: Model, sample: Sample, coordinates: Coordinates) -> Array:
    """Compute each date's term with the native pricing, where no derivative is needed."""
    system = _system_for_gradients(point, model, sample, coordinates, quick=True)
    return sample.filter.paths(system, sample.rates, sample.stop)[0].at[: model.burn_in].set(0.0)


def paths(point: Array, model: Model, sample: Sample, coordinates: Coordinates) -> tuple[Array, Array, Array]:
    """Compute each date's term, filtered factors and fitted rates."""
    system = _system(point, model, sample, coordinates)
    return _with_fitted(system, model, *sample.filter.paths(system, sample.rates, sample.stop))


def smoothed_factors(point: Array, model: Model, sample: Sample, coordinates: Coordinates) -> Array:
    system = _system(point, model, sample, coordinates)
    return smooth(system.dynamics, sample.filter.run(system, sample.rates)).mean


def first_state(point: Array, model: Model, sample: Sample, coordinates: Coordinates) -> Array:
    return sample.filter.paths(_system(point, model, sample, coordinates), sample.rates[:2])[1][0]


def log_prices(point: Array, model: Model, sample: Sample, coordinates: Coordinates) -> Array:
    params = dict(zip(model.names, coordinates.values(point), strict=True))
    padded = model if sample.active is None else dataclasses.replace(model, active=sample.active)
    bonds = padded.without_shortcuts().priced(params, np.array(sample.quotes.maturities), sample.dt)
    return bonds.log_prices(jnp.full(len(model.factor_names), 0.01))


def _leaves_dates_alone(model: Model, sample: Sample) -> bool:
    """Say whether a built-in model's program has no loop over dates in XLA."""
    filter = sample.filter
    is_whole = isinstance(filter, ExactPortfolios) and filter.is_whole
    is_inverted = isinstance(filter, Inversion) and filter.pricing_core
    return is_built_in(model) and bool(filter.core or is_inverted or is_whole)


def _system_for_gradients(
    point: Array, model: Model, sample: Sample, coordinates: Coordinates, quick: bool = False
) -> StateSpace:
    """Build the system, with native pricing for built-in models only. A user's may need derivatives that it lacks."""
    core = (sample.filter.core or sample.filter.pricing_core) if is_built_in(model) else None
    with recursions.instructions(core):
        return _system(point, model, sample, coordinates, quick and not core)


def _system(point: Array, model: Model, sample: Sample, coordinates: Coordinates, quick: bool = False) -> StateSpace:
    params = dict(zip(model.names, coordinates.values(point), strict=True))
    model = model if quick else model.without_shortcuts()
    system = model.system(params, sample.quotes, sample.dt, sample.rates[0], sample.active)
    if model.has_persistent_errors and system.error_persistence is None:
        raise InputError(f"The `system` of {model.name} has no `error_persistence`. Set it, or drop `error_process`.")
    return dataclasses.replace(system, dynamics=system.dynamics.softened(jnp.asarray(sample.softness)))


def _variance_ratio(system: StateSpace) -> Array:
    """Divide each rate's variance before the first date by its error's, and return the largest ratio."""
    measurement, belief = system.observation, system.dynamics.predict(system.start)
    if measurement.exact_rows:  # inversion has no covariance to update
        return jnp.zeros(())
    slope = measurement.linearise(belief.mean)[1]
    variances = jnp.sum(slope @ belief.cov * slope, axis=1) + _LEAST_RATE_VARIANCE
    if system.error_persistence is not None:  # only an error's innovation is left to blur the rates
        variances /= 1 - system.error_persistence**2
    return jnp.max(variances / (measurement.error_variance + _LEAST_ERROR_VARIANCE))


def _with_fitted(system: StateSpace, model: Model, terms: Array, factors: Array) -> tuple[Array, Array, Array]:
    return terms.at[: model.burn_in].set(0.0), factors, jax.vmap(system.measurement.rates)(factors)
