"""The Kalman, extended, iterated, truncated and unscented filters, a date at a time."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs
from scipy.special import erfcx

from jaxcascade.errors import InputError, require_choice
from jaxcascade.reference.lower_bound import BoundedBonds
from jaxcascade.reference.persistence import joint_moments, joint_predict, joint_start
from jaxcascade.reference.statespace import System

Moments = tuple[np.ndarray, np.ndarray, np.ndarray]  # of the rates: mean, covariance, covariance with the factors
Method = Callable[..., Moments]  # of the factors' mean and covariance
Update = tuple[np.ndarray, np.ndarray, float]  # the factors' new mean and covariance, and the rates' log density

_MOST_ITERATIONS = 20


def run_filter(system: System, rates: np.ndarray, method: str) -> tuple[np.ndarray, np.ndarray]:
    """Return each date's log density and filtered factors. A first date whose state is given contributes zero."""
    require_choice("filter", method, _METHODS)
    start, dates = system.start, np.arange(len(rates))
    x, P = start.mean, start.cov
    if start.copies:
        independent = dataclasses.replace(system, persistence=None)
        x = _recurse(independent, method, x, P, rates, np.zeros(start.copies, dtype=int))[1][-1]
    state, P = (x, P) if system.persistence is None else joint_start(system, x, P, rates[0])
    terms, states = _recurse(system, method, state, P, rates, dates[int(start.on_first_date) :])
    factors = states[:, -len(x) :]
    return (np.r_[0, terms], np.vstack([x, factors])) if start.on_first_date else (terms, factors)


def _recurse(
    system: System, method: str, x: np.ndarray, P: np.ndarray, rates: np.ndarray, dates: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    predict: Callable[..., tuple[np.ndarray, np.ndarray]] = system.dynamics.predict
    R, rates = np.diag(system.error_variance), rates[dates]
    if system.persistence is not None:
        predict, R = functools.partial(joint_predict, system), 0 * R
    terms, factors = np.zeros(len(rates)), np.empty((len(rates), len(x)))
    observed = ~np.isnan(rates)
    changes = np.diff(0 * dates if system.bounds is None else system.bounds[dates], prepend=np.inf) != 0
    for t, (y, seen, count) in enumerate(zip(rates, observed, observed.sum(axis=1), strict=True)):
        if changes[t]:
            moments = _METHODS[method](system.on(dates[t]))
            if system.persistence is not None:
                moments = functools.partial(joint_moments, moments, len(y))
        if t or not system.start.is_prediction:
            x, P = predict(x, P)
        if count:
            cells = None if count == len(y) else seen
            if method == "iterated":
                x, P, terms[t] = _iterate(x, P, moments, y, R, cells, system.tolerance)
            else:
                x, P, terms[t] = _update(x, P, moments(x, P), y, R, cells)
            if method == "truncated":
                x, P = _given_positive_root(x, P)
        factors[t] = x
    return terms, factors


def _update(
    x: np.ndarray, P: np.ndarray, moments: Moments, y: np.ndarray, R: np.ndarray, seen: np.ndarray | None
) -> Update:
    """Condition on the rates that are seen, or by default on all."""
    expected, S, cross = moments
    v, S = y - expected, S + R
    if seen is not None:
        v, S, cross = v[seen], S[np.ix_(seen, seen)], cross[seen]
    L = _cholesky(S)
    w, W = dtrtrs(L, v, lower=1)[0], dtrtrs(L, cross, lower=1)[0]
    return x + w @ W, P - W.T @ W, -(w @ w + len(w) * np.log(2 * np.pi)) / 2 - np.log(L.diagonal()).sum()


def _iterate(
    x: np.ndarray,
    P: np.ndarray,
    moments: Method,
    y: np.ndarray,
    R: np.ndarray,
    seen: np.ndarray | None,
    tolerance: float,
) -> Update:
    """Linearise again at each estimate, as Krippner does. Estimates that alternate end at their mean."""
    path = [x]
    for _ in range(_MOST_ITERATIONS):
        point, cov, term = _update(x, P, moments(x, P, path[-1]), y, R, seen)
        if np.abs(point - path[-1]).max() < tolerance:
            break
        if len(path) > 1 and np.abs(point - path[-2]).max() < tolerance:
            return (point + path[-1]) / 2, cov, term
        path.append(point)
    return point, cov, term


def _given_positive_root(x: np.ndarray, P: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Condition on a positive last factor: it takes truncated-normal moments, and the others follow by regression."""
    mean, variance = x[-1], P[-1, -1]
    shift = np.sqrt(2 * variance / np.pi) / erfcx(-mean / np.sqrt(2 * variance))
    slopes = P[-1] / variance
    return x + shift * slopes, P - shift * (shift + mean) * np.outer(slopes, slopes)


def _kalman(system: System) -> Method:
    if not system.linear:
        raise InputError("The Kalman filter needs affine bond prices and zero rates. Use another filter.")
    origin = np.zeros_like(system.mean)
    d, H = system.rates(origin), system.jacobian(origin)
    return lambda x, P: _linear(d + H @ x, H, P)


def _extended(system: System) -> Method:
    """Linearise at the factors' mean, or at another point if one is given."""
    linearise = _linearisation(system)

    def moments(x: np.ndarray, P: np.ndarray, point: np.ndarray | None = None) -> Moments:
        if point is None:
            return _linear(*linearise(x), P)
        rates, H = linearise(point)
        return _linear(rates + H @ (x - point), H, P)

    return moments


def _linearisation(system: System) -> Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]:
    if not system.quotes.linear.all():
        return system.linearise
    D, bonds = system.quotes.jacobian(np.zeros_like(system.quotes.grid)), system.bonds  # the quotes are a fixed matrix
    if isinstance(bonds, BoundedBonds):
        return bonds.combined(D).linearise
    return lambda x: (D @ bonds.log_prices(x), D @ bonds.jacobian(x))


def _linear(expected: np.ndarray, H: np.ndarray, P: np.ndarray) -> Moments:
    cross = H @ P
    return expected, cross @ H.T, cross


def _unscented(system: System) -> Method:
    n = len(system.mean)
    directions = np.sqrt(n + 1) * np.vstack([np.zeros(n), np.eye(n), -np.eye(n)])
    weights = np.r_[1, np.full(2 * n, 0.5)] / (n + 1)

    def moments(x: np.ndarray, P: np.ndarray) -> Moments:
        offsets = directions @ _cholesky(P).T
        points = system.rates(x + offsets)
        expected = weights @ points
        deviations = points - expected
        weighted = deviations.T * weights
        return expected, weighted @ deviations, weighted @ offsets

    return moments


_METHODS = {"kalman": _kalman, "unscented": _unscented} | dict.fromkeys(
    ("extended", "iterated", "truncated"), _extended
)


def _cholesky(matrix: np.ndarray) -> np.ndarray:
    """Call LAPACK directly, since at these sizes the usual wrappers' checks cost more than the factorisation."""
    factor, failure = dpotrf(matrix, lower=1)
    if failure:
        raise np.linalg.LinAlgError("A covariance is not positive definite.")
    return factor
