"""The log likelihood and its gradient at given parameters."""

import functools
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from jaxcascade.api.arguments import resolve
from jaxcascade.data import Panel
from jaxcascade.errors import InputError
from jaxcascade.estimation.coordinates import Coordinates, all_values
from jaxcascade.estimation.failure import require_conditions, why_not_finite
from jaxcascade.estimation.likelihood import Likelihood
from jaxcascade.estimation.runtime import one_blas_thread
from jaxcascade.estimation.sample import by_runs, require_dates, sample_of
from jaxcascade.models import Model


def loglik(model: Model | str, panel: Panel, params: Mapping[str, float], *, filter: str | None = None) -> float:
    """The Gaussian log density of the rates in percent. `params` gives every parameter by name."""
    model = resolve(model, panel, filter)
    return float(_at(model, panel, params, filter, Likelihood.value))


def score(model: Model | str, panel: Panel, params: Mapping[str, float], *, filter: str | None = None) -> pd.Series:
    """The exact gradient of `loglik`, by parameter."""
    model = resolve(model, panel, filter)
    gradient = _at(model, panel, params, filter, lambda likelihood, x: likelihood.value_and_gradient(x)[1])
    return pd.Series(gradient, _labels(*model.names).view(), name="score")


@functools.lru_cache(maxsize=64)
def _labels(*names: str) -> pd.Index:
    return pd.Index(names)


def _at(
    model: Model,
    panel: Panel,
    params: Mapping[str, float],
    filter: str | None,
    compute: Callable[[Likelihood, np.ndarray], np.ndarray | float],
) -> np.ndarray | float:
    values = all_values(model, params)
    require_conditions(model, values, panel.dt)
    sample = by_runs(model, sample_of(model, panel, filter))
    require_dates(model, sample, 1)
    likelihood = Likelihood(model, sample, Coordinates.natural(len(values)))
    with one_blas_thread:
        result = compute(likelihood, values)
        if sample.steady and not np.isfinite(result).all():
            result = compute(likelihood.by_scan(), values)
    if not np.isfinite(result).all():
        raise InputError(why_not_finite(likelihood, values))
    return result
