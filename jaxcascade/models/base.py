"""The abstract model: all that estimation needs to know about a family."""

import abc
import dataclasses
import functools
import operator
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from jaxcascade.data import Panel
from jaxcascade.data.surveys.forecasts import Question
from jaxcascade.errors import InputError, require_choice, require_count
from jaxcascade.kernels import Gaussian, LinearDynamics, Measurement, Measures, Observation, StateSpace, stationary
from jaxcascade.models import lower_bound as bounding
from jaxcascade.models.hints import Precursor, Scales, SearchHints, Values
from jaxcascade.models.padding import Paddable
from jaxcascade.models.parameter import Parameter
from jaxcascade.models.pricing_errors import (
    AR1,
    INDEPENDENT,
    PERSISTENCE,
    PROCESS,
    USUAL_PERSISTENCE,
    Layout,
    error_parameters,
    error_variances,
)
from jaxcascade.models.shared_settings import give_way, is_ours, shared_setting
from jaxcascade.models.surveys import bounded_survey_rows, survey_parameters, survey_rows
from jaxcascade.pricing.bonds import Bonds, as_bonds
from jaxcascade.pricing.lower_bound import EDGES, BoundedBonds, Floor, Shadow, shadow_in_cells
from jaxcascade.pricing.quotes import Quotes
from jaxcascade.pricing.variance_cascade import VarianceCascade
from jaxcascade.statespace.dynamics import Dynamics
from jaxcascade.statespace.observations import Leading
from jaxcascade.statespace.padding import confine

Params = Mapping[str, Array]

MOST_FACTORS = 100

_DAY = 1 / 252
_NOT_SETTINGS = ("factors", "layout", "questions", "active", "closed_forms")


class Model(SearchHints, Paddable):
    """A term-structure model. Its fields are static settings; parameters are passed to its methods.

    A model of your own defines `name`, `own_parameters`, `dynamics` and `bonds`. All else has a default.
    Times are in years, and rates in decimals a year.

    Attributes:
        factors: The number of factors.
        errors: "common" gives all series one sigma_e, the standard deviation of pricing errors in percent;
            "per-maturity" gives each its own.
        error_process: "independent" over time, or "ar1" for errors with the autocorrelation rho_e over one step.
        lower_bound: For a Gaussian model, a floor under the short rate, which follows a shadow rate above it. It is
            a number in decimals a year, "estimate", or a Series of numbers by date, each of which holds until the next.

    Example:
        >>> class Vasicek(jc.Model):
        ...     name = "vasicek"
        ...     own_parameters = (
        ...         jc.Parameter("kappa", above=0, typical=(0.05, 1.0)),
        ...         jc.Parameter("theta", typical=(0.01, 0.08)),
        ...         jc.Parameter("sigma", above=0, typical=(0.005, 0.02)),
        ...     )
        ...
        ...     def diffusion(self, params):
        ...         kappa, theta, sigma = params["kappa"], params["theta"], params["sigma"]
        ...         return kernels.Diffusion(kappa * theta * jnp.ones(1), kappa * jnp.eye(1), sigma * jnp.eye(1))
        ...
        ...     def dynamics(self, params, dt):
        ...         return kernels.discretise(self.diffusion(params), dt)
        ...
        ...     def bonds(self, params, maturities, dt):
        ...         return kernels.bond_loadings(self.diffusion(params), jnp.ones(1), jnp.asarray(maturities))
        >>> vasicek, values = Vasicek(1), {"kappa": 0.5, "theta": 0.04, "sigma": 0.01}
        >>> vasicek.names
        ['kappa', 'theta', 'sigma', 'sigma_e']
        >>> with jax.enable_x64():
        ...     bonds = vasicek.bonds(values, np.array([2.0]), 1 / 52)
        >>> round(bonds.b.item(), 4)  # (1 − exp(−kappa τ)) / kappa
        1.2642
    """

    errors: str = eqx.field(static=True, default="common", kw_only=True)
    layout: Layout | None = eqx.field(static=True, default=None, kw_only=True, repr=False)  # set by `for_series`
    questions: tuple[Question, ...] = eqx.field(static=True, default=(), kw_only=True, repr=False)  # by `for_panel`
    lower_bound: Any = bounding.setting()
    error_process: str = shared_setting(INDEPENDENT)

    name: eqx.AbstractClassVar[str]
    description: ClassVar[str] = ""
    burn_in: ClassVar[int] = 0  # leading dates that are filtered but left out of the likelihood
    default_filter: ClassVar[str] = "unscented"  # for a measurement that is not linear
    preferred_filter: ClassVar[str | None] = None  # a default that holds for a linear measurement too
    bounded_filter: ClassVar[str] = "iterated"  # the default with a lower bound
    smooth_filter: ClassVar[str | None] = None  # a default fit goes on to this one if it ends at a jump
    iteration_tolerance: ClassVar[float] = 1e-8  # of the iterated filter, in the factors' units
    error_kinds: ClassVar[tuple[str, ...]] = ("common", "per-maturity")
    gaussian: ClassVar[bool] = True  # whether `dynamics` gives LinearDynamics
    affine: ClassVar[bool] = True  # whether `bonds` gives AffineBonds
    non_negative: ClassVar[bool] = False  # whether it rules out negative rates
    has_q_measure: ClassVar[bool] = True  # whether it prices under a risk-neutral measure, free of arbitrage
    two_step: ClassVar[bool] = False  # whether least squares estimates it, in place of maximum likelihood
    is_diffuse: ClassVar[bool] = False  # whether its start says nothing, so that a simulation begins at the mean
    observed: ClassVar[tuple[str, ...]] = ()  # the columns of `Panel.observations` that it explains, beside the rates
    units: ClassVar[str] = "Speeds, means and volatilities are in decimals a year."  # for the summary
    explosive: ClassVar[tuple[str, ...]] = ()  # the parameters, or their stems, that can make prices explode

    # Equinox would make a pytree of each method that is called, which costs a tenth of a linear likelihood.
    __getattribute__ = object.__getattribute__

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        give_way(cls)

    def __check_init__(self) -> None:
        require_count("factors", self.factors, 1, MOST_FACTORS)
        require_choice("kind of pricing errors", self.errors, self.error_kinds)
        if self.is_bounded and (obstacle := self.why_no_lower_bound()):
            raise InputError(f"{self.name} takes no `lower_bound`: {obstacle}.")
        if self._inherits_process:
            require_choice("process of the pricing errors", self.error_process, (INDEPENDENT, AR1))
        if self.has_persistent_errors and (obstacle := self.why_no_persistent_errors()):
            raise InputError(f'{self.name} takes no {PROCESS}="{AR1}": {obstacle}.')

    @property
    @abc.abstractmethod
    def own_parameters(self) -> tuple[Parameter, ...]:
        """The parameters of the factor dynamics and of bond prices, without those of the pricing errors."""

    @abc.abstractmethod
    def dynamics(self, params: Params, dt: float) -> Dynamics:
        """Return the factors' transition over dt years under the physical measure."""

    @abc.abstractmethod
    def bonds(self, params: Params, maturities: np.ndarray, dt: float) -> Bonds:
        """Return zero-coupon bond prices, at maturities in years, as functions of the factors."""

    def observations(self, params: Params, dt: float) -> Sequence[Observation]:
        """Return the blocks of rows that explain the series in `observed`, in their order."""
        return ()

    def initial_belief(self, params: Params, dynamics: Dynamics) -> Gaussian:
        """Return the distribution of the factors one step before the first date."""
        return stationary(dynamics)

    @property
    def copies(self) -> int | None:
        """How many copies of the first curve initialise the filter, if any: see `kernels.StateSpace`."""
        return None

    def stationary_start(self) -> Self | None:
        """Return this model with an initial state that does not take the factors to be at their mean, or None."""
        return self if type(self).initial_belief is Model.initial_belief else None

    def measures(self, params: Params, dt: float) -> Measures | None:
        """Return the dynamics under P and Q. If None, those of a Gaussian affine model are inferred from prices."""
        return None

    def variance_cascade(self, params: Params) -> VarianceCascade | None:
        """Return the law of the last factors, if they are a cascade of variances. Options then need no simulation."""
        return None

    def conditions(self, params: Params, dt: float) -> dict[str, Any]:
        """Return each joint restriction on the parameters, in words, with whether it holds."""
        return {}

    def speeds(self, params: Params) -> Array:
        """Return each factor's speed of mean reversion under the physical measure, a year."""
        return -jnp.log(jnp.diag(self.dynamics(params, _DAY).transition)) / _DAY

    @property
    def has_mixed_roots(self) -> bool:
        """Whether `speeds` come from the eigenvalues of the dynamics, slowest first, and not one from each factor."""
        return False

    @property
    def factor_names(self) -> list[str]:
        return [f"x{j + 1}" for j in range(self.factors)] + [bounding.NAME] * self.has_dated_bound

    def remarks(self, params: Mapping[str, float]) -> list[str]:
        """Return sentences for the summary, on what the estimates imply."""
        return []

    @property
    def learned(self) -> dict[str, np.ndarray]:
        """What `for_panel` took from the first rates that it saw, and keeps for others. A saved fit holds it."""
        return {}

    def with_learned(self, arrays: Mapping[str, np.ndarray]) -> Self:
        """Return this model with other such arrays. With none, it learns again from the next panel."""
        return self

    def filter_for(self, panel: Panel) -> str | None:
        """Name the filter that this panel gets by default, if that is not the Kalman filter or `default_filter`."""
        if self.is_bounded:
            return self.bounded_filter
        return None if panel.questions else self.preferred_filter

    def without_shortcuts(self) -> Self:
        """Return the model without its faster special cases, for a program run too seldom to repay compiling them."""
        return self

    def exact_series(self, maturities: np.ndarray) -> tuple[int, ...]:
        """Return the columns that Chen–Scott inversion prices without error."""
        raise InputError(f'Chen–Scott inversion is for essentially-affine, not {self.name}. Choose "kalman".')

    def why_no_lower_bound(self) -> str | None:
        """Say why the model cannot have a lower bound, and what to use; None if it can."""
        if self.two_step:
            return "it fits each date by least squares. Use dns or afns"
        if not (self.gaussian and self.affine):
            return "that needs a Gaussian affine model, such as cascade, cascade-affine, a0 or afns"
        return None

    def why_no_persistent_errors(self) -> str | None:
        """Say why the pricing errors cannot follow an AR(1), and what to use; None if they can."""
        if self.two_step:
            return "it fits each date by itself, with no filter. Use dns or afns"
        if self.errors == "correlated":
            return 'its errors are "correlated". Choose "common" or "per-maturity" ones'
        if any(parameter.name == PERSISTENCE.name for parameter in self.own_parameters):
            return f"it has a parameter {PERSISTENCE.name} of its own. Rename that"
        return None

    def shadow_forwards(self, params: Params, maturities: np.ndarray, dt: float, edges: np.ndarray = EDGES) -> Shadow:
        """Return the forward rates that there would be with no lower bound, and the shadow rate's variance under Q."""
        if (measures := self.measures(params, dt)) is None:
            raise InputError(f"A lower bound needs the law of {self.name}'s factors under Q. Define `measures`.")
        price: Any = functools.partial(self.bonds, params, dt=dt)
        neutral: Any = measures.neutral
        return shadow_in_cells(price, neutral, jnp.asarray(measures.short_rate), maturities, dt, edges)

    # Derived from the methods above.

    @property
    def is_bounded(self) -> bool:
        """Whether the model has a `lower_bound`."""
        return bounding.is_declared(type(self)) and self.lower_bound is not None

    @property
    def has_persistent_errors(self) -> bool:
        """Whether the pricing errors follow an AR(1)."""
        return self._inherits_process and self.error_process == AR1

    @property
    def has_dated_bound(self) -> bool:
        """Whether that bound is a series by date. It is then the last factor, which `dynamics` and `bonds` lack."""
        return self.is_bounded and isinstance(self.lower_bound, tuple)

    @property
    def has_affine_prices(self) -> bool:
        """Whether `priced` gives AffineBonds."""
        return self.affine and not self.is_bounded

    def floor_of(self, params: Params) -> Floor | None:
        """Return the lower bound, if any, as a function of the factors."""
        return bounding.floor_of(self.lower_bound, params, len(self.factor_names)) if self.is_bounded else None

    def full_dynamics(self, params: Params, dt: float) -> Dynamics:
        """Return `dynamics` for all of `factor_names`."""
        dynamics = self.dynamics(params, dt)
        return bounding.with_known_factor(dynamics) if self.has_dated_bound else dynamics

    def full_measures(self, params: Params, dt: float) -> Measures | None:
        """Return `measures` for all of `factor_names`, with the lower bound."""
        measures = self.measures(params, dt)
        if measures is None or not self.is_bounded:
            return measures
        if self.has_dated_bound:
            physical, neutral = map(bounding.with_known_factor, (measures.physical, measures.neutral))
            measures = Measures(physical, neutral, jnp.pad(jnp.asarray(measures.short_rate), (0, 1)), measures.constant)
        return dataclasses.replace(measures, floor=self.floor_of(params))

    def for_series(self, count: int, exact: tuple[int, ...] = ()) -> Self:
        """Return this model for a panel of `count` series, of which those in `exact` have no error."""
        layout = None if self.errors == "common" and not exact else Layout(count, exact)
        return self if layout == self.layout else dataclasses.replace(self, layout=layout)

    def for_step(self, dt: float) -> Self:
        """Return this model for dates dt years apart. Only a model with per-period parameters changes."""
        return self

    def for_panel(self, panel: Panel) -> Self:
        """Return this model for the panel's step between dates and its surveys, or refuse series that it cannot use."""
        if panel.macro:
            raise InputError(f"{self.name} takes no macro series. Leave them out, or use jsz or acm.")
        if panel.questions and (self.two_step or not (self.gaussian and self.affine)):
            raise InputError(
                f"{self.name} cannot use surveys, which need a Gaussian affine model and its likelihood. Leave them "
                "out, or use one such as cascade-affine, essentially-affine, afns or dns."
            )
        model = self.for_step(panel.dt)
        return model if model.questions == panel.questions else dataclasses.replace(model, questions=panel.questions)

    @property
    def other_series(self) -> list[str]:
        """The labels of the observations whose columns follow those of the rates: the model's own, then surveys."""
        return [*self.observed, *(question.label for question in self.questions)]

    @property
    def survey_error_names(self) -> list[str]:
        return [parameter.name for parameter in survey_parameters(self.questions)]

    def precursors(self) -> list[Precursor]:
        simpler = self.simpler()
        if self.is_bounded:
            bounded = (dataclasses.replace(one.model, lower_bound=self.lower_bound) for one in simpler)
            simpler = [dataclasses.replace(one, model=model) for one, model in zip(simpler, bounded, strict=True)]
        if self.has_persistent_errors:
            simpler = [
                dataclasses.replace(one, model=dataclasses.replace(one.model, error_process=AR1))
                for one in simpler
                if one.model._inherits_process and not one.model.why_no_persistent_errors()
            ]
            simpler.append(self._with_independent_errors())
        if self.errors == "common":
            return simpler
        common = Precursor(
            dataclasses.replace(self, errors="common"),
            lambda params: params | {name: params["sigma_e"] for name in self.error_names},
        )
        return [common, *simpler]

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return _parameters(_IdentityKey(self))

    @property
    def concentrated(self) -> int:
        """The number of parameters concentrated out of the likelihood: the covariance of correlated errors."""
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
        """The model's settings, other than the number of factors."""
        fields = [f for f in dataclasses.fields(self) if f.name not in _NOT_SETTINGS]
        unset = [f.name for f in fields if f.name == bounding.NAME and f.default is None and not self.is_bounded]
        hidden = unset if bounding.is_declared(type(self)) else []
        hidden += [PROCESS] * (self._inherits_process and not self.has_persistent_errors)
        return {f.name: getattr(self, f.name) for f in fields if f.name not in hidden}

    def system(
        self,
        params: Params,
        quotes: Quotes,
        dt: float,
        first_rates: Array | None = None,
        active: ArrayLike | None = None,
    ) -> StateSpace:
        """Build the state-space system for these quotes, on dates dt years apart. It is NaN if a condition fails.

        A quadratic model that starts on copies of the first curve needs `first_rates`, unless all are zero rates.
        With `active`, which may be traced, it is the system of that many factors, padded to this model's number.
        """
        if active is not None:
            if not self.paddable:
                raise InputError(f"{self.name} cannot be padded with these settings. Leave out `active`.")
            padded = dataclasses.replace(self, active=jnp.asarray(active))
            return confine(padded.system(params, quotes, dt, first_rates), padded.active)
        dynamics, bonds = self.dynamics(params, dt), self.priced(params, np.array(quotes.maturities), dt)
        if (dynamics.is_gaussian, bonds.is_affine) != (self.gaussian, self.has_affine_prices):
            raise InputError(
                f"{self.name} gives {type(dynamics).__name__} and {type(bonds).__name__}. Set its class variables "
                f"gaussian = {dynamics.is_gaussian} and affine = {bonds.is_affine}."
            )
        if len(dynamics.transition) + self.has_dated_bound != len(self.factor_names):
            raise InputError(
                f"The dynamics of {self.name} has {len(dynamics.transition)} factors, where its `factors` is "
                f"{self.factors}. Pass the count when you create the model."
            )
        if conditions := self.conditions(params, dt):
            valid = functools.reduce(operator.and_, conditions.values())
            bonds = jax.tree.map(lambda x: jnp.where(valid, x, jnp.nan) if eqx.is_inexact_array(x) else x, bonds)
        layout = self.layout or Layout(quotes.series)
        variances = error_variances(self.errors, layout, params)
        measurement = Measurement(bonds, quotes, variances, layout.exact, self.errors == "correlated")
        start = self.initial_belief(params, dynamics)
        if self.copies and bonds.is_quadratic and not quotes.is_linear and first_rates is not None:
            # From factors near zero the first update overshoots to rates of 500%, where par rates have no slope.
            root = jnp.sqrt(jnp.nanmean(first_rates[: quotes.series]) / 100)
            start = Gaussian(jnp.maximum(start.mean, root), start.cov)
        others = tuple(self.observations(params, dt))
        if (rows := sum(jnp.size(block.error_variance) for block in others)) != len(self.observed):
            raise InputError(f"{self.name} names {len(self.observed)} series in `observed`, and observes {rows}.")
        if self.has_dated_bound:
            first = self.lower_bound[-1][1] if first_rates is None else first_rates[-1]
            start, dynamics = bounding.with_known_value(start, first), bounding.with_known_factor(dynamics)
            others = tuple(Leading(block) for block in others)
        if self.questions:
            assert isinstance(dynamics, LinearDynamics)
            others += (*self._survey_rows(params, dynamics, dt),)
        options: dict[str, Any] = {"has_known_factor": self.has_dated_bound, "tolerance": self.iteration_tolerance}
        if self.has_persistent_errors:
            options["error_persistence"] = jnp.asarray(params[PERSISTENCE.name], float)
        return StateSpace(start, dynamics, measurement, self.copies, others=others, **options)

    def priced(self, params: Params, maturities: np.ndarray, dt: float) -> Bonds:
        """Return `bonds` with every method of `kernels.Bonds`, whatever its class, and with any lower bound."""
        if (floor := self.floor_of(params)) is not None:
            return self.shadow_forwards(params, maturities, dt).above(floor)
        return as_bonds(self.bonds(params, maturities, dt))

    @property
    def _inherits_process(self) -> bool:
        return is_ours(type(self), PROCESS)

    def _with_independent_errors(self) -> Precursor:
        """Return the model that rho_e = 0 gives. Persistence can reorder its modes, so other starts are fresh."""

        def vary(params: Values, uniform: np.ndarray, scales: Scales) -> Values:
            fresh = {} if self.simpler() else self.draw_start(uniform, scales)
            return params | fresh | {PERSISTENCE.name: USUAL_PERSISTENCE}

        independent = dataclasses.replace(self, error_process=INDEPENDENT)
        return Precursor(independent, lambda params: params | {PERSISTENCE.name: 0.0}, vary)

    def _survey_rows(self, params: Params, dynamics: LinearDynamics, dt: float) -> Sequence[Observation]:
        if (floor := self.floor_of(params)) is None:
            return survey_rows(self.questions, params, dynamics, lambda years: self.priced(params, years, dt), dt)

        def price(years: np.ndarray, edges: np.ndarray) -> BoundedBonds:
            return self.shadow_forwards(params, years, dt, edges).above(floor)

        return bounded_survey_rows(self.questions, params, dynamics, price, dt)


class _IdentityKey:
    """A cache key by identity. A cached property would change the model's pytree, and its fields may not hash."""

    def __init__(self, model: Model) -> None:
        self.model = model

    def __hash__(self) -> int:
        return id(self.model)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _IdentityKey) and self.model is other.model


@functools.lru_cache(maxsize=256)
def _parameters(key: _IdentityKey) -> tuple[Parameter, ...]:
    """List the model's parameters. Cached, because each fit of a sweep asks a dozen times."""
    model = key.model
    bound = [bounding.PARAMETER] * (model.is_bounded and model.lower_bound == bounding.ESTIMATE)
    errors = error_parameters(model.errors, model.layout) + (PERSISTENCE,) * model.has_persistent_errors
    return (*model.own_parameters, *bound, *errors, *survey_parameters(model.questions))
