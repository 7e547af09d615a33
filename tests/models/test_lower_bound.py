"""Prices and likelihoods of Gaussian models with a lower bound, against the reference and the unbounded models."""

import dataclasses
import functools

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxcascade as jc
from jaxcascade import kernels, reference
from jaxcascade.estimation.sample import quotes_of
from jaxcascade.models import MODELS
from jaxcascade.reference.filters import run_filter
from tests.caching import made_once
from tests.cases import CASES, complete, factors_of
from tests.simulated import LABELS, with_holes

DT, FAR, HIGH = 1 / 12, -10.0, 0.035  # the cases' short rates are near 4%
YEARS = np.array([0.004, 1 / 12, 0.3, 1.0, 2.6, 2.7, 10.0, 30.0, 41.0])
SOME = [2, 5, 6]
KINDS = ["simple", "zero", "forward", "par", "forward-instantaneous", "par", "forward-par"]
FALLING = pd.Series([0.033, 0.03, 0.022], pd.to_datetime(["1999-06-01", "2001-01-31", "2002-02-10"]))

GAUSSIAN = [name for name in MODELS if not jc.get_model(name).why_no_lower_bound()]
IN_CELLS = [name for name in GAUSSIAN if name != "krippner"]  # whose rectangles are no integral, even far above a bound


def each(names, quick):
    return pytest.mark.parametrize(
        "name", [pytest.param(n, marks=[] if n in quick else pytest.mark.slow) for n in names]
    )


def model_of(name, bound="estimate", **settings):
    return jc.get_model(name, factors_of(name), lower_bound=bound, **settings)


def values_of(name, bound=None):
    return complete(model_of(name)) | {"sigma_e": 0.1} | ({} if bound is None else {"lower_bound": bound})


@made_once
def pricer(name):
    """From a bound and states: the yields at `YEARS`, and those at `SOME` of them if no others are asked for."""

    def price(bound, states):
        params = CASES[name][0] | {"lower_bound": bound}
        return [
            -jax.vmap(model_of(name).priced(params, t, DT).log_prices)(states) / t[None] for t in (YEARS, YEARS[SOME])
        ]

    return jax.enable_x64()(jax.jit(price))


def states_of(name):
    state = np.array(CASES[name][1])
    return state * np.random.default_rng(0).normal(0, 2, (50, len(state)))


def twins(name, bound):
    return (
        -reference.log_prices(name, factors_of(name), CASES[name][0], YEARS, DT, states_of(name), lower_bound=bound)
        / YEARS
    )


@made_once
def panel(quotes=("zero",) * 7):
    """Short rates that rest on `FALLING` for a while."""
    random, dates = np.random.default_rng(0), pd.date_range("2000-01-31", periods=36, freq="ME")
    shadow = np.linspace(4, 1, 36)[:, None] * np.linspace(1, 0, 7) + np.linspace(0, 5, 7)
    rates = np.maximum(shadow, 100 * FALLING.asof(dates).to_numpy()[:, None]) + random.normal(0, 0.04, shadow.shape)
    return with_holes(jc.Panel.from_frame(pd.DataFrame(rates, dates, LABELS), quote=list(quotes), units="percent"), 0.1)


def test_every_gaussian_affine_model_but_acm_takes_a_bound():
    cascades = {"cascade", "cascade-free", "cascade-scaled", "cascade-premium", "cascade-affine"}
    assert set(GAUSSIAN) == cascades | {"a0", "a0-3c", "essentially-affine", "jsz", "wu-xia", "krippner", "dns", "afns"}


@each(GAUSSIAN, quick=("cascade", "a0", "dns"))
def test_yields_equal_the_references_and_stay_above_the_bound_whatever_else_is_asked_for(name):
    whole, some = map(np.array, pricer(name)(HIGH, states_of(name)))
    assert_allclose(whole, twins(name, HIGH), rtol=0, atol=1e-10)
    assert_allclose(some, whole[:, SOME], rtol=0, atol=1e-13)
    assert whole.min() > HIGH - 1e-15
    assert (twins(name, None) < HIGH - 0.01).any(axis=0)[:4].all()


@each(IN_CELLS, quick=("cascade", "a0", "dns"))
def test_a_far_bound_gives_the_gaussian_yields(name):
    assert_allclose(pricer(name)(FAR, states_of(name))[0], twins(name, None), rtol=0, atol=1e-10)


@each(["cascade", "a0-3c", "essentially-affine", "jsz", "dns", "afns"], quick=["cascade"])
def test_the_likelihood_is_the_references_and_with_a_far_bound_the_gaussian_one(name):
    model = model_of(name, errors="common").for_panel(panel())
    own = (
        {"portfolios": tuple(map(np.array, (model.portfolios.weights, model.portfolios.maturities)))}
        if model.learned
        else {}
    )
    twin = functools.partial(reference.loglik, 3, panel(), values_of(name), model=name, errors="common", **own)
    near, far = (jc.loglik(model, panel(), values_of(name, bound)) for bound in (0.025, FAR))
    assert_allclose(near, twin(lower_bound=0.025), rtol=1e-8)
    assert_allclose(far, twin(filter="kalman"), rtol=1e-8)
    assert abs(near - far) > 1


@pytest.mark.parametrize(
    ("name", "quotes", "filter"),
    [
        ("afns", tuple(KINDS), "iterated"),
        pytest.param("a0", ("zero",) * 7, "extended", marks=pytest.mark.slow),  # it starts on copies of the first curve
        pytest.param("wu-xia", ("forward",) * 7, "extended", marks=pytest.mark.slow),
    ],
)
def test_a_bound_by_date_gives_the_references_likelihood(name, quotes, filter):
    twin = functools.partial(reference.loglik, 3, panel(quotes), values_of(name), filter, model=name)
    ours = jc.loglik(model_of(name, FALLING), panel(quotes), values_of(name), filter=filter)
    assert_allclose(ours, twin(lower_bound=FALLING), rtol=1e-8)
    assert abs(ours - twin(lower_bound=FALLING.set_axis(FALLING.index + pd.Timedelta(days=1)))) > 0.1


def test_the_references_bound_by_date_is_each_dates_own_number():
    def filtered(bound):
        system = reference.system(3, panel(), values_of("afns"), model="afns", lower_bound=bound)
        return run_filter(system, panel().rates.to_numpy(), "extended")[0]

    dated, constant = filtered(FALLING), filtered(FALLING.iloc[0])
    assert_allclose(dated[:12], constant[:12], rtol=1e-12)
    assert abs(dated[12] - constant[12]) > 0.1


def test_the_iterated_filter_finds_the_posterior_mode_of_a_quadratic_model_without_a_bound(x64):
    name, params = "cascade-quadratic", complete(jc.get_model("cascade-quadratic")) | {"sigma_e": 0.1}
    system, rates = reference.system(3, panel(), params, model=name), panel().rates.to_numpy()
    ours = jax.jit(
        lambda: kernels.run_filter(jc.get_model(name, 3).system(params, quotes_of(panel()), DT), rates, "iterated")
    )()
    terms, factors = run_filter(system, rates, "iterated")
    assert_allclose(ours.terms, terms, atol=1e-6)
    assert_allclose(ours.updated.mean, factors, atol=1e-8)
    assert np.abs(factors - run_filter(system, rates, "extended")[1]).max() > 1e-4

    for y, x, mean, cov in zip(
        rates, *map(np.array, (ours.updated.mean, ours.predicted.mean, ours.predicted.cov)), strict=True
    ):
        pull = np.nan_to_num(y - system.rates(x)) / system.error_variance @ system.jacobian(x)
        assert_allclose(x - mean, cov @ pull, atol=1e-5)


def test_iterates_that_alternate_end_at_their_mean(x64):
    """One rate, max(x, 0), is seen at −1%. Above zero the update aims at it, and below zero it returns to the prior."""
    params, rates = CASES["krippner"][0] | {"lower_bound": 0.0, "sigma_e": 0.1}, np.array([[-1.0]])
    one = dataclasses.replace(panel(), rates=panel().rates.iloc[:, :1], maturities=np.array([0.01]), quotes=("zero",))
    model, twin = (
        model_of("krippner", errors="common"),
        reference.system(2, one, params, model="krippner", errors="common"),
    )
    ours = jax.jit(lambda: kernels.run_filter(model.system(params, quotes_of(one), DT), rates, "iterated"))()
    expected = (twin.mean + run_filter(twin, rates, "extended")[1]) / 2
    assert_allclose(ours.updated.mean, expected, atol=1e-12)
    assert_allclose(run_filter(twin, rates, "iterated")[1], expected, atol=1e-12)
