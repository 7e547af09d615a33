"""Monthly rates that sink to a lower bound, which then falls."""

import numpy as np
import pandas as pd

import jaxcascade as jc
from jaxcascade import reference
from tests.caching import made_once
from tests.simulated import LABELS

PARAMS = {"kappa1": 0.15, "b": 5.0, "sigma": 0.01, "theta": 0.005, "theta_q": 0.04, "sigma_e": 0.03}
DATES = pd.date_range("2000-01-31", periods=48, freq="ME")
BOUND = pd.Series([0.002, 0.0, -0.007], pd.to_datetime(["1999-01-01", "2001-09-15", "2003-07-10"]))
KNOWN = 40  # dates before the last fall


@made_once
def panel():
    """The reference prices each date's factors with that date's bound."""
    years, random = np.array([0.25, 0.5, 1, 2, 5, 10, 20]), np.random.default_rng(0)
    trend = np.linspace([0.02, 0.025], [-0.025, -0.04], len(DATES))
    states = trend + random.normal(0, 0.002, trend.shape).cumsum(axis=0)
    prices = [
        reference.bonds("cascade", 2, PARAMS, years, 1 / 12, lower_bound=bound).log_prices(state)
        for state, bound in zip(states, BOUND.asof(DATES), strict=True)
    ]
    rates = -100 * np.array(prices) / years + random.normal(0, PARAMS["sigma_e"], (len(DATES), len(years)))
    return jc.Panel.from_frame(pd.DataFrame(rates, DATES, LABELS), quote="zero", units="percent")


def model(bound=BOUND):
    return jc.Cascade(2, start="stationary", lower_bound=bound)
