"""Zero, forward and par rates at any maturities: of a discount curve, and of a model with their standard errors."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcascade._backend.runtime import Compiled
from jaxcascade._backend.threads import one_blas_thread
from jaxcascade.kernels import LinearBonds, make_quotes
from jaxcascade.models import Model

RATES = ("zero", "forward", "par")

# A model takes its maturities as plain numbers, so a forward rate is a central difference. Over this share of the
# maturity, or of a year, it keeps eight digits at any speed of reversion.
_REACH = 1e-4
_BRIEF = 1e-6  # years; a shorter forward rate is the zero rate
_DIGITS = 12  # times that agree to this many decimals of a year are one
_FLOORED = math.log(2e-8)  # linear prices stop just below this, where they would turn negative


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Tenors:
    """The times whose prices give the rates at some maturities. The positions count from 1, and 0 is now."""

    times: tuple[float, ...] = field(metadata={"static": True})
    ends: np.ndarray  # the position of each maturity
    around: np.ndarray  # 2 × maturities: of the times just before and after
    coupons: np.ndarray  # maturities × payments: of a par bond's, padded with zeros
    accruals: np.ndarray  # the length of each one's period

    def rates(self, log_prices: Any, xp: Any = np) -> Any:
        """Zero, forward and par rates in percent, as rows, from the log prices at `times`."""
        logs, times = xp.pad(log_prices, (1, 0)), xp.asarray((0.0, *self.times))
        before, after = self.around
        zero = -logs[self.ends] / times[self.ends]
        forward = (logs[before] - logs[after]) / (times[after] - times[before])
        par = -xp.expm1(logs[self.ends]) / xp.sum(xp.exp(logs)[self.coupons] * self.accruals, axis=1)
        return 100 * xp.stack([zero, forward, par])


def tenors_of(years: np.ndarray, coupons: int) -> Tenors:
    """Par bonds pay as a panel's do, with an odd period first, and a maturity of zero is an instant."""
    with jax.enable_x64():
        schedules = [make_quotes(["par"], [tau], coupons).maturities for tau in years.tolist()]
    ends, paid = np.array([dates[-1] for dates in schedules]), np.zeros((len(years), max(map(len, schedules))))
    for row, dates in zip(paid, schedules, strict=True):
        row[: len(dates)] = dates
    reach = _REACH * np.minimum(ends, 1)
    around = np.where(ends < _BRIEF, [0 * ends, ends], [ends - reach, ends + reach])
    times = np.r_[0, ends, around.ravel(), paid.ravel()]
    keys, firsts = np.unique(times.round(_DIGITS), return_index=True)
    places = (np.searchsorted(keys, x.round(_DIGITS)) for x in (ends, around, paid))
    return Tenors(tuple(times[firsts[1:]].tolist()), *places, np.diff(paid, prepend=0).clip(0))  # type: ignore[call-arg]


@dataclass(frozen=True)
class ModelCurves:
    """A model's rates on the dates whose factors are the rows of `states`."""

    model: Model
    values: np.ndarray
    dt: float
    states: np.ndarray
    tenors: Tenors

    def rates(self) -> np.ndarray:
        """Dates × RATES × maturities; NaN where a bond has no positive price."""
        return self._along(np.zeros_like(self.values), np.zeros_like(self.states))[0]

    def variance(self, errors: Iterable[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
        """By the delta method. Each independent error moves the parameters and the states by those amounts."""
        none = np.zeros((len(self.states), len(RATES), len(self.tenors.ends)))
        return sum((self._along(*error)[1] ** 2 for error in errors), none)

    def _along(self, direction: np.ndarray, moves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        with one_blas_thread:
            return _rates_along(
                (self.values, self.states), (direction, moves), _Setting(self.model, self.dt), self.tenors
            )


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Setting:
    model: Model
    dt: float = field(metadata={"static": True})


def rates_along(point: tuple[Array, Array], change: tuple[Array, Array], setting: _Setting, tenors: Tenors) -> Any:
    """The rates at some parameters and states, and their derivative along a change in both."""
    model = setting.model

    def rates(values: Array, states: Array) -> Array:
        bonds = model.bonds(dict(zip(model.names, values, strict=True)), np.array(tenors.times), setting.dt)
        log_prices = jax.vmap(bonds.log_prices)(states)
        if isinstance(bonds, LinearBonds):
            log_prices = jnp.where(log_prices > _FLOORED, log_prices, jnp.nan)
        return jax.vmap(lambda curve: tenors.rates(curve, jnp))(log_prices)

    return jax.jvp(rates, point, change)


_rates_along = Compiled(rates_along, "curve")
