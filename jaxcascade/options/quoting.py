"""The formulas of Bachelier and Black, by which the market quotes an option's price as a volatility."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import erf, ndtr

_LEAST, _MOST = 1e-9, 1e3  # volatilities, in decimals a year


class Strip(NamedTuple):
    """Options with one strike, in decimals and years. One volatility prices them all, as a cap's flat one does."""

    forwards: np.ndarray
    annuities: np.ndarray
    expiries: np.ndarray
    strike: float
    side: int

    @property
    def intrinsic(self) -> float:
        return float(self.annuities @ np.maximum(self.side * (self.forwards - self.strike), 0))

    def normal_time_value(self, volatility: float) -> float:
        sd = volatility * np.sqrt(self.expiries)
        distance = np.abs(self.forwards - self.strike) / sd
        return float(self.annuities @ (sd * (_density(distance) - distance * ndtr(-distance))))

    def black_time_value(self, volatility: float, shift: float) -> float:
        sd = volatility * np.sqrt(self.expiries)
        low, high = np.minimum(self.forwards, self.strike) + shift, np.maximum(self.forwards, self.strike) + shift
        d = np.log(low / high) / sd + sd / 2
        return float(self.annuities @ (low * ndtr(d) - high * ndtr(d - sd)))

    def normal_vol(self, time_value: float) -> float:
        return _inverse(self.normal_time_value, time_value)

    def black_vol(self, time_value: float, shift: float = 0.0) -> float:
        """Return NaN unless the shifted forwards and strike are positive, and some volatility gives that value."""
        if min(self.forwards.min(), self.strike) + shift <= 0:
            return math.nan
        return _inverse(lambda volatility: self.black_time_value(volatility, shift), time_value)

    def greeks(self, volatility: float) -> tuple[float, float, float]:
        """Differentiate Bachelier's price: once and twice in all the forwards, and once in the volatility."""
        roots = np.sqrt(self.expiries)
        d = self.side * (self.forwards - self.strike) / (volatility * roots)
        terms = self.side * ndtr(d), _density(d) / (volatility * roots), _density(d) * roots
        delta, gamma, vega = (float(self.annuities @ term) for term in terms)
        return delta, gamma, vega


def normal_from_black(black: np.ndarray, forwards: np.ndarray, expiries: np.ndarray) -> np.ndarray:
    """Convert volatilities at the money, exactly, in decimals. The result is NaN unless the forward is positive."""
    normal = forwards * np.sqrt(2 * np.pi / expiries) * erf(black * np.sqrt(expiries / 8))
    return np.where(forwards > 0, normal, np.nan)


def _density(x: np.ndarray) -> np.ndarray:
    return np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi)


def _inverse(time_value: Callable[[float], float], wanted: float) -> float:
    from scipy.optimize import brentq  # which would slow the start of every command

    if not time_value(_LEAST) < wanted < time_value(_MOST):
        return math.nan
    return math.exp(brentq(lambda log: time_value(math.exp(log)) - wanted, math.log(_LEAST), math.log(_MOST)))
