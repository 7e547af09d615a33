"""The Kalman, extended and unscented filters, a date at a time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs

from jaxcascade.reference.quotes import Quotes

Moments = tuple[np.ndarray, np.ndarray, np.ndarray]  # of the rates: mean, covariance, covariance with the factors


@dataclass(frozen=True)
class System:
    """x′ = intercept + transition x + shock, and rates = quotes(−b x − c) + error."""

    mean: np.ndarray  # one period before the first date
    cov: np.ndarray
    intercept: np.ndarray
    transition: np.ndarray
    shock_cov: np.ndarray
    b: np.ndarray
    c: np.ndarray
    quotes: Quotes
    error_variance: np.ndarray

    def rates(self, x: np.ndarray) -> np.ndarray:
        return self.quotes.rates(-x @ self.b.T - self.c)

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        return -self.quotes.jacobian(-self.b @ x - self.c) @ self.b


def run_filter(system: System, rates: np.ndarray, method: str) -> tuple[np.ndarray, np.ndarray]:
    """Each date's log density, and its filtered factors."""
    moments = {"kalman": _kalman, "extended": _extended, "unscented": _unscented}[method](system)
    F, R = system.transition, np.diag(system.error_variance)
    x, P = system.mean, system.cov
    terms, factors = np.zeros(len(rates)), np.empty((len(rates), len(x)))
    observed = ~np.isnan(rates)
    for t, (y, seen, count) in enumerate(zip(rates, observed, observed.sum(axis=1), strict=True)):
        x, P = system.intercept + F @ x, F @ P @ F.T + system.shock_cov
        if count:
            expected, S, cross = moments(x, P)
            v, S = y - expected, S + R
            if count < len(y):
                v, S, cross = v[seen], S[np.ix_(seen, seen)], cross[seen]
            L = _cholesky(S)
            w, W = dtrtrs(L, v, lower=1)[0], dtrtrs(L, cross, lower=1)[0]
            x, P = x + w @ W, P - W.T @ W
            terms[t] = -(w @ w + count * np.log(2 * np.pi)) / 2 - np.log(L.diagonal()).sum()
        factors[t] = x
    return terms, factors


def _kalman(system: System) -> Callable[[np.ndarray, np.ndarray], Moments]:
    origin = np.zeros_like(system.mean)
    d, H = system.rates(origin), system.jacobian(origin)
    return lambda x, P: _linear(d + H @ x, H, P)


def _extended(system: System) -> Callable[[np.ndarray, np.ndarray], Moments]:
    return lambda x, P: _linear(system.rates(x), system.jacobian(x), P)


def _linear(expected: np.ndarray, H: np.ndarray, P: np.ndarray) -> Moments:
    cross = H @ P
    return expected, cross @ H.T, cross


def _unscented(system: System) -> Callable[[np.ndarray, np.ndarray], Moments]:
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


def _cholesky(matrix: np.ndarray) -> np.ndarray:
    """LAPACK directly: at these sizes the checks of the usual wrappers cost more than the work."""
    factor, failure = dpotrf(matrix, lower=1)
    if failure:
        raise np.linalg.LinAlgError("A covariance is not positive definite.")
    return factor
