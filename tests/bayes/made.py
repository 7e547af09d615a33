"""A small fit, and posteriors that are made from given draws with no sampler."""

import numpy as np

import jaxcascade as jc
from jaxcascade.bayes.nuts import Chains, Settings
from jaxcascade.bayes.run import Run
from jaxcascade.bayes.target import specify
from jaxcascade.estimation.automatic import Automatic
from tests.caching import made_once
from tests.simulated import LABELS, TRUTH

MODEL = jc.Cascade(3, start="stationary")
SHORT = {"draws": 100, "chains": 2, "warmup": 100}  # as the docstrings' examples, whose program it shares


@made_once
def panel():
    return jc.simulate_panel(jc.Cascade(3), TRUTH, LABELS, 160, seed=1)


@made_once
def fitted():
    return jc.fit(MODEL, panel(), initial=TRUTH)


def of_draws(values, model=MODEL, rates=None, filter="kalman", **reported):
    """A posterior with these draws, chains × draws × parameters."""
    shape = values.shape[:2]
    plain = {"log_density": np.zeros(shape), "mode": np.zeros(shape, int), "diverging": np.zeros(shape, bool)}
    chains = Chains(values, steps=np.ones(shape, int), energy=np.zeros(shape), **plain | reported)
    specification = specify(model, rates or panel(), Automatic(filter), {}, {}, {})
    return jc.Posterior(Run(specification, Settings(shape[1], shape[0], 100, 0, 0.9), chains, jc.__version__))


def among(*params, model=MODEL, draws=500, **options):
    """A posterior that has a chain at each of these sets of parameters."""
    values = np.array([[one[name] for name in model.names] for one in params])
    return of_draws(np.repeat(values[:, None], draws, axis=1), model, **options)
