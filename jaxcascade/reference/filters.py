"""The Kalman, extended, truncated and unscented filters, a date at a time."""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs
from scipy.special import erfcx

from jaxcascade.errors import InputError, require_choice
from jaxcascade.reference.statespace import System

Moments = tuple[np.ndarray, np.ndarray, np.ndarray]  # of the rates: mean, covariance, covariance with the factors
Method = Callable[[np.ndarray, np.ndarray], Moments]


def run_filter(system: System, rates: np.ndarray, method: str) -> tuple[np.ndarray, np.ndarray]:
    """Each date's log density, and its filtered factors. A first date whose state is given has a term of zero."""
    require_choice("filter", method, _METHODS)
    start = system.start
    x, P = start.mean, start.cov
    if start.copies:
        x = _recurse(system, method, x, P, np.tile(rates[0], (start.copies, 1)))[1][-1]
    if not start.on_first_date:
        return _recurse(system, method, x, P, rates)
    terms, factors = _recurse(system, method, x, P, rates[1:])
    return np.r_[0, terms], np.vstack([x, factors])


def _recurse(
    system: System, method: str, x: np.ndarray, P: np.ndarray, rates: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    moments = _METHODS[method](system)
    predict, R = system.dynamics.predict, np.diag(system.error_variance)
    terms, factors = np.zeros(len(rates)), np.empty((len(rates), len(x)))
    observed = ~np.isnan(rates)
    for t, (y, seen, count) in enumerate(zip(rates, observed, observed.sum(axis=1), strict=True)):
        x, P = predict(x, P)
        if count:
            expected, S, cross = moments(x, P)
            v, S = y - expected, S + R
            if count < len(y):
                v, S, cross = v[seen], S[np.ix_(seen, seen)], cross[seen]
            L = _cholesky(S)
            w, W = dtrtrs(L, v, lower=1)[0], dtrtrs(L, cross, lower=1)[0]
            x, P = x + w @ W, P - W.T @ W
            if method == "truncated":
                x, P = _given_positive_root(x, P)
            terms[t] = -(w @ w + count * np.log(2 * np.pi)) / 2 - np.log(L.diagonal()).sum()
        factors[t] = x
    return terms, factors


def _given_positive_root(x: np.ndarray, P: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The last factor takes a truncated normal's moments, and the others follow it by regression."""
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
    if system.quotes.zero.all():  # the quotes are then a fixed matrix
        D, bonds = system.quotes.jacobian(np.zeros_like(system.c)), system.bonds
        return lambda x, P: _linear(D @ bonds.log_prices(x), D @ bonds.jacobian(x), P)
    return lambda x, P: _linear(system.rates(x), system.jacobian(x), P)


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


_METHODS = {"kalman": _kalman, "extended": _extended, "truncated": _extended, "unscented": _unscented}


def _cholesky(matrix: np.ndarray) -> np.ndarray:
    """LAPACK directly: at these sizes the checks of the usual wrappers cost more than the work."""
    factor, failure = dpotrf(matrix, lower=1)
    if failure:
        raise np.linalg.LinAlgError("A covariance is not positive definite.")
    return factor
