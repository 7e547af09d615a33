"""What every model says, against the reference's laws under P and the Monte Carlo's under Q.

Here no model has a lower bound. test_bounded_premia.py has those that do.
"""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import simpson

import jaxcascade as jc
from jaxcascade import kernels, reference
from jaxcascade._backend.runtime import Compiled
from jaxcascade.analysis.implied_measures import subject_of
from jaxcascade.models import MODELS
from jaxcascade.premia.derived import Characteristics, Parts, Resized, Responses
from jaxcascade.pricing.measures import long_yield, max_sharpe
from jaxcascade.reference.models import _family
from tests import monte_carlo
from tests.caching import made_once
from tests.cases import CASES, complete, factors_of

DT, YEARS, INSTANT = 1 / 52, 5.0, 1e-6
STEPS = round(YEARS / DT)

every_priced_model = pytest.mark.parametrize("name", [name for name, kind in MODELS.items() if kind.has_q_measure])


@Compiled
def evaluate(subject, values, state, *wanted):
    return [derived.at(subject, subject.params(values))(state) for derived in wanted]


def unbounded(name):
    return jc.get_model(name, factors_of(name), lower_bound=None)


def log_prices(name, years):
    return reference.log_prices(name, factors_of(name), CASES[name][0], years, DT, CASES[name][1], lower_bound=None)


def says(model, name, *wanted):
    model, params = model.for_step(DT), complete(unbounded(name))
    values = np.array([params.get(key, params["sigma_e"]) for key in model.names])
    return evaluate(subject_of(model, values, DT), values, np.array(CASES[name][1]), *wanted)


@made_once
def ours(name):
    return says(unbounded(name), name, Parts((YEARS,)), Characteristics(), Responses((1.0,), None))


def physical_step(name, dt):
    exact = {"shocks": "exact"} if name == "cascade-quadratic" else {}
    return _family(name).dynamics(name, factors_of(name), complete(unbounded(name)), dt, **exact)[0]


def expected_rates(name, state, steps, dt=DT):
    """Under P. The short rate is at most quadratic, so points either side of the mean give its expectation."""
    step, rate = physical_step(name, dt), monte_carlo.laws(name, factors_of(name), CASES[name][0], DT)[2]
    mean, cov, rates = np.array(state), np.zeros((len(state),) * 2), []
    for _ in range(steps + 1):
        variances, axes = np.linalg.eigh(cov)
        offsets = axes * np.sqrt(len(mean) * variances.clip(0))
        rates.append(rate(mean[:, None] + np.hstack([offsets, -offsets])).mean())
        mean, cov = step.predict(mean, cov)
    return np.array(rates)


@every_priced_model
@pytest.mark.slow
def test_each_part_of_a_yield_is_what_its_definition_says(name):
    params, state = CASES[name]
    whole, expected, premium, convexity = ours(name)[0][:, 0] * YEARS / 100
    assert_allclose(whole, -log_prices(name, [YEARS])[0], atol=1e-8)
    assert_allclose(expected + premium + convexity, whole, atol=1e-14)

    rates = expected_rates(name, state, STEPS)
    under_p = simpson(rates, dx=DT) if monte_carlo.is_continuous(name) else rates[:-1].sum() * DT
    assert_allclose(expected, under_p, atol=1e-8)

    (integrals,), ((on_mean_path,),) = monte_carlo.rate_integrals(
        name, factors_of(name), params, [YEARS], DT, state, paths=4000
    )
    if MODELS[name].affine:
        assert_allclose(premium, on_mean_path - under_p, atol=1e-8)
    else:
        pairs = integrals.reshape(2, -1).mean(axis=0)
        assert abs(premium - (pairs.mean() - under_p)) < 4 * pairs.std() / np.sqrt(len(pairs)) < abs(premium) / 4
    assert_allclose(convexity, -np.log(np.exp(integrals.mean() - integrals).mean()), rtol=0.12)


@every_priced_model
def test_the_long_yield_is_the_far_forward_rate(name):
    near, far = log_prices(name, [299.0, 300.0])
    if name in ("afns", "krippner"):  # its level does not revert under Q, and convexity grows without end
        assert near - far < -1
        assert np.isnan(ours(name)[1][-3])
    else:
        assert_allclose(ours(name)[1][-3] / 100, near - far, atol=2e-6)


@every_priced_model
def test_the_mean_short_rate_is_the_far_forecast(name):
    dt = 1.0 if monte_carlo.is_continuous(name) else DT
    assert_allclose(ours(name)[1][-2] / 100, expected_rates(name, CASES[name][1], round(120 / dt), dt)[-1], rtol=1e-4)


@every_priced_model
def test_the_sharpe_ratio_is_the_gap_between_the_drifts_in_standard_deviations(name):
    params, state = CASES[name]
    x, h = np.array(state), INSTANT if monte_carlo.is_continuous(name) else DT
    drift, shock, _ = monte_carlo.laws(name, factors_of(name), params, DT)
    mean, cov = physical_step(name, h).predict(x, np.zeros((len(x),) * 2))
    gap = mean - x - (drift(x[:, None]) * h + monte_carlo.mean_shock(shock, x[:, None], h))[:, 0]
    assert_allclose(ours(name)[1][-1], np.sqrt(gap @ np.linalg.solve(cov, gap) / h), rtol=1e-3)


@every_priced_model
def test_a_response_is_how_far_the_forecast_moves(name):
    state = np.array(CASES[name][1])
    moved = [[expected_rates(name, state + sign * 1e-5 * e, 52)[-1] for sign in (1, -1)] for e in np.eye(len(state))]
    assert_allclose(ours(name)[2][0], np.array(moved) @ [1, -1] / 2e-5, atol=1e-8)


@pytest.mark.parametrize("name", ["cascade-scaled", "cascade-sv"])
def test_one_long_ladder_gives_the_shorter_ones(name):
    params, state = CASES[name]
    (rows,) = says(jc.get_model(name, 3), name, Resized((2, 3, 4), (YEARS,)))
    for row, places in zip(rows, ([0, 1], [0, 1, 2], [0, 1, 2, 2]), strict=True):
        resized = np.reshape(state, (-1, 3))[:, places].ravel()
        at, near, far = reference.log_prices(name, len(places), params, [YEARS, 299.0, 300.0], DT, resized)
        assert_allclose(row[:2] / 100, [-at / YEARS, near - far], atol=2e-6)
    assert_allclose(rows[1, 2], ours(name)[1][-1], rtol=1e-6)


@pytest.mark.parametrize("name", ["essentially-affine", "a0-3c"])
def test_a_gaussian_model_that_states_no_measures_reveals_them_in_its_prices(name):
    inner = jc.get_model(name, 3)

    class Silent(jc.Model):
        name = "silent"
        own_parameters = inner.own_parameters

        def dynamics(self, params, dt):
            return inner.dynamics(params, dt)

        def bonds(self, params, maturities, dt):
            return inner.bonds(params, maturities, dt)

    parts, figures = says(Silent(3), name, Parts((YEARS,)), Characteristics())
    assert_allclose(parts, ours(name)[0], atol=1e-6)
    assert_allclose(figures[-3:], ours(name)[1][-3:], rtol=1e-6)


def test_square_root_limits_hold_where_q_does_not_revert_and_at_zero_variance(x64):
    def law(drift, speed):
        return kernels.Diffusion(jnp.full(1, drift), jnp.full((1, 1), speed), jnp.full((1, 1), 0.1))

    def cir(speed, loading=1.0):
        variances = jnp.zeros(1), jnp.eye(1)
        return kernels.Measures(law(0.003, 0.2), law(0.002, speed), jnp.full(1, loading), variances=variances)

    limit = jax.jit(lambda measures: long_yield(measures, DT))
    assert_allclose(limit(cir(-0.05)), 2 * 0.002 / (-0.05 + np.sqrt(0.05**2 + 2 * 0.1**2)), rtol=1e-12)
    assert np.isnan(limit(cir(0.05, loading=-1.0)))  # prices explode
    assert max_sharpe(cir(0.2), jnp.full(1, -0.001), DT) == np.inf
