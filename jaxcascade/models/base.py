"""The abstract model: all that estimation needs to know about a family."""

import abc
import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcascade.errors import require_count
from jaxcascade.kernels import AffineBonds, Gaussian, LinearDynamics, Measurement, StateSpace
from jaxcascade.kernels.quotes import Quotes
from jaxcascade.models.parameter import SIGMA_E, Parameter

Params = Mapping[str, Array]


@dataclass(frozen=True)
class Scales:
    """The rough size of things in a panel, from which a model draws its starts. Decimals and years."""

    shortest: float
    longest: float
    short_rate: float
    long_rate: float
    first_level: float  # the first date's mean rate
    volatility: float


class Model(eqx.Module):
    """A term-structure model. Its fields are static settings; parameters are passed to its methods."""

    factors: eqx.AbstractVar[int]
    name: eqx.AbstractClassVar[str]
    description: eqx.AbstractClassVar[str]

    burn_in: ClassVar[int] = 0  # leading dates that are filtered but not counted
    default_filter: ClassVar[str] = "unscented"  # for a system that is not linear

    def __check_init__(self) -> None:
        require_count("factors", self.factors, 1)

    @property
    @abc.abstractmethod
    def own_parameters(self) -> tuple[Parameter, ...]:
        """The parameters of the factors and of bond prices."""

    @abc.abstractmethod
    def dynamics(self, params: Params, dt: Array) -> LinearDynamics:
        """One step of the factors under the physical measure."""

    @abc.abstractmethod
    def bonds(self, params: Params, maturities: Array, dt: Array) -> AffineBonds:
        """Zero-coupon bond prices as functions of the factors."""

    @abc.abstractmethod
    def initial_belief(self, params: Params, dynamics: LinearDynamics) -> Gaussian:
        """The belief one step before the first date."""

    @abc.abstractmethod
    def speeds(self, params: Params) -> Array:
        """Each factor's speed of mean reversion under the physical measure, a year."""

    @abc.abstractmethod
    def draw_start(self, uniform: np.ndarray, scales: Scales) -> dict[str, float]:
        """Map a point of the unit cube to starting values. The first coordinates are spread most evenly."""

    def hops(self, params: Mapping[str, float]) -> list[dict[str, float]]:
        """Where else to look, given a local maximum: for a model whose modes come in families."""
        return []

    def anchor(self, scales: Scales) -> dict[str, float]:
        """Each parameter that places the filter's start, with the value that puts it at the first rates."""
        return {}

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (*self.own_parameters, SIGMA_E)

    @property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    @property
    def settings(self) -> dict[str, Any]:
        """The choices made beside the number of factors."""
        return {f.name: getattr(self, f.name) for f in dataclasses.fields(self) if f.name != "factors"}

    def system(self, params: Params, quotes: Quotes, dt: Array) -> StateSpace:
        """The state-space system for rates with the given quotes, a step dt apart."""
        dynamics = self.dynamics(params, dt)
        variance = jnp.full(quotes.series, params["sigma_e"] ** 2)
        measurement = Measurement(self.bonds(params, quotes.maturities, dt), quotes, variance)
        return StateSpace(self.initial_belief(params, dynamics), dynamics, measurement)
