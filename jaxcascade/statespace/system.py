"""The parts of a state-space system."""

from typing import Any

import equinox as eqx
from jaxtyping import Array, Float, Int

from jaxcascade.statespace.dynamics import Dynamics, Gaussian
from jaxcascade.statespace.observations import Observation, Stacked


class StateSpace(eqx.Module):
    """A state-space system: an initial distribution, a transition and a measurement equation.

    Attributes:
        start: The factors' distribution one period before the first date, unless `copies` is given.
        dynamics: The transition from one date to the next.
        measurement: The map from factors to rates.
        copies: If given, the filter first runs from `start` through that many copies of the first date's rates. The
            resulting mean is that date's state, known exactly, and that date has no density. With zero copies, the
            state is the mean of `start`.
        active: If given, only that many leading factors are real, and the rest are padding.
        others: Further observations, whose columns of data follow those of the rates.
        portfolios: If given, the first factors are this matrix times the rates in percent.
        compounding: If given, the rates first become continuously compounded: these are their periods in years, or 0.
        has_known_factor: Whether the last factor is given, and not estimated. The data then have a last column that is
            no observation: each of its values replaces that factor's predicted mean.
        tolerance: The iterated filter stops when no factor moves by this much.
        error_persistence: If given, the errors of `measurement` follow a stationary AR(1) with this coefficient, and
            `error_variance` is their unconditional variance. The errors of `others` stay independent.
    """

    start: Gaussian
    dynamics: Dynamics
    measurement: Observation
    copies: int | None = eqx.field(static=True, default=None)
    active: Int[Array, ""] | None = None
    others: tuple[Observation, ...] = ()
    portfolios: Float[Array, "portfolios series"] | None = None
    compounding: Float[Array, " series"] | None = None
    has_known_factor: bool = eqx.field(static=True, default=False)
    tolerance: float = eqx.field(static=True, default=1e-8)
    error_persistence: Any = None  # a scalar, in JAX or in NumPy

    @property
    def observation(self) -> Observation:
        """All the rows that a filter sees."""
        return Stacked((self.measurement, *self.others)) if self.others else self.measurement

    @property
    def is_linear(self) -> bool:
        """Whether the system is linear and Gaussian, with the same matrices on every date."""
        return self.observation.is_linear and self.dynamics.is_gaussian


class Filtered(eqx.Module):
    """A filter's results for each date.

    Attributes:
        terms: The log density of the date's rates, given all earlier ones.
        predicted: The factors' distribution before the date's rates are seen.
        updated: Their distribution afterwards.
        error_persistence: That of the system. With it, each distribution also has a `joint` one, of the pricing errors
            in percent and then the factors.
    """

    terms: Float[Array, " dates"]
    predicted: Gaussian
    updated: Gaussian
    error_persistence: Any = None  # a scalar, in JAX or in NumPy
