"""Rates in percent from log discount factors, and their Jacobian."""

import numpy as np

from jaxcascade.data import Panel


class Quotes:
    """A panel's series on one grid of payment dates. Every maturity is positive."""

    def __init__(self, panel: Panel) -> None:
        self.tau, kinds = panel.maturities, np.array(panel.quotes)
        self.zero, self.annual = kinds == "zero", kinds == "zero-annual"
        schedules = [
            np.arange(tau, 1e-9, -1 / panel.coupons)[::-1] if kind == "par" else np.array([tau])
            for tau, kind in zip(self.tau, kinds, strict=True)
        ]
        self.grid = np.unique(np.concatenate(schedules))
        self.last = np.searchsorted(self.grid, self.tau)
        self.accrual = np.zeros((len(self.grid), len(kinds)))
        for series, dates in enumerate(schedules):
            self.accrual[np.searchsorted(self.grid, dates), series] = np.diff(dates, prepend=0)

    def rates(self, log_prices: np.ndarray) -> np.ndarray:
        """For one curve, or a row for each of several. A simple rate is a par rate with one coupon."""
        yields = -log_prices[..., self.last] / self.tau
        if self.zero.all():
            return 100 * yields
        prices = np.exp(log_prices)
        rates = (1 - prices[..., self.last]) / (prices @ self.accrual)
        if self.zero.any() or self.annual.any():
            rates = np.where(self.zero, yields, np.where(self.annual, np.expm1(yields), rates))
        return 100 * rates

    def jacobian(self, log_prices: np.ndarray) -> np.ndarray:
        """Series × grid."""
        prices, rates = np.exp(log_prices), self.rates(log_prices) / 100
        final = np.eye(len(self.grid))[:, self.last]
        of_yield = -final / self.tau * np.where(self.annual, 1 + rates, 1)
        of_par = -prices[:, None] * (final + self.accrual * rates) / (prices @ self.accrual)
        return 100 * np.where(self.zero | self.annual, of_yield, of_par).T
