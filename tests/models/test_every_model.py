"""What must hold for every model. A new one is tested once it is in `MODELS`, with a case and a twin."""

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2

import jaxcascade as jc
from jaxcascade import reference
from jaxcascade.estimation.automatic import Automatic
from jaxcascade.estimation.coordinates import Coordinates, all_values
from jaxcascade.estimation.likelihood import Likelihood
from jaxcascade.estimation.sample import sample_of
from jaxcascade.estimation.suitability import bind
from jaxcascade.models import MODELS
from tests import monte_carlo
from tests.caching import made_once
from tests.cases import CASES, complete, factors_of
from tests.simulated import LABELS, with_holes

every_model = pytest.mark.parametrize("name", MODELS)

DT, WHOLE_STEPS, BETWEEN_STEPS = 1 / 52, [0.25, 1.0, 5.0], [0.01, 1 / 12, 10.01, 30.0]
KINDS = ["simple", "zero", "zero-annual", "par", "zero", "par", "par"]
# Its speeds under P trade against its premia, and only a long history tells them apart.
DATES = {"cascade-scaled": 2000}
HIGH, SLOW = 0.035, pytest.mark.slow  # a lower bound that the cases' rates reach
BOUNDS = {"cascade": "estimate", "a0": HIGH}
# With a diffuse start and a root near one, smaller errors leave differences too few digits.
ERRORS = {"wu-xia": {"sigma_e": 0.03}}


@made_once
def log_prices(name, method="bonds"):
    """By default they ignore any lower bound."""
    params, state = CASES[name]
    price, maturities = getattr(jc.get_model(name, factors_of(name)), method), np.array(WHOLE_STEPS + BETWEEN_STEPS)
    with jax.enable_x64():
        return np.array(jax.jit(lambda x: price(params, maturities, DT).log_prices(x))(np.array(state)))


def truth_of(model):
    return (
        ({"lower_bound": HIGH} if "lower_bound" in model.names else {}) | complete(model) | ERRORS.get(model.name, {})
    )


def spelled_out(model, panel, filter=None):
    bound = bind(model, panel, filter)
    return bound, dict(zip(bound.names, all_values(bound, truth_of(model)), strict=True))


@pytest.mark.parametrize("name", [name for name, family in MODELS.items() if family.has_q_measure])
def test_bond_prices_agree_with_a_monte_carlo_under_q(name):
    params, state = CASES[name]
    prices, errors = monte_carlo.bond_prices(name, factors_of(name), params, WHOLE_STEPS, DT, state)
    assert (np.abs(np.exp(log_prices(name)[:3]) - prices) < 4 * errors).all()
    assert errors.max() < 2e-4


@every_model
def test_yields_equal_the_references_at_any_maturity(name):
    (params, state), maturities = CASES[name], np.array(WHOLE_STEPS + BETWEEN_STEPS)
    theirs = reference.log_prices(name, factors_of(name), params, maturities, DT, state, lower_bound=None)
    assert_allclose(log_prices(name) / maturities, theirs / maturities, rtol=0, atol=1e-9)
    if jc.get_model(name).is_bounded:
        theirs = reference.log_prices(name, factors_of(name), params, maturities, DT, state)
        assert_allclose(log_prices(name, "priced") / maturities, theirs / maturities, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "bound"),
    [
        *(pytest.param(name, {}, id=name) for name in MODELS),
        *(
            pytest.param(name, {"lower_bound": bound}, id=f"bounded-{name}", marks=SLOW)
            for name, bound in BOUNDS.items()
        ),
    ],
)
def test_likelihood_and_gradient_equal_the_references_on_mixed_quotes_with_missing_cells(name, bound):
    model = jc.get_model(name, factors_of(name), **bound)
    filter = model.bounded_filter if model.is_bounded else model.default_filter
    panel = jc.simulate_panel(model, truth_of(model), LABELS, 40, freq="monthly", quote=KINDS, filter=filter, seed=4)
    panel = with_holes(panel)
    model, params = spelled_out(model, panel, filter)
    settings = bound | ({"portfolios": None} if model.learned else {})
    model = model.with_learned({})  # the factors of the simulation
    likelihood = Likelihood(model, sample_of(model, panel, Automatic(filter)), Coordinates.natural(len(params)))
    value, gradient = likelihood.value_and_gradient(np.array(list(params.values())))

    def by_hand(params):
        return reference.loglik(model.factors, panel, params, filter, model=name, **settings)

    assert_allclose(value, by_hand(params), rtol=1e-7)
    sizes = np.abs(list(params.values()))
    differences = [
        (by_hand(params | {key: x * (1 + 1e-5)}) - by_hand(params | {key: x * (1 - 1e-5)})) / 2e-5 * np.sign(x)
        for key, x in params.items()
    ]
    assert_allclose(gradient * sizes, differences, rtol=1e-4, atol=1e-4)


@made_once
def simulated(name):
    model = jc.get_model(name, factors_of(name))
    first = None if model.copies is None else CASES[name][1]
    return jc.simulate_panel(model, truth_of(model), LABELS, DATES.get(name, 160), freq="monthly", first=first, seed=3)


@made_once
def fitted(name, on, **settings):
    return jc.fit(jc.get_model(name, factors_of(name), **settings), simulated(on), starts=4)


# The factors of acm and jsz depend on the sample, so test_acm.py and test_jsz.py test their recovery.
@pytest.mark.parametrize("name", [name for name in MODELS if not (MODELS[name].two_step or name in ("acm", "jsz"))])
@pytest.mark.filterwarnings("ignore::jaxcascade.BoundWarning", "ignore::jaxcascade.IdentificationWarning")
@pytest.mark.optimised
@pytest.mark.slow
def test_a_fit_recovers_simulated_parameters(name):
    result, panel = fitted(name, name), simulated(name)
    truth, n = spelled_out(result.model, panel)[1], factors_of(name)
    assert result.converged
    assert 0 < 2 * (result.llf - reference.loglik(n, panel, truth, model=name)) < chi2.ppf(0.999, result.df_model)
    assert_allclose(result.llf, reference.loglik(n, panel, dict(result.params), model=name), rtol=1e-7)
    # Reordering the factors gives some models rival modes of almost equal height, so compare in the truth's own.
    # The likelihood ratio has spoken for all parameters at once; a standard error speaks for one only if it is small.
    near, true = jc.fit(result.model, panel, initial=truth), pd.Series(truth)
    assert result.llf > near.llf - 0.5
    errors = np.sqrt(np.diag(near.cov_params("hessian")))
    sharp = errors < true.abs() / 10
    assert sharp.any()
    assert ((near.params - true).abs() < 4 * errors)[sharp].all()
    assert np.isfinite(result.factors).all(axis=None)
    assert all(key in result.summary() for key in truth)


@pytest.mark.slow
def test_the_essentially_affine_fit_recovers_the_speeds_under_q_which_no_rotation_changes():
    def speeds(params):
        K = [[params.get(f"kappa{i}{j}", 0) + params[f"a_gamma{i}{j}"] for j in "123"] for i in "123"]
        return np.sort(np.linalg.eigvals(K))

    name = "essentially-affine"
    assert_allclose(speeds(fitted(name, name).params), speeds(CASES[name][0]), rtol=0.02)


@pytest.mark.parametrize(
    ("name", "settings", "nested", "its_settings"),
    [
        ("cascade-free", {}, "cascade", {}),
        ("cascade-scaled", {}, "cascade", {}),
        ("cascade-premium", {}, "cascade", {}),
        ("essentially-affine", {}, "essentially-affine", {"risk": "symmetric"}),
        ("essentially-affine", {"risk": "symmetric"}, "essentially-affine", {"risk": "diagonal"}),
        ("cascade", {"errors": "per-maturity"}, "cascade", {}),
    ],
)
@pytest.mark.filterwarnings("ignore::jaxcascade.JaxcascadeWarning")
@pytest.mark.slow
def test_a_model_fits_no_worse_than_one_that_it_nests(name, settings, nested, its_settings):
    assert fitted(name, name, **settings).llf > fitted(nested, name, **its_settings).llf - 0.01
