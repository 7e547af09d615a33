import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxcascade import kernels as k


def P(tau):
    return np.exp(-(0.02 + 0.01 * np.sqrt(tau)) * tau)


def rates(kinds, maturities, coupons=2):
    quotes = k.make_quotes(kinds, maturities, coupons)
    tau = jnp.array(quotes.maturities)
    return k.quoted(quotes, -(0.02 + 0.01 * jnp.sqrt(tau)) * tau) / 100


CASES = [
    ("zero", 3.0, -np.log(P(3)) / 3),
    ("zero-annual", 2.5, P(2.5) ** (-1 / 2.5) - 1),
    ("simple", 0.75, (1 / P(0.75) - 1) / 0.75),
    ("par", 2.0, (1 - P(2)) / ((P(0.5) + P(1) + P(1.5) + P(2)) / 2)),
    ("par", 0.25, (1 / P(0.25) - 1) / 0.25),
    ("par", 14 / 12, (1 - P(14 / 12)) / (P(2 / 12) / 6 + P(8 / 12) / 2 + P(14 / 12) / 2)),
]


@pytest.mark.parametrize(("kind", "maturity", "expected"), CASES)
def test_each_kind_follows_its_definition(kind, maturity, expected):
    assert_allclose(rates([kind], [maturity]), [expected], rtol=1e-13)


def test_kinds_mix_within_a_panel():
    kinds, maturities, expected = zip(*CASES, strict=True)
    assert_allclose(rates(kinds, maturities), expected, rtol=1e-13)


def test_par_rates_take_other_coupon_frequencies():
    assert_allclose(rates(["par"], [3.0], coupons=1), (1 - P(3)) / (P(1) + P(2) + P(3)), rtol=1e-13)


def test_a_maturity_of_zero_is_the_short_rate():
    short = rates(["zero", "simple", "par", "zero-annual"], [0.0] * 4)
    assert_allclose(short, [0.02, 0.02, 0.02, np.expm1(0.02)], rtol=1e-6)
