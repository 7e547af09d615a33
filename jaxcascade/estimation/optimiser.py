"""L-BFGS within a box, as a pure state machine: it proposes a point, and is told the value and gradient.

The objective stays outside, so it is compiled once for all uses, and every step costs exactly one
evaluation. optax keeps the curvature pairs; this file adds the metric, bounds, line search and stopping rule.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array

Given = Any  # a NumPy array on the host, and a JAX array inside the compiled step

RUNNING, CONVERGED, STALLED = 0, 1, 2

_SUFFICIENT = 1e-4  # Armijo's constant
_ROUNDING = 1e-12  # relative noise in a value
_SHORTEST_STEP = 1e-7


class Problem(NamedTuple):
    """What stays the same during one climb."""

    lower: Given
    upper: Given
    reach: Given  # the longest step in each coordinate
    root: Given  # root @ root.T is the first guess of minus the inverse Hessian
    tolerance: Given  # converged when a quasi-Newton step promises no more gain than this


class State(NamedTuple):
    point: Array
    value: Array
    gradient: Array
    trial: Array  # where to evaluate next
    length: Array  # of the trial step, as a share of the quasi-Newton step
    inverse: Array  # minus the inverse Hessian, as estimated so far
    memory: Any
    promised: Array  # the gain that a whole quasi-Newton step expects
    status: Array


def begin(problem: Problem, point: Array, value: Array, gradient: Array) -> State:
    """Start a climb from an evaluated point."""
    origin = jnp.zeros_like(point)
    _, memory = _lbfgs(point).update(origin, _lbfgs(point).init(origin), origin)
    return _propose(problem, point, value, gradient, problem.root @ problem.root.T, memory, jnp.ones(()))


def advance(problem: Problem, state: State, value: Array, gradient: Array) -> State:
    """Accept the trial point and learn from it, or shorten the step."""
    step = state.trial - state.point
    promised, gained = state.gradient @ step, value - state.value
    finite = jnp.isfinite(value) & jnp.isfinite(gradient).all()
    accepted = finite & (gained >= _SUFFICIENT * promised - _ROUNDING * jnp.abs(state.value))

    # The peak of the parabola through both values and the first slope.
    shrink = jnp.where(finite, jnp.clip(promised / (2 * (promised - gained)), 0.1, 0.5), 0.2)
    moved = (state.trial, value, gradient, *_learn(problem, state, step, state.gradient - gradient), 1.0)
    stayed = (state.point, state.value, state.gradient, state.inverse, state.memory, state.length * shrink)
    return _propose(problem, *jax.tree.map(lambda a, b: jnp.where(accepted, a, b), moved, stayed))


def _lbfgs(point: Array) -> Any:
    return optax.scale_by_lbfgs(memory_size=max(24, 2 * len(point)), scale_init_precond=False)


def _learn(problem: Problem, state: State, step: Array, change: Array) -> tuple[Array, Any]:
    """Add a curvature pair, in the coordinates in which the first guess is the identity."""
    # Powell's damping keeps the estimate positive definite where the surface is not concave.
    expected = jnp.linalg.solve(state.inverse, step)
    assumed, seen = step @ expected, step @ change
    share = jnp.where(seen >= 0.2 * assumed, 1.0, 0.8 * assumed / (assumed - seen))
    change = share * change + (1 - share) * expected

    # optax differences what it is given. Differencing against zero loses no digits.
    zero, lbfgs = jnp.zeros_like(step), _lbfgs(step)
    white_step = problem.root.T @ jnp.linalg.solve(problem.root @ problem.root.T, step)
    _, memory = lbfgs.update(problem.root.T @ change, state.memory._replace(params=zero, updates=zero), white_step)
    # With no further step, an update only applies the estimate. The bounds need it as a matrix.
    applied = jax.vmap(lambda row: lbfgs.update(row, memory, white_step)[0])(problem.root)
    return problem.root @ applied.T, memory


def _propose(
    problem: Problem, point: Array, value: Array, gradient: Array, inverse: Array, memory: Any, length: Array
) -> State:
    direction = _direction(problem, point, gradient, inverse)
    bound = jnp.where(direction > 0, problem.upper, problem.lower)
    room = jnp.where(direction == 0, jnp.inf, (bound - point) / direction)
    length = jnp.minimum(length, jnp.min(problem.reach / jnp.abs(direction)))
    taken = jnp.minimum(length, room.min())
    trial = jnp.where(room <= taken, bound, point + taken * direction)

    promised = gradient @ direction / 2
    stalled = ~(length >= _SHORTEST_STEP) | ~(promised >= -problem.tolerance)
    status = jnp.where(jnp.abs(promised) <= problem.tolerance, CONVERGED, jnp.where(stalled, STALLED, RUNNING))
    return State(point, value, gradient, trial, taken, inverse, memory, promised, status)


def _direction(problem: Problem, point: Array, gradient: Array, inverse: Array) -> Array:
    """The quasi-Newton step, with each coordinate held that it or the gradient would push out of the box."""
    free_step = inverse @ gradient

    def leaves(move: Array) -> Array:
        return ((point <= problem.lower) & (move <= 0)) | ((point >= problem.upper) & (move >= 0))

    def hold_more(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        held = carry[0]
        block = jnp.where(held[:, None] & held[None], inverse, jnp.eye(len(point)))
        direction = jnp.where(held, 0.0, free_step - inverse @ jnp.linalg.solve(block, held * free_step))
        return held | leaves(direction), direction, (leaves(direction) & ~held).any()

    return jax.lax.while_loop(lambda carry: carry[2], hold_more, (leaves(gradient), free_step, jnp.array(True)))[1]
