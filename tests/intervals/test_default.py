"""The adjusted covariance, and the intervals that come from standard errors."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter

import jaxcascade as jc
from benchmarks.coverage import STUDIES, panels
from jaxcascade.analysis.wald_intervals import wald_intervals
from jaxcascade.estimation.inference import Information
from jaxcascade.stats.hac import persistence_lags


def regression_on(x, errors):
    """Return the slope's error, and the information of a regression whose errors are taken to have unit variance."""
    slope = x @ errors / (x @ x)
    return slope, Information((x * (errors - slope * x))[:, None], -np.array([[x @ x]]), np.eye(1), np.zeros(1, bool))


def coverage(x, draw, kind, panels=1000):
    random = np.random.default_rng(0)
    fits = (regression_on(x, draw(random)) for _ in range(panels))
    return np.mean([slope**2 < 1.96**2 * information.covariance(kind).item() for slope, information in fits])


def test_it_covers_where_a_few_dates_hold_the_information_and_the_sandwich_does_not():
    x = 0.7 ** np.arange(200) + 0.02
    assert coverage(x, lambda random: random.normal(size=200), "sandwich") < 0.87
    assert 0.93 < coverage(x, lambda random: random.normal(size=200), "adjusted") < 0.97


def test_it_covers_where_errors_persist_and_the_sandwich_does_not():
    def draw(random):
        return lfilter([0.6], [1, -0.8], random.normal(size=1100))[100:]

    assert coverage(np.ones(1000), draw, "sandwich") < 0.55
    assert coverage(np.ones(1000), draw, "adjusted") > 0.9


def test_independent_scores_seldom_get_lags_whatever_their_units():
    random = np.random.default_rng(0)
    for count in (1, 6, 25):
        lags = [persistence_lags(random.normal(size=(300, count)) * 10.0 ** np.arange(count)) for _ in range(200)]
        assert np.mean(lags) < 0.1


def test_no_combination_has_less_variance_than_by_the_sandwich_or_the_hessian(fitted):
    assert (fitted.cov_type, fitted.persistence_lags) == ("adjusted", 0)
    for kind in ("sandwich", "hessian"):
        ratios = np.linalg.eigvals(np.linalg.solve(fitted.cov_params(kind), fitted.cov_params())).real
        assert_allclose(ratios.min(), 1, rtol=1e-6)


def test_persistent_errors_widen_it_and_the_summary_says_so(persistent):
    assert persistent.bse["sigma_e"] > 1.5 * np.sqrt(persistent.cov_params("sandwich").loc["sigma_e", "sigma_e"])
    assert f"adjusted, {persistent.persistence_lags} lags" in persistent.summary()


def test_an_interval_stays_in_its_domain():
    parameters = [
        jc.Parameter("speed", above=0),
        jc.Parameter("ratio", above=1),
        jc.Parameter("rho", above=-1, below=1),
        jc.Parameter("mean"),
    ]
    values = pd.Series([0.1, 1.5, 0.9, 0.0], [x.name for x in parameters])
    z = 1.959964 * np.array([-1, 1])
    expected = [0.1 * np.exp(2 * z), 1 + 0.5 * np.exp(0.4 * z), np.tanh(np.arctanh(0.9) + 0.2 * z / 0.19), 0.2 * z]
    assert_allclose(wald_intervals(parameters, values, 0 * values + 0.2, 0.05), expected, rtol=1e-6)


def test_a_mean_and_its_speed_cover_with_few_reversions():
    """Thirty years of a process with the speed 0.7, by least squares."""
    parameters = [jc.Parameter("mean", reverts_at="speed"), jc.Parameter("speed", above=0)]
    paths = lfilter([1], [1, -np.exp(-0.7 / 12)], np.random.default_rng(0).normal(size=(1000, 560)))[:, 200:]
    covered = []
    for path in paths:
        line = stats.linregress(path[:-1], path[1:])
        values = pd.Series({"mean": line.intercept / (1 - line.slope), "speed": -12 * np.log(line.slope)})
        errors = pd.Series({"mean": 1 / np.sqrt(359) / (1 - line.slope), "speed": 12 * line.stderr / line.slope})
        lower, upper = wald_intervals(parameters, values, errors, 0.05).T
        covered.append((lower < [0, 0.7]) & (upper > [0, 0.7]))
    assert_allclose(np.mean(covered, axis=0), 0.95, atol=0.02)


def test_a_speeds_upper_end_rises_with_its_error():
    parameters = [jc.Parameter("mean", reverts_at="speed"), jc.Parameter("speed", above=0)]
    values = pd.Series({"mean": 0.0, "speed": 0.02})
    uppers = [wald_intervals(parameters, values, 0 * values + x, 0.05)[1, 1] for x in np.linspace(0.001, 0.1, 50)]
    assert (np.diff(uppers) > 0).all()


def test_a_function_of_the_parameters_gets_the_delta_method(fitted):
    ends = fitted.conf_int(of={"gap": lambda params: params["theta"] - params["theta_q"]}).loc["gap"]
    cov, gap = fitted.cov_params(), fitted.params["theta"] - fitted.params["theta_q"]
    error = np.sqrt(cov.loc["theta", "theta"] + cov.loc["theta_q", "theta_q"] - 2 * cov.loc["theta", "theta_q"])
    assert_allclose(ends, gap + 1.959964 * error * np.array([-1, 1]), rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "jackknife"}, "Unknown method"),
        ({"alpha": 5}, "`alpha` is 5"),
        ({"of": "kapa1"}, "Did you mean 'kappa1'"),
        ({"of": []}, "`of` is empty"),
        ({"of": {"x": 3}}, "Give a function"),
        ({"of": {"x": lambda params: "a"}}, "Return one number"),
        ({"draws": 100}, "belong to the method"),
        ({"method": "bootstrap", "draws": 5}, "39 or more"),
        ({"method": "bootstrap", "resample": "simulate", "block": 5}, "`block` is for"),
        ({"method": "bootstrap", "block": 100}, "past the limit of 78"),
    ],
)
def test_bad_options_are_named(fitted, options, message):
    with pytest.raises(jc.InputError, match=message):
        fitted.conf_int(**options)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxcascade.JaxcascadeWarning")
def test_a_shock_that_is_estimated_at_zero_has_an_interval_that_holds_its_profiles():
    study = STUDIES["cascade-affine"]
    result = jc.fit(study.model, panels(study, 1000, 0)[1], initial=study.truth)
    assert abs(result.params["l33"]) < 1e-4
    found, profiled = result.conf_int().loc["l33"], result.conf_int(method="profile", of="l33").loc["l33"]
    assert found["lower"] == 0
    assert profiled["upper"] < found["upper"] < 1.4 * profiled["upper"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxcascade.JaxcascadeWarning")
def test_a_slow_factors_half_life_has_the_interval_of_its_speed():
    study = STUDIES["afns"]
    result = jc.fit(study.model, panels(study, 0, 0)[1], initial=study.truth)
    wanted = np.log(2) / result.conf_int().loc["kappa22"].to_numpy()[::-1]
    assert result.conf_int(of="half_life_x2").iloc[0].tolist() == pytest.approx(wanted)
    assert result.quantities().loc["half_life_x2", ["lower", "upper"]].tolist() == pytest.approx(wanted)
