import dataclasses

import numpy as np
import pytest
from scipy.signal import lfilter

import jaxcascade as jc
from tests.simulated import LABELS, TRUTH


@pytest.fixture(scope="session")
def fitted(zeros):
    return jc.fit(jc.Cascade(3), zeros)


@pytest.fixture(scope="session")
def persistent():
    """Simulated rates whose pricing errors have the autocorrelation 0.8, which the model leaves out."""
    exact = jc.simulate_panel(jc.Cascade(3), TRUTH | {"sigma_e": 1e-9}, LABELS, 160, seed=1)
    errors = lfilter([0.6 * TRUTH["sigma_e"]], [1, -0.8], np.random.default_rng(0).normal(size=(260, 7)), axis=0)
    return jc.fit(jc.Cascade(3), dataclasses.replace(exact, rates=exact.rates + errors[100:]))
