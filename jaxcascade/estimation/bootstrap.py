"""Any quotes as linear ones.

A quote q is nearly linear in the log discount curve ℓ. With a smooth curve ℓ_t bootstrapped for each date
and J the quotes' Jacobian at their mean, y_t − q(ℓ_t) + Jℓ_t is J times the true curve plus nearly the same error.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from scipy.interpolate import CubicSpline

from jaxcascade._backend.runtime import Compiled, Tuning
from jaxcascade.kernels import LinearQuotes
from jaxcascade.kernels.quotes import Quotes, linearise, quoted

_NEWTON_STEPS = 4
_AT_ONCE = 256  # the most dates in a call, so that one program serves every length
_MOST_KEPT = 50_000  # dates


def linearise_panel(rates: np.ndarray, quotes: Quotes, maturities: np.ndarray) -> tuple[np.ndarray, LinearQuotes]:
    """The linear rates and their quotes. `rates` has no missing cell."""
    leaves, structure = jax.tree.flatten(quotes)
    curves = _curves(quotes.maturities, tuple(maturities), (structure, *(np.asarray(x).tobytes() for x in leaves)))
    yields, misses = curves.fit(rates, quotes)
    linear = _tangent(quotes, curves.basis @ yields.mean(axis=0))
    return misses + yields @ (curves.basis.T @ linear.weights), linear


class _Curves:
    """Each date's zero yields at the knots, and what they miss. They are kept, since windows overlap."""

    def __init__(self, grid: np.ndarray, maturities: np.ndarray) -> None:
        knots, self._columns = np.unique(maturities, return_index=True)
        yields = np.ones((len(grid), 1))
        if len(knots) > 1:
            yields = CubicSpline(np.log1p(knots), np.eye(len(knots)), bc_type="natural")(np.log1p(grid))
        self.basis = -grid[:, None] * yields / 100
        self._known: dict[bytes, bytes] = {}

    def fit(self, rates: np.ndarray, quotes: Quotes) -> list[np.ndarray]:
        if len(self._known) > _MOST_KEPT:
            self._known = {}
        known, keys = self._known, _row_bytes(rates)
        new = [i for i, key in enumerate(keys) if key not in known]
        for first in range(0, len(new), _AT_ONCE):
            dates = new[first : first + _AT_ONCE]
            rows, count = rates[np.resize(dates, _AT_ONCE)], np.asarray(len(dates))
            fitted = np.hstack(_bootstrap(rows, rows[:, self._columns], quotes, self.basis, count))[:count]
            known.update(zip((keys[i] for i in dates), _row_bytes(fitted), strict=True))
        rows = np.frombuffer(b"".join(map(known.__getitem__, keys))).reshape(len(rates), -1)
        return np.hsplit(rows, [len(self._columns)])


def _row_bytes(table: np.ndarray) -> list[bytes]:
    table = np.ascontiguousarray(table, dtype=float)
    return table.view(f"V{table.itemsize * table.shape[1]}").ravel().tolist()


@functools.lru_cache(maxsize=4)
def _curves(grid: tuple[float, ...], maturities: tuple[float, ...], quotes_key: object) -> _Curves:
    return _Curves(np.array(grid), np.array(maturities))


def bootstrap(rates: Array, guesses: Array, quotes: Quotes, basis: Array, count: Array) -> tuple[Array, Array]:
    """Fit the zero yields at the knots by Gauss–Newton, on each of the first `count` dates."""

    def one_date(date: Array, found: tuple[Array, Array]) -> tuple[Array, Array]:
        observed, guess = rates[date], guesses[date]

        def improve(carry: tuple[Array, Array, Array], _: None) -> tuple[tuple[Array, Array, Array], None]:
            trial, best, best_miss = carry
            fitted, slope = linearise(quotes, basis @ trial, basis)
            miss = observed - fitted
            better = miss @ miss < best_miss @ best_miss  # no curve can give some quotes: keep the nearest
            step = jnp.linalg.solve(slope.T @ slope, slope.T @ miss)
            return (trial + step, jnp.where(better, trial, best), jnp.where(better, miss, best_miss)), None

        first = (guess, guess, jnp.full_like(observed, jnp.inf))
        _, best, miss = jax.lax.scan(improve, first, length=_NEWTON_STEPS)[0]
        return found[0].at[date].set(best), found[1].at[date].set(miss)

    return jax.lax.fori_loop(0, count, one_date, (guesses, rates))


def tangent(quotes: Quotes, log_prices: Array) -> LinearQuotes:
    return LinearQuotes(quotes.maturities, jax.jacrev(quoted, argnums=1)(quotes, log_prices).T)


_bootstrap, _tangent = (Compiled(f, tuning=lambda *_: Tuning(plain=True)) for f in (bootstrap, tangent))
