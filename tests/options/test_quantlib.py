"""One and two factors against QuantLib, on dates that are whole months of 30 days."""

import numpy as np
import pytest
import QuantLib as ql

from tests.options import made

TODAY, DAYS, NO_HOLIDAYS = ql.Date(15, 1, 2020), ql.Thirty360(ql.Thirty360.BondBasis), ql.NullCalendar()


def later(years):
    return TODAY + ql.Period(round(12 * years), ql.Months)


def curve_of(result):
    ql.Settings.instance().evaluationDate = TODAY
    years = np.arange(1, 161) / 4
    discounts = result.price(dict.fromkeys(years, 1)).flows["discount"]
    return ql.YieldTermStructureHandle(ql.DiscountCurve([TODAY, *map(later, years)], [1.0, *discounts], DAYS))


def peer_of(result, curve):
    """With two factors, the short rate is the sum of c·x1 and x2 − c·x1, which each revert by themselves."""
    p = result.params
    if result.model.factors == 1:
        return ql.HullWhite(curve, p["kappa1"], p["sigma"])
    c = p["b"] / (p["b"] - 1)
    return ql.G2(
        curve, p["kappa1"], c * p["sigma"], p["kappa1"] * p["b"], np.hypot(1, c) * p["sigma"], -c / np.hypot(1, c)
    )


def schedule(start, end, months):
    period = ql.Period(months, ql.Months)
    rules = ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False
    return ql.Schedule(later(start), later(end), period, NO_HOLIDAYS, *rules)


def index_of(curve, months):
    terms = ql.Period(months, ql.Months), 0, ql.USDCurrency(), NO_HOLIDAYS, ql.Unadjusted, False, DAYS
    return ql.IborIndex("simulated", *terms, curve)


def swaption_of(curve, expiry, tenor, strike, kind):
    side, dates = ql.Swap.Payer if kind == "payer" else ql.Swap.Receiver, schedule(expiry, expiry + tenor, 6)
    swap = ql.VanillaSwap(side, 100, dates, strike / 100, DAYS, dates, index_of(curve, 6), 0, DAYS)
    return ql.Swaption(swap, ql.EuropeanExercise(later(expiry)))


def priced(instrument, engine):
    instrument.setPricingEngine(engine)
    return instrument.NPV()


def quote(value):
    return ql.QuoteHandle(ql.SimpleQuote(value))


@pytest.mark.parametrize("factors", [1, 2])
@pytest.mark.parametrize(("expiry", "tenor"), [(0.25, 2), (2, 10), (10, 20)])
def test_swaptions_and_their_volatilities(factors, expiry, tenor):
    result = made.cascade(factors)
    curve, forward = curve_of(result), result.swaption(expiry, tenor).forward
    peer = peer_of(result, curve)
    engine = ql.JamshidianSwaptionEngine(peer, curve) if factors == 1 else ql.G2SwaptionEngine(peer, 9, 300)
    for strike, kind in (
        (forward, "payer"),
        (forward + 1, "payer"),
        (forward - 1, "receiver"),
        (forward + 1, "receiver"),
    ):
        ours, theirs = (
            result.swaption(expiry, tenor, strike, kind=kind),
            swaption_of(curve, expiry, tenor, strike, kind),
        )
        assert abs(ours.price - priced(theirs, engine)) < 0.01 * ours.vega  # in basis points of volatility
        normal = ql.BachelierSwaptionEngine(curve, quote(ours.normal_vol / 1e4), DAYS)
        assert priced(theirs, normal) == pytest.approx(ours.price, rel=1e-8)
        assert (1e-4 * theirs.vega(), 1e-4 * theirs.delta()) == pytest.approx((ours.vega, ours.delta), rel=1e-7)
        for shift, black in ((0, ours.black_vol), (3, ours.shifted_black_vol(3))):
            engine_at = ql.BlackSwaptionEngine(curve, quote(black / 100), DAYS, shift / 100)
            assert priced(theirs, engine_at) == pytest.approx(ours.price, rel=1e-8)


@pytest.mark.parametrize("factors", [1, 2])
def test_negative_rates_and_strikes(factors):
    result = made.at_state(made.cascade(factors, theta_q=-0.005), [-0.008] * factors)
    curve, ours = curve_of(result), result.swaption(2, 5, -0.75)
    peer = peer_of(result, curve)
    engine = ql.JamshidianSwaptionEngine(peer, curve) if factors == 1 else ql.G2SwaptionEngine(peer, 9, 300)
    assert ours.forward < 0
    assert abs(ours.price - priced(swaption_of(curve, 2, 5, -0.75, "payer"), engine)) < 0.01 * ours.vega
    assert np.isnan(ours.black_vol)
    assert ours.shifted_black_vol(3) > 0


@pytest.mark.parametrize("factors", [1, 2])
@pytest.mark.parametrize("strike", [-0.5, 4.0])
def test_caps_floors_and_their_flat_volatilities(factors, strike):
    result = made.cascade(factors)
    curve = curve_of(result)
    leg = ql.IborLeg([100], schedule(0.25, 5, 3), index_of(curve, 3), DAYS, ql.Unadjusted)
    peer, growth = peer_of(result, curve), 1 + strike / 400
    for ours, theirs, side in (
        (result.cap(5, strike), ql.Cap, ql.Option.Put),
        (result.floor(5, strike), ql.Floor, ql.Option.Call),
    ):
        caplets = [100 * growth * peer.discountBondOption(side, 1 / growth, k / 4, (k + 1) / 4) for k in range(1, 20)]
        assert ours.price == pytest.approx(sum(caplets), rel=1e-7)
        flat = ql.ConstantOptionletVolatility(TODAY, NO_HOLIDAYS, ql.Unadjusted, ours.normal_vol / 1e4, DAYS, ql.Normal)
        engine = ql.BachelierCapFloorEngine(curve, ql.OptionletVolatilityStructureHandle(flat))
        assert ours.price == pytest.approx(priced(theirs(leg, [strike / 100]), engine), rel=1e-8)


@pytest.mark.parametrize("factors", [1, 2])
def test_options_on_zero_coupon_bonds(factors):
    result = made.cascade(factors)
    peer = peer_of(result, curve_of(result))
    for kind, side in (("call", ql.Option.Call), ("put", ql.Option.Put)):
        wanted = 100 * peer.discountBondOption(side, 0.8, 1.5, 6.5)
        assert result.bond_option("18m", 5, 80, kind=kind).price == pytest.approx(wanted, rel=1e-7)


def test_a_simulated_price_is_that_of_cox_ingersoll_and_ross():
    result = made.cascade(1, "cascade-sqrt")
    p, ours = result.params, result.bond_option(1, 5)
    speed = p["kappa1"] + p["gamma"]
    peer = ql.CoxIngersollRoss(result.factors.iloc[-1, 0], p["kappa1"] * p["theta"] / speed, speed, p["sigma"])
    wanted = 100 * peer.discountBondOption(ql.Option.Call, ours.strike / 100, 1, 6)
    assert 0 < ours.std_error < 0.003 * wanted
    assert abs(ours.price - wanted) < 3 * ours.std_error
