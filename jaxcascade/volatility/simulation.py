"""`simulate_volatilities`: swaption quotes from a cascade of variances, on the dates and curves of a fit."""

from collections.abc import Iterable, Mapping
from typing import cast

import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxcascade._backend.runtime import interpreted
from jaxcascade._backend.threads import one_blas_thread
from jaxcascade.analysis.fitted import FittedModel
from jaxcascade.data.limits import LONGEST_MATURITY
from jaxcascade.data.volatilities.labels import swaption_in
from jaxcascade.data.volatilities.quotes import Volatilities
from jaxcascade.errors import InputError, bounded_list, require_count
from jaxcascade.estimation.coordinates import Coordinates, all_values
from jaxcascade.models import Model
from jaxcascade.volatility.design import FirstStep, require_first_step
from jaxcascade.volatility.filtering import BP, parts
from jaxcascade.volatility.measurement import Measurement
from jaxcascade.volatility.model import MOST_VARIANCES, VarianceModel

_USUAL = tuple(f"{expiry}{tenor}" for tenor in ("2y", "5y", "10y") for expiry in ("3m", "6m", "1y", "2y"))
_MOST_SWAPTIONS = 500
_FLOOR = 1e-3  # of the long-run mean: the least that a variance's expectation or a quote may be


def simulate_volatilities(
    result: FittedModel,
    params: Mapping[str, float],
    swaptions: Iterable[str] = _USUAL,
    *,
    factors: int | None = None,
    seed: int = 0,
) -> Volatilities:
    """Simulate swaption volatilities on a fit's dates and curves, from the model that `fit_volatility` estimates.

    The variances start at their mean. Each step draws them from gamma distributions, with the model's means and
    variances given the fit's shocks to the rates. Those rates are left as they are.

    Args:
        result: A fit of the rates.
        params: kappa_v, beta, theta_v, omega, rho and sigma_v, as `fit_volatility` reports them.
        swaptions: Labels such as "1y10y". By default, expiries of 3 months to 2 years on swaps of 2, 5 and 10 years.
        factors: The number of variances. By default one for each rate factor.
        seed: The same seed gives the same quotes.

    Returns:
        Simulated normal volatilities, in basis points a year.

    Example:
        >>> truth = dict(kappa_v=0.5, beta=3, theta_v=1.2e-4, omega=0.008, rho=0.3, sigma_v=1)
        >>> jc.simulate_volatilities(result, truth, ["3m2y", "1y10y"]).normal.shape
        (160, 2)
    """
    require_first_step(result)
    factors = len(result.model.factor_names) if factors is None else factors
    require_count("factors", factors, 1, MOST_VARIANCES)
    require_count("seed", seed, 0)
    labels = [swaptions] if isinstance(swaptions, str) else bounded_list("swaptions", swaptions, _MOST_SWAPTIONS)
    terms = [
        one for label in labels if (one := swaption_in(str(label))) and 0 < min(one) <= sum(one) <= LONGEST_MATURITY
    ]
    if not labels or len(set(terms)) < len(labels):
        raise InputError(
            f'`swaptions` is {labels!r:.60}. Give one or more, each once, as an expiry and a tenor: "1y10y".'
        )
    dates, random = result.panel.rates.index, np.random.default_rng(seed)
    with one_blas_thread:
        first = FirstStep.of(result, terms, slice(0, len(dates)), len(dates))
        model = VarianceModel.dividing(first.importance, int(factors))
        values = all_values(cast(Model, model), params)
        design = first.design(model, np.sqrt(params["theta_v"]) * first.unit_volatilities)
        step, measurement, error = _parts(values, model, design, Coordinates.natural(len(values)))
        variances = np.full((len(dates), model.factors), step.mean)
        for row in range(1, len(dates)):
            before = variances[row - 1]
            mean = step.mean + step.transition @ (before - step.mean) + step.response @ design.shocks[row]
            mean, spread = mean.clip(_FLOOR * step.mean), np.diag(step.level + step.slope @ before)
            variances[row] = random.gamma(mean**2 / spread, spread / mean)
        exact = _volatilities(measurement, variances)
    names = pd.Index(list(map(str, terms)), name="swaption")
    normal = pd.DataFrame(np.maximum(exact + random.normal(0, error, exact.shape), _FLOOR * exact) / BP, dates, names)
    expiries, tenors = np.array(terms, float).T
    return Volatilities(normal, normal * np.nan, expiries, tenors, ("These volatilities are simulated.",))


def volatilities_at(measurement: Measurement, variances: Array) -> Array:
    return measurement.linearise(variances)[0]


_parts, _volatilities = interpreted(parts), interpreted(volatilities_at)
