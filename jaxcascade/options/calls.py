"""`swaption`, `cap`, `floor` and `bond_option`, which are methods of both kinds of result."""

from typing import Any, Protocol

from jaxcascade.options.contracts import bond_option_terms, cap_terms, swaption_terms
from jaxcascade.options.market import Market
from jaxcascade.options.valuation import value
from jaxcascade.options.value import OptionValue

PATHS = 100_000

Period = float | str


class HasMarket(Protocol):
    def _market(self, date: Any) -> Market: ...


def swaption(
    result: HasMarket,
    expiry: Period,
    tenor: Period,
    strike: float | None = None,
    *,
    kind: str = "payer",
    date: Any = None,
    coupons: int | None = None,
    paths: int = PATHS,
    seed: int = 0,
) -> OptionValue:
    """Price a European swaption, on one curve and with no calendar.

    Args:
        expiry, tenor: The time to exercise and the swap's length from then: years, or text such as "3m".
        strike: The fixed rate in percent, which may be negative. By default the forward swap rate.
        kind: "payer" or "receiver", of the fixed rate.
        date: The date of the price. By default the last.
        coupons: The fixed payments a year. By default those of the panel's swaps, or two.
        paths, seed: For a model whose prices are simulated.

    Returns:
        The `price` for a notional of 100, the `normal_vol` in basis points a year, the `black_vol`, and sensitivities.

    Example:
        >>> payer, receiver = (result.swaption("1y", "10y", kind=kind) for kind in ("payer", "receiver"))
        >>> round(payer.price / receiver.price, 6), payer.method
        (1.0, 'linear exercise boundary')
    """
    market = result._market(date)
    return value(market, swaption_terms(market.fit.panel, expiry, tenor, strike, kind, coupons), paths, seed)


def cap(
    result: HasMarket,
    maturity: Period,
    strike: float | None = None,
    *,
    start: Period | None = None,
    frequency: int = 4,
    date: Any = None,
    paths: int = PATHS,
    seed: int = 0,
) -> OptionValue:
    """Price a cap: a call on the simple rate of each period, fixed at the period's start and paid at its end.

    Args:
        maturity: The time to the last payment: years, or text such as "5y".
        strike: In percent, which may be negative. By default the swap rate over the same periods.
        start: The time to the first fixing. By default one period, since today's rate is known.
        frequency: The periods a year.
        date: The date of the price. By default the last.
        paths, seed: For a model whose prices are simulated.

    Returns:
        The `price` for a notional of 100, its flat volatilities, and sensitivities.

    Example:
        >>> result.cap("5y", 4).price > result.cap("5y", 4, start="4.75y").price  # the second is one caplet
        True
    """
    market = result._market(date)
    return value(market, cap_terms(market.fit.panel, maturity, strike, start, frequency, 1), paths, seed)


def floor(
    result: HasMarket,
    maturity: Period,
    strike: float | None = None,
    *,
    start: Period | None = None,
    frequency: int = 4,
    date: Any = None,
    paths: int = PATHS,
    seed: int = 0,
) -> OptionValue:
    """Price a floor: a put on the simple rate of each period.

    Args:
        maturity, strike, start, frequency, date, paths, seed: As in `cap`.

    Returns:
        The `price` for a notional of 100, its flat volatilities, and sensitivities.

    Example:
        >>> round(result.floor("5y").price / result.cap("5y").price, 6)
        1.0
    """
    market = result._market(date)
    return value(market, cap_terms(market.fit.panel, maturity, strike, start, frequency, -1), paths, seed)


def bond_option(
    result: HasMarket,
    expiry: Period,
    tenor: Period,
    strike: float | None = None,
    *,
    kind: str = "call",
    coupon: float = 0.0,
    coupons: int = 2,
    date: Any = None,
    paths: int = PATHS,
    seed: int = 0,
) -> OptionValue:
    """Price a European option on a bond with a face value of 100.

    Args:
        expiry, tenor: The time to exercise, and the bond's life from then: years, or text such as "3m".
        strike: The price to be paid at expiry, with any accrued interest. By default the forward price.
        kind: "call" or "put".
        coupon, coupons: The coupon in percent a year, and the payments a year. One that is due at expiry is left out.
        date: The date of the price. By default the last.
        paths, seed: For a model whose prices are simulated.

    Returns:
        The `price`, the volatilities of the bond's forward price, and sensitivities.

    Example:
        >>> result.bond_option("1y", "5y").method
        'closed form'
    """
    market = result._market(date)
    terms = bond_option_terms(market.fit.panel, expiry, tenor, strike, kind, coupon, coupons)
    return value(market, terms, paths, seed)
