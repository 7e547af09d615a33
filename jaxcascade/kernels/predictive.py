"""The unscented filter's log densities alone, for Gaussian affine models of par and simple rates.

This is the inner loop of most fits, so it has a hand-written adjoint and is shaped for a CPU's vector units. Every
size is padded to whole vectors, and no step joins or pads an array. With at least one padded factor, the n + 1 pairs
of sigma points have equal weights, since the pair along that factor stands for the centre.

A name that ends in `_bar` is a derivative of the weighted sum of the deviances.
"""

import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float, Int

from jaxcascade.kernels.batching import most
from jaxcascade.kernels.dynamics import LinearDynamics
from jaxcascade.kernels.indexing import at, put
from jaxcascade.kernels.linalg import LOG_2PI, cholesky_and_inverse
from jaxcascade.kernels.precision import require_float64
from jaxcascade.kernels.products import times
from jaxcascade.kernels.quotes import MixedQuotes, Quotes
from jaxcascade.kernels.statespace import StateSpace

_VECTOR = 4
_MOST_SERIES = 32  # beyond this, and four to a factor, `run_filter` is quicker: it collapses them
_MOST_KEPT = 16_000_000  # numbers: 128 MB. On a longer panel `run_filter` recomputes them.
_SIGNS = np.array([1.0, -1.0])[:, None, None]


class _Prior(NamedTuple):
    mean: Array
    root: Array  # upper triangular; its rows are the sigma directions
    whiten: Array  # the inverse of its transpose


class _Varied(NamedTuple):
    """What has derivatives. Matrices act on row vectors."""

    mean: Array  # of the first date's prior
    cov: Array
    intercept: Array
    transition: Array
    shock_cov: Array
    level: Array  # log prices are level + factors @ slope
    slope: Array
    variance: Array  # dates × series; one for a missing cell


class _Given(NamedTuple):
    rates: Array
    seen: Array
    pays: Array  # one for a real series
    accrual: Array  # the grid begins with each series' own maturity, in turn
    shares: Array  # the weight of each sigma point, plus first and then minus
    reach: Array
    dates: Array  # how many to run


class _Kept(NamedTuple):
    """What the adjoint needs of one date."""

    prior: _Prior
    centre: Array  # prices at the mean
    ratio: Array  # prices at each plus point, over those
    annuities: Array
    points: Array
    expected: Array
    whiten: Array  # the inverse of the innovation's Cholesky factor
    gain: Array  # from the whitened innovation to the next mean


def suits(quotes: Quotes, factors: int, dates: int) -> bool:
    """Whether these are par and simple rates, in a size for which this is the better way."""
    if not isinstance(quotes, MixedQuotes) or quotes.zero is not None or quotes.annual is not None:
        return False
    n, m = factors + 1, quotes.series
    kept = dates * (n * len(quotes.maturities) + (m + 2 * n) ** 2)
    return m <= max(_MOST_SERIES, 4 * n) and kept <= _MOST_KEPT


@jax.jit
def unscented_terms(
    system: StateSpace, rates: Float[Array, "dates series"], stop: Int[ArrayLike, ""] | None = None
) -> Float[Array, " dates"]:
    """`run_filter(system, rates, "unscented", stop).terms`, for linear dynamics, affine bonds and no copies.

    It has no derivative in the rates or the quotes. Forward mode applies to its gradient, but not to itself.
    """
    require_float64(system, rates)
    stop = jnp.minimum(len(rates) if stop is None else jnp.asarray(stop), len(rates))
    real = jnp.arange(len(rates)) < stop
    seen = real[:, None] & ~jnp.isnan(rates)
    deviances = _deviances(*_lay_out(system, rates, seen, most(stop)))
    return jnp.where(real, -(deviances + LOG_2PI * seen.sum(1)) / 2, 0.0)


def _lay_out(system: StateSpace, rates: Array, seen: Array, dates: Array) -> tuple[_Varied, _Given]:
    dynamics, bonds, quotes = system.dynamics, system.measurement.bonds, system.measurement.quotes
    assert isinstance(dynamics, LinearDynamics)
    assert isinstance(quotes, MixedQuotes)
    assert quotes.principal is not None
    assert quotes.accrual is not None
    factors, first = len(system.start.mean), dynamics.predict(system.start)
    order = np.array([*quotes.ends, *np.setdiff1d(np.arange(len(bonds.c)), quotes.ends)], dtype=int)
    is_first = np.isin(np.arange(len(order)), np.unique(order, return_index=True)[1])  # series may share a maturity
    n, m, grid = (-(-size // _VECTOR) * _VECTOR for size in (factors + 1, quotes.series, len(order)))
    noise = np.diag(np.arange(n) >= factors)
    pairs = 1 + (factors if system.active is None else system.active)
    seen = _pad(seen, len(rates), m)
    varied = _Varied(
        _pad(first.mean, n),
        _pad(first.cov, n, n) + noise,
        _pad(dynamics.intercept, n),
        _pad(dynamics.transition.T, n, n),
        _pad(dynamics.shock_cov, n, n) + noise,
        _pad(-bonds.c[order], grid),
        _pad(-bonds.b[order].T, n, grid),
        jnp.where(seen, _pad(system.measurement.error_variance, m)[None], 1.0),
    )
    given = _Given(
        jnp.where(seen, _pad(rates, *seen.shape), 0.0),
        seen.astype(float),
        _pad(quotes.principal.sum(0), m),
        _pad(quotes.accrual[order] * is_first[:, None], grid, m),
        jnp.tile((jnp.arange(n) < pairs) / (2 * pairs), 2),
        jnp.sqrt(pairs * 1.0),
        dates,
    )
    return varied, lax.stop_gradient(given)


def _filter(varied: _Varied, given: _Given, keeps: bool) -> tuple[Array, tuple[Array, _Kept | None]]:
    """Each date's deviance v'S⁻¹v + ln det S; its whitened innovation; and the rest, if it `keeps` that."""
    pays, eye = given.pays[None], np.eye(given.rates.shape[1])
    scales, grid = jnp.sqrt(given.shares)[:, None], len(varied.level)
    # One product serves both. Its own would be overwritten by the exponential, and XLA vectorises nothing in place.
    effects = jnp.hstack([given.reach * varied.slope, varied.transition])

    def step(prior: _Prior, t: Array) -> tuple[_Prior, Any]:
        rates, seen, variance = _row((given.rates, given.seen, varied.variance), t)
        shifts, moved = jnp.split(times(prior.root, effects), [grid], axis=1)
        centre, ratio = jnp.exp(varied.level + prior.mean @ varied.slope), jnp.exp(shifts)
        prices = _prices(centre, ratio)
        annuities = times(prices, given.accrual) + (1 - pays)
        points = 100 * pays * (1 - prices[:, : len(eye)]) / annuities
        expected = given.shares @ points
        Z = (points - expected[None]) * scales * seen[None]

        whiten = _factor(times(Z.T, Z) + eye * variance[None])[1]
        gain = times(whiten, times(_odd(Z).T, moved))
        surprise = whiten @ ((rates - expected) * seen)
        following = _Prior(
            varied.intercept + prior.mean @ varied.transition + surprise @ gain,
            *_factor(times(moved.T, moved) - times(gain.T, gain) + varied.shock_cov),
        )
        kept = _Kept(prior, centre, ratio, annuities, points, expected, whiten, gain) if keeps else None
        return following, (surprise, jnp.sum(whiten * eye, axis=1) - 1, kept)

    surprises, diagonals, kept = _loop(step, _Prior(varied.mean, *_factor(varied.cov)), given, reverse=False)[1]
    return jnp.sum(surprises**2 - 2 * jnp.log(1 + diagonals), axis=1), (surprises, kept)


@jax.custom_vjp
def _deviances(varied: _Varied, given: _Given) -> Array:
    return _filter(varied, given, keeps=False)[0]


def _forward(varied: _Varied, given: _Given) -> tuple[Array, Any]:
    deviances, kept = _filter(varied, given, keeps=True)
    return deviances, (varied, given, *kept)


def _backward(saved: tuple[_Varied, _Given, Array, _Kept], weights: Array) -> tuple[_Varied, None]:
    varied, given, surprises, stacks = saved
    n, eye = len(varied.intercept), np.eye(given.rates.shape[1])
    accrual, transition, slope = given.accrual.T, varied.transition.T, varied.slope.T
    scales = jnp.sqrt(given.shares)[:, None]

    def step(carry: Any, t: Array) -> tuple[Any, Any]:
        mean_bar, cov_bar, totals = carry  # of the next date's prior
        kept, surprise, seen, weight = _row((stacks, surprises, given.seen, weights), t)
        root = kept.prior.root
        Z, moved = (kept.points - kept.expected[None]) * scales * seen[None], times(root, varied.transition)

        # With S the innovation's covariance and C its covariance with the next factors, K = S⁻¹C and a = S⁻¹v.
        K, a = times(kept.whiten.T, kept.gain), surprise @ kept.whiten
        pull, turned = K @ mean_bar, times(K, cov_bar)
        cross_bar = a[:, None] * mean_bar[None] - 2 * turned
        half = pull + weight * a
        S_bar = times(turned, K.T) + weight * times(kept.whiten.T, kept.whiten)
        S_bar -= (a[:, None] * half[None] + half[:, None] * a[None]) / 2
        moved_bar = 2 * times(moved, cov_bar) + times(_odd(Z), cross_bar)
        Z_bar = 2 * times(Z, S_bar) + (_SIGNS * times(moved, cross_bar.T)[None]).reshape(Z.shape) / math.sqrt(2)

        # The scaled rows of Z_bar sum to zero, so the expected rates matter only through the innovation.
        points_bar = (Z_bar * scales - given.shares[:, None] * (half + weight * a)[None]) * seen[None] / kept.annuities
        prices_bar = times(-points_bar * kept.points, accrual)
        prices_bar = lax.dynamic_update_slice(prices_bar, prices_bar[:, : len(eye)] - 100 * points_bar, (0, 0))
        plus, minus = (prices_bar * _prices(kept.centre, kept.ratio)).reshape(2, n, -1)
        level_bar, shift_bar = jnp.ones(n) @ (plus + minus), given.reach * (plus - minus)

        root_bar = times(shift_bar, slope) + times(moved_bar, transition)
        more = (times(root.T, moved_bar), cov_bar, times(root.T, shift_bar))
        earlier = level_bar @ slope + mean_bar @ transition, _through_root(kept.prior, root_bar)
        return (*earlier, jax.tree.map(jnp.add, totals, more)), (mean_bar, level_bar, jnp.sum(S_bar * eye, axis=1))

    zeros = jax.tree.map(jnp.zeros_like, (varied.mean, varied.cov, (varied.transition, varied.shock_cov, varied.slope)))
    (mean_bar, cov_bar, totals), (means_bar, levels_bar, variance_bar) = _loop(step, zeros, given, reverse=True)
    means = stacks.prior.mean.T
    return _Varied(
        mean_bar,
        cov_bar,
        means_bar.sum(0),
        totals[0] + means @ means_bar,
        totals[1],
        levels_bar.sum(0),
        totals[2] + means @ levels_bar,
        variance_bar,
    ), None


_deviances.defvjp(_forward, _backward)


def _prices(centre: Array, ratio: Array) -> Array:
    ratio = lax.optimization_barrier(ratio)  # or XLA turns the division into a second exponential
    return jnp.where(_SIGNS > 0, ratio[None], 1 / ratio[None]).reshape(-1, len(centre)) * centre[None]


def _odd(Z: Array) -> Array:
    plus, minus = Z.reshape(2, -1, Z.shape[1])
    return (plus - minus) / math.sqrt(2)


def _factor(cov: Array) -> tuple[Array, Array]:
    """The upper Cholesky factor, and the inverse of the lower. LAPACK reads columns, so no number is moved."""
    lower, inverse = cholesky_and_inverse(cov.T)
    return lower.T, inverse


def _through_root(prior: _Prior, root_bar: Array) -> Array:
    """The derivative for root'root (Murray 2016, arXiv:1602.07527)."""
    inverse, X = prior.whiten, times(root_bar, prior.root.T)
    return times(inverse.T, times(jnp.where(np.tri(len(X), dtype=bool), X.T, X) / 2, inverse))


def _loop(step: Any, carry: Any, given: _Given, reverse: bool) -> tuple[Any, Any]:
    """A scan over the first `given.dates` row numbers. Later rows of its results are zero."""

    def body(i: Array, state: tuple[Any, Any]) -> tuple[Any, Any]:
        t = given.dates - 1 - i if reverse else i
        carry, rows = step(state[0], t)
        return carry, jax.tree.map(functools.partial(put, index=t), state[1], rows)

    shapes = jax.eval_shape(step, carry, given.dates)[1]
    stacks = jax.tree.map(lambda x: jnp.zeros((len(given.rates), *x.shape)), shapes)
    return lax.fori_loop(0, given.dates, body, (carry, stacks))


def _row(stacks: Any, t: Array) -> Any:
    return jax.tree.map(lambda x: at(x, t), stacks)


def _pad(x: Any, *shape: int) -> Array:
    return jnp.pad(x, [(0, size - own) for size, own in zip(shape, x.shape, strict=True)])
