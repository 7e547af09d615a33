"""Simulation of many paths of the yield curve at once. Paths are the last axis, so that they vectorise."""

import equinox as eqx
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, UInt64

from jaxcascade.numerics.linalg import times_columns
from jaxcascade.numerics.normals import normals
from jaxcascade.pricing.bonds import Bonds
from jaxcascade.statespace.dynamics import AffineDynamics


class GaussianStep(eqx.Module):
    """`LinearDynamics` with a root of its covariance, which may be singular. A vector stands for a diagonal root."""

    intercept: Float[Array, " factors"]
    transition: Float[Array, "factors factors"]
    root: Float[Array, "factors factors"] | Float[Array, " factors"]

    def shocks(self, draws: Float[Array, "factors paths"]) -> Float[Array, "factors paths"]:
        """Return the intercept plus the shocks, given standard normal draws."""
        if self.root.ndim == 1:
            return self.intercept[:, None] + self.root[:, None] * draws
        # The spare row keeps XLA from adding into the product in place, which it would not vectorise.
        return self.intercept[:, None] + (jnp.pad(self.root, ((0, 1), (0, 0))) @ draws)[:-1]

    def draw_paths(self, states: Array, draws: Array) -> Float[Array, "factors paths"]:
        return times_columns(self.transition, states) + self.shocks(draws)


class PathSetup(eqx.Module):
    """The inputs that all paths share. `bill` is the bond of one step, and `to_rates` turns log prices into rates."""

    step: GaussianStep | AffineDynamics
    bonds: Bonds
    to_rates: Float[Array, " maturities"]
    bill: Bonds
    key: UInt64[Array, " 2"]
    length: int = eqx.field(static=True)


class PathState(eqx.Module):
    """The state of a batch of paths at one step."""

    numbers: UInt64[Array, " paths"]
    step: UInt64[Array, ""]
    states: Float[Array, "factors paths"]
    log_discounts: Float[Array, " paths"]


def start_paths(start: GaussianStep, key: UInt64[Array, " 2"], numbers: UInt64[Array, " paths"]) -> PathState:
    """Return the state at step 0, with factors drawn from the initial distribution `start`."""
    step = jnp.zeros((), jnp.uint64)
    return PathState(numbers, step, start.shocks(normals(key, numbers, step, len(start.root))), jnp.zeros(len(numbers)))


def next_state(setup: PathSetup, now: PathState) -> PathState:
    states = setup.step.draw_paths(now.states, normals(setup.key, now.numbers, now.step + 1, len(now.states)))
    return PathState(now.numbers, now.step + 1, states, now.log_discounts + setup.bill.along_paths(now.states)[0])


def advance_paths(
    setup: PathSetup, state: PathState
) -> tuple[PathState, Float[Array, "length maturities paths"], Float[Array, "length paths"]]:
    """Simulate `length` steps. Return the final state, and the rates and discount factors at the start of each step.

    A discount factor is the product of the bills' prices so far. A price that is not positive gives NaN.
    """

    def advance(now: PathState, _: None) -> tuple[PathState, tuple[Array, Array]]:
        rates = setup.to_rates[:, None] * setup.bonds.along_paths(now.states)
        return next_state(setup, now), (rates, now.log_discounts)

    state, (rates, log_discounts) = lax.scan(advance, state, length=setup.length)
    return state, rates, jnp.exp(log_discounts)  # inside the loop it would not be vectorised
