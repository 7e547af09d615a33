"""The cascade, from matrix exponentials and Lyapunov equations."""

from collections.abc import Mapping

import numpy as np
from scipy.linalg import expm, solve_continuous_lyapunov, solve_discrete_lyapunov, solve_triangular

from jaxcascade.data import Panel
from jaxcascade.reference.filters import System, run_filter
from jaxcascade.reference.quotes import Quotes

BURN_IN = 3


def reversion(factors: int, params: Mapping[str, float]) -> np.ndarray:
    speeds = params["kappa1"] * params.get("b", 1.0) ** np.arange(factors)
    return np.diag(speeds) - np.diag(speeds[1:], -1)


def loadings(factors: int, params: Mapping[str, float], maturities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """b(τ) and c(τ), a row for each maturity. Digits are lost as kappa1 approaches zero.

    With b' = e − K'b, the integral B of b solves K'B = τe − b. If KX + XK' = I, the integral of b'b
    is 2 e'XB − b'Xb.
    """
    K, eye = reversion(factors, params), np.eye(factors)
    e = eye[-1]
    drift = params["kappa1"] * (params["theta"] * eye[0] + params["theta_q"] - params["theta"])
    b = solve_triangular(K.T, (e - expm(-K * maturities[:, None, None])[:, -1]).T).T
    B = solve_triangular(K.T, (np.outer(maturities, e) - b).T).T
    X = solve_continuous_lyapunov(K, eye)
    return b, B @ drift - params["sigma"] ** 2 * (2 * B @ X @ e - np.sum(b @ X * b, axis=1)) / 2


def system(
    factors: int, panel: Panel, params: Mapping[str, float], shocks: str = "euler", start: str = "paper"
) -> System:
    K, quotes = reversion(factors, params), Quotes(panel)
    F, mean = expm(-K * panel.dt), np.full(factors, params["theta"])
    Q = params["sigma"] ** 2 * panel.dt * np.eye(factors)
    if shocks == "exact":
        long_run = solve_continuous_lyapunov(K, Q / panel.dt)
        Q = long_run - F @ long_run @ F.T
    cov = Q if start == "paper" else solve_discrete_lyapunov(F, Q)
    variance = np.full(len(panel.quotes), params["sigma_e"] ** 2)
    return System(mean, cov, mean - F @ mean, F, Q, *loadings(factors, params, quotes.grid), quotes, variance)


def loglik(
    factors: int, panel: Panel, params: Mapping[str, float], filter: str | None = None, **settings: str
) -> float:
    method = filter or ("kalman" if set(panel.quotes) == {"zero"} else "unscented")
    terms, _ = run_filter(system(factors, panel, params, **settings), panel.rates.to_numpy(), method)
    return float(terms[BURN_IN:].sum())
