import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxcascade as jc
from jaxcascade import reference
from jaxcascade.estimation.sample import sample_of
from tests.cases import CASES, complete
from tests.simulated import LABELS


@pytest.mark.parametrize("name", ["a0", "a1", "an", "q"])
def test_loadings_equal_the_golden_ones(shared, x64, name):
    case = shared.golden_case("loadings", name, 5)
    steps = np.array([row["steps"] for row in case["coefficients"]])
    bonds = jc.get_model(name, 5).bonds(case["params"], steps * case["dt"], case["dt"])
    for letter, ours in (("A", bonds.c), ("B", bonds.b), ("C", getattr(bonds, "C", np.zeros((3, 5, 5))))):
        golden = np.array([row[letter] for row in case["coefficients"]])
        assert (np.abs(ours + golden) <= 1e-10 * np.maximum(1, np.abs(golden))).all()


@pytest.mark.parametrize("name", ["a0", "a1", "an", "q"])
def test_fifty_factors_give_the_references_likelihood(zeros, name):
    params = CASES[name][0] | {"sigma_e": 0.03} | ({"delta": 0.1} if name == "q" else {"kappa": 3.0, "mu_q": 0.15})
    panel = dataclasses.replace(zeros, rates=zeros.rates[:30].abs())
    assert_allclose(
        jc.loglik(jc.get_model(name, 50), panel, params), reference.loglik(50, panel, params, model=name), 1e-7
    )


@pytest.mark.parametrize("start", ["copies", "estimated", "stationary"])
def test_the_gaussian_chain_takes_the_steady_path_from_any_start(zeros, start):
    model = jc.get_model("a0", 3, start=start)
    params = complete(model)
    assert sample_of(model, zeros).filter.is_steady
    assert_allclose(jc.loglik(model, zeros, params), reference.loglik(3, zeros, params, model="a0", start=start), 1e-9)


def test_a_chain_that_does_not_revert_has_a_likelihood(zeros):
    params = complete(jc.get_model("a0", 3)) | {"phi": 0}
    assert_allclose(
        jc.loglik(jc.get_model("a0", 3), zeros, params), reference.loglik(3, zeros, params, model="a0"), 1e-9
    )


def test_simulated_rates_of_non_negative_factors_stay_non_negative():
    params = {"kappa": 0.5, "mu_q": 0.001, "mu_p": 0.001, "sigma": 0.3, "phi": 1.0, "sigma_e": 1e-9}
    rates = jc.simulate_panel(jc.get_model("an", 1), params, ["1w", "1y"], 3000).rates
    assert -1e-8 < rates.iloc[:, 0].min() < 1e-4


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("a1", {"sigma": 0.5}, r"a1 explode by a maturity of \d+ years, at kappa = 0.4, kappa_v = 0.06, sigma = 0.5"),
        ("cascade-sv", {"omega": 0.9}, "explode by a maturity of .* omega = 0.9"),
        ("q", {"delta": 40}, r"kappa1·\(1\+delta\)\^2·dt < 2, which fails at kappa1 = 0.1, delta = 40, .* 1/52"),
        ("a0", {"phi": 400}, "phi·kappa·dt < 2, which fails at kappa = 0.35, phi = 400"),
        ("an", {"kappa": 60}, "kappa·dt < 1"),
        ("an", {"mu_q": -0.01}, "mu_q = -0.01 .* 0 or more"),
        ("a0-3c", {"rho12": 0.9, "rho13": 0.9}, "fails at rho12 = 0.9, rho13 = 0.9, rho23 = -0.3"),
        ("a0-3c", {"rho12": 1}, "between -1 and 1"),
    ],
)
def test_parameters_without_prices_are_refused_by_name(name, change, message):
    model = jc.get_model(name, 3)
    panel = jc.simulate_panel(jc.Cascade(3), complete(jc.Cascade(3)), LABELS, 12)
    with pytest.raises(jc.InputError, match=message):
        jc.loglik(model, panel, complete(model) | change)


@pytest.mark.parametrize("name", ["an", "q", "a3-3c", "q-3c", "cascade-sqrt", "cascade-quadratic"])
def test_a_model_of_positive_rates_refuses_the_euro_panel(shared, name):
    panel, model = shared.panel("euro_zero_weekly"), jc.get_model(name, 3)
    date, label = panel.rates.stack().loc[lambda rates: rates < 0].index[0]
    for call in (lambda: jc.fit(model, panel), lambda: jc.loglik(model, panel, complete(model))):
        with pytest.raises(jc.InputError, match=f'"{label}" on {date:%Y-%m-%d} is -0.* cascade, .* a0, a1'):
            call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda panel: jc.get_model("a1", 1), "two factors or more"),
        (lambda panel: jc.get_model("a0-3c", 10), "three factors, not 10. For more, use a0"),
        (lambda panel: jc.get_model("a0", 3, errors="correlated"), "common, per-maturity"),
        (lambda panel: jc.get_model("cascade-sqrt", 3, shocks="exact"), "Choose from: euler"),
        (lambda panel: jc.fit("q", panel, filter="kalman"), "those of q are quadratic"),
        (lambda panel: jc.fit("a0", panel, filter="truncated"), "for quadratic models"),
        (lambda panel: jc.fit("a0", panel, filter="chen-scott"), "for essentially-affine"),
        (lambda panel: jc.fit("a0", dataclasses.replace(panel, rates=panel.rates.shift())), "has no rates"),
    ],
)
def test_what_does_not_go_together_is_refused_with_a_remedy(zeros, call, message):
    with pytest.raises(jc.InputError, match=message):
        call(dataclasses.replace(zeros, rates=zeros.rates.abs()))
