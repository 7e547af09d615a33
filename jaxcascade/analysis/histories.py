"""Many histories of a model's zero-coupon prices, drawn under P a batch at a time."""

from collections.abc import Iterator, Mapping

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxcascade._backend.runtime import Compiled
from jaxcascade.analysis.zero_curves import SAME, interpolation
from jaxcascade.errors import InputError
from jaxcascade.estimation.coordinates import all_values
from jaxcascade.kernels.bonds import Bonds, LinearBonds
from jaxcascade.kernels.dynamics import Dynamics
from jaxcascade.models import Model

_RUN_IN = 500 / 12  # years that are drawn and dropped, as in Bolder (2006)
_NUMBERS = 1_000_000  # shocks and prices in a batch
_OVERFLOW = 700  # a log price


class _Terms(eqx.Module):
    """A model's recursions take these as plain numbers."""

    maturities: tuple[float, ...] = eqx.field(static=True)
    dt: float = eqx.field(static=True)


def draw_histories(
    model: Model,
    params: Mapping[str, float],
    dt: float,
    years: np.ndarray,
    *,
    histories: int,
    dates: int,
    seed: int,
    knots: np.ndarray | None = None,
    first: np.ndarray | None = None,
) -> Iterator[np.ndarray]:
    """Batches of log prices, `years` × histories × dates, with no pricing errors.

    A history depends on the seed and its own number, and not on how many there are. It is NaN if a price in it is
    not positive.

    Args:
        knots: Interpolate from the model's yields at these maturities, in place of its own prices at `years`.
        first: The factors one step before the first date. By default they run in from their long-run mean.
    """
    priced = years if knots is None else np.maximum(knots, SAME)
    weights = None if knots is None else interpolation(knots, years) / -priced
    dynamics, bonds, intercept = parts_at(model, params, priced, dt)
    run_in = round(_RUN_IN / dt) if first is None else 0
    first = _long_run_mean(model, np.asarray(dynamics.transition), intercept) if first is None else first

    each = (run_in + dates) * len(first) + dates * max(len(priced), len(years))
    batches = -(-histories // max(_NUMBERS // each, 1))
    size, random = -(-histories // batches), np.random.default_rng(seed)
    for done in range(0, histories, size):
        shocks = random.standard_normal((size, run_in + dates, len(first)))
        prices, void = _draw(dynamics, bonds, weights, first, shocks[:, :run_in], shocks[:, run_in:])
        if not np.abs(prices).max() < _OVERFLOW:
            raise InputError(
                f"The bond prices of {model.name} overflow in simulation, so its estimates describe no lasting "
                "history. Fit a longer sample, or bound the parameters."
            )
        yield (np.where(void[:, None], np.nan, prices) if void.any() else prices)[:, : histories - done]


def parts_at(
    model: Model, params: Mapping[str, float], years: np.ndarray, dt: float
) -> tuple[Dynamics, Bonds, np.ndarray]:
    """The step under P, the bonds of those maturities, and the step's mean from zero, all in NumPy."""
    return _parts(all_values(model, params), model, _Terms(tuple(years.tolist()), dt))


def _long_run_mean(model: Model, transition: np.ndarray, intercept: np.ndarray) -> np.ndarray:
    root = np.abs(np.linalg.eigvals(transition)).max()
    if root >= 1:
        raise InputError(
            f"The factors of {model.name} have no long-run mean to start from: their largest root is {root:.6g}. "
            'Give first="fitted".'
        )
    return np.linalg.solve(np.eye(len(transition)) - transition, intercept)


def parts(values: Array, model: Model, terms: _Terms) -> tuple[Dynamics, Bonds, Array]:
    params = dict(zip(model.names, values, strict=True))
    dynamics = model.dynamics(params, terms.dt)
    return dynamics, model.bonds(params, np.array(terms.maturities), terms.dt), dynamics.mean_intercept


def draw_batch(
    dynamics: Dynamics, bonds: Bonds, weights: Array | None, first: Array, dropped: Array, kept: Array
) -> tuple[Array, Array]:
    """From shocks that are histories × steps × factors: the log prices, and which histories have a floored one."""

    def step(states: Array, shocks: Array) -> tuple[Array, Array]:
        states = jax.vmap(dynamics.draw)(states, shocks)
        return states, states

    states = lax.scan(step, jnp.tile(first, (len(kept), 1)), dropped.swapaxes(0, 1))[0]
    paths = lax.scan(step, states, kept.swapaxes(0, 1))[1].swapaxes(0, 1)
    prices = jax.vmap(bonds.log_prices, out_axes=1)(paths.reshape(-1, len(first)))
    void = jnp.zeros(len(kept), bool)
    if isinstance(bonds, LinearBonds):
        void = (paths @ bonds.b.T + bonds.c[None, None] >= 1).any(axis=(1, 2))
    return (prices if weights is None else weights @ prices).reshape(-1, *kept.shape[:2]), void


_parts, _draw = Compiled(parts), Compiled(draw_batch)
