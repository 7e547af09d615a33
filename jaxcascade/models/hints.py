"""Hints from a model to the search: starting values, nested models and normalisations."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import equinox as eqx
import numpy as np

from jaxcascade.errors import InputError
from jaxcascade.models.parameter import Parameter, spread

Values = dict[str, float]


@dataclass(frozen=True)
class Scales:
    """Typical magnitudes in a panel, in decimals and years, from which a model draws its starting values."""

    shortest: float
    longest: float
    short_rate: float
    long_rate: float
    first_level: float  # the first date's mean rate
    volatility: float
    dt: float
    maturities: np.ndarray
    is_forward: np.ndarray  # which series are forward rates
    rates: np.ndarray  # dates × series, with missing cells filled

    @property
    def positive_level(self) -> float:
        """A typical rate, for a model whose volatility scales with it."""
        return max((self.short_rate + self.long_rate) / 2, 1e-3)


@dataclass(frozen=True)
class Precursor:
    """A simpler model that is fitted first, and whose estimates start the search.

    Attributes:
        lift: Maps its estimates to the larger model's, with the same likelihood if nested. Besides parameters, the
            argument holds its factors on the first date, under their names.
        vary: Draws a further start from the lifted estimates and a point of the unit cube. Only the first
            precursor's is used.
    """

    model: Any  # a `Model`
    lift: Callable[[Values], Values]
    vary: Callable[[Values, np.ndarray, Scales], Values] | None = None


class SearchHints(eqx.Module):
    """The part of `Model` that tells the search where to look. None of it changes a likelihood."""

    if TYPE_CHECKING:  # `Model` defines these
        name: eqx.AbstractClassVar[str]

        @property
        def own_parameters(self) -> tuple[Parameter, ...]: ...

        @property
        def names(self) -> list[str]: ...

    def draw_start(self, uniform: np.ndarray, scales: Scales) -> Values:
        """Map a point of the unit cube to starting values. The first coordinates are spread most evenly."""
        if lacking := [p.name for p in self.own_parameters if p.typical is None]:
            raise InputError(
                f"{self.name} has no starts for {', '.join(lacking)}. Give each Parameter a `typical` range."
            )
        return {p.name: spread(u, *p.typical) for p, u in zip(self.own_parameters, uniform, strict=False) if p.typical}

    def simpler(self) -> list[Precursor]:
        """Return the simpler models to fit first, with the same kind of pricing errors as this one."""
        return []

    def hops(self, params: Mapping[str, float]) -> list[Values]:
        """Return starting points near other likely local maxima, given one, as in basin hopping."""
        return []

    def resized(self, params: Values, factors: int) -> list[Values]:
        """Return starting points, given this family's estimates with another number of factors."""
        return [params] if params.keys() >= set(self.names) else []

    def anchor(self, scales: Scales) -> Values:
        """Return the parameters that set the filter's initial state, at values that match the first rates."""
        return {}

    def canonical(self, params: Values) -> Values:
        """Normalise the parameters: among observationally equivalent values, return those to report."""
        return params

    @property
    def unit_length(self) -> list[str]:
        """Parameters whose squares `canonical` makes sum to one."""
        return []

    @property
    def long_run_means(self) -> list[str]:
        """The parameters that are the factors' means under P, in their order, if those enter no bond price."""
        return []

    @property
    def batched_starts(self) -> int:
        """The number of random starts to optimise as a batch, for a cheap likelihood with many local maxima."""
        return 0
