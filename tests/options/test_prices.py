import dataclasses
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxcascade as jc
from jaxcascade.options.contracts import swaption_terms
from jaxcascade.options.simulated import simulated_price
from tests import hedged_paths, low_rates
from tests.cases import CASES
from tests.cli.running import run
from tests.options import made

slow = pytest.mark.slow
AWAY, LIMITS = np.array([-100, 0, 100]), np.array([2, 0.5, 2])  # in basis points


def assert_matches_monte_carlo(result, date, expiry, tenor, paths):
    wanted, errors = hedged_paths.normal_vols(result, date, expiry, tenor, AWAY, paths)
    forward = result.swaption(expiry, tenor, date=date).forward
    found = [result.swaption(expiry, tenor, forward + away / 100, date=date).normal_vol for away in AWAY]
    assert (errors < LIMITS / 3).all()
    assert (np.abs(found - wanted) < LIMITS).all()
    return found


def test_ten_gaussian_factors_match_monte_carlo():
    result = made.cascade(10, b=1.8, kappa1=0.03)
    assert_matches_monte_carlo(result, result.factors.index[-1], 2, 10, 20_000)


@pytest.mark.parametrize(("expiry", "tenor"), [(2, 10), pytest.param(1, 2, marks=slow), pytest.param(5, 5, marks=slow)])
def test_the_transform_of_cascade_sv_matches_monte_carlo_and_has_a_skew(expiry, tenor):
    result = made.at_state(made.of_case("cascade-sv"), CASES["cascade-sv"][1])
    low, _, high = assert_matches_monte_carlo(result, result.factors.index[-1], expiry, tenor, 20_000)
    assert low > high + 1  # since rho is negative


def test_with_still_variances_the_transform_is_the_gaussian_formula():
    stochastic = made.of_case("cascade-sv")
    values = (stochastic.params.to_dict() | {"omega": 1e-7, "theta_v": 0.012**2}).values()
    stochastic = low_rates.changed(stochastic, values=np.array(list(values)))
    stochastic, plain = (
        made.at_state(stochastic, [0.04] * 3 + [0.012**2] * 3),
        made.at_state(made.cascade(3), [0.04] * 3),
    )
    for name, terms in (("swaption", (2, 10, 5.5)), ("cap", (3, 4.0)), ("bond_option", (1, 5))):
        ours, wanted = (getattr(result, name)(*terms) for result in (stochastic, plain))
        assert (ours.price, ours.dv01) == pytest.approx((wanted.price, wanted.dv01), rel=1e-4)


@pytest.mark.parametrize("name", ["a0", *(pytest.param(x, marks=slow) for x in ("jsz", "afns", "essentially-affine"))])
def test_the_gaussian_formula_matches_the_scenarios(name):
    result = made.of_case(name)
    exact, market = result.swaption(2, 5), result._market(None)
    contract = swaption_terms(result.panel, 2, 5, exact.strike, "payer", None)
    found = simulated_price(market, contract, *market.curve(contract.times), result.panel.dt, 400_000, 0)
    assert abs(100 * found.price - exact.price) < 3 * 100 * found.std_error < 0.5 * exact.vega
    assert found.by_shift / 100 == pytest.approx(exact.dv01, rel=0.005)
    assert_allclose(found.by_factor / 100, exact.by_factor, rtol=0.005)


@pytest.mark.parametrize(
    "name", ["cascade", "cascade-sv", "q", *(pytest.param(x, marks=slow) for x in ("a1", "wu-xia"))]
)
def test_a_payer_less_a_receiver_is_the_swap_and_sensitivities_are_slopes(name):
    result, options = made.at_state(made.of_case(name), CASES[name][1]), {"paths": 20_000}
    strike = result.swaption(1, 5, **options).forward + 0.3
    payer, receiver = (result.swaption(1, 5, strike, kind=kind, **options) for kind in ("payer", "receiver"))
    flows = dict.fromkeys(1 + np.arange(1, 11) / 2, -strike / 2) | {1: 100, 6: -100 - strike / 2}
    swap = result.price(flows)
    assert payer.price - receiver.price == pytest.approx(swap.price, abs=1e-9)
    assert payer.normal_vol == pytest.approx(receiver.normal_vol, abs=1e-6)
    assert payer.dv01 - receiver.dv01 == pytest.approx(-1e-4 * swap.flows["years"] @ swap.flows["value"], rel=1e-6)
    state = np.array(CASES[name][1])
    moves = np.diag(1e-4 * state)
    up, down = (
        [made.at_state(result, state + s * x).swaption(1, 5, strike, **options).price for x in moves] for s in (1, -1)
    )
    slopes = 1e-4 * np.subtract(up, down) / (2 * np.diag(moves))
    assert_allclose(payer.by_factor, slopes, rtol=0.02 if payer.std_error else 1e-3)


def test_a_rise_in_one_quote_moves_the_price_by_its_sensitivity():
    result = made.cascade(3)
    option, rates = result.swaption(1, 5, 4.0), result.panel.rates.copy()
    rates.iloc[-1, 4] += 1e-5
    moved = jc.fit(result.model, dataclasses.replace(result.panel, rates=rates), fixed=dict(result.params))
    assert 1000 * (moved.swaption(1, 5, 4.0).price - option.price) == pytest.approx(option.by_quote.iloc[4], rel=1e-3)


@pytest.mark.parametrize("name", ["cascade", "q"])
def test_the_contracts_agree_with_one_another(name):
    result = made.of_case(name)
    receiver = result.swaption(1, 5, 4.0, kind="receiver")
    assert result.bond_option(1, 5, 100, coupon=4).price == pytest.approx(receiver.price, rel=1e-9)
    caplets = [result.swaption(start, 0.5, 4.0) for start in (0.5, 1, 1.5)]
    assert result.cap(2, 4.0, frequency=2).price == pytest.approx(sum(map(float, caplets)), rel=1e-9)


def test_a_swaps_conventions_are_the_panels():
    plain = made.cascade(3)
    conventions = {"quote": "par", "coupons": 1, "day_count": "act/360"}
    panel = jc.Panel.from_frame(plain.panel.rates.iloc[:, 2:], **conventions)
    result = jc.fit(plain.model, panel, fixed=dict(plain.params))
    option, discounts = result.swaption(1, 2), result.price({1: 1, 2: 1, 3: 1}).flows["discount"].to_numpy()
    assert option.annuity == pytest.approx(365 / 360 * discounts[1:].sum(), rel=1e-12)


def test_a_floor_below_the_lower_bound_is_worthless_and_says_so():
    with pytest.warns(jc.JaxcascadeWarning, match="no time value"):
        found = low_rates.fitted().floor(2, -0.5, paths=2000)
    assert found.price == 0
    assert np.isnan(found.normal_vol)
    assert low_rates.fitted().floor(2, 0.5, paths=2000).price > 0


def test_it_tells_of_a_moved_expiry_a_clipped_or_absurd_variance_and_a_strike_in_decimals():
    with pytest.warns(jc.JaxcascadeWarning, match="expiry of 0.1 is taken as 0.08333"):
        assert made.of_case("a0").swaption(0.1, 5).price == pytest.approx(made.of_case("a0").swaption("1m", 5).price)
    with pytest.warns(jc.JaxcascadeWarning, match="puts v2 below zero"):
        made.at_state(made.of_case("cascade-sv"), [0.04] * 3 + [1e-4, -1e-5, 1e-4]).swaption(2, 10)
    with pytest.warns(jc.JaxcascadeWarning, match="times that of the panel's 5y"):
        made.at_state(made.of_case("cascade-sv"), [0.04] * 3 + [1e-2] * 3).swaption(1, 4)
    with pytest.warns(jc.DataWarning, match="strike is in percent"):
        made.cascade(3).swaption(2, 5, 0.04)


@pytest.mark.parametrize(
    ("name", "terms", "options", "cause"),
    [
        ("swaption", (0, 5), {}, "`expiry` is 0"),
        ("swaption", (1, "long"), {}, "no maturity"),
        ("swaption", (60, 60), {}, "last payment is in 120 years"),
        ("swaption", (1, 5, 450), {}, "`strike` is 450"),
        ("swaption", (1, 5, np.nan), {}, "`strike` is nan"),
        ("swaption", (1, 5), {"kind": "call"}, "Choose from: payer, receiver"),
        ("swaption", (1, 5), {"coupons": 3}, "`coupons` is 3"),
        ("swaption", (1, 5), {"date": "1980"}, "outside the sample"),
        ("swaption", (1, 5), {"paths": 5}, "`paths` is 5"),
        ("cap", ("3m",), {}, "no whole number of periods"),
        ("floor", (5.1,), {}, "no whole number of periods"),
        ("bond_option", (1, 5, 0), {}, "a price for 100"),
    ],
)
def test_bad_terms_are_refused(name, terms, options, cause):
    with pytest.raises(jc.InputError, match=cause):
        getattr(made.cascade(3), name)(*terms, **options)


def test_a_model_with_no_q_measure_prices_no_option():
    with pytest.raises(jc.InputError, match="dns states no Q measure"):
        made.of_case("dns").swaption(1, 5)


def test_the_command_gives_the_methods_prices(tmp_path, capsys):
    result, file = made.cascade(3), tmp_path / "run.npz"
    result.save(file)
    for arguments, wanted in [
        (["receiver", "9y", 2, "--strike", -0.25], result.swaption(9, 2, -0.25, kind="receiver")),
        (["floor", "5y", "--start", 1, "--frequency", 2], result.floor(5, start=1, frequency=2)),
        (["put", "6m", 7, "--coupon", 3], result.bond_option(0.5, 7, kind="put", coupon=3)),
    ]:
        status, out, _ = run(capsys, "option", file, *arguments, "--json")
        assert (status, json.loads(out)) == (0, wanted.to_dict())
    assert f"{result.cap(5).normal_vol:.2f} bp" in run(capsys, "option", file, "cap", 5)[1]
    for arguments, cause in [(["cap", 1, 5], "maturity, as 5y"), (["payer", 1, 5, "--coupon", 3], "takes no --coupon")]:
        status, _, error = run(capsys, "option", file, *arguments)
        assert status == 2
        assert cause in error
