"""The log likelihood and its gradient at given parameters."""

import functools
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from jaxcascade._backend.threads import one_blas_thread
from jaxcascade.api.arguments import resolve
from jaxcascade.data import Panel
from jaxcascade.errors import InputError
from jaxcascade.estimation.automatic import Automatic
from jaxcascade.estimation.coordinates import Coordinates, all_values
from jaxcascade.estimation.failure import require_conditions, why_not_finite
from jaxcascade.estimation.likelihood import Likelihood
from jaxcascade.estimation.sample import require_dates, sample_of
from jaxcascade.models import Model


def loglik(
    model: Model | str, panel: Panel, params: Mapping[str, float], *, filter: str | None = None, backend: str = "auto"
) -> float:
    """The Gaussian log density of the rates in percent. `params` gives every parameter by name."""
    model = resolve(model, panel, filter)
    return float(_at(model, panel, params, Automatic(filter, backend, is_alone=True), Likelihood.value))


def score(
    model: Model | str, panel: Panel, params: Mapping[str, float], *, filter: str | None = None, backend: str = "auto"
) -> pd.Series:
    """The exact gradient of `loglik`, by parameter."""
    model = resolve(model, panel, filter)
    automatic = Automatic(filter, backend, is_alone=True)
    gradient = _at(model, panel, params, automatic, Likelihood.gradient)
    return pd.Series(gradient, _labels(*model.names).view(), name="score")


@functools.lru_cache(maxsize=64)
def _labels(*names: str) -> pd.Index:
    return pd.Index(names)


def _at(
    model: Model,
    panel: Panel,
    params: Mapping[str, float],
    automatic: Automatic,
    compute: Callable[[Likelihood, np.ndarray], np.ndarray | float],
) -> np.ndarray | float:
    values = all_values(model, params)
    require_conditions(model, values, panel.dt)
    sample = sample_of(model, panel, automatic)
    require_dates(model, sample, 1)
    likelihood = Likelihood(model, sample, Coordinates.natural(len(values)))
    with one_blas_thread:
        result = compute(likelihood, values)
        if sample.filter.is_steady and not np.isfinite(result).all():
            result = compute(likelihood.general(), values)
    if not np.isfinite(result).all():
        raise InputError(why_not_finite(likelihood, values))
    return result
