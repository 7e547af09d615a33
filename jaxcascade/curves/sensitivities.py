"""The value of fixed cash flows, and its derivatives in the factors and in one date's quotes."""

import dataclasses
from collections.abc import Mapping

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcascade._backend.runtime import interpreted
from jaxcascade.analysis.histories import parts_at
from jaxcascade.analysis.prediction import ModelPredictor
from jaxcascade.analysis.zero_curves import SAME
from jaxcascade.errors import InputError
from jaxcascade.kernels import Gaussian, StateSpace, run_filter
from jaxcascade.models import Model
from jaxcascade.pricing.bonds import Bonds


class _Date(eqx.Module):
    rates: np.ndarray
    filter: str = eqx.field(static=True)


def value_flows(
    model: Model, params: Mapping[str, float], dt: float, state: np.ndarray, years: np.ndarray, amounts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each flow's discount factor, and the gradient of the total present value in the factors."""
    discounts, later = np.ones(len(years)), years > SAME
    if not later.any():
        return discounts, np.zeros(len(state))
    times, which = np.unique(years[later], return_inverse=True)
    bonds = parts_at(model, params, times, dt)[1]
    gradient, prices = _gradient(state, bonds, np.bincount(which, amounts[later]))
    if not (usable := np.isfinite(prices)).all():
        raise InputError(
            f"{model.name} gives no finite, positive price to a flow in {times[~usable][0]:g} years. Leave out flows "
            "so far past the panel's maturities, or fit another model, such as cascade."
        )
    discounts[later] = prices[which]
    return discounts, gradient


def factor_responses(predictor: ModelPredictor, row: int, filter: str) -> np.ndarray:
    """Differentiate a row's filtered factors in its rates: factors × series, with zeros for a missing rate."""
    system, before = predictor.state_on(max(row - 1, 0))
    found = _responses(system, before if row else None, _Date(predictor.data[row], filter))
    return found[:, : len(system.measurement.error_variance)]


def present_value(state: Array, bonds: Bonds, amounts: Array) -> tuple[Array, Array]:
    prices = jnp.exp(bonds.log_prices(state))
    return amounts @ prices, jnp.where(bonds.is_priced(state), prices, jnp.nan)


def responses(system: StateSpace, before: Gaussian | None, date: _Date) -> Array:
    if before is not None:
        system = dataclasses.replace(system, start=before, copies=None)
    return jax.jacfwd(lambda rates: run_filter(system, rates[None], date.filter).updated.mean[0])(date.rates)


_gradient, _responses = interpreted(jax.grad(present_value, has_aux=True)), interpreted(responses)
