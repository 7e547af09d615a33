"""The exact likelihood of a linear system, without a covariance recursion.

Let P be the steady predicted covariance, and P + Δ the true one on the first date. The steady filter's
whitened innovations are then w_t = Z A^(t−1) δ + ε_t, with δ ~ N(0, Δ), white ε and A the closed loop.
Integrating δ out adds to the steady filter's log likelihood

    [s'(I + ΔW)⁻¹Δ s − ln det(I + ΔW)] / 2,   s = Σ A'^(t−1) Z'w_t,   W = Σ A'^(t−1) Z'Z A^(t−1).

The identity is algebraic, so Δ need not be positive. Where series start and stop, each run of dates with the same
series has a steady state of its own, and the next run starts from its last prediction, corrected by δ's posterior.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float, Int

from jaxcascade._backend.factorisations import invert
from jaxcascade._backend.loops import linear_recursion
from jaxcascade.numerics.fixed_points import steady_cov
from jaxcascade.numerics.linalg import LOG_2PI, Scalar, symmetric, whitener
from jaxcascade.numerics.precision import require_float64
from jaxcascade.numerics.tilted import Span, compose, repeat, weigh_then_step
from jaxcascade.statespace.dynamics import Gaussian
from jaxcascade.statespace.persistence import augment
from jaxcascade.statespace.system import StateSpace


@functools.partial(jax.jit, static_argnames=("first", "runs"))
def steady_loglik(
    system: StateSpace,
    rates: Float[Array, "dates series"],
    first: int = 0,
    stop: Int[ArrayLike, ""] | None = None,
    runs: int = 1,
) -> Scalar:
    """Compute a linear Gaussian system's exact log likelihood from the Kalman filter's steady state.

    Args:
        system: A system with `LinearDynamics` and a linear measurement.
        rates: Dates × series, in percent. Cells may be missing (NaN) only if `runs` is above 1.
        first: The first row whose log density counts. Earlier rows only inform the filter.
        stop: The first row to ignore, if any. Rows from there on may be NaN.
        runs: A limit on the number of runs of consecutive dates that have the same series.

    Returns:
        The sum of the Kalman filter's `terms[first:stop]`, or NaN if there are more runs than `runs`.

    Example:
        >>> with jax.enable_x64():
        ...     dynamics = kernels.LinearDynamics(jnp.zeros(1), 0.9 * jnp.eye(1), 1e-4 * jnp.eye(1))
        ...     bonds, quotes = kernels.AffineBonds(jnp.eye(1), jnp.zeros(1)), kernels.make_quotes(["zero"], [1.0])
        ...     measurement = kernels.Measurement(bonds, quotes, error_variance=jnp.array([0.01]))
        ...     system = kernels.StateSpace(kernels.stationary(dynamics), dynamics, measurement)
        ...     rates = jnp.array([[3.0], [3.1]])
        ...     gap = kernels.steady_loglik(system, rates) - kernels.run_filter(system, rates, "kalman").terms.sum()
        >>> abs(gap.item()) < 1e-9
        True
    """
    require_float64(system, rates)
    if not system.is_linear:
        raise ValueError("The steady-state path needs a linear system. Use run_filter.")
    if system.error_persistence is not None:
        known = None if system.copies is None else after_copies(system, rates[0], system.copies)
        system, rates, first, stop = augment(system, rates, stop, known).counted_from(first)
    start, stop = system.start, jnp.asarray(len(rates) if stop is None else stop)
    if system.copies is not None:
        start = Gaussian(after_copies(system, rates[0], system.copies), jnp.zeros_like(start.cov))
        rates, first, stop = rates[1:], first - 1, stop - 1
    dates, m = rates.shape
    first, stop = min(max(first, 0), dates), jnp.clip(stop, 0, dates)
    prior = system.dynamics.predict(start)
    if runs == 1:
        return _run(system, rates, first, prior, _Run(0, stop, np.ones(m, bool)))[1]

    seen = ~jnp.isnan(rates)
    changes = (seen[1:] != seen[:-1]).any(axis=1) & (jnp.arange(1, dates) < stop)
    begins = jnp.minimum(jnp.r_[0, 1 + jnp.flatnonzero(changes, size=runs - 1, fill_value=dates)], stop)
    each = _Run(begins, jnp.append(begins[1:], stop), seen[jnp.clip(begins, 0, stop - 1)])
    total = lax.scan(functools.partial(_run, system, rates, first), prior, each)[1].sum()
    return jnp.where(changes.sum() < runs, total, jnp.nan)


class _Run(NamedTuple):
    begin: Any
    end: Array
    seen: Any


def _run(system: StateSpace, rates: Array, first: int, prior: Gaussian, run: _Run) -> tuple[Gaussian, Array]:
    """Filter one run from its prior. Return the next run's prior, and the log density of the counted dates."""
    F, n, dates = system.dynamics.transition, len(prior.mean), jnp.arange(len(rates))[:, None]
    intercept, H = _measurement(system, run.seen)
    R = jnp.where(run.seen, system.observation.error_variance, 1.0)

    # The filtered covariance solves the same kind of equation as the predicted one, but with H'(HQH' + R)⁻¹H in
    # place of H'R⁻¹H. That stays moderate however small the errors are.
    Q = system.dynamics.cov_at(prior.mean)
    whitened = _whitener(H, Q, R) @ H
    G = whitened.T @ whitened
    P = F @ steady_cov(F - Q @ G @ F, symmetric(Q - Q @ G @ Q), F.T @ G @ F) @ F.T + Q
    whiten = _whitener(H, P, R)
    Z = whiten @ H
    gain = F @ P @ Z.T
    A = F - gain @ Z

    used = (dates >= run.begin) & (dates < run.end)
    y, K = jnp.where(used & run.seen[None], rates, 0.0), gain @ whiten
    inputs = jnp.pad(y[:-1] @ K.T, ((1, 0), (0, 0))) + (system.dynamics.intercept - K @ intercept)[None]
    means = linear_recursion(A, jnp.where(dates > run.begin, inputs, (dates == run.begin) * prior.mean[None]))
    w = (y @ whiten.T - (whiten @ intercept)[None] - means @ Z.T) * used
    length, skipped = run.end - run.begin, jnp.clip(first, run.begin, run.end) - run.begin
    constant = jnp.log(jnp.diag(whiten)).sum() - run.seen.sum() * LOG_2PI / 2
    total = (length - skipped) * constant - jnp.vdot(w[first:], w[first:]) / 2

    delta, s = prior.cov - P, linear_recursion(A.T, w @ Z, reverse=True)[run.begin]
    W, across = _partial_sum(A, Z.T @ Z, length, dates.size.bit_length())
    correction, posterior = _correct_start(delta, s, W)
    total += correction
    if first:  # the density of the counted dates is that of all, over that of the skipped ones
        early = lax.scan(lambda rows, k: (rows @ A, rows * (k < skipped)), Z, jnp.arange(first))[1]
        early, w_early = early.reshape(-1, n), jnp.roll(w[:first], -run.begin, axis=0)
        total -= _correct_start(delta, w_early.ravel() @ early, early.T @ early)[0]

    carried = across @ posterior
    following = Gaussian(means[run.end] + carried @ s, symmetric(P + carried @ across.T))
    return following, jnp.where(length > skipped, total, 0.0)


def _measurement(system: StateSpace, seen: Any) -> tuple[Array, Array]:
    """Return the measurement's intercept and Jacobian, with zeros for the missing series."""
    intercept, H = system.observation.linearise(jnp.zeros_like(system.start.mean))
    return jnp.where(seen, intercept, 0.0), jnp.where(seen[:, None], H, 0.0)


def _whitener(H: Array, cov: Array, R: Array) -> Array:
    """Invert the lower Cholesky factor of H cov H' + R."""
    return whitener(H @ cov @ H.T + jnp.diag(R))


def after_copies(system: StateSpace, curve: Array, copies: int) -> Array:
    """Compute the Kalman filter's mean after that many copies of one curve, by doubling."""
    start, dynamics = system.start, system.dynamics
    if not copies:
        return start.mean
    n, seen = len(start.mean), ~jnp.isnan(curve)
    (intercept, H), curve = _measurement(system, seen), jnp.where(seen, curve, 0.0)
    Q, free = dynamics.cov_at(start.mean), jnp.zeros((n + 1, n + 1))
    # One cycle, spelled out with the innovation's covariance: R⁻¹ alone would swamp everything else.
    error = _whitener(H, Q, system.observation.error_variance) @ jnp.column_stack([H, intercept - curve])
    growth, cov, _, zero = weigh_then_step(free, dynamics.intercept, dynamics.transition - np.eye(n), Q)
    innovation, gain = error + error @ growth, cov @ error.T
    cycle = Span(growth - gain @ innovation, cov - gain @ gain.T, innovation.T @ innovation / 2, zero)
    cycles = jax.tree.map(lambda x: x[0], repeat(cycle, np.array([copies])))
    return compose(weigh_then_step(free, start.mean, jnp.zeros((n, n)), start.cov), cycles).growth[:n, n]


def _partial_sum(A: Array, G: Array, count: Array, bits: int) -> tuple[Array, Array]:
    """Compute Σ A'^t G A^t over t < count, and A^count, by Horner's scheme on the binary digits."""

    def double(carry: tuple[Array, Array], digit: Array) -> tuple[tuple[Array, Array], None]:
        total, power = carry
        total, power = total + power.T @ total @ power, power @ power
        return (jnp.where(digit, G + A.T @ total @ A, total), jnp.where(digit, power @ A, power)), None

    digits = (count >> jnp.arange(bits)[::-1]) % 2 == 1
    return lax.scan(double, (jnp.zeros_like(A), jnp.eye(len(A))), digits)[0]


def _correct_start(delta: Array, s: Array, W: Array) -> tuple[Array, Array]:
    """Compute what integrating δ out adds to the log likelihood, and δ's posterior covariance."""
    inverse, log_det = invert(jnp.eye(len(s)) + delta @ W)
    posterior = inverse @ delta
    return (s @ posterior @ s - log_det) / 2, posterior
