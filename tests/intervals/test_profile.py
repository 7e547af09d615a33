import dataclasses
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import jaxcascade as jc
from jaxcascade import reference
from jaxcascade.estimation.estimate import Mode
from tests.cli.running import run
from tests.simulated import TRUTH

DROP = 1.9207  # half of the 95% point of χ²(1)


@pytest.mark.parametrize("name", ["kappa1", "theta", "sigma_e"])
def test_a_global_fit_at_each_end_is_lower_by_the_critical_value(fitted, name):
    for end in fitted.conf_int(method="profile", of=name).loc[name]:
        assert_allclose(fitted.llf - jc.fit(fitted.model, fitted.panel, fixed={name: end}).llf, DROP, atol=0.005)


def test_the_ends_of_a_nonlinear_function_equal_those_of_the_reference_with_it_substituted(zeros):
    held = {name: TRUTH[name] for name in ("sigma", "theta", "theta_q", "sigma_e")}
    result = jc.fit(jc.Cascade(3), zeros, fixed=held)
    for end in result.conf_int(method="profile", of={"fastest": lambda x: x["kappa1"] * x["b"] ** 2}).iloc[0]:

        def loss(b, end=end):
            return result.llf - reference.loglik(3, zeros, held | {"kappa1": end / b[0] ** 2, "b": b[0]})

        assert_allclose(minimize(loss, [result.params["b"]], method="BFGS", tol=1e-3).fun, DROP, atol=0.01)


@pytest.mark.filterwarnings("ignore::jaxcascade.CredibilityWarning")
def test_derived_quantities_agree_with_their_other_intervals(fitted):
    found = fitted.conf_int(method="profile", of=["kappa1", "half_life_x1", "term_premium_10y"])
    assert_allclose(found.loc["half_life_x1"], np.log(2) / found.loc["kappa1"].to_numpy()[::-1], rtol=1e-3)
    band = fitted.decompose([10]).loc[10, ["term_premium_lower", "term_premium_upper"]]
    assert_allclose(found.loc["term_premium_10y"], band, atol=0.05)  # of a width of six


def test_the_long_yields_ends_equal_those_of_its_closed_form_though_its_ridge_is_curved(fitted):
    """It is theta, plus the sum over the factors of (theta_q − theta) kappa1 / kappa − sigma² / (2 kappa²)."""
    others = fitted.params.drop("theta_q")
    root = np.linalg.cholesky(fitted.cov_params().loc[others.index, others.index])
    for end in fitted.conf_int(method="profile", of="long_yield").iloc[0]:

        def loss(shift, end=end):
            x = dict(others + root @ shift)
            convexity = np.sum((x["sigma"] / (x["kappa1"] * x["b"] ** np.arange(3))) ** 2) / 2
            theta_q = x["theta"] + (end / 100 + convexity - x["theta"]) / np.sum(x["b"] ** -np.arange(3.0))
            return fitted.llf - jc.loglik(fitted.model, fitted.panel, x | {"theta_q": theta_q})

        assert_allclose(minimize(loss, np.zeros(5), method="BFGS", options={"eps": 1e-5}).fun, DROP, atol=0.01)


def test_an_end_that_does_not_exist_is_infinite_or_the_edge_of_the_domain(fitted, zeros):
    """The interval of theta holds both 0 and −0.1."""
    with pytest.warns(jc.BoundWarning):
        bounded = jc.fit(fitted.model, zeros, bounds={"theta": (0, None)})
    lower, upper = bounded.conf_int(method="profile", of="theta").iloc[0]
    assert lower == 0
    assert_allclose(bounded.llf - jc.fit(fitted.model, zeros, fixed={"theta": upper}).llf, DROP, atol=0.005)
    ends = fitted.conf_int(method="profile", of={"wait": lambda x: 1 / (x["theta"] + 0.1)}).iloc[0]
    assert ends["upper"] == np.inf
    assert_allclose(ends["lower"], 1 / (fitted.conf_int(method="profile", of="theta").iloc[0, 1] + 0.1), rtol=0.01)


def test_a_fixed_parameter_has_no_interval(zeros):
    result = jc.fit(jc.Cascade(3), zeros, fixed={"b": 4.5})
    assert result.conf_int(method="profile", of=["b", "sigma"]).isna().sum(axis=1).tolist() == [2, 0]
    with pytest.raises(jc.InputError, match="b has no profile"):
        result.profile("b")


def test_persistent_scores_widen_it_as_they_do_the_standard_error(persistent):
    lower, upper = persistent.conf_int(method="profile", of="sigma_e").iloc[0]
    assert_allclose(upper - lower, 2 * 1.96 * persistent.bse["sigma_e"], rtol=0.03)


def test_it_says_when_it_rises_above_the_estimate(fitted):
    best = fitted.estimate.modes[0]
    estimate = dataclasses.replace(fitted.estimate, modes=[Mode(best.values, best.llf - 1, True, 1)])
    with pytest.warns(jc.ConvergenceWarning, match="rises 1.00 above"):
        jc.FitResult(fitted.model, fitted.panel, estimate, fitted.fit_options).profile("b")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxcascade.JaxcascadeWarning")
def test_it_spans_a_rival_mode(shared):
    """In April 2004 ten factors have peaks at a theta of 0 and of 0.148, which are 1.3 apart."""
    panel = shared.panel("libor_swap_1995_2007", end="2004-04-07")
    result = jc.fit(jc.Cascade(10), panel, bounds={"theta": (0, None)})
    traced = result.profile("theta")
    assert result.params["theta"] > 0.14
    assert traced["mode"].nunique() > 1
    assert traced.attrs["lower"] == 0


def test_the_command_prints_writes_and_draws(fitted, tmp_path, capsys):
    fitted.save(saved := tmp_path / "fit.npz")
    files = ["--plot", tmp_path / "b.svg", "--out", tmp_path / "b.csv"]
    status, out, _ = run(capsys, "intervals", saved, "--method", "profile", "--of", "b", "--json", *files)
    (row,) = json.loads(out)["intervals"]
    assert status == 0
    assert_allclose([row["lower"], row["upper"]], fitted.conf_int(method="profile", of="b").iloc[0], rtol=1e-6)
    assert "<svg" in (tmp_path / "b.svg").read_text()
    assert (tmp_path / "b.csv").read_text().startswith("quantity,lower,upper")
    assert "sigma_e" in run(capsys, "intervals", saved, "--level", "0.9")[1]
    status, _, error = run(capsys, "intervals", saved, "--plot", tmp_path / "b.svg")
    assert (status, "--plot needs" in error) == (2, True)
