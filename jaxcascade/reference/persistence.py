"""Pricing errors that follow an AR(1), as states that come before the factors."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import block_diag

from jaxcascade.reference.statespace import System


def joint_start(system: System, x: np.ndarray, P: np.ndarray, first: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Start from stationary errors. If the first date's factors are known, so are the errors of its rates `first`."""
    errors = first - system.on(0).rates(x) if system.start.on_first_date else np.full(len(first), np.nan)
    return np.r_[np.nan_to_num(errors), x], block_diag(np.diag(system.error_variance * np.isnan(errors)), P)


def joint_predict(system: System, state: np.ndarray, P: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    m, rho = len(system.error_variance), system.persistence
    assert rho is not None
    x, of_factors = system.dynamics.predict(state[m:], P[m:, m:])
    of_errors = rho**2 * P[:m, :m] + (1 - rho**2) * np.diag(system.error_variance)
    cross = rho * system.transition @ P[m:, :m]
    return np.r_[rho * state[:m], x], np.block([[of_errors, cross.T], [cross, of_factors]])


def joint_moments(
    moments: Callable[..., tuple[np.ndarray, ...]], m: int, state: np.ndarray, P: np.ndarray, *point: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Add m errors to the moments of the model's rates, with which they covary through the factors alone."""
    expected, S, cross = moments(state[m:], P[m:, m:], *(one[m:] for one in point))
    with_errors = cross @ np.linalg.solve(P[m:, m:], P[m:, :m])
    return expected + state[:m], S + with_errors + with_errors.T + P[:m, :m], np.c_[with_errors, cross] + P[:m]
