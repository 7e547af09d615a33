"""A posterior on one or two sets of parameters must repeat what fits at those parameters give."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import jaxcascade as jc
from jaxcascade.bayes.smoother import draw_factors
from tests import low_rates
from tests.bayes import made
from tests.caching import made_once
from tests.persistent import Dense
from tests.simulated import TRUTH

pytestmark = pytest.mark.filterwarnings("ignore::jaxcascade.JaxcascadeWarning")

BOTH = (TRUTH, TRUTH | {"theta": 0.055, "sigma": 0.02})


@made_once
def fits():
    return [jc.fit(made.MODEL, made.panel(), fixed=params) for params in BOTH]


@pytest.fixture(scope="module")
def posterior():
    return made.among(*BOTH)


def test_premia_are_the_mean_over_the_draws_and_their_bands_span_them(posterior):
    found, (one, other) = posterior.decompose([2, 10]), (fit.decompose([2, 10]) for fit in fits())
    pd.testing.assert_index_equal(found.columns, one.columns)
    pd.testing.assert_index_equal(found.index, one.index)
    assert found.attrs["date"] == one.attrs["date"]
    parts = ["yield", "expected", "premium", "convexity", "risk_neutral", "term_premium", "residual"]
    np.testing.assert_allclose(found[parts], (one[parts] + other[parts]) / 2, atol=0.005)
    assert (other["expected"] - one["expected"]).iloc[1] > 0.5
    assert (one["expected"] - found["expected_lower"]).between(0, 0.1).all()
    assert (found["expected_upper"] - other["expected"]).between(0, 0.1).all()


def test_a_history_is_at_the_smoothed_factors(posterior):
    found = posterior.decompose([2, 10], history=True, level=None)["yield"]
    filtered, smoothed = (
        sum(
            low_rates.changed(fit, factors=getattr(fit, kind).to_numpy()).decompose([2, 10], history=True, level=None)
            for fit in fits()
        )["yield"]
        / 2
        for kind in ("factors", "smoothed_factors")
    )
    assert (found - smoothed).abs().max().max() < 0.003 < (filtered - smoothed).abs().max().max()


def test_the_fan_is_the_mixture_of_the_draws_fans(posterior):
    date = made.panel().rates.index[100]
    found, own = posterior.policy_path(5, date, 0.9), [fit.policy_path(5, date, 0.9) for fit in fits()]
    pd.testing.assert_index_equal(found.index, own[0].index)
    assert list(found) == list(own[0])
    np.testing.assert_allclose(found[["mean", "forward"]], sum(own)[["mean", "forward"]] / 2, atol=0.01)
    laws = [norm(path["mean"], (path["upper"] - path["mean"]) / norm.ppf(0.95)) for path in own]
    for column, share in (("lower", 0.05), ("median", 0.5), ("upper", 0.95)):
        shares = sum(law.cdf(found[column]) for law in laws) / 2
        sizes = np.where(found.index > 0, 10_000, 1000)  # today has only the draws of the factors
        assert (np.abs(shares - share) < 4 * np.sqrt(share * (1 - share) / sizes)).all()


def test_scenarios_mix_the_draws_and_a_path_does_not_depend_on_their_number():
    posterior, options = made.among(*BOTH, draws=20), {"maturities": ["3m", "10y"], "seed": 3}
    found = posterior.simulate(52, 4000, **options)
    own = [fit.simulate(52, 20_000, uncertain_start=True, **options) for fit in fits()]
    pd.testing.assert_index_equal(found.table().index, own[0].table().index)
    mean = sum(x.mean for x in own) / 2
    sd = np.sqrt(sum(x.std**2 + (x.mean - mean) ** 2 for x in own) / 2)
    assert ((found.mean - mean) / sd).iloc[-1].abs().max() < 4 / np.sqrt(4000)
    np.testing.assert_allclose(found.std.iloc[-1], sd.iloc[-1], rtol=0.05)
    assert found.std.iloc[0].min() > 0
    rates = found.to_numpy().rates
    np.testing.assert_allclose(found.quantiles(0.1)[0.1], np.quantile(rates, 0.1, axis=0))
    np.testing.assert_array_equal(posterior.simulate(52, 7, **options).to_numpy().rates, rates[:7])
    with pytest.raises(jc.InputError, match="past the limit of 1"):
        posterior.simulate(52, 10**7)


@pytest.mark.parametrize("smoothed", [False, True])
def test_a_shadow_rates_band_at_known_parameters_is_the_fits(smoothed):
    fit = jc.fit(low_rates.MODEL, low_rates.panel(), fixed=low_rates.PARAMS)
    posterior = made.among(*[low_rates.PARAMS] * 2, model=fit.model, rates=fit.panel, filter=fit.filter)
    found, own = (x.shadow_bands(0.9, smoothed=smoothed) for x in (posterior, fit))
    pd.testing.assert_series_equal(found["bound"], own["bound"])
    assert list(found) == list(own)
    errors = found.sub(own).div(own["std_error"], axis=0).abs().max() * np.sqrt(1000)
    assert (errors < 4.5 * pd.Series([1, 0.71, 2.12, 2.12, 1], list(own))).all()  # of a mean, an sd and 5% quantiles


@pytest.mark.slow
def test_a_bound_by_date_holds_up_the_fan_and_the_paths():
    panel = low_rates.panel()
    model = jc.Cascade(2, start="stationary", lower_bound=pd.Series([0, -0.001], panel.rates.index[[0, 100]]))
    fit = jc.fit(model, panel, fixed=low_rates.PARAMS)
    posterior = made.among(*[low_rates.PARAMS] * 2, model=fit.model, rates=panel, filter=fit.filter)
    found, own = posterior.policy_path(3), fit.policy_path(3)
    assert list(found) == list(own)
    np.testing.assert_allclose(found, own, atol=0.12)
    np.testing.assert_allclose(found["lower"], -0.1, atol=1e-6)
    np.testing.assert_allclose(posterior.shadow_bands(smoothed=True)["bound"], fit.shadow_bands()["bound"], atol=1e-6)
    assert posterior.simulate(12, 20).to_numpy().rates.min() > -0.1 - 1e-6


def test_liftoff_is_the_mixture_of_the_draws_distributions():
    both = low_rates.PARAMS, low_rates.PARAMS | {"theta": low_rates.PARAMS["theta"] + 0.05}
    own = [jc.fit(low_rates.MODEL, low_rates.panel(), fixed=params) for params in both]
    posterior = made.among(*both, model=own[0].model, rates=own[0].panel, filter=own[0].filter)
    found, (one, other) = posterior.liftoff(stay=3).table, (fit.liftoff(stay=3).table for fit in own)
    assert found["date"].equals(one["date"])
    assert (other["cumulative"] - one["cumulative"]).max() > 0.1
    np.testing.assert_allclose(found["cumulative"], (one["cumulative"] + other["cumulative"]) / 2, atol=0.02)


def test_factors_are_drawn_beside_persistent_errors():
    model, params = jc.Cascade(3, start="stationary", error_process="ar1"), TRUTH | {"rho_e": 0.9}
    panel = dataclasses.replace(made.panel(), rates=made.panel().rates[:30])
    run = made.among(params, params, model=model, rates=panel)._run
    drawn = draw_factors(run.specification, run.thinned(1000), np.array([10, 11]), True, 0).reshape(1000, -1)
    dense = Dense(model, panel, params)
    mean, cov = dense.given(dense.factors[10:12].ravel())
    white = np.linalg.solve(np.linalg.cholesky(cov), (drawn - mean).T)
    assert np.abs(white.mean(axis=1)).max() < 4 / np.sqrt(1000)
    np.testing.assert_allclose(np.cov(white), np.eye(6), atol=0.17)


def test_what_has_no_bands_is_refused(posterior):
    with pytest.raises(jc.InputError, match="no lower bound"):
        posterior.shadow_bands()
    with pytest.raises(jc.InputError, match="no lower bound"):
        posterior.liftoff()
    with pytest.raises(jc.InputError, match="`level` is 2"):
        posterior.decompose(level=2)
