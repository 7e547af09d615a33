"""What the simulated test data are made from."""

import dataclasses

import numpy as np

TRUTH = {"kappa1": 0.08, "b": 4.5, "sigma": 0.011, "theta": 0.04, "theta_q": 0.06, "sigma_e": 0.03}
LABELS = ["3m", "6m", "1y", "2y", "5y", "10y", "20y"]


def with_holes(panel, share=0.2, seed=0):
    """Random cells missing, and a whole date, and a series that starts late."""
    rates = panel.rates.mask(np.random.default_rng(seed).random(panel.rates.shape) < share)
    rates.iloc[7] = np.nan
    rates.iloc[:20, -1] = np.nan
    return dataclasses.replace(panel, rates=rates)
