"""The state-space system that a filter takes."""

import dataclasses
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import expm, solve_continuous_lyapunov, solve_discrete_lyapunov

from jaxcascade.reference.quotes import Quotes

JITTER = 1e-20  # a variance factor at zero would leave the predicted covariance without a Cholesky factor


@dataclass(frozen=True)
class Bonds:
    """ln P = −c − b x − x'ax, with an entry of each for every maturity. Affine prices have no `a`."""

    b: np.ndarray
    c: np.ndarray
    a: np.ndarray | None = None

    def log_prices(self, x: np.ndarray) -> np.ndarray:
        """Return ln P for one state, or a row for each of several."""
        linear = -x @ self.b.T - self.c
        if self.a is None:
            return linear
        products = (x[..., :, None] * x[..., None, :]).reshape(*x.shape[:-1], -1)
        return linear - products @ self.a.reshape(len(self.c), -1).T

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        return -self.b if self.a is None else -self.b - 2 * self.a @ x

    def linearise(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.log_prices(x), self.jacobian(x)


@dataclass(frozen=True)
class Dynamics:
    """x′ = intercept + transition max(x, floor) + shock, whose covariance is shock_cov + shock_slopes max(x, 0)."""

    intercept: np.ndarray
    transition: np.ndarray
    shock_cov: np.ndarray
    shock_slopes: np.ndarray | None = None  # the last axis is the factor that drives the variance
    floor: np.ndarray | None = None

    def shock_cov_at(self, x: np.ndarray) -> np.ndarray:
        return self.shock_cov if self.shock_slopes is None else self.shock_cov + self.shock_slopes @ np.maximum(x, 0)

    def predict(self, x: np.ndarray, P: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        F, clipped = self.transition, x if self.floor is None else np.maximum(x, self.floor)
        return self.intercept + F @ clipped, F @ P @ F.T + self.shock_cov_at(x)

    def stationary_cov(self, mean: np.ndarray) -> np.ndarray:
        return solve_discrete_lyapunov(self.transition, self.shock_cov_at(mean))


@dataclass(frozen=True)
class Start:
    """The state's distribution one period before the first date, or on it if `on_first_date`.

    With `copies`, it is first filtered through that many copies of the first curve, and keeps only its mean.
    """

    mean: np.ndarray
    cov: np.ndarray
    burn_in: int  # dates that the likelihood does not count
    on_first_date: bool = False
    copies: int = 0
    is_prediction: bool = False  # of the first date, before its rates are seen


@dataclass(frozen=True)
class System:
    """Factors that follow `dynamics`, and rates = quotes(bond prices) + error."""

    dynamics: Dynamics
    start: Start
    bonds: Bonds
    quotes: Quotes
    error_variance: np.ndarray
    tolerance: float = 1e-8  # of the iterated filter
    bounds: np.ndarray | None = None  # each date's lower bound, if that changes
    persistence: float | None = None  # the errors' autocorrelation, if they follow an AR(1)

    mean = property(lambda self: self.start.mean)
    cov = property(lambda self: self.start.cov)
    intercept = property(lambda self: self.dynamics.intercept)
    transition = property(lambda self: self.dynamics.transition)
    shock_cov = property(lambda self: self.dynamics.shock_cov)
    b = property(lambda self: self.bonds.b)
    c = property(lambda self: self.bonds.c)

    @property
    def linear(self) -> bool:
        return type(self.bonds) is Bonds and self.bonds.a is None and bool(self.quotes.linear.all())

    def rates(self, x: np.ndarray) -> np.ndarray:
        return self.quotes.rates(self.bonds.log_prices(x))

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        return self.linearise(x)[1]

    def linearise(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        log_prices, slopes = self.bonds.linearise(x)
        return self.quotes.rates(log_prices), self.quotes.jacobian(log_prices) @ slopes

    def on(self, date: int) -> Self:
        """Return the system whose bonds have that date's lower bound."""
        if self.bounds is None:
            return self
        return dataclasses.replace(self, bonds=dataclasses.replace(self.bonds, bound=self.bounds[date]))  # type: ignore[call-arg]


def exact_shock_cov(K: np.ndarray, diffusion: np.ndarray, dt: float) -> np.ndarray:
    """Return one step's covariance of dx = −Kx dt + dW, where dW has covariance `diffusion` dt and K is stable."""
    F, long_run = expm(-K * dt), solve_continuous_lyapunov(K, diffusion)
    return long_run - F @ long_run @ F.T
