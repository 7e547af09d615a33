"""Realdon's (2019) chains and his classic three-factor models."""

import numpy as np

from jaxcascade.errors import InputError, require_choice
from jaxcascade.reference import recursions
from jaxcascade.reference.parameters import Params, chain, vector
from jaxcascade.reference.recursions import Process
from jaxcascade.reference.statespace import JITTER, Bonds, Dynamics, Start

CLASSIC = ("a0-3c", "a1-3c", "a3-3c", "q-3c")
MODELS = ("a0", "a1", "an", "q", *CLASSIC)
NONLINEAR_FILTER = "extended"
_COPIES, _BEFORE_COPIES = 200, 0.01

_Matrices = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # μ, κ, μ*, κ*, S


def bonds(model: str, factors: int, params: Params, maturities: np.ndarray, dt: float) -> Bonds:
    return recursions.bonds(_process(model, factors, params, dt), maturities, dt)


def dynamics(model: str, factors: int, params: Params, dt: float, start: str | None = None) -> tuple[Dynamics, Start]:
    start = start or ("estimated" if model in CLASSIC else "copies")
    require_choice("start", start, ("copies", "estimated", "stationary"))
    p, eye = _process(model, factors, params, dt), np.eye(factors)
    square_mean = p.psi * (p.S**2).sum(axis=1) * dt
    intercept, F = p.mu_p * dt + square_mean, eye - p.kappa_p * dt
    cov = (p.S * p.k) @ p.S.T * dt + np.diag(2 * square_mean**2)
    if p.h.any():
        slopes = np.einsum("ik,jk,kl->ijl", p.S, p.S, p.h) * dt
        motion = Dynamics(intercept, F, cov + JITTER * eye, slopes, np.where(p.h.any(axis=0), 0, -np.inf))
    else:
        motion = Dynamics(intercept, F, cov)

    if start == "stationary":
        mean = np.linalg.solve(p.kappa_p * dt, intercept)
        return motion, Start(mean, motion.stationary_cov(mean), burn_in=1)
    if start == "estimated":
        return motion, Start(vector(params, "x", factors), 0 * eye, burn_in=1, on_first_date=True)
    return motion, Start(np.full(factors, _BEFORE_COPIES), 0 * eye, burn_in=1, on_first_date=True, copies=_COPIES)


def _process(model: str, n: int, params: Params, dt: float) -> Process:
    matrices = _classic(model, n, params) if model in CLASSIC else _chain(model, n, params)
    mu, kappa, eye = matrices[0], matrices[1], np.eye(n)
    if model.startswith(("a0", "q")):
        return Process("quadratic" if model[0] == "q" else "gaussian", *matrices, np.ones(n), 0 * eye, np.zeros(n))
    kept = 1 - kappa.diagonal() * dt
    if model.startswith("a1"):
        k, psi = np.full(n, mu[0] * dt / kept[0]), eye[0] / (4 * kept[0])
        return Process("one-variance", *matrices, k, np.tile(eye[0], (n, 1)), psi)
    return Process("own-variances", *matrices, mu * dt / kept, eye, 1 / (4 * kept))


def _chain(model: str, n: int, params: Params) -> _Matrices:
    eye = np.eye(n)
    S, driven = params["sigma"] * eye, eye[0]
    if model == "q":
        kappa = kappa_p = chain(params["kappa1"] * (1 + (params["delta"] if n > 1 else 0.0)) ** np.arange(n))
    else:
        kappa = chain(np.full(n, params["kappa"], dtype=float))
        kappa_p = params["phi"] * kappa
    if model == "a1":
        if n < 2:
            raise InputError("a1 needs two factors or more: the first is the variance.")
        for matrix in (kappa, kappa_p):
            matrix[:2, 0] = params["kappa_v"], 0
        S[0, 0], driven = 1, eye[1]
    return params["mu_q"] * driven, kappa, params["mu_p"] * driven, kappa_p, S


def _classic(model: str, n: int, params: Params) -> _Matrices:
    if n != 3:
        raise InputError(f"{model} has three factors, not {n}.")
    intercepts = {"a1-3c": 2, "a3-3c": 3}.get(model, 1)

    def drift(mu: str, kappa: str) -> tuple[np.ndarray, np.ndarray]:
        K = chain(vector(params, kappa, 3))
        if model == "a1-3c":
            K[1, 0] = 0
        if model == "a3-3c":
            K[1:, 0] = -params["kappa21"], -K[2, 2]
        return np.pad(vector(params, mu, intercepts), (0, 3 - intercepts)), K

    S = np.diag([1.0 if model == "a1-3c" else params["sigma1"], params["sigma2"], params["sigma3"]])
    if model != "a3-3c":
        r12, r13, r23 = params["rho12"], params["rho13"], params["rho23"]
        S = S @ np.linalg.cholesky([[1, r12, r13], [r12, 1, r23], [r13, r23, 1]])  # his equation 4
    return *drift("mu_q", "kappa"), *drift("mu_p", "kappa_p"), S
