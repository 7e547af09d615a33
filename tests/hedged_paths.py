"""Swaptions by Monte Carlo in NumPy, which shares no code with the package's pricers.

Under Q each bond's price over the bank account is a martingale, whose volatility the reference's loadings give. Each
variance takes an exact square-root step towards the one before. Two martingales with a mean of zero serve as controls:
a rough delta hedge, and the variances' own shocks.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr
from scipy.stats import norm

from jaxcascade import reference


class Law(NamedTuple):
    """`shocks` is factors × shocks, and `groups` and `correlations` are shocks × variances."""

    shocks: np.ndarray
    groups: np.ndarray
    correlations: np.ndarray
    speeds: np.ndarray
    mean: float
    omega: float
    variances: np.ndarray


def law_of(result, date):
    """The law that a Gaussian cascade, cascade-sv or a fit of volatilities states on a date."""
    p, n = result.params, getattr(result, "rates", result).model.factors
    if "kappa_v" not in p:
        one = np.ones((n, 1))
        return Law(np.eye(n), one, 0 * one, np.ones(1), p["sigma"] ** 2, 0.0, np.array([p["sigma"] ** 2]))
    if hasattr(result, "rates"):
        groups = (result.drivers.to_numpy()[:, None] == result.variances.columns.to_numpy()).astype(float)
        shocks, correlations = np.eye(n), p["rho"] * groups / np.sqrt(groups.sum(axis=0).clip(1))
        variances = result.variances.loc[date].to_numpy()
    else:
        own = np.array([p["rho"], np.sqrt(1 - p["rho"] ** 2)])
        shocks, correlations = np.kron([[1, 0], p["omega"] * own], np.eye(n)), np.kron(own[:, None], np.eye(n))
        groups, variances = np.vstack([np.eye(n)] * 2), result.factors.loc[date].to_numpy()[n:].clip(0)
    speeds = p["kappa_v"] * p.get("beta", 1.0) ** np.arange(len(variances))
    return Law(shocks, groups, correlations, speeds, p["theta_v"], p["omega"], variances)


def normal_vols(result, date, expiry, tenor, offsets, paths, steps=52, seed=0):
    """Normal volatilities at strikes `offsets` bp from the money, and their standard errors, in bp."""
    fit, law, random = getattr(result, "rates", result), law_of(result, date), np.random.default_rng(seed)
    payments, dt = expiry + np.arange(2 * tenor + 1) / 2, expiry / steps
    left = (payments - dt * (np.arange(steps)[:, None] + 0.5)).round(12)
    years, places = np.unique(np.vstack([payments, left]), return_inverse=True)
    bonds = reference.bonds(fit.model.name, fit.model.factors, dict(fit.params), years, fit.panel.dt)
    places = places.reshape(steps + 1, -1)
    discounts = np.exp(bonds.log_prices(fit.factors.loc[date].to_numpy()))[places[0]]
    annuity, gaps = discounts[1:].sum() / 2, np.array(offsets) / 1e4
    strikes = (discounts[0] - discounts[-1]) / annuity + gaps
    values = np.column_stack([np.ones(len(gaps)), -np.outer(strikes / 2, np.ones(2 * tenor))]) * discounts
    values[:, -1] -= discounts[-1]

    sizes, axes = np.linalg.eigh(np.eye(len(law.groups)) - law.correlations @ law.correlations.T)
    apart = axes * np.sqrt(sizes.clip(0)) @ axes.T
    v, logs = np.tile(law.variances, (paths, 1)), np.zeros((paths, len(payments)))
    level, hedge, vega = np.tile(values.sum(axis=1), (paths, 1)), np.zeros((paths, len(gaps))), 0.0
    for step, rows in enumerate(places[1:]):
        volatilities, remaining = -bonds.b[rows] @ law.shocks, expiry - step * dt
        exposures = values @ volatilities
        usual = v + (law.mean - v) * -np.expm1(-law.speeds[0] * remaining / 2)
        distances = level / np.sqrt(remaining * usual @ law.groups.T @ exposures.T**2 + 1e-20)
        later, surprise, integral, moves = _variance_step(law, v, dt, random)
        own = np.sqrt(integral @ law.groups.T) * random.standard_normal((paths, len(apart))) @ apart
        shocks = moves @ law.correlations.T + own
        logs += shocks @ volatilities.T - integral @ law.groups.T @ volatilities.T**2 / 2
        hedge += ndtr(distances) * (change := shocks @ exposures.T)
        weights = np.sqrt(remaining) * np.exp(-(distances**2) / 2) / np.sqrt(usual.mean(axis=1, keepdims=True) + 1e-12)
        vega = vega + weights[:, :, None] * surprise[:, None]
        level, v = level + change, later
    swaps, found = np.exp(logs) @ values.T, []
    for k, gap in enumerate(gaps):
        controls = [hedge[:, k], swaps[:, k] - values[k].sum(), level[:, k] - values[k].sum(), *vega[:, k].T]
        design = np.column_stack([np.ones(paths), *(x / x.std() for x in controls if x.std() > 0)])
        payoffs = np.maximum(swaps[:, k] * (1 if gap >= 0 else -1), 0) / annuity
        fitted = np.linalg.lstsq(design, payoffs)[0]
        if fitted[0] < 1e-9:  # hardly a path ends in the money
            found.append([np.nan] * 2)
            continue
        sd = brentq(lambda s, x, y: s * norm.pdf(x / s) - x * norm.cdf(-x / s) - y, 1e-6, 1, (abs(gap), fitted[0]))
        found.append([sd, (payoffs - design @ fitted).std() / np.sqrt(paths) / norm.pdf(gap / sd)])
    return 1e4 * np.array(found).T / np.sqrt(expiry)


def _variance_step(law, v, dt, random):
    """Return the next variances, their surprises, their integrals over the step, and the integrals of √v dZ."""
    if not law.omega:
        return v, 0 * v, v * dt, 0 * v
    later, surprise, target = np.empty_like(v), np.empty_like(v), np.full(len(v), law.mean)
    for k, speed in enumerate(law.speeds):
        kept = np.exp(-speed * dt)
        scale = law.omega**2 * (1 - kept) / (4 * speed)
        freedom = 4 * speed * target / law.omega**2 + 1e-12
        later[:, k] = scale * random.noncentral_chisquare(freedom, v[:, k] * kept / scale)
        surprise[:, k] = later[:, k] - target - kept * (v[:, k] - target)
        target = (v[:, k] + later[:, k]) / 2
    return later, surprise, (v + later) * dt / 2, surprise * (1 + law.speeds * dt / 2) / law.omega
