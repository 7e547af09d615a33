"""Panels simulated from a model."""

import dataclasses
from collections.abc import Mapping, Sequence

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxcascade._backend.factorisations import cholesky
from jaxcascade._backend.runtime import Compiled
from jaxcascade.data import Panel
from jaxcascade.data.options import Quote
from jaxcascade.errors import InputError, require_choice, require_count
from jaxcascade.estimation.automatic import Automatic
from jaxcascade.estimation.coordinates import all_values
from jaxcascade.estimation.failure import require_conditions
from jaxcascade.estimation.sample import Sample, sample_of
from jaxcascade.estimation.suitability import bind
from jaxcascade.kernels import StateSpace
from jaxcascade.kernels.dynamics import long_run_mean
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
    filter: str | None = None,
    first: Sequence[float] | None = None,
    seed: int = 0,
) -> Panel:
    """Rates drawn under P from the very system whose likelihood `loglik` computes, its start included.

    Args:
        labels: The series as a file's header would name them, such as "3m" or "swap_10y".
        dates: How many. They begin in 2000.
        filter: Matters only where the default is "chen-scott", whose exact series get no pricing error.
        first: The factors on the first date. A model that finds them from the first curve has no law for
            them, and by default begins at their long-run mean.
    """
    model = model if isinstance(model, Model) else get_model(model)
    require_choice("frequency", freq, _CALENDARS)
    require_count("dates", dates, 2)
    require_count("seed", seed, 0)
    if model.errors == "correlated":
        raise InputError('Correlated errors have no parameters to simulate from. Use "common" or "per-maturity".')
    calendar = pd.date_range("2000-01-01", periods=dates, freq=_CALENDARS[freq], unit="s")
    layout = Panel.from_frame(pd.DataFrame(1.0, calendar, list(labels)), quote=quote, freq=freq)
    model = bind(model, layout, filter)
    values = all_values(model, params)
    require_conditions(model, values, layout.dt)

    random = np.random.default_rng(seed)
    shocks = random.standard_normal((dates + 1, len(model.factor_names)))
    errors = random.standard_normal(layout.rates.shape)
    rates = _draw(
        values, model, sample_of(model, layout, Automatic(filter, "xla")), _first_state(model, first), shocks, errors
    )
    if not np.isfinite(rates).all():
        raise InputError(
            "The simulated rates overflow. Check the parameters: all but sigma_e are decimals a year. "
            "If the factors have no long-run mean, give `first`."
        )
    frame = pd.DataFrame(rates, layout.rates.index, layout.rates.columns)
    return dataclasses.replace(layout, rates=frame, notes=(f"The rates are simulated, with seed {seed}.",))


def draw(values: Array, model: Model, sample: Sample, first: Array | None, shocks: Array, errors: Array) -> Array:
    system = model.system(dict(zip(model.names, values, strict=True)), sample.quotes, sample.dt)

    def step(state: Array, shock: Array) -> tuple[Array, Array]:
        state = system.dynamics.draw(state, shock)
        return state, state

    first = _draw_first(system, shocks[:2]) if first is None else first
    states = jnp.vstack([first, jax.lax.scan(step, first, shocks[2:])[1]])
    return jax.lax.map(system.measurement.rates, states) + errors * jnp.sqrt(system.measurement.error_variance)[None]


def _draw_first(system: StateSpace, shocks: Array) -> Array:
    if system.copies is None:
        return system.dynamics.draw(system.start.mean + cholesky(system.start.cov) @ shocks[0], shocks[1])
    return long_run_mean(system.dynamics) if system.copies else system.start.mean


def _first_state(model: Model, first: Sequence[float] | None) -> np.ndarray | None:
    if first is None:
        return None
    state = pd.to_numeric(np.ravel(np.asarray(first, dtype=object)), errors="coerce").astype(float)
    if len(state) != len(model.factor_names) or not np.isfinite(state).all():
        raise InputError(f"`first` is {first!r}. Give a number for each of: {', '.join(model.factor_names)}.")
    return state


_draw = Compiled(draw)
