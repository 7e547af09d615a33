"""Prices from the scenarios under Q, with the underlying as a control variate and derivatives along the paths."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxcascade._backend.runtime import Compiled, Tuning
from jaxcascade._backend.threads import workers
from jaxcascade.errors import InputError
from jaxcascade.options.contracts import Contract
from jaxcascade.options.market import Market, Priced
from jaxcascade.pricing.paths import PathSetup, PathState, next_state
from jaxcascade.scenarios.paths import Simulator

_WIDTH = 500  # paths in a batch
_LEAST_STEPS, _STEPS_A_YEAR = 48, 52  # for a model in continuous time
_MOST_PAYOFFS = 50_000_000
_FEW = 10  # paths on one side of the strike


def simulated_price(
    market: Market, contract: Contract, discounts: np.ndarray, slopes: np.ndarray, dt: float, paths: int, seed: int
) -> Priced:
    """Average the discounted payoffs. The control makes a call and a put differ by exactly the forward's value."""
    if paths * len(contract.expiries) > _MOST_PAYOFFS:
        raise InputError(f"{paths:,} paths of {len(contract.expiries)} options pass the limit of memory. Give fewer.")
    fit, counts = market.fit, np.diff(np.round(contract.expiries / dt).astype(int), prepend=0)
    known, size = np.zeros((len(market.state),) * 2), {"steps": 0, "paths": paths, "seed": seed}
    simulator = Simulator(fit.model, fit.params, dt, contract.offsets[1:], market.state, known, neutral=True, **size)
    start = np.append(market.state[: len(simulator.below_zero)], 0.0)  # the factors but a bound by date, and a shift

    def batch(first: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        numbers = np.arange(first, first + _WIDTH, dtype=np.uint64)
        found = _exercise_values(start, simulator.setup, numbers, counts, contract.flows, contract.times)
        moves, values = (x[:, : paths - first] for x in found)
        return values, moves.sum(axis=1), np.einsum("lpk,lp->lk", moves, values > 0)

    with workers() as pool:
        parts, all_moves, exercised_moves = zip(*pool.map(batch, range(0, paths, _WIDTH)), strict=True)
    if not np.isfinite(values := np.hstack(parts)).all():
        raise InputError(f"The paths overflow: the factors of {fit.model.name} explode under Q. Give a shorter option.")
    payoffs, centred = values.clip(0), values - values.mean(axis=1, keepdims=True)
    betas, present = np.vecdot(payoffs, centred) / np.vecdot(centred, centred), contract.flows * discounts
    hedged = (payoffs - betas[:, None] * (values - present.sum(axis=1, keepdims=True))).sum(axis=0)
    exact_moves = np.einsum("li,lik->lk", present, np.dstack([slopes[..., : len(start) - 1], -contract.times]))
    moves = np.sum(exercised_moves, axis=(0, 1)) / paths - betas @ (np.sum(all_moves, axis=0) / paths - exact_moves)

    in_the_money = (values > 0).sum(axis=1)
    resolution = math.inf if np.minimum(in_the_money, paths - in_the_money).sum() < _FEW else 0.0
    note = "On that date the filter puts a variance below zero, so the paths only approximate the model."
    notes = (note,) if simulator.below_zero.any() else ()
    error = float(hedged.std(ddof=1) / math.sqrt(paths))
    method = f"{paths:,} paths under Q"
    return Priced(float(hedged.mean()), moves[:-1], moves[-1], method, resolution, error, notes)


def fine_step(expiries: np.ndarray) -> float:
    """Choose a step for a model in continuous time, which divides the period of a strip or else the one expiry."""
    period = expiries[1] - expiries[0] if len(expiries) > 1 else expiries[0]
    return float(period / math.ceil(max(_LEAST_STEPS * period / expiries[-1], _STEPS_A_YEAR * period) - 1e-9))


def exercise_values(
    start: Array, setup: PathSetup, numbers: Array, counts: Array, flows: Array, times: Array
) -> tuple[Array, Array]:
    """Compute the discounted value of exercise, options × paths, after its Jacobian in the factors and a shift."""

    def values(start: Array) -> tuple[Array, Array]:
        def option(now: PathState, terms: tuple[Array, Array]) -> tuple[PathState, Array]:
            now = lax.fori_loop(0, terms[0], lambda _, now: next_state(setup, now), now)
            log_prices = jnp.pad(setup.bonds.along_paths(now.states), ((1, 0), (0, 0))) + now.log_discounts[None]
            return now, flows * jnp.exp(-start[-1] * terms[1]) @ jnp.exp(log_prices)

        states = jnp.tile(start[:-1, None], (1, len(numbers)))
        first = PathState(numbers, jnp.zeros((), jnp.uint64), states, jnp.zeros(len(numbers)))
        found = lax.scan(option, first, (counts, times))[1]
        return found, found

    return jax.jacfwd(values, has_aux=True)(start)


_exercise_values = Compiled(exercise_values, tuning=lambda *_: Tuning(one_thread=True))
