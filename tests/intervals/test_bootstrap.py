import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxcascade as jc
from jaxcascade import reference
from jaxcascade.estimation.sample import sample_of
from jaxcascade.intervals.resampling import resampler
from jaxcascade.intervals.targets import find_targets
from tests.cases import complete
from tests.simulated import TRUTH

VALUES = np.array([TRUTH[name] for name in jc.Cascade(3).names])


def test_a_simulated_panel_keeps_its_gaps_and_has_the_likelihood_of_its_innovations(zeros):
    """In a linear Gaussian model, two panels' likelihoods differ by half their squared innovations."""
    gaps = np.random.default_rng(0).random(zeros.rates.shape) < 0.2
    panel = dataclasses.replace(zeros, rates=zeros.rates.mask(gaps))
    sample, totals = sample_of(jc.Cascade(3), panel), []
    resample = resampler(jc.Cascade(3), sample, VALUES, None)
    for seed in range(3):
        rates = panel.rates * 0 + resample(seed).observed
        assert_allclose(rates[:3], panel.rates[:3])
        assert np.array_equal(np.isnan(resample(seed).observed), gaps)
        squares = (np.random.default_rng(seed).standard_normal(sample.rates.shape)[3:160] ** 2)[~gaps[3:]].sum()
        totals.append(reference.loglik(3, dataclasses.replace(panel, rates=rates), TRUTH) + squares / 2)
    assert np.ptp(totals) < 1e-6


def test_where_the_model_is_right_it_agrees_with_the_profile(fitted):
    profiled = fitted.conf_int(method="profile")
    found = fitted.conf_int(method="bootstrap", draws=300, seed=1)
    assert (found.sub(profiled).abs().max(axis=1) < 0.13 * (profiled["upper"] - profiled["lower"])).all()


def test_a_parameter_with_no_standard_error_gets_no_interval_and_is_sent_to_the_profile(zeros):
    with pytest.warns(jc.BoundWarning):
        result = jc.fit(jc.Cascade(3), zeros, bounds={"theta": (0, None)})
    with pytest.warns(jc.IdentificationWarning, match='no bootstrap interval for theta: .*"profile"'):
        table = result.conf_int(method="bootstrap", draws=40)
    assert table.index[table["lower"].isna()].tolist() == ["theta"]


def test_a_seed_fixes_the_draws(fitted):
    first, again, other = (fitted.conf_int(method="bootstrap", draws=40, seed=seed) for seed in (0, 0, 1))
    assert first.equals(again)
    assert not first.equals(other)


def test_blocks_keep_the_persistence_that_simulation_loses(persistent):
    def width(**options):
        return np.ptp(persistent.conf_int(method="bootstrap", of="sigma_e", draws=200, **options).to_numpy())

    with pytest.warns(jc.IdentificationWarning, match="The scores persist"):
        simulated = width(resample="simulate")
    assert width() > 1.4 * simulated


@pytest.mark.filterwarnings("ignore::jaxcascade.JaxcascadeWarning")
@pytest.mark.parametrize("method", ["profile", "bootstrap"])
def test_a_fit_that_maximises_no_likelihood_is_refused(zeros, method):
    with pytest.raises(jc.InputError, match="needs maximum likelihood"):
        jc.fit("nelson-siegel", zeros).conf_int(method=method)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxcascade.JaxcascadeWarning")
@pytest.mark.parametrize("name", ["swaps", "a0", "bound"])
def test_other_filters_and_starts_agree_with_their_standard_errors(name, zeros, swaps):
    if name == "a0":
        params = {"kappa": 0.35, "mu_q": 0.025, "mu_p": 0.012, "sigma": 0.015, "phi": 0.8, "sigma_e": 0.05}
        result = jc.fit(model := jc.get_model("a0", 3), jc.simulate_panel(model, params, list(zeros.rates), 160))
    else:
        result = jc.fit(jc.Cascade(3), swaps) if name == "swaps" else jc.fit(jc.Cascade(3, lower_bound=0.0), zeros)
    plain = result.conf_int(of=["sigma", "sigma_e"])
    found = result.conf_int(method="bootstrap", of=["sigma", "sigma_e"], draws=200, resample="simulate")
    assert (found.sub(plain).abs().max(axis=1) < 0.2 * (plain["upper"] - plain["lower"])).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxcascade.JaxcascadeWarning")
@pytest.mark.parametrize(("name", "of"), [("jsz", ["lambda1", "sigma11"]), ("essentially-affine", [])])
def test_a_fit_with_observed_factors_agrees_with_its_standard_errors(name, of):
    model = jc.get_model(name, 3)
    truth = complete(model) | {"sigma_e": 0.03}
    panel = jc.simulate_panel(model, truth, ["6m", "1y", "2y", "3y", "5y", "7y", "10y"], 360, freq="monthly")
    result, of = jc.fit(model, panel, initial=None if name == "jsz" else truth), [*of, "sigma_e"]
    assert result.filter in ("portfolios", "chen-scott")
    plain = result.conf_int(of=of)
    for options in ({"method": "profile"}, {"method": "bootstrap", "draws": 200, "resample": "simulate"}):
        found = result.conf_int(of=of, **options)
        assert (found.sub(plain).abs().max(axis=1) < 0.25 * (plain["upper"] - plain["lower"])).all()


def test_quantities_from_the_stationary_start_share_one_fit_and_so_one_set_of_refits(fitted):
    premium, expected = find_targets(fitted, ["term_premium_10y", "expected_5y"])
    assert premium.fit is not fitted
    assert premium.fit is expected.fit
