"""What a fit with AR(1) pricing errors gives, against the joint normal distribution of all dates."""

import dataclasses

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtri

import jaxcascade as jc
from jaxcascade.curves.sensitivities import factor_responses
from tests.cases import CASES
from tests.cli.running import run
from tests.persistent import Dense
from tests.simulated import LABELS, TRUTH, with_holes

MODEL, PARAMS = jc.Cascade(3, error_process="ar1"), TRUTH | {"rho_e": 0.7}
DATES = 30
slow = pytest.mark.slow
pytestmark = pytest.mark.filterwarnings("ignore::jaxcascade.JaxcascadeWarning")


def rows_of(panel, rows):
    return dataclasses.replace(panel, rates=panel.rates[rows])


@pytest.fixture(scope="module")
def panel(zeros):
    return with_holes(rows_of(zeros, slice(DATES)))


@pytest.fixture(scope="module")
def result(panel):
    return jc.fit(MODEL, panel, fixed=PARAMS)


@pytest.fixture(scope="module")
def dense(panel):
    return Dense(MODEL, panel, PARAMS, ahead=6)


@pytest.fixture(scope="module")
def earlier(panel):
    return jc.fit(MODEL, rows_of(panel, slice(DATES - 5)), fixed=PARAMS)


def test_filtered_and_smoothed_factors_are_conditional_means(result, dense):
    for row in (0, 7, 20):
        assert_allclose(result.factors.iloc[row], dense.given(dense.factors[row], row + 1)[0], atol=1e-9)
        assert_allclose(result.smoothed_factors.iloc[row], dense.given(dense.factors[row])[0], atol=1e-9)


def test_a_forecast_is_the_conditional_distribution_of_the_rates_with_their_errors(result, dense):
    forecast = result.forecast(6)
    for step in (1, 6):
        mean, cov = dense.given(dense.rates[DATES - 1 + step])
        assert_allclose([forecast.mean.loc[step], forecast.expected.loc[step]], [mean, mean], atol=1e-7)
        assert_allclose(forecast.cov(step), cov, atol=1e-8)
        assert_allclose(forecast.interval(0.9)["upper"].loc[step], mean + ndtri(0.95) * np.diag(cov) ** 0.5, atol=1e-6)


@slow
def test_a_forecast_of_the_models_own_rates_leaves_out_what_remains_of_the_errors(result):
    own = result.forecast(3, maturities=LABELS).mean.to_numpy()
    errors = result.resid.iloc[-1].to_numpy()
    seen = ~np.isnan(errors)
    remaining = np.outer(0.7 ** np.arange(1, 4), errors[seen])
    assert_allclose((result.forecast(3).mean.to_numpy() - own)[:, seen], remaining, atol=1e-9)


@slow
def test_an_update_and_an_application_go_on_with_the_errors(result, earlier, panel):
    later = rows_of(panel, slice(DATES - 5, None))
    assert_allclose(earlier.update(later).llf, result.llf, rtol=1e-10)
    assert_allclose(earlier.apply(later).factors, result.factors[-5:], atol=1e-10)


@slow
def test_errors_decay_as_fast_in_time_at_another_step(earlier):
    """A week's rates, seen after four empty days, tell what they tell when seen after one week of five days."""
    weekly = dataclasses.replace(earlier.panel, days_a_year=260)
    model = dataclasses.replace(MODEL, shocks="exact")  # so that five steps compound to one
    fit, curve = jc.fit(model, weekly, fixed=PARAMS), earlier.fitted.iloc[-1] + np.linspace(-0.1, 0.1, len(LABELS))
    days = pd.bdate_range(weekly.rates.index[-1], periods=6)[1:]
    daily = pd.DataFrame(np.nan, days, weekly.rates.columns)
    daily.iloc[-1] = curve
    applied = fit.apply(dataclasses.replace(weekly, rates=daily, freq="daily"))
    assert (applied.panel.dt, len(applied.factors)) == (1 / 260, 5)
    assert_allclose(applied.factors.iloc[-1], fit.update(curve.rename(days[-1])).factors.iloc[-1], atol=1e-10)
    with pytest.raises(jc.InputError, match="rho_e bounded below by 0"):
        jc.fit(MODEL, weekly, fixed=PARAMS | {"rho_e": -0.2}).apply(applied.panel)


@slow
def test_sensitivities_to_quotes_are_those_of_the_conditional_mean(result, panel, dense):
    column = int(panel.rates.iloc[-1].notna().argmax())
    moved = panel.rates.copy()
    moved.iloc[-1, column] += 1
    other = Dense(MODEL, dataclasses.replace(panel, rates=moved), PARAMS)
    change = other.given(other.factors[-1])[0] - dense.given(dense.factors[DATES - 1])[0]
    assert_allclose(factor_responses(result.predictor, DATES - 1, result.filter)[:, column], change, atol=1e-8)


@slow
def test_a_backtest_forecasts_with_the_errors_of_each_origin(result, panel, dense):
    test = jc.backtest(MODEL, panel, fixed=PARAMS, start=panel.rates.index[20], refit=4, horizons=2)
    for row in (20, 26):
        assert_allclose(test.replay.point[row - 20, 0], dense.given(dense.rates[row + 2], row + 1)[0], atol=1e-7)
    assert_allclose(test.fitted, result.fitted[20:], atol=1e-9)


@slow
def test_the_unscented_forecast_of_the_next_date_is_the_likelihoods_density(swaps):
    panel = rows_of(swaps, slice(DATES))
    fit = jc.fit(MODEL, panel, fixed=PARAMS)
    density = fit.forecast(1, origin=panel.rates.index[-2]).logpdf(panel.rates.iloc[-1], 1)
    assert (fit.filter, fit.backend) == ("unscented", "xla")
    assert_allclose(density, fit.llf_obs.iloc[-1], rtol=1e-8)


@slow
def test_far_above_a_bound_the_skewed_forecast_is_the_normal_one(panel):
    params = PARAMS | {"sigma_e": 0.3}
    bounded, plain = (
        jc.fit(dataclasses.replace(MODEL, lower_bound=bound), panel, fixed=params).forecast(2) for bound in (-0.5, None)
    )
    assert_allclose(bounded.std, plain.std, rtol=1e-4)
    assert_allclose(bounded.expected, plain.expected, atol=1e-4)
    assert (abs(bounded.interval(0.8) - plain.interval(0.8)).to_numpy() < 0.04 * np.tile(plain.std, 2)).all()


@slow
def test_far_above_zero_a_square_root_models_drawn_interval_has_the_forecasts_moments():
    model = jc.get_model("cascade-sqrt", 3, error_process="ar1")
    params = CASES["cascade-sqrt"][0] | {"sigma_e": 0.2, "rho_e": 0.8}
    forecast = jc.fit(model, jc.simulate_panel(model, params, LABELS, DATES), fixed=params).forecast(3)
    lower, upper = (forecast.interval(0.5)[end] for end in ("lower", "upper"))
    assert_allclose((upper - lower) / (2 * ndtri(0.75)), forecast.std, rtol=0.03)
    assert (abs((upper + lower) / 2 - forecast.expected) < 0.04 * forecast.std).all(axis=None)


@slow
def test_a_padded_batch_has_each_members_own_likelihood(panel):
    for filter in ("kalman", "unscented"):
        found = jc.loglik_batch(MODEL, panel, [PARAMS] * 2, factors=[2, 3], filter=filter)
        expected = [Dense(dataclasses.replace(MODEL, factors=n), panel, PARAMS).loglik(3) for n in (2, 3)]
        assert_allclose(found.llf, expected, rtol=1e-8)


@slow
def test_the_command_line_recovers_the_parameters_and_saves_the_setting(tmp_path, capsys):
    jc.simulate_panel(MODEL, PARAMS, LABELS, 600, seed=3).rates.to_csv(tmp_path / "rates.csv")
    options = "--quote", "zero", "--factors", 3, "--set", "error_process=ar1", "--out", tmp_path / "fit.npz"
    status, output, _ = run(capsys, "fit", tmp_path / "rates.csv", *options)
    assert status == 0
    assert "error_process=ar1" in output
    fit = jc.load(tmp_path / "fit.npz")
    assert (fit.model, fit.converged, fit.backend) == (MODEL, True, "native")
    assert (abs(fit.params - pd.Series(PARAMS)) < 3.5 * fit.bse).drop("theta").all()
    assert fit.bse["rho_e"] < 0.02


@slow
def test_at_a_bound_the_forecasts_moments_are_those_of_factors_and_errors_drawn_together():
    model = dataclasses.replace(MODEL, lower_bound=0.04)
    params = PARAMS | {"sigma_e": 0.3, "rho_e": 0.95}
    fit = jc.fit(model, jc.simulate_panel(model, PARAMS, LABELS, DATES, first=[0.025] * 3), fixed=params)
    (system, belief), random, count = fit.predictor.state_on(DATES - 1), np.random.default_rng(0), 40_000
    errors, factors = np.hsplit(random.multivariate_normal(belief.joint.mean, belief.joint.cov, count), [len(LABELS)])
    step = system.dynamics
    factors = factors @ step.transition.T + random.multivariate_normal(step.intercept, step.shock_cov, count)
    errors = 0.95 * errors + 0.3 * np.sqrt(1 - 0.95**2) * random.standard_normal(errors.shape)
    with jax.enable_x64():
        rates = np.asarray(jax.jit(jax.vmap(jax.device_put(system.measurement).rates))(factors)) + errors
    forecast = fit.forecast(1)
    assert fit.fitted.iloc[-1, 0] < 4.3
    assert_allclose(forecast.expected.loc[1], rates.mean(axis=0), atol=0.003)
    assert_allclose(forecast.std.loc[1], rates.std(axis=0), rtol=0.015)


@slow
@pytest.mark.parametrize(
    ("name", "settings"), [("cascade", {"errors": "per-maturity"}), ("a0", {"start": "estimated"})]
)
def test_a_fit_ends_no_lower_than_that_with_independent_errors(name, settings, zeros):
    plain, persistent = (
        jc.fit(jc.get_model(name, 3, error_process=process, **settings), zeros) for process in ("independent", "ar1")
    )
    assert persistent.llf > plain.llf - 1e-6
    assert persistent.df_model == plain.df_model + 1


@slow
def test_a_sweep_finds_each_windows_own_estimates():
    panel = jc.simulate_panel(MODEL, PARAMS, LABELS, 160, seed=4)
    table = jc.sweep(MODEL, panel, factors=[2, 3], windows=jc.expanding(150, 5)).table
    alone = jc.fit(MODEL, panel)
    assert_allclose(table[["llf", "rho_e"]].iloc[-1], [alone.llf, alone.params["rho_e"]], atol=0.01)
