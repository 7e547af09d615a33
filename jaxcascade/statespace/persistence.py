"""Pricing errors that follow an AR(1), as further states that come before the factors.

With e′ = ρ e + √(1 − ρ²) σ ξ in the state, the rates have no error of their own, and a missing cell needs no special
care. The errors come first, so that padding, truncation and a known factor still concern the last states.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.linalg import block_diag
from jaxtyping import Array, Float

from jaxcascade.errors import InputError
from jaxcascade.statespace.dynamics import AffineDynamics, Dynamics, Gaussian, LinearDynamics
from jaxcascade.statespace.observations import NativeRows, Observation
from jaxcascade.statespace.system import Filtered, StateSpace

_EXACT = 1e-60  # a variance in place of zero, whose square root would have no derivative


class BeliefWithErrors(Gaussian):
    """A distribution of the factors that keeps their `joint` one with the errors, for a filter to start from."""

    joint: Gaussian

    @property
    def count(self) -> int:
        """The number of errors."""
        return self.joint.mean.shape[-1] - self.mean.shape[-1]


def of_factors(joint: Gaussian, count: int) -> BeliefWithErrors:
    """Take the factors' distribution from one whose first `count` states are errors."""
    return BeliefWithErrors(joint.mean[..., count:], joint.cov[..., count:, count:], joint)


def joint_belief(system: StateSpace, belief: Gaussian) -> Gaussian:
    """Return the distribution of errors and factors. If the belief says nothing of the errors, they are stationary."""
    if isinstance(belief, BeliefWithErrors):
        return belief.joint
    variance = system.measurement.error_variance
    return Gaussian(jnp.pad(belief.mean, (len(variance), 0)), block_diag(jnp.diag(variance), belief.cov))


def joint_transition(persistence: Array, count: int, dynamics: Dynamics) -> Array:
    return block_diag(persistence * jnp.eye(count), dynamics.transition)


def in_all_states(dynamics: Dynamics, filtered: Filtered) -> tuple[Array, Filtered]:
    """Return the transition matrix and a filter's results with any persistent errors as the first states."""
    predicted, updated, rho = filtered.predicted, filtered.updated, filtered.error_persistence
    if rho is None:
        return dynamics.transition, filtered
    assert isinstance(predicted, BeliefWithErrors)
    assert isinstance(updated, BeliefWithErrors)
    return joint_transition(rho, updated.count, dynamics), Filtered(filtered.terms, predicted.joint, updated.joint)


def joint_dynamics(system: StateSpace) -> Dynamics:
    """Return the step of the errors and the factors."""
    step, rho, variance = system.dynamics, system.error_persistence, system.measurement.error_variance
    assert rho is not None
    count, shocks = len(variance), (1 - rho**2) * variance
    intercept, transition = jnp.pad(step.intercept, (count, 0)), joint_transition(rho, count, step)
    if type(step) is LinearDynamics:
        return LinearDynamics(intercept, transition, block_diag(jnp.diag(shocks), step.shock_cov))
    if type(step) is not AffineDynamics:
        raise InputError(
            f"Persistent pricing errors need LinearDynamics or AffineDynamics, not {type(step).__name__}. "
            "Leave out `error_process`."
        )
    return replace(
        step,
        intercept=intercept,
        transition=transition,
        volatility=block_diag(jnp.eye(count), step.volatility),
        level=jnp.concatenate([shocks, step.level]),
        slope=jnp.pad(step.slope, (count, 0)),
        squares=jnp.pad(step.squares, (count, 0)),
        non_negative=(False,) * count + tuple(step.non_negative),
    )


def ahead(system: StateSpace, belief: Gaussian, steps: Array) -> Gaussian:
    """Predict the factors' distribution some steps later, with that of any errors that the belief keeps."""
    if not isinstance(belief, BeliefWithErrors):
        return lax.fori_loop(0, steps, lambda _, belief: system.dynamics.predict(belief), belief)
    step = joint_dynamics(system)
    return of_factors(lax.fori_loop(0, steps, lambda _, joint: step.predict(joint), belief.joint), belief.count)


def moments_with_errors(belief: BeliefWithErrors, mean: Array, cov: Array, slope: Array) -> tuple[Array, Array]:
    """Add the errors to the moments of the model's rates, whose regression on the factors has this slope."""
    joint, count = belief.joint, belief.count
    cross = slope @ joint.cov[count:, :count]
    return mean + joint.mean[:count], cov + cross + cross.T + joint.cov[:count, :count]


def autoregressive(draws: Float[Array, "dates series"], persistence: Array) -> Float[Array, "dates series"]:
    """Turn independent draws into a stationary AR(1) with the same variance."""

    def step(error: Array, draw: Array) -> tuple[Array, Array]:
        error = persistence * error + jnp.sqrt(1 - persistence**2) * draw
        return error, error

    return jnp.vstack([draws[:1], lax.scan(step, draws[0], draws[1:])[1]])


class PlusErrors(Observation):
    """A block of rows, to the first `count` of which the first states are added, in place of their own errors."""

    block: Observation
    count: int = eqx.field(static=True)

    @property
    def error_variance(self) -> Array:
        return jnp.asarray(self.block.error_variance).at[: self.count].set(_EXACT)

    @property
    def is_linear(self) -> bool:
        return self.block.is_linear

    def rates(self, state: Array) -> Array:
        return self.added(self.block.rates(state[self.count :]), state)

    def linearise(self, state: Array) -> tuple[Array, Array]:
        means, slope = self.block.linearise(state[self.count :])
        return self.added(means, state), self._widened(slope)

    def added(self, rows: Array, states: Array) -> Array:
        """Add the errors in one state, or in each of several, to the block's rows."""
        others = jnp.zeros((*rows.shape[:-1], rows.shape[-1] - self.count))
        return rows + jnp.concatenate([states[..., : self.count], others], axis=-1)

    def for_loop(self) -> Observation:
        return PlusErrors(self.block.for_loop(), self.count)

    def unknown_to_core(self) -> list[str]:
        return self.block.unknown_to_core() if self.is_linear else ["persistent errors on rates that are not linear"]

    def for_core(self) -> NativeRows:
        rows = self.block.for_core()
        level, loadings = rows.coefficients
        return rows._replace(coefficients=[level, self._widened(loadings)])

    def _widened(self, slope: Array) -> Array:
        return jnp.hstack([jnp.eye(len(slope), self.count), slope])


def error_states(system: StateSpace) -> int:
    """Count the leading states that are pricing errors."""
    return system.measurement.count if isinstance(system.measurement, PlusErrors) else 0


class Augmented(NamedTuple):
    """A system with its errors among its states, the rows that it is to filter, and the way back to the factors.

    Attributes:
        skipped: One if the system starts on the first date, which then has no density and is not among `rates`.
    """

    system: StateSpace
    rates: Array
    stop: Any
    skipped: int
    persistence: Array

    def counted_from(self, first: int) -> tuple[StateSpace, Array, int, Any]:
        """Return the arguments of a log likelihood that counts the original dates from `first` on."""
        return self.system, self.rates, max(first - self.skipped, 0), self.stop

    def paths(self, terms: Array, means: Array) -> tuple[Array, Array]:
        """Return each original date's log density and factors."""
        return self._terms(terms), self._from_first(self.system.start.mean, means)[:, error_states(self.system) :]

    def filtered(self, ran: Filtered) -> Filtered:
        """Return each original date's log density and distributions."""
        joints = (jax.tree.map(self._from_first, self.system.start, one) for one in (ran.predicted, ran.updated))
        predicted, updated = (of_factors(joint, error_states(self.system)) for joint in joints)
        return Filtered(self._terms(ran.terms), predicted, updated, self.persistence)

    def _terms(self, terms: Array) -> Array:
        return self._from_first(jnp.zeros(()), terms)

    def _from_first(self, first: Array, later: Array) -> Array:
        return jnp.concatenate([first[None], later]) if self.skipped else later


def augment(system: StateSpace, rates: Array, stop: Any, known: Array | None) -> Augmented:
    """Put the errors among the states.

    Args:
        known: For a system with `copies`, the factors on the first date. Its errors are then known too, where it has
            rates.
    """
    assert system.error_persistence is not None
    variance = system.measurement.error_variance
    count = len(variance)
    if known is None:
        start = joint_belief(system, system.start)
    else:
        seen = ~jnp.isnan(rates[0, :count])
        errors = (jnp.where(seen, rates[0, :count], 0.0) - system.measurement.rates(known)) * seen
        start = Gaussian(jnp.concatenate([errors, known]), jnp.diag(jnp.pad(variance * ~seen, (0, len(known)))))
        rates, stop = rates[1:], None if stop is None else jnp.asarray(stop) - 1
    joint = replace(
        system,
        start=start,
        dynamics=joint_dynamics(system),
        measurement=PlusErrors(system.observation, count),
        others=(),
        copies=None,
        active=None if system.active is None else system.active + count,
        error_persistence=None,
    )
    return Augmented(joint, rates, stop, int(known is not None), system.error_persistence)
