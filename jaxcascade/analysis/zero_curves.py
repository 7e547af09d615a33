"""Zero-coupon prices at any maturity, from one date's quotes and no model."""

from typing import NamedTuple

import jax
import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import least_squares

from jaxcascade._backend.runtime import Compiled
from jaxcascade.data import Panel
from jaxcascade.kernels import MixedQuotes, make_quotes
from jaxcascade.kernels.quotes import linearise

SAME = 1e-9  # years by which two maturities may differ and be one

_NEWTON_STEPS = 10  # a fixed number, so that no date's curve depends on another's
_REPRICED = 1e-10  # how nearly a bootstrapped par bond must be worth 1

_linearised = Compiled(linearise)


class Steps(NamedTuple):
    """A forward rate that is constant between maturities. Past the last there is no curve."""

    knots: np.ndarray  # zero, and each step's end
    forwards: np.ndarray  # percent
    miss: float  # the largest error with which it reprices a quote, in percent

    def log_prices(self, years: np.ndarray) -> np.ndarray:
        prices = _exposures(self.knots, years) @ self.forwards
        return np.where(np.isnan(self.forward(years)), np.nan, prices)

    def forward(self, years: np.ndarray) -> np.ndarray:
        """At a knot, that of the step which ends there."""
        return np.append(self.forwards, np.nan)[np.searchsorted(self.knots[1:] * (1 + SAME), years)]


def stepwise_forwards(panel: Panel, row: int) -> Steps:
    """The steps that reprice a date's quotes, with one for each maturity that it has; or else come nearest to that."""
    rates = panel.rates.iloc[row].to_numpy(dtype=float)
    if not (seen := ~np.isnan(rates)).any():
        return Steps(np.zeros(1), np.zeros(0), 0.0)
    with jax.enable_x64():
        quotes = make_quotes(panel.quotes, panel.maturities, panel.coupons)
    ends, firsts = np.unique(np.maximum(panel.maturities[seen], quotes.maturities[0]), return_index=True)
    knots = np.append(0, ends)
    exposures = _exposures(knots, np.array(quotes.maturities))

    def priced(forwards: np.ndarray) -> list[np.ndarray]:
        return [x[seen] for x in _linearised(quotes, exposures @ forwards, exposures)]

    found = least_squares(
        lambda x: priced(x)[0] - rates[seen], rates[seen][firsts], lambda x: priced(x)[1], xtol=1e-14, gtol=1e-14
    )
    return Steps(knots, found.x, float(np.abs(found.fun).max()))


def _exposures(knots: np.ndarray, years: np.ndarray) -> np.ndarray:
    """The matrix from the steps' forward rates to log prices."""
    return -np.clip(years[:, None] - knots[:-1], 0, np.diff(knots)) / 100


def log_prices(panel: Panel, rates: np.ndarray, years: np.ndarray) -> np.ndarray:
    """Dates × `years`, from rows of the panel's series in percent.

    A price is NaN past the longest maturity, or if the date lacks the series on either side of it. Where two series
    share a maturity, the first that has a rate counts.
    """
    prices = np.full((len(rates), len(years)), np.nan)
    knots, taus = np.unique(panel.maturities), panel.maturities
    is_par = (np.array(panel.quotes) == "par") & (taus * panel.coupons > 1 + SAME)  # a shorter one is a simple rate
    yields = _direct_yields(rates / 100, np.array(panel.quotes), taus, is_par)
    schedule = _schedule(taus, panel.coupons) if is_par.any() else None
    patterns, pattern_of = np.unique(np.isfinite(yields), axis=0, return_inverse=True)
    for number, seen in enumerate(patterns):
        present, firsts = np.unique(taus[seen], return_index=True)
        rows, columns = pattern_of.ravel() == number, np.flatnonzero(seen)[firsts]
        if not len(present):
            continue
        curves = yields[np.ix_(rows, columns)]
        if schedule and (par := is_par[columns]).any():
            if present[0] > max(knots[0], 1):  # nothing on this date prices the early coupons
                continue
            dates, principal, accrual = schedule
            flows = principal[:, columns[par]], accrual[:, columns[par]]
            curves = _bootstrapped(curves, par, interpolation(present, dates), *flows)
        prices[rows] = np.where(_supported(knots, present, years), curves @ interpolation(present, years).T, np.nan)
    return prices


def interpolation(knots: np.ndarray, years: np.ndarray) -> np.ndarray:
    """The matrix from zero yields at the knots, in decimals, to log prices at `years`.

    Yields follow a natural cubic spline in ln(1 + maturity), which goes on straight past its ends.
    """
    if len(knots) == 1:
        return -years[:, None]
    spline = CubicSpline(np.log1p(knots), np.eye(len(knots)), bc_type="natural")
    inside = np.log1p(years.clip(knots[0], knots[-1]))
    return -years[:, None] * (spline(inside) + (np.log1p(years) - inside)[:, None] * spline(inside, 1))


def _direct_yields(rates: np.ndarray, kinds: np.ndarray, taus: np.ndarray, is_par: np.ndarray) -> np.ndarray:
    """Continuously compounded. Par rates stay as they are."""
    period = np.select([is_par | (kinds == "zero"), kinds == "zero-annual"], [0.0, 1.0], taus)
    with np.errstate(all="ignore"):
        return np.where(period > 0, np.log1p(rates * period) / period, rates)


def _schedule(taus: np.ndarray, coupons: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The payment dates of a par bond at each maturity, and on them its principal and its coupon periods."""
    with jax.enable_x64():
        quotes = make_quotes(["par"] * len(taus), taus, coupons)
    assert isinstance(quotes, MixedQuotes)
    return np.array(quotes.maturities), np.asarray(quotes.principal), np.asarray(quotes.accrual)


def _bootstrapped(
    rates: np.ndarray, par: np.ndarray, basis: np.ndarray, principal: np.ndarray, accrual: np.ndarray
) -> np.ndarray:
    """Newton's method for the yields at which each par bond is worth 1. NaN on a date that no curve fits."""
    yields, coupon, size = rates.copy(), rates[:, par], int(par.sum())
    slopes = [(flows[:, :, None] * basis[:, None, par]).reshape(len(basis), -1) for flows in (principal, accrual)]
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            prices = np.exp(yields @ basis.T)
            misses = prices @ principal + coupon * (prices @ accrual) - 1
            of_principal, of_coupons = ((prices @ slope).reshape(-1, size, size) for slope in slopes)
            jacobian = of_principal + coupon[:, :, None] * of_coupons
            jacobian[~(np.abs(np.linalg.slogdet(jacobian)[1]) < np.inf)] = np.eye(size)
            yields[:, par] -= np.linalg.solve(jacobian, misses[:, :, None])[:, :, 0]
    return np.where((np.abs(misses) < _REPRICED).all(axis=1, keepdims=True), yields, np.nan)


def _supported(knots: np.ndarray, present: np.ndarray, years: np.ndarray) -> np.ndarray:
    """Below the shortest knot, the two shortest must be there."""
    has = np.append(np.isin(knots, present), False)
    below, above = np.searchsorted(knots, years + SAME) - 1, np.searchsorted(knots, years - SAME)
    return has[np.where(below < 0, 1, below)] & has[above]
