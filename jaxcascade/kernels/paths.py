"""Paths of whole curves, side by side. The paths are the last axis, along which vector units work."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, UInt64

from jaxcascade.kernels.bonds import Bonds, LinearBonds, QuadraticBonds
from jaxcascade.kernels.dynamics import AffineDynamics
from jaxcascade.kernels.normals import normals

_MOST_TERMS = 24  # of a product that is written out


class GaussianStep(eqx.Module):
    """`LinearDynamics` with a root of its covariance, which may be singular. A vector stands for a diagonal root."""

    intercept: Float[Array, " factors"]
    transition: Float[Array, "factors factors"]
    root: Float[Array, "factors factors"] | Float[Array, " factors"]

    def shocks(self, draws: Float[Array, "factors paths"]) -> Float[Array, "factors paths"]:
        """With the intercept."""
        if self.root.ndim == 1:
            return self.intercept[:, None] + self.root[:, None] * draws
        # The spare row keeps XLA from adding into the product in place, which it would not vectorise.
        return self.intercept[:, None] + (jnp.pad(self.root, ((0, 1), (0, 0))) @ draws)[:-1]


class Course(eqx.Module):
    """What all paths share. `bill` is the bond of one step, and `to_rates` scales the log prices of `bonds`."""

    step: GaussianStep | AffineDynamics
    bonds: Bonds
    to_rates: Float[Array, " maturities"]
    bill: Bonds
    key: UInt64[Array, " 2"]
    length: int = eqx.field(static=True)


class Position(eqx.Module):
    """Where some paths stand."""

    numbers: UInt64[Array, " paths"]
    step: UInt64[Array, ""]
    states: Float[Array, "factors paths"]
    log_discounts: Float[Array, " paths"]


def set_out(start: GaussianStep, key: UInt64[Array, " 2"], numbers: UInt64[Array, " paths"]) -> Position:
    """The position at step 0, whose factors are a draw of `start` from zero."""
    step = jnp.zeros((), jnp.uint64)
    return Position(numbers, step, start.shocks(normals(key, numbers, step, len(start.root))), jnp.zeros(len(numbers)))


def travel(
    course: Course, position: Position
) -> tuple[Position, Float[Array, "length maturities paths"], Float[Array, "length paths"]]:
    """The position `length` steps on, and the rates and discount factors from this step up to the one before that.

    A discount factor is the product of the bills' prices so far. A price that is not positive gives NaN.
    """

    def advance(now: Position, _: None) -> tuple[Position, tuple[Array, Array]]:
        draws = normals(course.key, now.numbers, now.step + 1, len(now.states))
        if isinstance(course.step, GaussianStep):
            states = _times(course.step.transition, now.states) + course.step.shocks(draws)
        else:
            states = jax.vmap(course.step.draw, 1, 1)(now.states, draws)
        log_discounts = now.log_discounts + _log_prices(course.bill, now.states)[0]
        rates = course.to_rates[:, None] * _log_prices(course.bonds, now.states)
        return Position(now.numbers, now.step + 1, states, log_discounts), (rates, now.log_discounts)

    position, (rates, log_discounts) = lax.scan(advance, position, length=course.length)
    return position, rates, jnp.exp(log_discounts)  # inside the loop it would not be vectorised


def _log_prices(bonds: Bonds, states: Array) -> Array:
    if isinstance(bonds, QuadraticBonds):
        return jax.vmap(bonds.log_prices, 1, 1)(states)
    losses = _times(bonds.b, states) + bonds.c[:, None]
    # Linear prices go without their floor, which is for filters.
    return jnp.log1p(-jnp.where(losses < 1, losses, jnp.nan)) if isinstance(bonds, LinearBonds) else -losses


def _times(matrix: Array, states: Array) -> Array:
    """Written out, it fuses with its neighbours; and in halves, its additions do not wait for each other."""
    half = len(states) // 2
    if len(states) > _MOST_TERMS or len(matrix) == 1:
        return matrix @ states
    if not half:
        return matrix * states
    return _times(matrix[:, :half], states[:half]) + _times(matrix[:, half:], states[half:])
