"""The likelihood and the optimiser in one program, so that many steps pass without a return to Python."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxcascade.estimation import objective
from jaxcascade.estimation.coordinates import Coordinates
from jaxcascade.estimation.sample import Sample
from jaxcascade.models import Model
from jaxcascade.optimize import bfgs
from jaxcascade.optimize.bfgs import Given, Problem, State

_PROBING = -1  # a status beside those of BFGS: the steps evaluate given points


class Arguments(NamedTuple):
    point: Any
    model: Model
    sample: Sample
    coordinates: Coordinates


class Penalty(NamedTuple):
    """A quadratic added to a log likelihood: slope' x + x' hessian x / 2."""

    slope: Any
    hessian: Any

    @classmethod
    def none(cls, size: int) -> "Penalty":
        return cls(np.zeros(size), np.zeros((size, size)))

    def add(self, point: Any, value: Any, gradient: Any) -> tuple[Any, Any]:
        """Add it to the value and the gradient at a point, or at each row."""
        change = point @ self.hessian
        return value + ((self.slope + change / 2) * point).sum(axis=-1), gradient + self.slope + change


class Outcome(NamedTuple):
    """How far a maximisation has come.

    Attributes:
        steps: How many it may still take.
        probes: For `evaluations`, a point in each row, which its step replaces by the gradient and then the value.
    """

    state: State
    steps: Given
    probes: Given


class Maximisation(NamedTuple):
    """One maximisation, with its own data, bounds, inverse Hessian and stopping rule."""

    arguments: Arguments  # their point is not used
    penalty: Penalty
    problem: Problem
    so_far: Outcome


for _result in (State, Outcome):  # so that a maximisation's compiled program can be cached on disk
    jax.export.register_namedtuple_serialization(_result, serialized_name=f"jaxcascade.{_result.__name__}")


def maximise_one(maximisation: Maximisation) -> Outcome:
    """Step until the optimiser stops or the steps are spent."""
    return _maximise(_step, maximisation)


def maximise_batch(maximisations: Maximisation) -> Outcome:
    """Step all members until the first of them is done, so that the host can give its place to another.

    Members share no number, so one whose likelihood fails spoils no other.
    """
    return _maximise(jax.vmap(_step), maximisations)


def _maximise(step: Callable[[Maximisation, Outcome], Outcome], maximisation: Maximisation) -> Outcome:
    return lax.while_loop(lambda now: goes_on(now).all(), lambda now: step(maximisation, now), maximisation.so_far)


def _step(maximisation: Maximisation, outcome: Outcome) -> Outcome:
    is_probing, is_due = outcome.state.status == _PROBING, jnp.arange(len(outcome.probes)) == outcome.steps - 1
    point = jnp.where(is_probing, jnp.where(is_due[:, None], outcome.probes[:, :-1], 0.0).sum(0), outcome.state.trial)
    value, gradient = jax.value_and_grad(objective.log_likelihood)(point, *maximisation.arguments[1:])
    state = bfgs.advance(maximisation.problem, outcome.state, *maximisation.penalty.add(point, value, gradient))
    probes = jnp.where(is_due[:, None], jnp.append(gradient, value), outcome.probes)
    return Outcome(state._replace(status=jnp.where(is_probing, _PROBING, state.status)), outcome.steps - 1, probes)


def goes_on(outcome: Outcome) -> Array:
    return ((outcome.state.status == bfgs.RUNNING) | (outcome.state.status == _PROBING)) & (outcome.steps > 0)


def steps_from(arguments: Arguments, penalty: Penalty, problem: Problem, state: State, steps: int) -> Maximisation:
    size = len(arguments.point)
    return Maximisation(arguments, penalty, problem, Outcome(state, np.asarray(steps), np.zeros((size, size + 1))))


def evaluations(arguments: Arguments) -> Maximisation:
    """Express evaluations as a maximisation's steps, so that both share batches and one program.

    The arguments' point may have several rows, up to its number of coordinates.
    """
    points = np.atleast_2d(arguments.point)
    penalty, problem, state = _idle(points.shape[1])
    maximisation = steps_from(arguments._replace(point=points[0]), penalty, problem, state, len(points))
    maximisation.so_far.probes[: len(points), :-1] = points
    return maximisation


def evaluated(outcome: Outcome, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the values and the gradients that `evaluations` found at a point, or at each row."""
    rows = outcome.probes[: len(points)] if points.ndim == 2 else outcome.probes[0]
    return rows[..., -1], rows[..., :-1]


@functools.cache
def _idle(size: int) -> tuple[Penalty, Problem, State]:
    zero, eye = np.zeros(size), np.eye(size)
    state = State(*map(np.asarray, (zero, 0.0, zero, zero, 1.0, eye, 0.0, _PROBING)))  # type: ignore[arg-type]
    return Penalty.none(size), Problem(zero - np.inf, zero + np.inf, zero + 1, eye, np.zeros(())), state
