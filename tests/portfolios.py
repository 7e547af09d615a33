"""Simulated curves for the models whose factors are portfolios."""

import numpy as np
import pandas as pd

import jaxcascade as jc
from tests.caching import made_once
from tests.cases import numbered

LABELS = ["1m", "6m", "1y", "2y", "5y", "7y", "10y"]
WEIGHTS = np.array([np.full(7, 1 / 7), np.eye(7)[6] - np.eye(7)[0], [-1, 0, 0, 2, 0, 0, -1]])
JSZ = jc.get_model("jsz", 3, weights=WEIGHTS)
TRUTH = (
    numbered("lambda", 0.996, 0.96, 0.88)
    | {"k_inf": 3e-4, "sigma_e": 0.02}
    | numbered("mu", 0.002, 0.001, 0.0)
    | numbered("phi1", 0.95, 0.02, 0.01)
    | numbered("phi2", -0.01, 0.93, -0.05)
    | numbered("phi3", 0.0, 0.02, 0.85)
    | {"sigma11": 0.002, "sigma21": 0.0005, "sigma22": 0.0025, "sigma31": 0.001, "sigma32": 0.0005, "sigma33": 0.0015}
)


@made_once
def curves(dates=216, seed=0, **changes):
    return jc.simulate_panel(JSZ, TRUTH | changes, LABELS, dates, freq="monthly", seed=seed)


def inflation(panel):
    """A series that moves with the level of rates, and has a life of its own."""
    own = pd.Series(np.random.default_rng(1).normal(size=len(panel.rates)), panel.rates.index).ewm(alpha=0.2).mean()
    return (own + panel.rates.mean(axis=1) / 2).to_frame("inflation")
