"""The factors that fit one date best, by least squares, with no regard to any other date."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxcascade._backend.factorisations import cholesky, invert, invert_lower
from jaxcascade.kernels.bonds import Bonds, LinearBonds
from jaxcascade.kernels.linalg import Scalar, product
from jaxcascade.kernels.statespace import Measurement

# Data less fitted values at a state, and the Jacobian of the fitted values.
Misses = Callable[[Array], tuple[Array, Array]]

_MOST_STEPS = 40
# Both are shares of 1 + the sum of squares: a gain that ends the search, and a loss that is only rounding.
_SETTLED, _ROUNDING = 1e-16, 1e-9
_COLLINEAR = 1e-14  # the share of a column's sum of squares that those before it leave unexplained


class _Descent(NamedTuple):
    state: Array
    squares: Array
    step: Array
    promised: Array
    taken: Array


def fit_rates(
    measurement: Measurement,
    rates: Float[Array, " series"],
    seen: Float[Array, " series"],
    otherwise: Float[Array, " factors"],
) -> Float[Array, " factors"]:
    """The best fit to the rates where `seen` is 1, if they outnumber the factors. The others must be finite."""

    def misses(state: Array) -> tuple[Array, Array]:
        fitted, slope = measurement.linearise(state)
        return (rates - fitted) * seen, slope * seen[:, None]

    def fit() -> Array:
        longest = rates[jnp.argmax(seen * jnp.arange(len(seen)))] / 100
        return minimise(misses, first_guess(measurement.bonds, jnp.array(measurement.quotes.maturities), longest))

    return lax.cond(seen.sum() > len(otherwise), fit, lambda: otherwise)


def fit_prices(
    bonds: Bonds,
    years: Float[Array, " payments"],
    amounts: Float[Array, " payments"],
    payer: Array,
    prices: Float[Array, " bonds"],
    weights: Float[Array, " bonds"],
    rate: Scalar,
) -> tuple[Float[Array, " factors"], Float[Array, " bonds"]]:
    """The best fit to coupon bonds' prices under weights on their squared errors, and the fitted prices.

    `bonds` prices each payment's date, `payer` is the position of the bond that makes it, and `rate` a rough yield.
    """

    def values(state: Array) -> tuple[Array, Array]:
        present = amounts * jnp.exp(bonds.log_prices(state))
        slopes = present[:, None] * bonds.slope(state)
        return jax.ops.segment_sum(present, payer, len(prices)), jax.ops.segment_sum(slopes, payer, len(prices))

    def misses(state: Array) -> tuple[Array, Array]:
        fitted, slope = values(state)
        return (prices - fitted) * jnp.sqrt(weights), slope * jnp.sqrt(weights)[:, None]

    state = minimise(misses, first_guess(bonds, years, rate))
    return state, values(state)[0]


def first_guess(bonds: Bonds, years: Float[Array, " maturities"], rate: Scalar) -> Float[Array, " factors"]:
    """Linear prices start near a flat curve, since a first step from afar can take them below zero."""
    if not isinstance(bonds, LinearBonds):
        return jnp.zeros(bonds.b.shape[1])
    per_yield = jnp.exp(rate * years) / years
    return _step((-jnp.expm1(-rate * years) - bonds.c) * per_yield, bonds.b * per_yield[:, None])


def minimise(misses: Misses, start: Float[Array, " factors"]) -> Float[Array, " factors"]:
    """Gauss–Newton steps, halved while they lose; NaN unless they settle. Derivatives are those of the minimum."""

    def gradient(state: Array) -> Array:
        miss, slope = misses(state)
        return miss @ slope

    def is_unsettled(now: _Descent) -> Array:
        return (now.taken == 0) | ~(now.promised <= _SETTLED * (1 + now.squares))

    def goes_on(now: _Descent) -> Array:
        return is_unsettled(now) & (now.taken < _MOST_STEPS) & jnp.isfinite(now.step).all()

    def advance(now: _Descent) -> _Descent:
        trial = now.state + now.step
        miss, slope = misses(trial)
        step = _step(miss, slope)
        moved = _Descent(trial, miss @ miss, step, jnp.abs(miss @ slope @ step), now.taken + 1)
        halved = now._replace(step=now.step / 2, taken=now.taken + 1)
        gains = moved.squares <= now.squares + _ROUNDING * (1 + now.squares)
        return jax.tree.map(lambda a, b: jnp.where(gains, a, b), moved, halved)

    def descend(_: object, state: Array) -> Array:
        unknown = jnp.full((), jnp.inf, state.dtype)
        end = lax.while_loop(goes_on, advance, _Descent(state, unknown, 0 * state, unknown, jnp.array(0)))
        return jnp.where(is_unsettled(end) | ~jnp.isfinite(end.squares), jnp.nan, end.state + end.step)

    def undo(linear: Callable[[Array], Array], change: Array) -> Array:
        return change @ invert(jax.vmap(linear)(jnp.eye(len(start))))[0]

    return lax.custom_root(gradient, lax.stop_gradient(start), descend, undo)


def _step(miss: Array, slope: Array) -> Array:
    """NaN if a column repeats the others. Its pivot is then rounding noise, which only some CPUs make exactly zero."""
    normal = product(slope.T, slope)
    root = cholesky(normal)
    whiten = invert_lower(root)
    is_distinct = (jnp.diag(root) ** 2 > _COLLINEAR * jnp.diag(normal)).all()
    return jnp.where(is_distinct, whiten @ (miss @ slope) @ whiten, jnp.nan)
