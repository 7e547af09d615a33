"""The automatic filter: every rule by which a model and a panel get their filter, and that filter its backend."""

import dataclasses
import functools
import logging
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcascade._backend import core
from jaxcascade.data import Panel
from jaxcascade.errors import InputError, require_choice
from jaxcascade.kernels import StateSpace
from jaxcascade.models import Model, is_built_in
from jaxcascade.pricing.measurement import MANY_SERIES
from jaxcascade.pricing.quotes import Quotes
from jaxcascade.statespace import native
from jaxcascade.statespace.filtering import Filter
from jaxcascade.statespace.filters import (
    FILTERS,
    ExactPortfolios,
    Extended,
    Inversion,
    Iterated,
    Kalman,
    LeastSquares,
    Projection,
    Steady,
    Truncated,
    Unscented,
)

BACKENDS = ("auto", "native", "xla")

_LEAST_RUN, _MOST_RUNS = 100, 12  # in XLA a run costs about 40 steps of the scan, and a fortieth of one for every date


@dataclass(frozen=True)
class Automatic:
    """The user's choice of filter and backend, with rules for whatever is left open.

    Attributes:
        name: The filter's name. With None, linear rates get the Kalman filter, and others the model's default.
        backend: "native", "xla", or "auto" for the native core wherever it can serve.
        is_alone: Whether to compile for this panel's pattern of gaps, which would not pay for each window of a sweep.
    """

    name: str | None = None
    backend: str = "auto"
    is_alone: bool = False

    def __post_init__(self) -> None:
        require_choice("backend", self.backend, BACKENDS)

    def choose(self, model: Model, panel: Panel, rates: np.ndarray, quotes: Quotes) -> Filter:
        """Choose the quickest filter that gives the likelihood asked for, on the default device."""
        filter = self.definition(model, panel)
        if model.has_persistent_errors and not isinstance(filter, Kalman):
            if self.backend == "native":
                raise _refusal(f'it carries persistent pricing errors in the "kalman" filter, not in "{filter.name}"')
            return dataclasses.replace(filter, pricing_core=self._core(filter, model, quotes, panel.dt))
        filter = dataclasses.replace(filter, core=self._core(filter, model, quotes, panel.dt))
        if isinstance(filter, Inversion) and self.backend == "auto" and _platform() == "cpu":
            return Inversion(pricing_core=fastest if isinstance(fastest := core.fastest(), str) else None)
        if isinstance(filter, ExactPortfolios):
            return ExactPortfolios(is_whole=not np.isnan(rates).any())
        is_wide = quotes.series > MANY_SERIES  # the steady path is cubic in the series
        if not (isinstance(filter, Kalman) and model.gaussian) or is_wide or model.other_series:
            return filter
        missing = np.isnan(rates)
        if not missing.any():
            return Steady(filter.core)
        if filter.core or not self.is_alone or missing.all(axis=1).any():
            return filter
        runs = 1 + max(int((missing[1:] != missing[:-1]).any(axis=1).sum()), 1)
        return Steady(runs=runs) if runs <= min(len(rates) // _LEAST_RUN, _MOST_RUNS) else filter

    def definition(self, model: Model, panel: Panel) -> Filter:
        """Choose the filter that defines the likelihood, and check that it suits the model and the quotes."""
        is_linear = panel.has_linear_quotes and model.has_affine_prices and not model.observed
        preferred = model.filter_for(panel)
        filter = self.for_model(model, preferred or (Kalman.name if is_linear else model.default_filter))
        if model.is_bounded and not isinstance(filter, Unscented | Iterated) and filter.name != Extended.name:
            raise InputError(
                f'The filter "{filter.name}" cannot serve a model with a lower bound. Leave out `filter`, or choose '
                '"extended", "iterated" or "unscented".'
            )
        if panel.questions and isinstance(filter, Inversion):
            raise InputError('Chen–Scott inversion cannot use surveys. Leave out `filter`, or choose "kalman".')
        if isinstance(filter, ExactPortfolios | Projection) and filter.name != preferred:
            raise InputError(
                f'The filter "{filter.name}" is for {"acm" if isinstance(filter, Projection) else "jsz"}, on the zero '
                "rates that define its factors, with one sigma_e and no surveys. Leave out `filter`."
            )
        if isinstance(filter, Kalman) and not (panel.has_linear_quotes and model.affine):
            form = "quadratic" if is_built_in(model) else "not"
            cause = "only `zero` and `forward` quotes are" if model.affine else f"those of {model.name} are {form}"
            raise InputError(
                f"The Kalman filter needs rates that are linear in the factors, and {cause}. "
                'Choose the "unscented" or "extended" filter.'
            )
        if isinstance(filter, Truncated) and model.affine:
            raise InputError(f'The truncated filter is for quadratic models, not {model.name}. Choose "extended".')
        if isinstance(filter, Inversion) and set(panel.quotes) != {"zero"}:
            raise InputError(
                "Chen–Scott inversion needs `zero` quotes. For this panel choose a Kalman filter that takes any "
                'quote: "unscented" or "extended".'
            )
        return filter

    def for_model(self, model: Model, otherwise: str) -> Filter:
        """Check what needs no panel. Least squares and the two-step models go only with each other."""
        name = otherwise if self.name is None else self.name
        require_choice("filter", name, FILTERS)
        filter = FILTERS[name]
        if model.two_step and not isinstance(filter, LeastSquares):
            raise InputError(
                f'{model.name} fits each date by least squares, and takes no filter "{name}". Leave out `filter`, '
                "or for Nelson–Siegel by a Kalman filter use the model dns."
            )
        if isinstance(filter, LeastSquares) and not model.two_step:
            raise InputError(
                f"The least-squares filter is for the two-step models, not {model.name}. Leave out `filter`."
            )
        filter.require_suitable(model.has_persistent_errors)
        if self.backend == "native" and filter.native_method is None:
            raise _refusal(f'it has no "{name}" filter')
        return filter

    def after_jump(self, model: Model) -> "Automatic | None":
        """Choose the filter for a second fit, where the first ended at a jump; None if the user named one."""
        if self.name is None and model.smooth_filter:
            return dataclasses.replace(self, name=model.smooth_filter)
        return None

    def inverts(self, model: Model, panel: Panel) -> bool:
        """Say whether some series get no pricing error."""
        return isinstance(self.definition(model, panel), Inversion)

    def _core(self, filter: Filter, model: Model, quotes: Quotes, dt: float) -> str | None:
        if self.backend == "xla" or filter.native_method is None:
            return None
        if _platform() != "cpu":
            obstacle = "it runs on a CPU alone"
        elif unknown := _unknown_parts(model, quotes, dt):
            obstacle = f"it does not know the equations of {model.name}'s {unknown[0]}"
        elif isinstance(fastest := core.fastest(), str):
            return fastest
        else:
            obstacle = str(fastest)
            if self.backend == "auto":
                _note_slower_path(obstacle)
        if self.backend == "native":
            raise _refusal(obstacle)
        return None


def stand_in(model: Model, filter: Filter, quotes: Quotes) -> Filter | None:
    """Choose the surrogate's filter, for linearised rates with no gap; None if a surrogate would save nothing."""
    if isinstance(filter, Inversion) or model.observed:
        return None
    is_compressed, linear_core = compresses(model, quotes), filter.core or filter.pricing_core
    if (
        model.gaussian
        and model.has_affine_prices
        and not model.questions
        and (is_compressed or quotes.series <= MANY_SERIES)
    ):
        return Steady(linear_core)
    if quotes.is_linear and not (isinstance(filter, Unscented | Iterated) or is_compressed):
        return None
    if model.has_affine_prices:
        return Kalman(linear_core)
    return filter if isinstance(filter, Truncated) else Extended(filter.core, pricing_core=filter.pricing_core)


def compresses(model: Model, quotes: Quotes) -> bool:
    """Say whether the surrogate replaces the series by a few combinations of them."""
    return model.errors == "common" and quotes.series > MANY_SERIES


def multistart_filter(filter: Filter) -> Filter:
    """Choose the filter for a multistart from hundreds of points: the one that has no loop over dates."""
    return Inversion(pricing_core=filter.core or filter.pricing_core)


def for_batch(filters: Iterable[Filter]) -> Filter:
    """Choose one filter for members that were each given their own. A shortcut must serve them all."""
    first, *others = set(filters)
    return first.general() if others else first


def _refusal(obstacle: str) -> InputError:
    return InputError(f'The native backend cannot serve, since {obstacle}. The backend "auto" would use XLA.')


@functools.cache
def _note_slower_path(obstacle: str) -> None:
    logging.getLogger("jaxcascade").warning(f"Note: using the slower XLA path, not the native core, since {obstacle}.")


def _platform() -> str:
    device = jax.default_device.value
    return getattr(device, "platform", device) or jax.default_backend()


def _unknown_parts(model: Model, quotes: Quotes, dt: float) -> list[str]:
    """List the parts of a user's model that the native core lacks, by tracing it. Built-in models have none."""
    if is_built_in(model):
        return []
    leaves, structure = jax.tree.flatten((model, quotes))  # a structure has a hash, though a model may not
    return _traced_parts(structure, tuple(jax.ShapeDtypeStruct(leaf.shape, leaf.dtype) for leaf in leaves), dt)


@functools.lru_cache(maxsize=64)
def _traced_parts(structure: Any, leaves: tuple[jax.ShapeDtypeStruct, ...], dt: float) -> list[str]:
    def system(leaves: tuple[Array, ...]) -> StateSpace:
        model, quotes = structure.unflatten(leaves)
        return model.system(dict.fromkeys(model.names, jnp.zeros(())), quotes, dt, jnp.zeros(quotes.series))

    with jax.enable_x64():
        return native.unknown_parts(jax.eval_shape(system, leaves))
