"""The likelihood and the optimiser in one program, so that many steps pass without a return to Python."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxcascade.estimation import objective, optimiser
from jaxcascade.estimation.coordinates import Coordinates
from jaxcascade.estimation.optimiser import Given, Problem, State
from jaxcascade.estimation.sample import Sample
from jaxcascade.models import Model


class Arguments(NamedTuple):
    point: Any
    model: Model
    sample: Sample
    coordinates: Coordinates


class Tilt(NamedTuple):
    """A quadratic added to a log likelihood: slope'x + x'bend x / 2."""

    slope: Any
    bend: Any

    @classmethod
    def none(cls, size: int) -> "Tilt":
        return cls(np.zeros(size), np.zeros((size, size)))

    def add(self, point: Any, value: Any, gradient: Any) -> tuple[Any, Any]:
        turn = self.bend @ point
        return value + (self.slope + turn / 2) @ point, gradient + self.slope + turn


class Climber(NamedTuple):
    """One climb, with its own data, bounds, metric and stopping rule."""

    arguments: Arguments  # their point is not used
    tilt: Tilt
    problem: Problem
    state: State
    steps: Given  # how many it may still take


class Leg(NamedTuple):
    """Where a climber stands, and the last value and gradient that it met."""

    state: State
    steps: Array
    value: Array
    gradient: Array


for _result in (State, Leg):  # so that a climb's program can be stored
    jax.export.register_namedtuple_serialization(_result, serialized_name=f"jaxcascade.{_result.__name__}")


def climb_alone(climber: Climber) -> Leg:
    """Step until the optimiser stops or the steps are spent."""
    return _climb(_step, climber)


def climb_together(climbers: Climber) -> Leg:
    """Step all members until the first of them is done, so that the host can give its place to another.

    Members share no number, so one whose likelihood fails spoils no other.
    """
    return _climb(jax.vmap(_step), climbers)


def _climb(step: Callable[[Climber, Leg], Leg], climber: Climber) -> Leg:
    first = Leg(climber.state, climber.steps, climber.state.value, climber.state.gradient)
    return lax.while_loop(lambda leg: goes_on(leg).all(), lambda leg: step(climber, leg), first)


def _step(climber: Climber, leg: Leg) -> Leg:
    point = leg.state.trial
    value, gradient = jax.value_and_grad(objective.log_likelihood)(point, *climber.arguments[1:])
    state = optimiser.advance(climber.problem, leg.state, *climber.tilt.add(point, value, gradient))
    return Leg(state, leg.steps - 1, value, gradient)


def goes_on(leg: Leg) -> Array:
    return (leg.state.status == optimiser.RUNNING) & (leg.steps > 0)


def standing(arguments: Arguments) -> Climber:
    """A climber that only evaluates its point, so that evaluations and climbs share batches and one program."""
    point, zero, eye = arguments.point, np.zeros(len(arguments.point)), np.eye(len(arguments.point))
    problem = Problem(zero - np.inf, zero + np.inf, zero + 1, eye, np.zeros(()))
    state = State(*map(np.asarray, (point, 0.0, zero, point, 1.0, eye, 0.0, optimiser.RUNNING)))  # type: ignore[arg-type]
    return Climber(arguments, Tilt.none(len(point)), problem, state, np.asarray(1))
