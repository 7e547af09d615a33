"""A cascade at a bound that changes by date, and the law of its shadow rate in closed form."""

import dataclasses

import numpy as np
from scipy import stats
from scipy.linalg import expm, solve_continuous_lyapunov

from jaxcascade import reference
from jaxcascade.reference.cascade import reversion
from tests import falling_floor
from tests.caching import made_once
from tests.falling_floor import PARAMS
from tests.held import held

DT, DATE, ROW, BOUND = 1 / 12, "2002-08-31", 31, 0.0  # the shadow rate is then below that bound, and the last is lower
K = reversion(2, PARAMS)
FAR = solve_continuous_lyapunov(K, PARAMS["sigma"] ** 2 * np.eye(2))
MEANS = {
    "P": np.full(2, PARAMS["theta"]),
    "Q": PARAMS["theta"] + np.linalg.solve(K, np.full(2, K[0, 0] * (PARAMS["theta_q"] - PARAMS["theta"]))),
}


@made_once
def result():
    return held(dataclasses.replace(falling_floor.model(), shocks="exact"), falling_floor.panel(), params=PARAMS)


def today():
    """The mean and covariance of the two factors on DATE."""
    belief = result().predictor.state_on(ROW)[1]
    return belief.mean[:2], belief.cov[:2, :2]


def ahead(years, state, cov=0.0, measure="P"):
    kept = expm(-K * years)
    return MEANS[measure] + kept @ (state - MEANS[measure]), FAR + kept @ (cov - FAR) @ kept.T


def draws(years, count=40_000):
    """The factors so long after DATE, given the rates up to it."""
    return np.random.default_rng(0).multivariate_normal(*ahead(years, *today()), count)


def censored_mean(mean, variance, bound=BOUND):
    """E max(X, bound) for a normal X, in percent."""
    sd = np.sqrt(variance + 1e-30)
    z = (mean - bound) / sd
    return 100 * (bound * stats.norm.sf(z) + mean * stats.norm.cdf(z) + sd * stats.norm.pdf(z))


def expected_rate(years, state, measure="P"):
    mean, cov = ahead(years, state, measure=measure)
    return censored_mean(mean[-1], cov[-1, -1])


def zero_rates(years, states, params=PARAMS, bound=BOUND):
    return -100 * reference.bonds("cascade", 2, params, years, DT, lower_bound=bound).log_prices(states) / years
