"""A linear stand-in for a panel, on which the cheap steady-state likelihood finds the basins.

A quote q is nearly linear in the log discount curve ℓ. With a smooth curve ℓ_t bootstrapped for each date
and J the quotes' mean Jacobian, y_t − q(ℓ_t) + Jℓ_t is J times the true curve plus nearly the same error.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from scipy.interpolate import CubicSpline

from jaxcascade.estimation.runtime import Compiled
from jaxcascade.estimation.sample import Sample, make_sample
from jaxcascade.kernels import LinearQuotes
from jaxcascade.kernels.quotes import Quotes, linearise, quoted
from jaxcascade.models import Model

_NEWTON_STEPS = 4
_SCOUTED = 10  # series


def linear_stand_in(model: Model, sample: Sample, maturities: np.ndarray) -> Sample:
    """A sample of linear quotes with no missing cell, under the cheapest filter that suits the model."""
    rates, quotes = fill_missing(sample.observed, maturities), sample.quotes
    if not isinstance(quotes, LinearQuotes):
        rates, quotes = _linearise(rates, quotes, maturities, len(sample.rates))
    filter = "kalman" if model.affine else "truncated" if sample.filter == "truncated" else "extended"
    return make_sample(model, rates, quotes, sample.dt, filter)


def scout(model: Model, sample: Sample, maturities: np.ndarray) -> tuple[Model, Sample]:
    """The model under Chen–Scott inversion, on a few series of the stand-in. It needs more series than factors."""
    linear, n = linear_stand_in(model, sample, maturities), model.factors
    assert isinstance(linear.quotes, LinearQuotes)
    columns = np.unique(np.linspace(0, len(maturities) - 1, max(_SCOUTED, 2 * n)).round().astype(int))
    exact = columns[((np.arange(n) + 0.5) * len(columns) / n).astype(int)]
    if model.layout and model.layout.exact:
        exact = np.array(model.layout.exact)
    columns = np.union1d(columns, exact)
    weights = np.asarray(linear.quotes.weights)[:, columns]
    used = weights.any(axis=1)
    with jax.enable_x64():
        quotes = LinearQuotes(tuple(np.array(linear.quotes.maturities)[used].tolist()), jnp.asarray(weights[used]))
    inverted = model.for_series(len(columns), tuple(np.searchsorted(columns, exact).tolist()))
    return inverted, make_sample(model, linear.observed[:, columns], quotes, sample.dt, "chen-scott")


def fill_missing(rates: np.ndarray, maturities: np.ndarray) -> np.ndarray:
    """Each series follows its more complete neighbours, at a spread interpolated through time."""
    filled, dates = rates.copy(), np.arange(len(rates))
    done: list[int] = []
    for series in np.argsort(np.isnan(rates).sum(axis=0), kind="stable"):
        seen = ~np.isnan(rates[:, series])
        if not seen.all():
            guide = np.zeros(len(rates))
            if done:
                weights = [np.interp(maturities[series], maturities[done], row) for row in np.eye(len(done))]
                guide = filled[:, done] @ weights
            spread = np.interp(dates, dates[seen], (rates[:, series] - guide)[seen])
            filled[~seen, series] = (guide + spread)[~seen]
        done = sorted([*done, series])
    return filled


def _linearise(
    rates: np.ndarray, quotes: Quotes, maturities: np.ndarray, padded: int
) -> tuple[np.ndarray, LinearQuotes]:
    grid = np.asarray(quotes.maturities)
    knots, column = np.unique(maturities, return_index=True)
    yields = np.ones((len(grid), 1))
    if len(knots) > 1:
        yields = CubicSpline(np.log1p(knots), np.eye(len(knots)), bc_type="natural")(np.log1p(grid))
    basis = -grid[:, None] * yields / 100

    rows = np.pad(rates, ((0, padded - len(rates)), (0, 0)), mode="edge")
    rows, linear = _bootstrap(rows, rows[:, column], quotes, basis, np.asarray(len(rates)))
    return rows[: len(rates)], linear


def bootstrap(rates: Array, guesses: Array, quotes: Quotes, basis: Array, dates: Array) -> tuple[Array, LinearQuotes]:
    """Fit each date's zero yields at the knots by Gauss–Newton: the linear rates, and their quotes."""

    def one_date(date: tuple[Array, Array]) -> tuple[Array, Array]:
        observed, guess = date

        def improve(carry: tuple[Array, Array, Array], _: None) -> tuple[tuple[Array, Array, Array], None]:
            trial, best, best_miss = carry
            fitted, slope = linearise(quotes, basis @ trial, basis)
            miss = observed - fitted
            better = miss @ miss < best_miss @ best_miss  # no curve can give some quotes: keep the nearest
            step = jnp.linalg.solve(slope.T @ slope, slope.T @ miss)
            return (trial + step, jnp.where(better, trial, best), jnp.where(better, miss, best_miss)), None

        first = (guess, guess, jnp.full_like(observed, jnp.inf))
        _, yields, miss = jax.lax.scan(improve, first, length=_NEWTON_STEPS)[0]
        return basis @ yields, miss

    curves, misses = jax.lax.map(one_date, (rates, guesses))
    real = (jnp.arange(len(rates)) < dates) / dates

    def add(total: Array, date: tuple[Array, Array]) -> tuple[Array, None]:
        return total + date[1] * jax.jacrev(lambda curve: quoted(quotes, curve))(date[0]), None

    jacobian, _ = jax.lax.scan(add, jnp.zeros((rates.shape[1], len(basis))), (curves, real))
    return misses + curves @ jacobian.T, LinearQuotes(quotes.maturities, jacobian.T)


_bootstrap = Compiled(bootstrap)
