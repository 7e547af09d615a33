"""Panels simulated from a model."""

import dataclasses
from collections.abc import Mapping, Sequence

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxcascade.data import Panel
from jaxcascade.data.labels import Quote
from jaxcascade.errors import InputError, require_choice, require_count
from jaxcascade.estimation.coordinates import all_values
from jaxcascade.estimation.runtime import Compiled
from jaxcascade.estimation.sample import sample_of
from jaxcascade.kernels.linalg import cholesky
from jaxcascade.kernels.quotes import Quotes
from jaxcascade.models import Model, get_model

_CALENDARS = {"daily": "B", "weekly": "W-WED", "monthly": "ME", "quarterly": "QE"}


def simulate_panel(
    model: Model | str,
    params: Mapping[str, float],
    labels: Sequence[str],
    dates: int,
    *,
    freq: str = "weekly",
    quote: Quote = None,
    seed: int = 0,
) -> Panel:
    """Rates drawn under P from the very system whose likelihood `loglik` computes, its start included.

    `labels` name the series as a file's header would, such as "3m" or "swap_10y". The dates begin in 2000.
    """
    model = model if isinstance(model, Model) else get_model(model)
    values = all_values(model, params)
    require_choice("frequency", freq, _CALENDARS)
    require_count("dates", dates, 2)
    require_count("seed", seed, 0)
    calendar = pd.date_range("2000-01-01", periods=dates, freq=_CALENDARS[freq], unit="s")
    layout = Panel.from_frame(pd.DataFrame(1.0, calendar, list(labels)), quote=quote, freq=freq)
    sample = sample_of(model, layout)

    random = np.random.default_rng(seed)
    shocks = random.standard_normal((dates + 1, model.factors))
    errors = random.standard_normal(layout.rates.shape)
    rates = _draw(values, model, sample.quotes, sample.dt, shocks, errors)
    if not np.isfinite(rates).all():
        raise InputError("The simulated rates overflow. Check the parameters: all but sigma_e are decimals a year.")
    frame = pd.DataFrame(rates, layout.rates.index, layout.rates.columns)
    return dataclasses.replace(layout, rates=frame, notes=(f"The rates are simulated, with seed {seed}.",))


def draw(values: Array, model: Model, quotes: Quotes, dt: Array, shocks: Array, errors: Array) -> Array:
    system = model.system(dict(zip(model.names, values, strict=True)), quotes, dt)
    dynamics, measurement = system.dynamics, system.measurement

    def step(state: Array, shock: Array) -> tuple[Array, Array]:
        state = dynamics.intercept + dynamics.transition @ state + shock
        return state, measurement.rates(state)

    first = system.start.mean + cholesky(system.start.cov) @ shocks[0]
    _, rates = jax.lax.scan(step, first, shocks[1:] @ cholesky(dynamics.shock_cov).T)
    return rates + errors * jnp.sqrt(measurement.error_variance)[None]


_draw = Compiled(draw)
