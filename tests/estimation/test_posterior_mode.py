import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import minimize_scalar

import jaxcascade as jc
from jaxcascade import reference
from tests.cli.running import run
from tests.simulated import TRUTH

MODEL, PRIOR = jc.Cascade(3), {"theta": "normal(0.04, 0.01)"}


def others(name):
    return {key: value for key, value in TRUTH.items() if key != name}


def test_a_normal_prior_on_a_mean_gives_the_conjugate_posterior(zeros, tmp_path):
    """The likelihood is exactly quadratic in theta."""
    plain = jc.fit(MODEL, zeros, fixed=others("theta"), cov_type="hessian")
    error = plain.bse["theta"]
    prior = jc.Prior("normal", 0.045, error / 2)
    result = jc.fit(MODEL, zeros, fixed=others("theta"), priors={"theta": prior}, cov_type="hessian")
    result.save(tmp_path / "fit.npz")
    for one in (result, saved := jc.load(tmp_path / "fit.npz"), jc.fit(MODEL, zeros, **saved.options)):
        assert one.converged
        assert_allclose(one.params["theta"], (plain.params["theta"] + 4 * 0.045) / 5, atol=0.01 * error)
        assert_allclose(one.bse["theta"], error / np.sqrt(5), rtol=1e-5)
        assert_allclose(one.llf, reference.loglik(3, zeros, dict(one.params)), rtol=1e-9)
        assert "posterior mode" in one.summary()


def test_the_mode_is_that_of_the_density_in_the_parameters_own_units(zeros):
    result = jc.fit(MODEL, zeros, fixed=others("sigma"), priors={"sigma": "gamma(0.015, 0.001)"})

    def loss(sigma):
        prior = stats.gamma.logpdf(sigma, 225, scale=0.015 / 225)
        return -reference.loglik(3, zeros, TRUTH | {"sigma": sigma}) - prior

    best = minimize_scalar(loss, bounds=(0.005, 0.02), options={"xatol": 1e-8})
    assert_allclose([result.params["sigma"], result.modes["llf"][0]], [best.x, -best.fun], rtol=1e-4)


def test_the_search_keeps_to_a_priors_support(zeros):
    with pytest.warns(jc.BoundWarning, match="b is on its bound"):
        result = jc.fit(MODEL, zeros, priors={"b": "uniform(2, 4)"})
    assert_allclose(result.llf, jc.fit(MODEL, zeros, fixed={"b": 4}).llf, atol=1e-3)


@pytest.mark.filterwarnings("ignore::jaxcascade.CredibilityWarning")
def test_a_prior_on_the_mean_narrows_the_premiums_band(zeros):
    plain, result = jc.fit(MODEL, zeros), jc.fit(MODEL, zeros, priors=PRIOR)
    wide, narrow = (x.decompose([10]).eval("term_premium_upper - term_premium_lower").item() for x in (plain, result))
    assert narrow < wide / 2
    assert jc.compare(plain, jc.fit(MODEL, zeros, priors=PRIOR, fixed={"b": 4.5})).likelihood_ratio["p"].isna().all()
    with pytest.raises(jc.InputError, match="use `sample`"):
        result.conf_int(method="profile")


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (MODEL, {"priors": {"tehta": "normal(0, 1)"}}, "Did you mean 'theta'"),
        (MODEL, {"priors": PRIOR, "fixed": {"theta": 0.04}}, "is fixed or tied, and has a prior"),
        (MODEL, {"priors": {"b": "uniform(0, 1)"}}, "gives no weight"),
        ("nelson-siegel", {"priors": {"decay": "gamma(1, 1)"}}, "takes no `priors`"),
    ],
)
def test_a_bad_prior_is_named(zeros, model, options, message):
    with pytest.raises(jc.InputError, match=message):
        jc.fit(model, zeros, **options)


def test_the_command_takes_priors(zeros, tmp_path, capsys):
    zeros.rates.to_csv(rates := tmp_path / "rates.csv")
    status, out, _ = run(capsys, "fit", rates, "--factors", 3, "--prior", "theta=normal(0.04, 0.01)", "--json")
    assert (status, json.loads(out)["options"]["priors"]) == (0, PRIOR)
    assert abs(json.loads(out)["params"]["theta"] - 0.04) < 0.01
