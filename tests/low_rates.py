"""Monthly rates that end on a lower bound of zero, and a fit to them. The manual's examples share its programs."""

import dataclasses

import numpy as np

import jaxcascade as jc
from tests.assumed import assumed
from tests.caching import made_once
from tests.simulated import LABELS, TRUTH

MODEL = jc.Cascade(2, start="stationary", lower_bound=0)
PARAMS = TRUTH | {"theta": 0.02}


@made_once
def panel():
    return jc.simulate_panel(MODEL, PARAMS, LABELS, 160, freq="monthly", seed=9)


@made_once
def fitted():
    return jc.fit(MODEL, panel(), initial=PARAMS)


@made_once
def compared():
    return jc.compare_shadow_rates(MODEL, panel(), lower_bounds=[0, -0.001], initial=PARAMS)


def at_factors(name, panel, factors=None, **settings):
    """A result at the case's parameters and at made-up factors, which runs no filter."""
    result = assumed(name, panel, **settings)
    shape = result.estimate.factors.shape
    factors = np.random.default_rng(0).normal(0.01, 0.01, shape) if factors is None else np.broadcast_to(factors, shape)
    return changed(result, factors=factors, fitted=panel.rates.to_numpy())


def changed(result, model=None, panel=None, **fields):
    """The same result with another model, other rates, or other fields of its estimate."""
    estimate = dataclasses.replace(result.estimate, **fields)
    return jc.FitResult(model or result.model, panel or result.panel, estimate, result.fit_options)
