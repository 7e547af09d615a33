import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxcascade as jc
from jaxcascade import reference
from jaxcascade.estimation.coordinates import Coordinates
from jaxcascade.estimation.likelihood import Likelihood
from jaxcascade.estimation.sample import sample_of
from jaxcascade.estimation.suitability import bind
from tests.cases import CASES, complete
from tests.simulated import with_holes

NAME = "essentially-affine"
MODEL = jc.get_model(NAME)
PARAMS = complete(MODEL)
EXACT = ["6m", "2y", "10y"]


def test_the_three_forms_have_bolders_numbers_of_parameters():
    counts = [len(jc.get_model(NAME, risk=risk).own_parameters) for risk in ("diagonal", "symmetric", "full")]
    assert counts == [16, 19, 22]


@pytest.mark.parametrize(
    ("settings", "errors"),
    [
        ({"risk": "symmetric", "errors": "correlated"}, {}),
        ({"risk": "diagonal", "exact": (0.25, 1, 20)}, {"sigma_e": 0.05}),
        ({"errors": "per-maturity"}, {"sigma_e1": 0.05, "sigma_e3": 0.02, "sigma_e5": 0.03, "sigma_e7": 0.1}),
    ],
)
def test_inversion_equals_the_reference(zeros, settings, errors):
    model = jc.get_model(NAME, **settings)
    params = {parameter.name: PARAMS[parameter.name] for parameter in model.own_parameters} | errors
    assert_allclose(jc.loglik(model, zeros, params), reference.loglik(3, zeros, params, model=NAME, **settings), 1e-9)


def test_inversion_is_the_kalman_filters_limit_as_the_exact_errors_vanish(zeros):
    rates = with_holes(zeros).rates.assign(**zeros.rates[EXACT])
    panel, model = dataclasses.replace(zeros, rates=rates), jc.get_model(NAME, errors="per-maturity")
    params, exact = PARAMS | {"sigma_e": 0.3}, [f"sigma_e{rates.columns.get_loc(label) + 1}" for label in EXACT]
    near, far = (jc.loglik(model, panel, params | dict.fromkeys(exact, size), filter="kalman") for size in (5e-5, 1e-4))
    assert_allclose(jc.loglik(MODEL, panel, params), (4 * near - far) / 3, rtol=1e-7)  # the gap grows as size²


def test_a_batch_equals_its_members_and_survives_one_that_fails(zeros):
    model = bind(MODEL, zeros, None)
    likelihood = Likelihood(model, sample_of(model, zeros), Coordinates.natural(23))
    points = np.array([PARAMS[name] for name in model.names]) * np.random.default_rng(0).uniform(0.5, 2, (4, 23))
    points[1, model.names.index("kappa33")], points[3, 0] = (
        900,
        np.inf,
    )  # one needs more doublings, and one has no price
    values, gradients = likelihood.batch(points)
    assert np.isnan(values[3])
    for point, value, gradient in zip(points[:3], values, gradients, strict=False):
        assert_allclose(np.r_[value, gradient], np.r_[likelihood.value_and_gradient(point)], rtol=1e-7)


def test_the_reported_signs_change_no_likelihood(zeros):
    flipped = PARAMS | {"b_r2": -0.007}
    canonical = MODEL.canonical(flipped)
    assert canonical["b_r2"] == 0.007
    assert_allclose(*(reference.loglik(3, zeros, params, model=NAME) for params in (flipped, canonical)), rtol=1e-10)


def test_exact_tenors_may_be_written_as_labels():
    assert jc.get_model(NAME, exact="10y, 6m,2") == jc.get_model(NAME, exact=[0.5, 2, 10])


def test_simulated_exact_rates_have_no_error():
    noisy, quiet = (
        jc.simulate_panel(MODEL, CASES[NAME][0] | {"sigma_e": size}, ["3m", *EXACT], 20).rates for size in (1, 1e-3)
    )
    assert (noisy == quiet).all().tolist() == [False, True, True, True]


@pytest.mark.parametrize(
    ("settings", "change", "message"),
    [
        ({}, lambda rates: rates.drop(columns="6m"), '0.5 years exactly.*`exact`.*"kalman"'),
        ({}, lambda rates: rates.mask(rates == rates["2y"].iloc[5]), '"2y" on 2000-02-09 is missing.*"kalman"'),
        ({}, lambda rates: rates.add_prefix("swap_"), '`zero` quotes.*"unscented"'),
        ({"factors": 2}, lambda rates: rates, "Name 2 of its maturities"),
        ({"exact": (1, 2)}, lambda rates: rates, "3 different maturities"),
        ({"exact": "short"}, lambda rates: rates, "maturities in years"),
        ({"errors": "correlated"}, lambda rates: rates[:12], "too few for the correlated errors"),
    ],
)
def test_a_panel_that_cannot_be_inverted_is_refused_with_a_remedy(zeros, settings, change, message):
    with pytest.raises(jc.InputError, match=message):
        jc.fit(jc.get_model(NAME, **settings), jc.Panel.from_frame(change(zeros.rates)))
