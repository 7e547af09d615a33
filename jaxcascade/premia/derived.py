"""Quantities that follow from a model's parameters and a date's factors. Rates are in percent."""

import abc
import dataclasses
from collections.abc import Callable
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxcascade._backend.runtime import interpreted
from jaxcascade._backend.threads import one_blas_thread
from jaxcascade.analysis.floors import forward_excess, without_bound
from jaxcascade.analysis.implied_measures import Subject
from jaxcascade.estimation.sample import padded_length
from jaxcascade.models.base import Params
from jaxcascade.pricing.lower_bound import BoundedBonds, variance_ahead
from jaxcascade.pricing.measures import (
    bounded_long_yield,
    bounded_physical_bonds,
    expected_discounting,
    expected_excess,
    long_run_rate,
    long_yield,
    max_sharpe,
    mean_maps,
    physical_bonds,
)
from jaxcascade.statespace.calls import Calls

OfState = Callable[[Array], Array]

_SHORTEST = 1e-8  # years: the maturity whose yield is the short rate of a model that states none


class Derived(eqx.Module):
    """A set of derived quantities. Its fields are static, so one traced program serves all parameters and dates."""

    follows_prices: ClassVar[bool] = False  # whether they are affine in the factors wherever log prices are
    remainders: ClassVar[tuple[tuple[int, int], ...]] = ()  # each row that is a premium over a rate, and that rate's

    @property
    def columns(self) -> int:
        """Count the maturities, where their number sets the memory that a long history needs."""
        return 1

    def rates(self, subject: Subject) -> np.ndarray:
        """Mark the quantities that are levels of rates, and so have the model's floor."""
        return np.array(False)

    @abc.abstractmethod
    def at(self, subject: Subject, params: Params) -> OfState:
        """Return the function from a date's factors to the quantities."""


class WithShadow(Derived):
    """A bounded model's quantities, then the same with no bound, and then the floor."""

    derived: Derived

    def at(self, subject: Subject, params: Params) -> OfState:
        bounded, shadow = self.derived.at(subject, params), Shadowed(self.derived).at(subject, params)
        floor = subject.model.floor_of(params)
        assert floor is not None
        return lambda state: jnp.stack(jnp.broadcast_arrays(bounded(state), shadow(state), 100 * floor.at(state)))


class Shadowed(Derived):
    """What a bounded model's quantities would be with no bound."""

    derived: Derived

    def at(self, subject: Subject, params: Params) -> OfState:
        model = without_bound(subject.model)
        of_state = self.derived.at(dataclasses.replace(subject, model=model), params)
        return lambda state: of_state(state[: len(model.factor_names)])


class Averages(Derived):
    """Average rates over periods, with a column for each period.

    Attributes:
        maturities, starts: Where the periods end and begin, in years. By default all begin today.
    """

    maturities: tuple[float, ...] = eqx.field(static=True)
    starts: tuple[float, ...] = eqx.field(static=True, default=())

    follows_prices: ClassVar[bool] = True

    @property
    def columns(self) -> int:
        return len(self.maturities)

    @abc.abstractmethod
    def discounting(self, subject: Subject, params: Params, years: np.ndarray) -> OfState:
        """Return the function from a date's factors to log prices, rows × `years`."""

    def at(self, subject: Subject, params: Params) -> OfState:
        ends = np.array([self.starts or (0.0,) * len(self.maturities), self.maturities])
        years = np.unique(ends[ends > 0])
        first, last = np.searchsorted(np.append(0, years), ends)
        log_prices = self.discounting(subject, params, years)

        def averages(state: Array) -> Array:
            found = jnp.pad(log_prices(state), ((0, 0), (1, 0)))
            return -100 * (found[:, last] - found[:, first]) / np.diff(ends, axis=0)

        return averages


class Parts(Averages):
    """Rows for the yield, the expected short rates, the premium and convexity."""

    def rates(self, subject: Subject) -> np.ndarray:
        return np.array([True, True, False, False])[:, None]

    def discounting(self, subject: Subject, params: Params, years: np.ndarray) -> OfState:
        priced, expected = subject.model.priced(params, years, subject.dt), _expectations(subject, params, years)

        def parts(state: Array) -> Array:
            # The logarithms of E_Q exp(−∫r), of exp(−E_P ∫r) and of exp(−E_Q ∫r).
            price, (under_p, under_q) = priced.log_prices(state), expected(state)
            return jnp.stack([price, under_p, under_q - under_p, price - under_q])

        return parts


class Premia(Parts):
    """The rows of `Parts`, and then the yield priced under P and the yield's excess over that."""

    row_names: ClassVar[tuple[str, ...]] = ("yield", "expected", "premium", "convexity", "risk_neutral", "term_premium")
    remainders: ClassVar[tuple[tuple[int, int], ...]] = ((2, 1), (5, 4))

    def rates(self, subject: Subject) -> np.ndarray:
        return np.vstack([super().rates(subject), True, False])

    def discounting(self, subject: Subject, params: Params, years: np.ndarray) -> OfState:
        parts, measures, dt = super().discounting(subject, params, years), subject.measures(params), subject.dt
        if subject.model.is_bounded:
            neutral = bounded_physical_bonds(measures, subject.model.shadow_forwards(params, years, dt), dt)
        else:
            neutral = physical_bonds(measures, years, dt)

        def premia(state: Array) -> Array:
            found, price = parts(state), neutral.log_prices(state)
            return jnp.vstack([found, price, found[0] - price])

        return premia


class Expectations(Averages):
    """Rows for the expected short rates under P and under Q."""

    def rates(self, subject: Subject) -> np.ndarray:
        return np.array(True)

    def discounting(self, subject: Subject, params: Params, years: np.ndarray) -> OfState:
        return _expectations(subject, params, years)


class BoundedPath(Derived):
    """Rows for a bounded model's forward rate, expected short rate, expected shadow rate and floor.

    Attributes:
        ends, starts: Those of the periods, which are instants or single steps.
    """

    ends: tuple[float, ...] = eqx.field(static=True)
    starts: tuple[float, ...] = eqx.field(static=True)

    def at(self, subject: Subject, params: Params) -> OfState:
        periods, measures = np.array([self.starts, self.ends]), subject.measures(params)
        forward = forward_excess(subject.model, params, periods, subject.dt)
        expected, shadow = expected_excess(measures, periods, subject.dt)

        def rows(state: Array) -> Array:
            assert measures.floor is not None
            floor = jnp.full(len(self.ends), measures.floor.at(state))
            rates = floor + forward.values(state), floor + expected.values(state), -shadow.log_prices(state), floor
            return 100 * jnp.stack(rates)

        return rows


class Destinations(Derived):
    """The short rate expected over the last of some periods, and its long-run mean."""

    outlook: Expectations

    def rates(self, subject: Subject) -> np.ndarray:
        return np.array(True)

    def at(self, subject: Subject, params: Params) -> OfState:
        expected, mean = self.outlook.at(subject, params), long_run_rate(subject.measures(params))
        return lambda state: jnp.stack([expected(state)[0, -1], 100 * mean(state)])


def _expectations(subject: Subject, params: Params, years: np.ndarray) -> OfState:
    measures = subject.measures(params)
    both = [expected_discounting(measures, law, years, subject.dt) for law in (measures.physical, measures.neutral)]
    return lambda state: jnp.stack([bonds.log_prices(state) for bonds in both])


class Responses(Derived):
    """Impulse responses, horizons × factors: the derivative of a rate's expectation under P in today's factors."""

    horizons: tuple[float, ...] = eqx.field(static=True)
    maturity: float | None = eqx.field(static=True)

    def at(self, subject: Subject, params: Params) -> OfState:
        model, dt = subject.model, subject.dt
        measures = subject.measures(params) if subject.source else None
        law = measures.physical if measures else model.full_dynamics(params, dt)
        maps = mean_maps(law, np.array(self.horizons), dt)
        if model.is_bounded:
            return self._bounded(subject, params, law, maps)
        if measures and self.maturity is None:
            slope = jax.grad(measures.rate)
        else:
            years = self.maturity or _SHORTEST
            bonds = model.priced(params, np.array([years]), dt)

            def slope(state: Array) -> Array:
                return -bonds.slope(state)[0] / years

        return lambda state: jax.vmap(lambda M: slope(M @ jnp.append(state, 1.0)) @ M[:, :-1])(maps)

    def _bounded(self, subject: Subject, params: Params, law: Any, maps: Array) -> OfState:
        """Differentiate the expected calls, whose variances include that of the factors at each horizon."""
        years = self.maturity or _SHORTEST
        bonds = subject.model.priced(params, np.array([years]), subject.dt)
        assert isinstance(bonds, BoundedBonds)
        calls, horizons = bonds.calls, np.array(self.horizons)
        variances = jax.vmap(lambda row: variance_ahead(law, row, horizons, subject.dt), out_axes=1)(calls.loadings)

        def response(state: Array, M: Array, variance: Array) -> Array:
            ahead = dataclasses.replace(
                bonds, calls=Calls(calls.level, calls.loadings, jnp.sqrt(calls.sd**2 + variance))
            )
            return -ahead.slope(M @ jnp.append(state, 1.0))[0] / years @ M[:, :-1]

        return lambda state: jax.vmap(response, (None, 0, 0))(state, maps, variances)


class Characteristics(Derived):
    """Each factor's speed; and with a Q measure the long yield, the mean short rate and the maximal Sharpe ratio."""

    def rates(self, subject: Subject) -> np.ndarray:
        count = len(subject.model.factor_names) - subject.model.has_dated_bound
        return np.array([False] * count + [True, True, False] if subject.source else False)

    def at(self, subject: Subject, params: Params) -> OfState:
        speeds = subject.model.speeds(params)
        if not subject.source:
            return lambda state: speeds
        measures = subject.measures(params)
        limit, mean = long_yield(measures, subject.dt), long_run_rate(measures)

        def figures(state: Array) -> Array:
            rates = 100 * jnp.stack([bounded_long_yield(measures, limit, state), mean(state)])
            return jnp.hstack([speeds, rates, max_sharpe(measures, state, subject.dt)])

        return figures


class Resized(Derived):
    """The yields, the long yield and the maximal Sharpe ratio, with a row for each number of factors.

    An added factor takes the value of the fastest one. Every count uses the largest model, with some factors inactive.
    """

    counts: tuple[int, ...] = eqx.field(static=True)
    maturities: tuple[float, ...] = eqx.field(static=True)

    def rates(self, subject: Subject) -> np.ndarray:
        return np.arange(len(self.maturities) + 2) <= len(self.maturities)

    def at(self, subject: Subject, params: Params) -> OfState:
        n, dt, years = subject.model.factors, subject.dt, np.array(self.maturities)
        largest, counts = dataclasses.replace(subject.model, factors=max(*self.counts, 2)), jnp.array(self.counts)
        positions = np.arange(largest.factors)

        def with_count(count: Array) -> Any:
            padded = dataclasses.replace(largest, active=count)
            measures = padded.full_measures(params, dt)
            assert measures is not None
            return padded.priced(params, years, dt), measures, long_yield(measures, dt)

        models = lax.map(with_count, counts)

        def row(state: Array, count: Array, model: Any) -> Array:
            factors, bound = jnp.split(state, [len(state) - subject.model.has_dated_bound])
            (bonds, measures, limit), blocks = model, factors.reshape(-1, n)
            state = jnp.append(blocks[:, np.minimum(positions, n - 1)].ravel(), bound)
            real = jnp.pad(jnp.tile(positions < count, len(blocks)), (0, len(bound)))
            rates = jnp.append(-bonds.log_prices(state) / years, bounded_long_yield(measures, limit, state))
            return jnp.append(100 * rates, max_sharpe(measures, state, dt, real))

        return lambda state: jax.vmap(row, (None, 0, 0))(state, counts, models)


def values_at(values: np.ndarray, subject: Subject, derived: Derived, states: np.ndarray) -> np.ndarray:
    """Evaluate the quantities at one set of parameters, with a row for each state."""
    with one_blas_thread:
        return _evaluate(values, subject, derived, padded_rows(states))[: len(states)]


def padded_rows(states: np.ndarray) -> np.ndarray:
    """Repeat rows up to a length that other samples share, and so their traced programs."""
    return states[np.arange(padded_length(len(states))) % len(states)] if len(states) > 1 else states


def evaluate(values: Array, subject: Subject, derived: Derived, states: Array) -> Array:
    return jax.vmap(derived.at(subject, subject.params(values)))(states)


_evaluate = interpreted(evaluate)
