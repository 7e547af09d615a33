import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.sandwich_covariance import S_hac_simple
from statsmodels.tools.numdiff import approx_fprime, approx_hess3

import jaxcascade as jc
from benchmarks.peers import statsmodels_filter
from jaxcascade import reference
from jaxcascade.estimation.coordinates import search_space
from jaxcascade.estimation.programs import runners
from tests.simulated import LABELS, TRUTH, with_holes

MODEL = jc.Cascade(3)


@pytest.fixture(scope="module")
def result(swaps):
    return jc.fit(MODEL, swaps)


def assert_recovers(result):
    assert result.converged
    assert ((result.params - pd.Series(TRUTH)).abs() < 3.5 * result.bse).all()
    assert (result.bse < 0.2 * result.params).drop(["theta", "theta_q"]).all()  # three years say little of a mean


def test_estimates_recover_the_truth(result, zeros):
    assert_recovers(result)
    assert_recovers(jc.fit(MODEL, zeros))


def test_estimates_recover_the_truth_with_missing_cells(swaps):
    panel = with_holes(swaps)
    result = jc.fit(MODEL, panel)
    assert_recovers(result)
    assert result.nobs == 160 - 3 - 1
    assert result.fitted.notna().all(axis=None)
    assert result.resid.isna().equals(panel.rates.isna())


def test_the_optimum_is_the_one_that_scipy_finds_on_the_reference(result, swaps):
    params, llf = reference.fit(3, swaps, TRUTH)
    assert_allclose(result.llf, llf, atol=0.01)
    assert ((result.params - pd.Series(params)).abs() < 0.2 * result.bse).all()


def test_the_reference_treats_an_overflow_as_a_failed_point(swaps):
    assert reference.fit(20, swaps, TRUTH | {"b": 900.0})[1] == -np.inf


def test_the_same_call_gives_the_same_answer(result, swaps):
    assert jc.fit(MODEL, swaps).to_dict() == result.to_dict()
    assert_allclose(jc.fit(MODEL, swaps, seed=7, starts=4).llf, result.llf, atol=1e-3)


def test_covariances_equal_those_from_differences_of_the_reference(result, swaps):
    # theta and theta_q are nearly collinear, so differences along the parameters' own axes lose three digits.
    axes, scale = np.linalg.cholesky(result.cov_params()), result.bse.to_numpy()

    def terms(shift):
        params = dict(result.params + axes @ shift)
        return reference.run_filter(reference.system(3, swaps, params), swaps.rates.to_numpy(), "unscented")[0][3:]

    scores = approx_fprime(np.zeros(6), terms, 1e-3, centered=True)
    bread = np.linalg.inv(-approx_hess3(np.zeros(6), lambda shift: terms(shift).sum(), 1e-2))
    expected = {
        "hessian": bread,
        "opg": np.linalg.inv(scores.T @ scores),
        "sandwich": bread @ scores.T @ scores @ bread,
        "hac": bread @ S_hac_simple(scores, nlags=4) @ bread,
    }
    for kind, cov in expected.items():
        assert_allclose(
            result.cov_params(kind) / np.outer(scale, scale), axes @ cov @ axes.T / np.outer(scale, scale), atol=2e-3
        )
    assert result.cov_params("hac", lags=0).equals(result.cov_params("sandwich"))
    assert_allclose(result.llf_obs, terms(np.zeros(6)), rtol=1e-9)


def test_paths_and_criteria_follow_their_definitions(result, swaps):
    system = reference.system(3, swaps, dict(result.params))
    factors = reference.run_filter(system, swaps.rates.to_numpy(), "unscented")[1]
    assert_allclose(result.factors, factors, atol=1e-11)
    assert_allclose(result.fitted, system.rates(factors), atol=1e-9)
    assert_allclose(result.rmse, 100 * np.sqrt(((swaps.rates - system.rates(factors))[3:] ** 2).mean()), rtol=1e-7)
    assert list(result.fitted) == list(swaps.rates)
    assert_allclose(result.half_lives, np.log(2) / np.diag(reference.cascade.reversion(3, dict(result.params))))
    assert_allclose([result.aic, result.bic], -2 * result.llf + 6 * np.array([2, np.log(157)]))
    assert_allclose(result.conf_int(method="symmetric")["upper"], result.params + 1.959964 * result.bse)


def test_smoothed_factors_equal_statsmodels(zeros):
    panel = dataclasses.replace(zeros, rates=with_holes(zeros).rates[:150])
    peer = statsmodels_filter(3, panel, TRUTH, tolerance=0)
    assert_allclose(jc.fit(MODEL, panel, fixed=TRUTH).smoothed_factors, peer.smooth().smoothed_state.T, atol=1e-10)


@pytest.mark.parametrize(("name", "bound"), [("b", (None, 4.0)), ("theta_q", (0.07, 0.2)), ("theta", (0, None))])
def test_a_binding_bound_is_named_and_equals_fixing_there(swaps, name, bound):
    with pytest.warns(jc.BoundWarning, match=f"{name} is on its bound"):
        bounded = jc.fit(MODEL, swaps, bounds={name: bound}, starts=4)
    assert bounded.converged
    assert bounded.at_bound == [name]
    assert bounded.params[name] in bound
    assert bounded.bse.isna().to_dict() == {other: other == name for other in TRUTH}
    assert bounded.to_dict()["bse"][name] is None

    fixed = jc.fit(MODEL, swaps, fixed={name: bounded.params[name]}, starts=4)
    assert (fixed.fixed, fixed.at_bound, fixed.df_model) == ([name], [], 5)
    assert_allclose(fixed.llf, bounded.llf, atol=1e-3)
    assert_allclose(fixed.bse, bounded.bse, rtol=5e-3)


def test_a_bound_that_does_not_bind_changes_nothing(result, swaps):
    loose = jc.fit(MODEL, swaps, bounds={"theta_q": (0.01, 0.5), "b": (1, None)}, initial={"theta_q": 0.01}, starts=4)
    assert loose.at_bound == []
    assert_allclose(loose.llf, result.llf, atol=1e-3)
    assert_allclose(loose.bse, result.bse, rtol=5e-3)


def test_a_complete_start_is_climbed_alone_unless_starts_are_asked_for(result, swaps):
    local = jc.fit(MODEL, swaps, initial=TRUTH)
    assert local.starts == 1
    assert_allclose(local.llf, result.llf, atol=1e-3)
    assert jc.fit(MODEL, swaps, initial=TRUTH, starts=np.int64(3)).starts == 4
    assert jc.fit(MODEL, swaps, initial={"kappa1": 0.05, "b": 2}, starts=2).starts == 3


def test_a_bound_beyond_a_search_limit_leaves_the_parameter_free():
    assert not search_space(MODEL, {"sigma_e": (None, 1e-6), "kappa1": (1e4, None)}, None).fixed.any()


def test_a_theta_far_from_the_rates_gets_a_warning(swaps):
    with pytest.warns(jc.JaxcascadeWarning) as caught:
        jc.fit(MODEL, swaps, bounds={"theta": (0.3, 0.31)}, starts=2)
    assert any("far from the first rates" in str(warning.message) for warning in caught)


def test_a_direction_that_the_data_leave_open_is_named_and_gets_no_error(zeros):
    short_rate = jc.Panel.from_frame(zeros.rates[["3m"]], maturities=[0], quote="zero")
    with pytest.warns(jc.IdentificationWarning, match="do not identify theta_q:"):
        result = jc.fit(jc.Cascade(1), short_rate, fixed={"sigma_e": 0.03})
    assert result.converged
    assert result.bse.notna().to_dict() == dict(kappa1=True, sigma=True, theta=True, theta_q=False, sigma_e=False)
    assert "not identified" in result.summary()


@pytest.mark.parametrize(("fixed", "reason"), [({}, "saddle, .* in theta"), ({"theta": 0.04}, "step still promises")])
def test_a_climb_cut_short_is_reported_with_its_reason(swaps, monkeypatch, fixed, reason):
    monkeypatch.setattr(runners.ONE_BY_ONE, "advance", lambda arguments, penalty, problem, state, steps: state)
    with pytest.warns(jc.ConvergenceWarning, match=reason):
        stuck = jc.fit(MODEL, swaps, initial=TRUTH, fixed=fixed)
    assert not stuck.converged
    assert stuck.bse.isna().all()
    assert np.isfinite(stuck.llf)
    assert "NO" in stuck.summary()


@pytest.mark.filterwarnings("ignore::jaxcascade.JaxcascadeWarning")
def test_constant_rates_give_a_warning_and_no_nan(zeros):
    result = jc.fit(MODEL, dataclasses.replace(zeros, rates=zeros.rates * 0 + 4), starts=2)
    assert result.warnings
    assert np.isfinite([result.llf, *result.params]).all()


@pytest.mark.filterwarnings("ignore::jaxcascade.JaxcascadeWarning")
def test_the_summary_shows_tiny_pricing_errors():
    truth = TRUTH | {"sigma_e": 3e-5}
    result = jc.fit(MODEL, jc.simulate_panel(MODEL, truth, LABELS, 160, seed=1), initial=truth)
    assert 0.001 < result.rmse.mean() < 0.003
    assert f"average {result.rmse.mean():.4f}" in result.summary()


def test_the_summary_holds_the_facts_and_keeps_labels_as_text(swaps):
    panel = dataclasses.replace(swaps, rates=swaps.rates.rename(columns={"3m": "<b>\x1b[2J3m"}))
    result = jc.fit(MODEL, panel, initial=TRUTH, cov_type="hac", lags=6)
    text = result.summary()
    for part in (
        f"{result.llf:.2f}",
        f"{result.aic:.2f}",
        f"{result.bic:.2f}",
        "hac, 6 lags",
        "Half-lives",
        "simulated",
    ):
        assert part in text
    assert f"{result.bse['b']:#.3g}" in next(line for line in text.splitlines() if line.startswith("b "))
    assert "\x1b" not in text
    assert "&lt;b&gt;" in text._repr_html_()
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["llf"] == result.llf


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": {"thetaq": (0, 1)}}, "Did you mean 'theta_q'"),
        ({"bounds": {"theta": (1, 0)}}, "lower one first"),
        ({"bounds": {"theta": 0}}, r"Give \(lower, upper\)"),
        ({"bounds": {"b": (None, 0.5)}}, "outside its domain"),
        ({"fixed": {"b": 0.9}}, "outside its domain"),
        ({"fixed": {"theta": -1}, "bounds": {"theta": (0, None)}}, "fixed at -1, outside its bounds"),
        ({"initial": {"theta": -1}, "bounds": {"theta": (0, None)}}, "outside its bounds"),
        ({"initial": [0.1, 2]}, "mapping by name"),
        ({"filter": "particle"}, "kalman, extended, unscented"),
        ({"cov_type": "robust"}, "sandwich, opg"),
        ({"lags": 3}, 'Choose "hac"'),
        ({"starts": 0}, "1 or more"),
        ({"seed": -1}, "0 or more"),
        ({"fixed": {"sigma": 1e200}, "starts": 2}, "not finite at any start"),
    ],
)
def test_bad_options_are_refused_with_a_remedy(swaps, options, message):
    with pytest.raises(jc.InputError, match=message):
        jc.fit(MODEL, swaps, **options)


def test_too_few_dates_are_refused(swaps):
    with pytest.raises(jc.InputError, match=r"Too few dates: 7 .* At least 12"):
        jc.fit(MODEL, dataclasses.replace(swaps, rates=swaps.rates[:10]))
