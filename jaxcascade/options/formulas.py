"""Prices without simulation: for Gaussian affine models, and under a cascade of variances."""

import jax
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxcascade._backend.runtime import Compiled, interpreted
from jaxcascade.analysis.implied_measures import Subject
from jaxcascade.kernels import discretise
from jaxcascade.options.contracts import Contract
from jaxcascade.options.market import Loadings, Market, Priced, Variances, neutral_law
from jaxcascade.pricing.exercise import gaussian_option
from jaxcascade.pricing.fourier_options import GRID, transform_option
from jaxcascade.pricing.variance_cascade import VarianceCascade

_ROUNDING, _TRANSFORM_RESOLUTION = 1e-13, 1e-9  # for a unit of notional

_cov_after = interpreted(lambda law, years: discretise(law, years).shock_cov)
_gaussian = interpreted(jax.vmap(jax.value_and_grad(gaussian_option)))


def gaussian_price(market: Market, contract: Contract, discounts: np.ndarray, slopes: np.ndarray) -> Priced:
    """Price each option from the covariance of the factors at its expiry. Its bonds' mean follows from their prices."""
    law, dt = neutral_law(market.fit.estimate.values, market.subject), market.fit.panel.dt
    if law.is_continuous:
        covs = [_cov_after(law, np.asarray(years)) for years in contract.expiries]
    else:
        covs, cov = [], np.zeros_like(law.transition)
        for count in np.diff(np.round(contract.expiries / dt).astype(int), prepend=0):
            for _ in range(count):
                cov = law.transition @ cov @ law.transition.T + law.shock_cov
            covs.append(cov)
    loadings, values = np.pad(market.curve(contract.offsets[1:])[1], ((1, 0), (0, 0))), contract.flows * discounts
    prices, by_value = _gaussian(values, loadings @ np.array(covs) @ loadings.T)
    is_exact = len(contract.offsets) == 2 or len(market.state) == 1
    method = "closed form" if is_exact else "linear exercise boundary"
    return _summed(prices, by_value * values, contract, slopes, method, _ROUNDING)


def own_variances(market: Market) -> Variances | None:
    """Return the model's own cascade of variances, if it has one. A variance that is filtered below zero is zero."""
    if (found := _own_law(market.fit.estimate.values, market.subject)) is None:
        return None
    law, shocks = found
    return Variances(law, market.state[-len(law.speeds) :].clip(0), shocks)


def own_law(values: Array, subject: Subject) -> tuple[VarianceCascade, Array] | None:
    params = subject.params(values)
    if (law := subject.model.variance_cascade(params)) is None:
        return None
    neutral = subject.measures(params).neutral
    assert neutral.is_continuous
    return law, neutral.volatility


def transform_price(
    market: Market, variances: Variances, contract: Contract, discounts: np.ndarray, slopes: np.ndarray
) -> Priced:
    fit, size = market.fit, len(variances.values)
    loadings = Loadings(fit.model, fit.estimate.values, fit.panel.dt, contract.times.max())
    left = np.multiply.outer(contract.expiries, GRID.stages)[..., None] + contract.offsets
    each = contract.flows * discounts, -loadings(left)[0] @ variances.shocks, contract.expiries
    prices, by_log_price, by_variance = _transform(variances.values, variances.law, *each)
    found = _summed(prices, by_log_price, contract, slopes, "Fourier transform", _TRANSFORM_RESOLUTION)
    if variances.names:
        return found._replace(by_factor=np.append(found.by_factor, by_variance.sum(axis=0)))
    is_negative = market.state[-size:] < 0
    found.by_factor[-size:] += by_variance.sum(axis=0) * ~is_negative
    names = ", ".join(np.array(fit.model.factor_names[-size:])[is_negative])
    note = f"On that date the filter puts {names} below zero, where no variance can be. The price takes zero instead."
    return found._replace(notes=(note,) * bool(names))


def transform_each(
    variances: Array, law: VarianceCascade, values: Array, volatilities: Array, expiries: Array
) -> Array:
    return lax.map(lambda one: transform_option(one[0], variances, law, *one[1:]), (values, volatilities, expiries))


def _summed(
    prices: np.ndarray, by_log_price: np.ndarray, contract: Contract, slopes: np.ndarray, method: str, resolution: float
) -> Priced:
    by_factor, by_shift = np.tensordot(by_log_price, slopes), -float(np.sum(by_log_price * contract.times))
    return Priced(float(prices.sum()), by_factor, by_shift, method, resolution)


_own_law, _transform = interpreted(own_law), Compiled(transform_each)
