"""Survey forecasts as observations: their rows, their likelihood, and the dates on which they count."""

import dataclasses

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

import jaxcascade as jc
from jaxcascade import reference
from jaxcascade.data.surveys.forecasts import Question
from jaxcascade.estimation.sample import quotes_of
from jaxcascade.pricing.expectations import window_averages
from tests.caching import made_once
from tests.cases import CASES
from tests.simulated import LABELS, TRUTH, with_holes
from tests.surveyed import ERRORS, QUESTIONS, simulated_surveys, survey_rows

MODEL, PARAMS = jc.Cascade(3), TRUTH | ERRORS
GAUSSIAN = [name for name, family in jc.models.MODELS.items() if name.startswith(("cascade", "a0", "ess", "dns", "af"))]
GAUSSIAN = [name for name in GAUSSIAN if jc.models.MODELS[name].gaussian and jc.models.MODELS[name].affine]


@made_once
def data():
    panel = jc.simulate_panel(MODEL, TRUTH, LABELS, 160, freq="monthly", seed=5)
    return panel, simulated_surveys(MODEL, TRUTH, panel)


@made_once
def fitted():
    panel, surveys = data()
    return jc.fit(MODEL, panel, surveys=surveys)


def until(panel, end):
    return dataclasses.replace(panel, rates=panel.rates.loc[:end])


def changed_after(surveys, day):
    later = surveys.forecasts.index > day
    return dataclasses.replace(surveys, forecasts=surveys.forecasts.add(3.0 * later, axis=0))


@pytest.mark.parametrize("dt", [1 / 252, 1 / 12])
def test_window_averages_equal_vasiceks_closed_form(dt, x64):
    kappa, theta = 0.4, 0.05
    starts, ends = np.array([0, 0.37, 0.21, 2.0, 0]), np.array([10, 0.62, 0.21, 2.0, 0.0])
    step = jc.kernels.LinearDynamics(
        *map(jax.numpy.asarray, ([-theta * np.expm1(-kappa * dt)], [[np.exp(-kappa * dt)]], [[1e-4]]))
    )
    constants, loadings = window_averages(step, jax.numpy.ones(1), starts, ends, dt)
    widths = np.maximum(ends - starts, 1e-9)
    share = -np.exp(-kappa * starts) * np.expm1(-kappa * widths) / (kappa * widths)
    assert_allclose(loadings[:, 0], share, atol=(kappa * dt) ** 2 / 4)
    assert_allclose(constants, theta * (1 - share), atol=theta * (kappa * dt) ** 2 / 4)


@pytest.mark.parametrize("name", GAUSSIAN)
def test_every_gaussian_models_rows_are_its_expected_rates(name, x64):
    panel, surveys = data()
    model, params = jc.get_model(name, 3).for_panel(panel.with_surveys(surveys)), CASES[name][0]
    model = dataclasses.replace(model, errors="common")
    params = params | {"sigma_e": 0.1} | dict(zip(model.factor_names, CASES[name][1], strict=True))
    others = jax.jit(lambda params: model.system(params, quotes_of(panel), panel.dt).others)(params | ERRORS)
    constants, loadings = survey_rows(name, 3, params, QUESTIONS, panel.dt, errors="common")
    state = jax.numpy.array(CASES[name][1])
    assert_allclose(np.hstack([block.rates(state) for block in others]), constants + loadings @ state, atol=2e-3)
    assert_allclose(np.hstack([block.error_variance for block in others]), np.square(list(ERRORS.values())))


@pytest.mark.parametrize("backend", ["native", "xla"])
def test_the_likelihood_is_the_joint_normal_density_of_rates_and_forecasts(backend):
    whole, surveys = data()
    panel, model = until(whole, whole.rates.index[23]).with_surveys(surveys), jc.Cascade(3, start="stationary")
    system = reference.system(3, panel, TRUTH, start="stationary")
    with jax.enable_x64():
        rows = jax.device_get(model.for_panel(panel).system(PARAMS, quotes_of(panel), panel.dt).others)
    slope = np.vstack([system.jacobian(system.mean), *(block.loadings for block in rows)])
    mean = np.hstack([system.rates(system.mean), *(block.constants + block.loadings @ system.mean for block in rows)])
    lagged = [slope @ np.linalg.matrix_power(system.transition, lag) @ system.cov @ slope.T for lag in range(24)]
    cov = np.block([[lagged[t - s] if t >= s else lagged[s - t].T for s in range(24)] for t in range(24)])
    cov += np.diag(np.tile(np.square([*[TRUTH["sigma_e"]] * len(LABELS), *ERRORS.values()]), 24))
    values = panel.rates.join(panel.observations).to_numpy().ravel()

    def density(seen):
        return multivariate_normal(np.tile(mean, 24)[seen], cov[np.ix_(seen, seen)]).logpdf(values[seen])

    seen = np.isfinite(values)
    expected = density(seen) - density(seen & (np.arange(len(values)) < len(mean) * model.burn_in))
    assert jc.loglik(model, panel, PARAMS, backend=backend) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("filter", ["extended", "unscented"])
def test_the_core_equals_the_scan_to_second_order_on_mixed_quotes(filter):
    kinds = ["simple", "zero", "zero-annual", "par", "zero", "par", "par"]
    panel = with_holes(jc.simulate_panel(MODEL, TRUTH, LABELS, 40, freq="monthly", quote=kinds, seed=5))
    panel, found = panel.with_surveys(data()[1]), []
    with jax.enable_x64():
        for backend in ("native", "xla"):
            objective = jc.objective(MODEL, panel, filter=filter, backend=backend)
            point = objective.unconstrain(PARAMS)
            along = jax.jit(lambda z, f=objective: jax.jvp(jax.value_and_grad(f), (z,), (jax.numpy.ones_like(z),)))
            found.append(np.hstack(jax.tree.leaves(along(point))))
    assert_allclose(*found, rtol=1e-7, atol=1e-7)


def test_a_fit_finds_the_surveys_errors_and_learns_the_mean_from_them():
    result, plain = fitted(), jc.fit(MODEL, data()[0])
    assert result.converged
    assert (result.backend, result.filter, result.df_model) == ("native", "kalman", 9)
    truth = pd.Series(PARAMS)
    assert ((result.params - truth).abs() < 3 * result.bse).all()
    assert result.bse["theta"] < plain.bse["theta"] / 2
    assert "sigma_s2  far: the 3m rate, averaged from 0m to 10y ahead (40)" in result.summary()
    assert result.fitted.shape == data()[0].rates.shape


def test_a_saved_fit_keeps_its_surveys(tmp_path):
    result = fitted()
    result.save(tmp_path / "run.npz")
    again = jc.load(tmp_path / "run.npz")
    assert (again.panel.questions, again.data_hash) == (QUESTIONS, result.data_hash)
    assert jc.loglik(again.model, again.panel, again.params) == pytest.approx(result.llf, abs=1e-6)
    moved = dataclasses.replace(data()[1], questions=(QUESTIONS[0]._replace(end=1.0), *QUESTIONS[1:]))
    assert jc.fit(MODEL, data()[0], surveys=moved, fixed=PARAMS).data_hash != result.data_hash


def test_a_forecast_counts_from_the_first_date_on_or_after_its_own():
    panel = data()[0]
    table = pd.DataFrame(
        {"a": [1.0, 2.0, 3.0, 4.0]}, pd.to_datetime(["1999-06-15", "2000-02-15", "2000-05-16", "2050"], format="mixed")
    )
    surveyed = panel.with_surveys(jc.Surveys(table.assign(b=np.nan), (Question("a", 0, 1, 2), Question("b", 0, 0, 1))))
    assert surveyed.observations["a"].to_dict() == {pd.Timestamp("2000-02-29"): 2.0, pd.Timestamp("2000-05-31"): 3.0}
    assert surveyed.questions == (Question("a", 0, 1 - 1 / 24, 2 - 1 / 24),)


def test_a_questions_window_depends_on_no_span_of_the_panel_and_no_later_survey():
    panel, days = data()[0], pd.date_range("1999-02-01", periods=56, freq="3MS")
    days += pd.to_timedelta(np.where(days.year < 2004, 27, 9), "D")
    surveys = jc.Surveys(pd.DataFrame({"a": 3.0}, days), (Question("a", 0, 1, 2),))
    cut = [
        dataclasses.replace(panel, rates=panel.rates.loc[span]) for span in (np.s_[:"2003"], np.s_[:], np.s_["2006":])
    ]
    assert {one.with_surveys(surveys).questions for one in cut} == {surveys.questions}
    quarterly = dataclasses.replace(panel, rates=panel.rates.iloc[2::3], freq="quarterly")
    assert quarterly.with_surveys(surveys).questions == (Question("a", 0, 1 - 1 / 12, 2 - 1 / 12),)


def test_a_forecast_of_what_has_passed_by_the_panels_next_date_is_left_out():
    panel = dataclasses.replace(data()[0], rates=data()[0].rates.iloc[2::3], freq="quarterly")
    table = pd.DataFrame({"soon": 3.0, "later": 4.0}, pd.to_datetime(["2001-01-10"]))
    surveys = jc.Surveys(table, (Question("soon", 0, 1 / 12, 1 / 12), Question("later", 0, 1, 1)))
    with pytest.warns(jc.DataWarning, match='"soon" are left out, 1 in all'):
        assert [one.label for one in panel.with_surveys(surveys).questions] == ["later"]


def test_no_window_and_no_forecast_uses_a_later_survey(tmp_path):
    (panel, surveys), day = data(), data()[0].rates.index[120]
    options = {"start": panel.rates.index[110], "refit": 10, "horizons": [1, 6]}
    test, other = (jc.backtest(MODEL, panel, surveys=x, **options) for x in (surveys, changed_after(surveys, day)))
    same = np.isclose(test.replay.point, other.replay.point, rtol=0, atol=1e-12).all(axis=(1, 2))
    assert same.tolist() == (panel.rates.index[110:] <= day).tolist()

    alone = jc.fit(MODEL, until(panel, day), surveys=surveys)
    assert test.estimates["llf"][1] == pytest.approx(alone.llf, abs=1e-3)
    test.save(tmp_path / "test.npz")
    assert jc.load(tmp_path / "test.npz").panel.questions == QUESTIONS
    walk = jc.backtest("random-walk", panel, **options)
    assert len(jc.compare(test, walk).diebold_mariano) == 2


def test_a_sweep_over_counts_stores_its_surveys_and_refuses_others(tmp_path):
    (panel, surveys), out = data(), tmp_path / "sweep.db"
    runs = jc.sweep(MODEL, panel, surveys=surveys, factors=[2, 3], bounds={"sigma_s1": (0.1, 1)}, out=out)
    assert runs.table["llf"].iloc[-1] == pytest.approx(fitted().llf, abs=1e-3)
    pd.testing.assert_frame_equal(jc.load(out).table, runs.table)
    with pytest.raises(jc.InputError, match="surveys or other observations differ"):
        jc.sweep(MODEL, panel, surveys=changed_after(surveys, "2005"), factors=[2, 3], out=out)


def test_an_update_with_new_surveys_equals_the_whole_sample_filtered():
    (panel, surveys), day = data(), data()[0].rates.index[150]
    early, whole = (jc.fit(MODEL, rates, surveys=surveys, fixed=PARAMS) for rates in (until(panel, day), panel))
    assert early.update(panel, surveys=surveys).llf == pytest.approx(whole.llf, abs=1e-6)
    assert early.update(panel.with_surveys(surveys)).llf == pytest.approx(whole.llf, abs=1e-6)
    assert abs(early.update(panel).llf - whole.llf) > 0.1
    other = dataclasses.replace(surveys, questions=(QUESTIONS[0]._replace(maturity=2.0), *QUESTIONS[1:]))
    with pytest.raises(jc.InputError, match='"near" forecasts the 3m rate'):
        early.update(panel, surveys=other)


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        ("cascade-sqrt", {}, "cannot use surveys"),
        ("q", {}, "cannot use surveys"),
        ("nelson-siegel", {}, "cannot use surveys"),
        ("essentially-affine", {"filter": "chen-scott"}, "inversion cannot use surveys"),
        ("cascade", {"surveys": pd.DataFrame()}, "read_surveys"),
        ("cascade", {"macro": pd.DataFrame({"x": [1.0]}, pd.to_datetime(["2001-01-31"]))}, "no macro series"),
        (
            "cascade",
            {"surveys": jc.Surveys(pd.DataFrame({"near": [1.0]}, pd.to_datetime(["1980"])), QUESTIONS[:1])},
            "No survey falls",
        ),
    ],
)
def test_what_cannot_be_used_is_refused(model, options, cause):
    panel, surveys = data()
    with pytest.raises(jc.InputError, match=cause):
        jc.fit(model, panel, **{"surveys": surveys} | options)
