import warnings

import numpy as np
import pytest
from scipy.signal import lfilter

from jaxcascade.bayes.diagnostics import effective_size, r_hat
from tests.bayes import made
from tests.simulated import TRUTH


def scattered():
    return np.array(list(TRUTH.values())) * np.exp(0.01 * np.random.default_rng(0).standard_normal((4, 500, 6)))


@pytest.mark.parametrize(("root", "shift", "length"), [(0, 0, 500), (0.9, 0, 501), (-0.6, 0, 100), (0.5, 1, 40)])
def test_the_statistics_are_those_of_arviz(root, shift, length):
    with warnings.catch_warnings(action="ignore"):
        import arviz
    draws = lfilter([1], [1, -root], np.random.default_rng(0).standard_t(3, (4, length)))
    draws = (draws + shift * np.arange(4)[:, None]).round(1)  # with ties
    assert r_hat(draws) == pytest.approx(arviz.rhat(draws), rel=1e-10)
    assert effective_size(draws) == pytest.approx(arviz.ess(draws), rel=1e-10)


def test_independent_draws_pass_and_are_summarised():
    posterior = made.of_draws(values := scattered())
    assert posterior.converged
    assert not posterior.warnings
    found = posterior.summary(0.8).loc["b"]
    assert found.iloc[:4].tolist() == pytest.approx(4.5 * np.array([1, 0.01, 1 - 0.0128, 1 + 0.0128]), abs=0.005)
    assert (posterior.to_arviz().posterior["sigma"].values == values[..., 2]).all()


def test_each_fault_has_its_warning():
    apart, far, diverging = scattered(), scattered(), np.zeros((4, 500), bool)
    apart[0, :, 1] *= 1.1
    far[..., 3] += 5
    diverging[2, :3] = True
    for posterior, cause, converged in [
        (made.of_draws(apart), "sit in different modes, which differ in b.", False),
        (made.of_draws(scattered(), diverging=diverging), "3 of 2,000 trajectories diverged", False),
        (made.among(TRUTH, TRUTH), "R-hat is up to inf", False),
        (made.of_draws(far), "theta, 5.04, is far in the tail of its default prior", True),
    ]:
        assert cause in str(posterior.warnings[0])
        assert posterior.converged == converged
