import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from statsmodels.base.model import LikelihoodModelResults

import jaxcascade as jc
from jaxcascade import reference
from tests.cli.running import run
from tests.simulated import TRUTH


@pytest.mark.parametrize(
    "given", ["b = 4.5", "theta = theta_q, 2 * sigma = 0.02", np.eye(6)[3:5], (np.eye(6)[1:2], [4.0])]
)
def test_the_wald_test_equals_that_of_statsmodels(fitted, given):
    theirs = LikelihoodModelResults(None, fitted.params.to_numpy(), fitted.cov_params().to_numpy())
    theirs.model = type("Model", (), {"data": type("Data", (), {"cov_names": fitted.model.names})})
    theirs.df_resid = fitted.nobs
    ours, theirs = fitted.wald_test(given), theirs.wald_test(given, use_f=False, scalar=True)
    assert_allclose([ours.statistic, ours.pvalue, ours.df_denom], [theirs.statistic, theirs.pvalue, theirs.df_denom])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("beta = 2", "is unclear"),
        ("b * sigma = 2", "is unclear"),
        ("__import__('os')", "is unclear"),
        (np.eye(2), "is unclear"),
        ("sigma = 1, 2 * sigma = 1", "repeat or contradict"),
        ("b = 4", "no sampling error"),
    ],
)
def test_a_bad_restriction_is_named(zeros, given, message):
    with pytest.raises(jc.InputError, match=message):
        jc.fit(jc.Cascade(3), zeros, fixed={"b": 4.5}).wald_test(given)


def test_a_tie_gives_the_maximum_and_the_errors_of_the_reference_with_it_substituted(zeros, tmp_path):
    held = {name: TRUTH[name] for name in ("kappa1", "b", "sigma", "sigma_e")}
    result = jc.fit(jc.Cascade(3), zeros, fixed=held | {"theta": "2 * theta_q - 0.08"}, cov_type="hessian")

    def loss(mean):
        return -reference.loglik(3, zeros, held | {"theta": 2 * mean - 0.08, "theta_q": mean})

    best = minimize_scalar(loss, (0.05, 0.07))
    error = 0.01 / np.sqrt(loss(best.x + 0.01) + loss(best.x - 0.01) - 2 * best.fun)
    result.save(tmp_path / "fit.npz")
    for one in (result, jc.load(tmp_path / "fit.npz"), jc.fit(result.model, zeros, **result.options)):
        assert_allclose([one.llf, *one.params[["theta", "theta_q"]]], [-best.fun, 2 * best.x - 0.08, best.x], atol=1e-4)
        assert_allclose(one.bse[["theta", "theta_q"]], [2 * error, error], rtol=1e-4)
        assert (one.df_model, one.tied, "theta" in one.fixed) == (1, {"theta": "2 * theta_q - 0.08"}, False)
    assert "theta is tied to 2 * theta_q - 0.08." in result.summary()
    ends = result.conf_int(method="profile", of=["theta", "theta_q"])
    assert_allclose(ends.loc["theta"], 2 * ends.loc["theta_q"] - 0.08, atol=1e-4)


@pytest.mark.filterwarnings("ignore::jaxcascade.JaxcascadeWarning")
def test_a_tie_to_a_parameter_that_the_simpler_model_lacks_holds_in_the_fit(zeros):
    result = jc.fit(jc.get_model("cascade-free", 3), zeros, fixed={"kappa1": "kappa2 / 4.5"})
    assert result.converged
    assert_allclose(result.params["kappa2"] / result.params["kappa1"], 4.5)
    assert result.llf > jc.fit(jc.Cascade(3), zeros, fixed={"b": 4.5}).llf - 1e-3


@pytest.mark.parametrize(
    ("model", "fixed", "message"),
    [
        ("cascade", {"theta": "theta_q", "theta_q": "sigma"}, "itself tied"),
        ("cascade", {"theta": "theta_q, b = 2"}, "one expression"),
        ("cascade", {"theta": "theta_q * b"}, "is unclear"),
        ("cascade", {"theta": "high"}, "Give a number"),
        ("nelson-siegel", {"sigma_e": "decay"}, "cannot tie"),
    ],
)
def test_a_bad_tie_is_named(zeros, model, fixed, message):
    with pytest.raises(jc.InputError, match=message):
        jc.fit(model, zeros, fixed=fixed)


def test_the_objective_leaves_out_a_tied_parameter(zeros):
    objective = jc.objective(jc.Cascade(3), zeros, fixed={"theta": "theta_q - 0.01"})
    assert "theta" not in objective.names
    wanted = jc.loglik(jc.Cascade(3), zeros, TRUTH | {"theta": TRUTH["theta_q"] - 0.01})
    assert objective(objective.unconstrain(TRUTH)) == pytest.approx(wanted, abs=1e-6)


def test_calls_that_take_no_tie_refuse_it(zeros):
    for call in (jc.sweep, jc.backtest):
        with pytest.raises(jc.InputError, match="tie"):
            call(jc.Cascade(3), zeros, fixed={"theta": "theta_q"})


def test_the_likelihood_ratio_of_a_tie_is_the_textbooks_if_scores_do_not_persist(fitted):
    tied = jc.fit(fitted.model, fitted.panel, fixed={"theta": "theta_q - 0.02"})
    row = jc.compare(fitted, tied).likelihood_ratio.iloc[0]
    assert (row["df"], row["p"]) == (1, row["p_plain"])
    assert_allclose(row["p"], fitted.wald_test("theta = theta_q - 0.02", "hessian").pvalue, atol=0.01)


def test_with_persistent_scores_the_likelihood_ratio_agrees_with_the_robust_wald_test(persistent):
    value = persistent.params["sigma_e"] + 2 * persistent.bse["sigma_e"]
    made = jc.compare(persistent, jc.fit(persistent.model, persistent.panel, fixed={"sigma_e": value}))
    row = made.likelihood_ratio.iloc[0]
    assert row["p_plain"] < 0.002
    assert_allclose(row["p"], persistent.wald_test(f"sigma_e = {value}").pvalue, atol=0.025)
    assert any("persistence" in warning for warning in made.warnings)


def test_the_commands_tie_and_test(zeros, fitted, tmp_path, capsys):
    zeros.rates.to_csv(rates := tmp_path / "rates.csv")
    status, out, _ = run(capsys, "fit", rates, "--factors", 3, "--fixed", "theta=theta_q-0.02", "--json")
    params = json.loads(out)["params"]
    assert status == 0
    assert_allclose(params["theta_q"] - params["theta"], 0.02)
    fitted.save(saved := tmp_path / "fit.npz")
    assert json.loads(run(capsys, "wald", saved, "b = 4.5", "--json")[1])["p"] == fitted.wald_test("b = 4.5").pvalue
    assert "Covariance: hac" in run(capsys, "wald", saved, "b = 4.5", "--cov", "hac")[1]


def test_a_model_of_the_persistence_takes_it_from_the_scores_and_nests_the_plain_one(persistent):
    modelled = jc.fit(jc.Cascade(3, error_process="ar1"), persistent.panel)
    assert modelled.persistence_lags == 0
    assert jc.compare(modelled, persistent).likelihood_ratio["p"].item() < 1e-20
    profiled, found = (modelled.conf_int(method=method, of="rho_e").iloc[0] for method in ("profile", "bootstrap"))
    assert profiled["lower"] < 0.8 < profiled["upper"]
    assert_allclose(found, profiled, atol=0.15 * np.ptp(profiled))
