"""An option's terms, as rights to portfolios of zero-coupon bonds."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxcascade.analysis.maturities import require_maturity
from jaxcascade.data import Panel
from jaxcascade.data.conventions import SAME
from jaxcascade.data.limits import LONGEST_MATURITY
from jaxcascade.data.volatilities.labels import period_label
from jaxcascade.errors import InputError, is_finite_number, require_choice

_SHORTEST = 1 / 366  # years
_FREQUENCIES = (1, 2, 4, 12)
_HIGHEST_STRIKE = 50.0  # percent


@dataclass(frozen=True)
class Contract:
    """One option, or a strip of like ones, on a ratio of two portfolios: a swap rate, or a bond's forward price.

    Each pays the greater of zero and side × (numerator − strike × annuity), valued at its expiry.

    Attributes:
        expiries: In years, one for each option.
        offsets: The years from an expiry to each payment. The first is zero.
        numerator, annuity: The portfolios' payments.
        side: 1 for a call on the ratio, and −1 for a put.
        strike: In decimals, or None for at the money.
        is_rate: Whether the ratio is a rate.
    """

    name: str
    expiries: np.ndarray
    offsets: np.ndarray
    numerator: np.ndarray
    annuity: np.ndarray
    side: int
    strike: float | None
    is_rate: bool = True

    @property
    def times(self) -> np.ndarray:
        """The years to each payment, options × payments."""
        return self.expiries[:, None] + self.offsets

    @property
    def flows(self) -> np.ndarray:
        """What exercise brings on each of those dates."""
        assert self.strike is not None
        return self.side * (self.numerator - self.strike * self.annuity)

    def forwards(self, discounts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the forward ratios and the annuities' values, given discount factors as options × payments."""
        annuities = discounts @ self.annuity
        return discounts @ self.numerator / annuities, annuities


def swaption_terms(panel: Panel, expiry: Any, tenor: Any, strike: Any, kind: str, coupons: int | None) -> Contract:
    """Describe a swaption. By default its fixed leg has the coupons and the day count of the panel's longest swap."""
    require_choice("kind of swaption", kind, ("payer", "receiver"))
    start, length = _years(panel, "expiry", expiry), _years(panel, "tenor", tenor)
    usual, accrual = _convention(panel, "par")
    offsets = _schedule(length, _frequency("coupons", usual if coupons is None else coupons))
    name = f"{period_label(start)}{period_label(length)} {kind} swaption"
    return _on_rate(name, np.array([start]), offsets, accrual, 1 if kind == "payer" else -1, strike)


def cap_terms(panel: Panel, maturity: Any, strike: Any, start: Any, frequency: int, side: int) -> Contract:
    """Describe a cap, or with a `side` of −1 a floor. Its rates have the day count of the panel's deposits."""
    period, end = 1 / _frequency("frequency", frequency), _years(panel, "maturity", maturity)
    first = period if start is None else _years(panel, "start", start)
    count = round((end - first) / period)
    if count < 1 or abs(first + count * period - end) > _SHORTEST:
        raise InputError(
            f"From the first fixing, in {first:.4g} years, to the maturity, in {end:.4g}, is no whole number of "
            f"periods of {period:.4g} years. Change `start`, the maturity or `frequency`."
        )
    name = f"{'cap' if side > 0 else 'floor'} from {period_label(first)} to {period_label(end)}"
    accrual = _convention(panel, "simple")[1]
    return _on_rate(name, first + period * np.arange(count), np.array([0, period]), accrual, side, strike)


def bond_option_terms(
    panel: Panel, expiry: Any, tenor: Any, strike: Any, kind: str, coupon: Any, coupons: int
) -> Contract:
    require_choice("kind of option", kind, ("call", "put"))
    start, length = _years(panel, "expiry", expiry), _years(panel, "tenor", tenor)
    rate, count = _number("coupon", coupon, "a rate in percent", 0, _HIGHEST_STRIKE), _frequency("coupons", coupons)
    offsets = _schedule(length, count) if rate else np.array([0, length])
    payments = np.append(0, np.full(len(offsets) - 1, rate / count))
    payments[-1] += 1
    price = None if strike is None else _number("strike", strike, "a price for 100", 0.01, 10_000)
    name = f"{period_label(start)} {kind} on a {period_label(length)} bond" + f" of {100 * rate:g}%" * bool(rate)
    side, at_expiry = 1 if kind == "call" else -1, np.eye(len(offsets))[0]
    return Contract(name, _within_limit(np.array([start]), offsets), offsets, payments, at_expiry, side, price, False)


def _on_rate(name: str, expiries: np.ndarray, offsets: np.ndarray, accrual: float, side: int, strike: Any) -> Contract:
    floating = np.zeros(len(offsets))
    floating[[0, -1]] = 1, -1
    rate = None if strike is None else _number("strike", strike, "a rate in percent", -_HIGHEST_STRIKE, _HIGHEST_STRIKE)
    annuity = accrual * np.diff(offsets, prepend=0)
    return Contract(name, _within_limit(expiries, offsets), offsets, floating, annuity, side, rate)


def _within_limit(expiries: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    if (last := expiries[-1] + offsets[-1]) > LONGEST_MATURITY + SAME:
        raise InputError(f"The last payment is in {last:g} years, past the limit of {LONGEST_MATURITY:g}. Give less.")
    return expiries


def _schedule(length: float, coupons: int) -> np.ndarray:
    """Return zero, and then the coupon dates counted back from the end, so that an odd period comes first."""
    return np.append(0, length - np.arange(math.ceil(length * coupons - SAME))[::-1] / coupons)


def _convention(panel: Panel, quote: str) -> tuple[int, float]:
    """Return the coupons and the accrual of the panel's longest series of that kind, or else two and one."""
    pairs = zip(panel.conventions, panel.accruals, strict=True)
    return [(2, 1.0), *((one.coupons, accrual) for one, accrual in pairs if one.quote == quote)][-1]


def _years(panel: Panel, option: str, given: Any) -> float:
    if (years := require_maturity(panel, given)) < _SHORTEST:
        raise InputError(f'`{option}` is {given!r:.40}. Give a day or more, as years or as text such as "3m".')
    return years


def _frequency(option: str, count: Any) -> int:
    if not is_finite_number(count) or count not in _FREQUENCIES:
        raise InputError(f"`{option}` is {count!r:.40}. Give the payments a year: 1, 2, 4 or 12.")
    return round(float(count))


def _number(option: str, given: Any, what: str, least: float, most: float) -> float:
    """Check a number in percent, and return it in decimals."""
    if not is_finite_number(given) or not least <= float(given) <= most:
        raise InputError(f"`{option}` is {given!r:.40}. Give {what}, from {least:g} to {most:g}.")
    return float(given) / 100
