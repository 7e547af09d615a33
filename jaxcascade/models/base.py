"""The abstract model: all that estimation needs to know about a family."""

import abc
import dataclasses
import functools
import operator
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from jaxcascade.errors import InputError, require_choice, require_count
from jaxcascade.kernels import AffineBonds, Gaussian, LinearDynamics, Measurement, Measures, StateSpace, stationary
from jaxcascade.kernels.bonds import Bonds, QuadraticBonds
from jaxcascade.kernels.dynamics import Dynamics
from jaxcascade.kernels.padding import confine
from jaxcascade.kernels.quotes import LinearQuotes, Quotes
from jaxcascade.models.hints import Precursor, Scales, Values
from jaxcascade.models.parameter import Parameter, spread
from jaxcascade.models.pricing_errors import Layout, error_parameters, error_variances

Params = Mapping[str, Array]

MOST_FACTORS = 100

_DAY = 1 / 252
_ACTIVE = "(active)"  # the key under which a padded model finds its real number of factors among the parameters


class Model(eqx.Module):
    """A term-structure model. Its fields are static settings; parameters are passed to its methods.

    A model of your own gives `name`, `own_parameters`, `dynamics` and `bonds`. All else has a default.

    Args:
        factors: How many there are.
        errors: "common" gives all series one sigma_e; "per-maturity" gives each its own.
    """

    factors: int = eqx.field(static=True, default=10)
    errors: str = eqx.field(static=True, default="common", kw_only=True)
    layout: Layout | None = eqx.field(static=True, default=None, kw_only=True, repr=False)  # set by `for_series`

    name: eqx.AbstractClassVar[str]
    description: ClassVar[str] = ""
    burn_in: ClassVar[int] = 0  # leading dates that are filtered but not counted
    default_filter: ClassVar[str] = "unscented"  # for a measurement that is not linear
    preferred_filter: ClassVar[str | None] = None  # a default that holds for a linear measurement too
    error_kinds: ClassVar[tuple[str, ...]] = ("common", "per-maturity")
    gaussian: ClassVar[bool] = True  # whether `dynamics` gives LinearDynamics
    affine: ClassVar[bool] = True  # whether `bonds` gives AffineBonds
    non_negative: ClassVar[bool] = False  # whether it rules out negative rates
    has_q_measure: ClassVar[bool] = True  # whether its prices are expectations under one, and so free of arbitrage
    two_step: ClassVar[bool] = False  # whether least squares estimates it, in place of maximum likelihood
    units: ClassVar[str] = "Speeds, means and volatilities are in decimals a year."  # for the summary
    explosive: ClassVar[tuple[str, ...]] = ()  # the parameters, or their stems, that can make prices explode

    # Equinox would make a pytree of each method that is called, which costs a tenth of a linear likelihood.
    __getattribute__ = object.__getattribute__

    def __check_init__(self) -> None:
        require_count("factors", self.factors, 1)
        if self.factors > MOST_FACTORS:
            raise InputError(f"`factors` is {self.factors}, past the limit of {MOST_FACTORS}. Give fewer.")
        require_choice("kind of pricing errors", self.errors, self.error_kinds)

    @property
    @abc.abstractmethod
    def own_parameters(self) -> tuple[Parameter, ...]:
        """The parameters of the factors and of bond prices."""

    @abc.abstractmethod
    def dynamics(self, params: Params, dt: float) -> Dynamics:
        """One step of the factors under the physical measure."""

    @abc.abstractmethod
    def bonds(self, params: Params, maturities: np.ndarray, dt: float) -> Bonds:
        """Zero-coupon bond prices as functions of the factors."""

    def initial_belief(self, params: Params, dynamics: Dynamics) -> Gaussian:
        """The belief one step before the first date."""
        return stationary(dynamics)

    @property
    def copies(self) -> int | None:
        """For a filter that starts on copies of the first curve: see `kernels.StateSpace`."""
        return None

    def stationary_start(self) -> Self | None:
        """This model with a filter start that claims no knowledge of the factors' mean; None if it offers none."""
        return self if type(self).initial_belief is Model.initial_belief else None

    def measures(self, params: Params, dt: float) -> Measures | None:
        """The factors under P and Q. With None, a Gaussian affine model's are inferred from its bond prices."""
        return None

    def conditions(self, params: Params, dt: float) -> dict[str, Any]:
        """What the parameters must satisfy jointly, in words, and whether they do."""
        return {}

    def speeds(self, params: Params) -> Array:
        """Each factor's speed of mean reversion under the physical measure, a year."""
        return -jnp.log(jnp.diag(self.dynamics(params, _DAY).transition)) / _DAY

    @property
    def has_mixed_roots(self) -> bool:
        """Whether `speeds` are those of the dynamics' roots, slowest first, which belong to no one factor."""
        return False

    @property
    def factor_names(self) -> list[str]:
        return [f"x{j + 1}" for j in range(self.factors)]

    # Padding.

    @property
    def paddable(self) -> bool:
        """Whether a model with more factors can stand in for this one, through `system`'s `active`.

        Its parameters' names must not depend on the count, no factor may depend on a later one, and it must
        use `rungs` and `short_rate` wherever the count matters.
        """
        return False

    @property
    def has_limit(self) -> bool:
        """Whether the same parameters serve any number of factors, each faster than the last.

        Its factors must come in blocks of `factors`. None may depend on a later one of its block, and `bonds` and
        `measures` must read the `short_rate`.
        """
        return False

    def leading(self, params: Params, active: ArrayLike) -> Params:
        """The parameters under which only that many factors are real, and the rest are padding."""
        return {**params, _ACTIVE: jnp.asarray(active)}

    def without_shortcuts(self, params: Params) -> Params:
        """The parameters for a program that runs too seldom to repay the compilation of a quicker special case."""
        return params

    def rungs(self, params: Params) -> Array:
        """0, 1, 2 and so on for the factors. Padding repeats the last real one's."""
        return jnp.minimum(jnp.arange(self.factors), params.get(_ACTIVE, self.factors) - 1).astype(float)

    def short_rate(self, params: Params) -> Array:
        """Selects the last real factor."""
        return (jnp.arange(self.factors) == params.get(_ACTIVE, self.factors) - 1).astype(float)

    # Hints for the search.

    def draw_start(self, uniform: np.ndarray, scales: Scales) -> Values:
        """Map a point of the unit cube to starting values. The first coordinates are spread most evenly."""
        if lacking := [p.name for p in self.own_parameters if p.typical is None]:
            raise InputError(
                f"{self.name} has no starts for {', '.join(lacking)}. Give each Parameter a `typical` range."
            )
        return {p.name: spread(u, *p.typical) for p, u in zip(self.own_parameters, uniform, strict=False) if p.typical}

    def simpler(self) -> list[Precursor]:
        """The models to fit first, with the same kind of errors as this one."""
        return []

    def hops(self, params: Mapping[str, float]) -> list[Values]:
        """Where else to look, given a local maximum: for a model whose modes come in families."""
        return []

    def resized(self, params: Values, factors: int) -> list[Values]:
        """Starts from the estimates of this family with that other number of factors."""
        return [params] if params.keys() >= set(self.names) else []

    def anchor(self, scales: Scales) -> Values:
        """Each parameter that places the filter's start, with the value that puts it at the first rates."""
        return {}

    def canonical(self, params: Values) -> Values:
        """Among parameters with the same likelihood, those to report."""
        return params

    @property
    def unit_length(self) -> list[str]:
        """Parameters whose squares `canonical` makes sum to one."""
        return []

    @property
    def crowd(self) -> int:
        """How many random starts to race as a batch, for a model whose likelihood is cheap and rugged."""
        return 0

    def exact_series(self, maturities: np.ndarray) -> tuple[int, ...]:
        """The columns that Chen–Scott inversion prices without error."""
        raise InputError(f'Chen–Scott inversion is for essentially-affine, not {self.name}. Choose "kalman".')

    # What follows from all that.

    def for_series(self, count: int, exact: tuple[int, ...] = ()) -> Self:
        """This model for a panel of `count` series, of which those in `exact` have no error."""
        layout = None if self.errors == "common" and not exact else Layout(count, exact)
        return self if layout == self.layout else dataclasses.replace(self, layout=layout)

    def for_step(self, dt: float) -> Self:
        """This model for dates dt apart. Only one whose parameters are per date needs to know."""
        return self

    def precursors(self) -> list[Precursor]:
        if self.errors == "common":
            return self.simpler()
        common = Precursor(
            dataclasses.replace(self, errors="common"),
            lambda params: params | {name: params["sigma_e"] for name in self.error_names},
        )
        return [common, *self.simpler()]

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return _parameters(_Same(self))

    @property
    def concentrated(self) -> int:
        """How many numbers the likelihood estimates by itself: the covariance of correlated errors."""
        size = len(self.layout.noisy) if self.errors == "correlated" and self.layout else 0
        return size * (size + 1) // 2

    @property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    @property
    def error_names(self) -> list[str]:
        return [parameter.name for parameter in error_parameters(self.errors, self.layout)]

    @property
    def settings(self) -> dict[str, Any]:
        """The choices made beside the number of factors."""
        return {f.name: getattr(self, f.name) for f in dataclasses.fields(self) if f.name not in ("factors", "layout")}

    def system(
        self,
        params: Params,
        quotes: Quotes,
        dt: float,
        first_rates: Array | None = None,
        active: ArrayLike | None = None,
    ) -> StateSpace:
        """The state-space system for rates with the given quotes, a step dt apart. NaN if a condition fails.

        A quadratic model that starts on copies of the first curve needs `first_rates`, unless all are zero rates.
        With `active`, which may be traced, it is the system of that many factors, padded to this model's number.
        """
        if active is not None:
            if not self.paddable:
                raise InputError(f"{self.name} cannot be padded with these settings. Leave out `active`.")
            params = self.leading(params, active)
        dynamics, bonds = self.dynamics(params, dt), self.bonds(params, np.array(quotes.maturities), dt)
        if (isinstance(dynamics, LinearDynamics), isinstance(bonds, AffineBonds)) != (self.gaussian, self.affine):
            raise InputError(
                f"{self.name} gives {type(dynamics).__name__} and {type(bonds).__name__}. Set its class variables "
                f"gaussian = {isinstance(dynamics, LinearDynamics)} and affine = {isinstance(bonds, AffineBonds)}."
            )
        if len(dynamics.transition) != len(self.factor_names):
            raise InputError(
                f"The dynamics of {self.name} has {len(dynamics.transition)} factors, where its `factors` is "
                f"{self.factors}. Pass the count when you create the model."
            )
        if conditions := self.conditions(params, dt):
            valid = functools.reduce(operator.and_, conditions.values())
            bonds = dataclasses.replace(bonds, c=jnp.where(valid, bonds.c, jnp.nan))
        layout = self.layout or Layout(quotes.series)
        variances = error_variances(self.errors, layout, params)
        measurement = Measurement(bonds, quotes, variances, layout.exact, self.errors == "correlated")
        start = self.initial_belief(params, dynamics)
        is_quadratic = isinstance(bonds, QuadraticBonds)
        if self.copies and is_quadratic and not isinstance(quotes, LinearQuotes) and first_rates is not None:
            # From factors near zero the first update overshoots to rates of 500%, where par rates have no slope.
            root = jnp.sqrt(jnp.nanmean(first_rates) / 100)
            start = Gaussian(jnp.maximum(start.mean, root), start.cov)
        system = StateSpace(start, dynamics, measurement, self.copies)
        return system if active is None else confine(system, params[_ACTIVE])


class _Same:
    """A model as a key, by identity. A cached property would change its pytree, and its fields may have no hash."""

    def __init__(self, model: Model) -> None:
        self.model = model

    def __hash__(self) -> int:
        return id(self.model)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and self.model is other.model


@functools.lru_cache(maxsize=256)
def _parameters(key: _Same) -> tuple[Parameter, ...]:
    """Each fit of a sweep asks a dozen times."""
    model = key.model
    return (*model.own_parameters, *error_parameters(model.errors, model.layout))
