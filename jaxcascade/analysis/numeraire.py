"""One step of the factors under Q, whose numeraire rolls over the bond of one step."""

import dataclasses
from collections.abc import Mapping

import jax.numpy as jnp
from jaxtyping import Array

from jaxcascade._backend.runtime import Compiled
from jaxcascade.analysis.implied_measures import Subject, subject_of
from jaxcascade.errors import InputError
from jaxcascade.estimation.coordinates import all_values
from jaxcascade.kernels.diffusion import Diffusion, discretise, forward_step
from jaxcascade.kernels.dynamics import AffineDynamics, Dynamics
from jaxcascade.kernels.quadratic import quadratic_forward_step
from jaxcascade.models import Model


def rolled_step(model: Model, params: Mapping[str, float], dt: float) -> Dynamics:
    if not model.has_q_measure:
        raise InputError(
            f"{model.name} fits curves that no risk-neutral dynamics give, so it has no Q measure. Simulate under P, "
            "or fit a model that has one, such as afns or cascade."
        )
    values = all_values(model, params)
    subject = subject_of(model, values, dt)
    if subject.source is None:
        raise InputError(
            f"The Q measure of {model.name} cannot be inferred from its bond prices. Simulate under P, or give the "
            "model a method `measures`."
        )
    return _step(values, subject)


def step_under_q(values: Array, subject: Subject) -> Dynamics:
    """Exact, except for a square-root diffusion. That takes the mean of Q, and the same Euler shocks as under P.

    Bond prices clip no factor, so a mean that did would miss them wherever a filter leaves one below zero.
    """
    params, dt = subject.params(values), subject.dt
    measures = subject.measures(params)
    neutral, short_rate = measures.neutral, jnp.asarray(measures.short_rate)
    if not isinstance(neutral, Diffusion):
        return dataclasses.replace(neutral, clips_mean=False) if isinstance(neutral, AffineDynamics) else neutral
    if measures.variances is None:
        return (quadratic_forward_step if measures.is_quadratic else forward_step)(neutral, short_rate, dt)
    step, mean = subject.model.dynamics(params, dt), discretise(neutral, dt)
    assert isinstance(step, AffineDynamics)
    intercept = mean.intercept - step.squares.sum(1)
    return dataclasses.replace(step, intercept=intercept, transition=mean.transition, clips_mean=False)


_step = Compiled(step_under_q)
