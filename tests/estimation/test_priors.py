import math

import jax
import numpy as np
import pytest
from scipy import stats

import jaxcascade as jc
from jaxcascade.estimation.priors import PriorArrays, default_prior, given_priors
from jaxcascade.models import MODELS

BY_MOMENTS = [
    *("normal(-0.3, 2)", "gamma(0.1, 0.05)", "gamma(3, 0.5, 1)", "beta(0.7, 0.1)", "beta(0.2, 0.3, -1, 2)"),
    *("inv_gamma(0.01, 0.004)", "inv_gamma(1, 2)", "inv_gamma2(2, 1)", "weibull(1.5, 0.4)"),
]
ALL = [*BY_MOMENTS, "lognormal(2, 0.3)", "lognormal(2, 2.5, 1)", "uniform(-1, 3)", "inv_gamma(0.1, inf)"]


@pytest.mark.parametrize("text", BY_MOMENTS)
def test_a_prior_has_the_mean_and_sd_that_it_was_given(text):
    prior = jc.Prior.parse(text)
    law = prior.distribution()
    assert (law.mean(), law.std()) == pytest.approx((prior.first, prior.second), rel=1e-8)


def test_the_square_of_dynares_inverse_gamma_is_the_usual_one():
    """With an infinite sd it has two degrees of freedom, and s = 2 mean² / π."""
    law, x = jc.Prior.parse("INV_GAMMA1_PDF(0.1, inf)").distribution(), np.array([0.03, 0.1, 0.5])
    assert law.cdf(x) == pytest.approx(stats.invgamma(1, scale=0.1**2 / math.pi).cdf(x**2), rel=1e-12)


def test_one_program_gives_every_familys_density_and_its_slope(x64):
    evaluate = jax.jit(jax.value_and_grad(lambda values, arrays: arrays.log_density(values)))
    for text in ALL:
        prior = jc.Prior.parse(text)
        law, arrays = prior.distribution(), PriorArrays.of(["flat", "x"], {"x": prior})
        assert str(prior) == text
        assert law.support() == pytest.approx(prior.support)
        for x in law.ppf([0.05, 0.6, 0.99]):
            (value, slope), h = evaluate(np.array([-7.0, x]), arrays), 1e-7 * abs(x)
            assert value == pytest.approx(law.logpdf(x), rel=1e-10, abs=1e-12)
            assert slope == pytest.approx(np.array([0, (law.logpdf(x + h) - law.logpdf(x - h)) / (2 * h)]), rel=1e-5)
        if prior.family != "normal":
            value, slope = evaluate(np.array([0.0, prior.support[0] - 1]), arrays)
            assert value == -np.inf
            assert np.isfinite(slope).all()


@pytest.mark.parametrize(
    ("prior", "cause"),
    [
        ("normal(0, 0)", "standard deviation above 0"),
        ("normal(0, 1, 2)", "fewer numbers"),
        ("gamma(-1, 1)", "mean between 0 and inf"),
        ("gamma(1, inf)", "finite number"),
        ("normal(nan, 1)", "finite number"),
        ("beta(0.5, 0.5)", "below 0.5"),
        ("uniform(2, 1)", "a higher one"),
        ("weibull(1, 1e-9)", "factor of 10,000"),
        ("gama(1, 1)", "Did you mean 'gamma'"),
        ("normal(1)", "cannot be read"),
        ("normal(a, b)", "cannot be read"),
        (2.0, "Give a Prior"),
    ],
)
def test_a_bad_prior_is_refused_with_its_cause(prior, cause):
    with pytest.raises(jc.InputError, match=cause):
        given_priors(jc.Cascade(2), {"b": prior})


@pytest.mark.parametrize("name", MODELS)
def test_every_default_is_proper_and_has_weight_in_the_searchs_range(name):
    for parameter in jc.get_model(name).parameters:
        law = default_prior(parameter).distribution()
        low, high = law.cdf(parameter.search_limits)
        assert high - low > 1e-3, parameter.name
        assert np.isfinite(law.ppf([0.001, 0.999])).all()


def test_the_defaults_are_those_that_the_manual_states():
    own = [jc.Parameter("k", above=0, typical=(0.05, 0.8)), jc.Parameter("m", typical=(2, 4))]
    own += [jc.Parameter("r", above=-1, below=1), jc.Parameter("n", below=0)]
    assert [str(default_prior(parameter)) for parameter in (*jc.Cascade(2).parameters, *own)] == [
        *("lognormal(0.032, 2.6)", "lognormal(2, 3.5, 1)", "lognormal(0.0032, 2.6)", "normal(0, 1)", "normal(0, 1)"),
        *("lognormal(0.1, 2.5)", "lognormal(0.2, 2.8)", "normal(3, 20)", "uniform(-1, 1)", "normal(0, 10)"),
    ]
