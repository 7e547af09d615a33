"""The value of fixed cash flows, and its derivatives in the factors and in one date's quotes."""

import dataclasses
from collections.abc import Mapping

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcascade._backend.runtime import Compiled
from jaxcascade.analysis.histories import parts_at
from jaxcascade.analysis.prediction import ModelPredictor
from jaxcascade.analysis.zero_curves import SAME
from jaxcascade.errors import InputError
from jaxcascade.kernels import LinearBonds, StateSpace, run_filter
from jaxcascade.kernels.bonds import Bonds
from jaxcascade.models import Model


class _Date(eqx.Module):
    rates: np.ndarray
    filter: str = eqx.field(static=True)


def value_flows(
    model: Model, params: Mapping[str, float], dt: float, state: np.ndarray, years: np.ndarray, amounts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each flow's discount factor, and the gradient of their total value in the factors."""
    discounts, later = np.ones(len(years)), years > SAME
    if not later.any():
        return discounts, np.zeros(len(state))
    times, which = np.unique(years[later], return_inverse=True)
    bonds = parts_at(model, params, times, dt)[1]
    gradient, prices = _gradient(state, bonds, np.bincount(which, amounts[later]))
    usable = np.isfinite(prices)
    if isinstance(bonds, LinearBonds):
        usable &= bonds.b @ state + bonds.c < 1
    if not usable.all():
        raise InputError(
            f"{model.name} gives no finite, positive price to a flow in {times[~usable][0]:g} years. Leave out flows "
            "so far past the panel's maturities, or fit another model, such as cascade."
        )
    discounts[later] = prices[which]
    return discounts, gradient


def factor_responses(predictor: ModelPredictor, rates: np.ndarray, row: int, filter: str) -> np.ndarray:
    """Factors × series: the derivatives of that row's filtered factors in its rates. A missing rate has zeros."""
    system, before = predictor.state_on(max(row - 1, 0))
    if row:
        system = dataclasses.replace(system, start=before, copies=None)
    return _responses(system, _Date(rates[row], filter))


def present_value(state: Array, bonds: Bonds, amounts: Array) -> tuple[Array, Array]:
    prices = jnp.exp(bonds.log_prices(state))
    return amounts @ prices, prices


def responses(system: StateSpace, date: _Date) -> Array:
    return jax.jacfwd(lambda rates: run_filter(system, rates[None], date.filter).updated.mean[0])(date.rates)


_gradient, _responses = Compiled(jax.grad(present_value, has_aux=True)), Compiled(responses)
