"""The setting error_process="ar1": its likelihood, its refusals and its records."""

import dataclasses

import equinox as eqx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

import jaxcascade as jc
from jaxcascade import reference
from jaxcascade.data.observations import observing
from jaxcascade.io.records import model_from_record, model_record
from tests.cases import CASES, complete, factors_of
from tests.persistent import Dense, matrices
from tests.simulated import LABELS, TRUTH, with_holes
from tests.surveyed import ERRORS, QUESTIONS

MODEL, PARAMS = jc.Cascade(3, error_process="ar1"), TRUTH | {"rho_e": 0.7}
slow = pytest.mark.slow


def first_dates(panel, count=30):
    return dataclasses.replace(panel, rates=panel.rates[:count])


@pytest.fixture(scope="module")
def whole(zeros):
    return first_dates(zeros)


@pytest.fixture(scope="module")
def holed(whole):
    return with_holes(whole)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        ("whole", {"backend": "native"}),
        ("holed", {"backend": "native"}),
        ("holed", {"filter": "unscented"}),
        pytest.param("whole", {"backend": "xla"}, marks=slow),
        pytest.param("holed", {"backend": "xla"}, marks=slow),
        pytest.param("holed", {"filter": "iterated"}, marks=slow),
    ],
)
def test_the_likelihood_is_the_joint_normal_density(data, options, request):
    panel = request.getfixturevalue(data)
    for params in (PARAMS, PARAMS | {"rho_e": -0.4}, PARAMS | {"rho_e": 0.99}):
        assert_allclose(jc.loglik(MODEL, panel, params, **options), Dense(MODEL, panel, params).loglik(3), rtol=1e-8)


@pytest.mark.parametrize(
    ("name", "quote", "filter"),
    [
        ("cascade", "libor-swap", "unscented"),
        ("a0", "zero", "kalman"),
        pytest.param("q", "zero", "extended", marks=slow),
        pytest.param("cascade", "libor-swap", "iterated", marks=slow),
        pytest.param("an", "zero", "kalman", marks=slow),
        pytest.param("essentially-affine", "zero", "kalman", marks=slow),
    ],
)
def test_the_likelihood_is_the_numpy_twins(name, quote, filter):
    model = jc.get_model(name, 3, error_process="ar1")
    params = {x: value for x, value in (complete(model) | {"sigma_e": 0.05, "rho_e": 0.6}).items() if x in model.names}
    panel = with_holes(jc.simulate_panel(model, params, LABELS, 30, quote=quote, filter=filter))
    twin = reference.loglik(3, panel, params, filter, model=name, error_process="ar1")
    assert_allclose(jc.loglik(model, panel, params, filter=filter), twin, rtol=1e-7)


def test_the_likelihood_is_that_of_statsmodels(holed):
    system, a, H, variances, data = matrices(MODEL, holed, PARAMS)
    step, rho, (m, n) = system.dynamics, PARAMS["rho_e"], H.shape

    def blocks(factors, errors):
        return np.block([[factors, np.zeros((n, m))], [np.zeros((m, n)), np.diag(errors)]])

    peer = KalmanFilter(
        m, n + m, tolerance=0, design=np.hstack([H, np.eye(m)]), obs_intercept=a, selection=np.eye(n + m)
    )
    peer.bind(np.ascontiguousarray(data))
    peer["transition"], peer["state_intercept"] = blocks(step.transition, [rho] * m), np.pad(step.intercept, (0, m))
    peer["state_cov"] = blocks(step.shock_cov, (1 - rho**2) * variances)
    F, start = step.transition, system.start
    mean, cov = step.intercept + F @ start.mean, F @ start.cov @ F.T + step.shock_cov
    peer.initialize_known(np.pad(mean, (0, m)), blocks(cov, variances))
    assert_allclose(jc.loglik(MODEL, holed, PARAMS, backend="native"), peer.loglikeobs()[3:].sum(), rtol=1e-9)


@slow
@pytest.mark.parametrize("backend", ["native", "xla"])
def test_the_score_is_the_slope_of_the_joint_density(whole, backend):
    def slope(name):
        ends = [Dense(MODEL, whole, PARAMS | {name: PARAMS[name] * k}).loglik(3) for k in (0.999, 1.001)]
        return (ends[1] - ends[0]) / (0.002 * PARAMS[name])

    names = ["rho_e", "sigma_e", "sigma"]
    assert_allclose(jc.score(MODEL, whole, PARAMS, backend=backend)[names], list(map(slope, names)), rtol=1e-4)


@slow
@pytest.mark.parametrize("backend", ["native", "xla"])
def test_each_series_keeps_its_own_size_and_surveys_stay_independent(holed, backend):
    answers = 4 + np.random.default_rng(0).standard_normal((len(holed.rates), 3)) / 3
    forecasts = pd.DataFrame(answers, holed.rates.index, [one.label for one in QUESTIONS])
    panel = observing(holed, jc.Surveys(forecasts, QUESTIONS), None)
    model = dataclasses.replace(MODEL, errors="per-maturity")
    params = PARAMS | ERRORS | {"sigma_e1": 0.1, "sigma_e4": 0.01}
    assert_allclose(jc.loglik(model, panel, params, backend=backend), Dense(model, panel, params).loglik(3), rtol=1e-8)


@slow
@pytest.mark.parametrize("backend", ["native", "xla"])
def test_a_chain_conditions_on_its_first_curve_and_that_curves_errors(holed, backend):
    plain, params = jc.get_model("a0", 3), CASES["a0"][0] | {"sigma_e": 0.1}
    assert holed.rates.iloc[0].isna().any()
    first = jc.fit(plain, holed, fixed=params).factors.to_numpy()[0]
    model, params = dataclasses.replace(plain, error_process="ar1"), params | {"rho_e": 0.8}
    expected = Dense(model, holed, params, first=first).loglik(1)
    assert_allclose(jc.loglik(model, holed, params, backend=backend), expected, rtol=1e-8)


@pytest.mark.parametrize(
    ("name", "settings", "filter", "quote"),
    [
        ("cascade", {}, None, "libor-swap"),
        pytest.param("a1", {}, None, "zero", marks=slow),
        pytest.param("cascade-sqrt", {}, None, "libor-swap", marks=slow),
        pytest.param("q", {}, "truncated", "zero", marks=slow),
        pytest.param("krippner", {}, None, "zero", marks=slow),
        pytest.param("jsz", {}, "kalman", "zero", marks=slow),
        pytest.param("afns", {"lower_bound": {"1999": 0.0, "2001": 0.02}}, "unscented", "zero", marks=slow),
    ],
)
def test_without_persistence_the_likelihood_is_that_of_independent_errors(name, settings, filter, quote, swaps):
    plain = jc.get_model(name, factors_of(name), **settings)
    params = complete(plain) | {"sigma_e": 0.05}
    if name == "cascade":
        panel = with_holes(first_dates(swaps))
    else:
        panel = with_holes(jc.simulate_panel(plain, params, LABELS, 30, freq="monthly", quote=quote), share=0.05)
    model = dataclasses.replace(plain, error_process="ar1")
    found = [jc.loglik(model, panel, params | {"rho_e": rho}, filter=filter) for rho in (0.0, 0.5)]
    assert_allclose(found[0], jc.loglik(plain, panel, params, filter=filter), rtol=1e-9)
    assert abs(found[1] - found[0]) > 1


def test_simulated_errors_have_the_size_and_the_autocorrelation_asked_for():
    noisy, exact = (jc.simulate_panel(MODEL, PARAMS | {"sigma_e": x}, LABELS, 4000).rates for x in (0.03, 1e-12))
    errors = noisy - exact
    assert_allclose(errors.std().mean(), 0.03, rtol=0.03)
    assert_allclose(errors.apply(pd.Series.autocorr).mean(), 0.7, atol=0.02)


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("nelson-siegel", {}, "Use dns"),
        ("acm", {}, "Use jsz"),
        ("essentially-affine", {"errors": "correlated"}, '"common" or "per-maturity"'),
        ("cascade", {"error_process": "ar2"}, "ar1"),
    ],
)
def test_a_model_that_cannot_have_them_says_what_to_use(name, settings, message):
    with pytest.raises(jc.InputError, match=message):
        jc.get_model(name, **{"error_process": "ar1"} | settings)


@pytest.mark.parametrize("name", ["essentially-affine", "jsz"])
def test_a_filter_that_prices_some_rates_exactly_refuses_them(name, zeros):
    with pytest.raises(jc.InputError, match='choose the filter "kalman"'):
        jc.fit(jc.get_model(name, error_process="ar1"), zeros)


def test_the_native_backend_refuses_rates_that_are_not_linear(swaps):
    with pytest.raises(jc.InputError, match='persistent pricing errors in the "kalman" filter'):
        jc.loglik(MODEL, swaps, PARAMS, backend="native")


def test_a_wide_panel_is_refused(whole):
    rates = pd.DataFrame({f"{months}m": whole.rates["1y"] + months / 200 for months in range(1, 131)})
    with pytest.raises(jc.InputError, match="the limit is 128"):
        jc.loglik(MODEL, jc.Panel.from_frame(rates, quote="zero"), PARAMS)


def test_a_record_names_the_setting_only_if_it_is_on():
    plain = jc.Cascade(3)
    assert "error_process" not in model_record(plain)["settings"]
    for saved, other in ((MODEL, plain), (plain, MODEL)):
        record = model_record(saved)
        assert model_from_record(record) == model_from_record(record, saved) == saved
        assert model_from_record(record, jc.Cascade) == saved
        with pytest.raises(jc.InputError, match="Give the one that was fitted"):
            model_from_record(record, other)


class Mine(jc.Model):
    name = "mine"
    own_parameters = (jc.Parameter("rho_e", typical=(0, 1)),)
    dynamics = bonds = None


class WithField(Mine):
    error_process: str = eqx.field(static=True, default="ar1")


class WithConstant(Mine):
    error_process = "ar1"


class WithProperty(Mine):
    error_process = property(lambda self: "ar1")


@pytest.mark.parametrize("family", [WithField, WithConstant, WithProperty])
def test_a_users_own_attribute_and_parameter_of_those_names_are_left_to_the_user(family):
    model = family(1)
    assert (model.error_process, model.has_persistent_errors, model.names) == ("ar1", False, ["rho_e", "sigma_e"])
    assert ("error_process" in model.settings) == (family is WithField)


def test_the_setting_refuses_to_share_its_parameters_name():
    with pytest.raises(jc.InputError, match="rho_e of its own"):
        Mine(1, error_process="ar1")
