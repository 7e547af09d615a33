"""A linear stand-in for a panel, on which the cheap steady-state likelihood finds the basins."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxcascade.estimation.automatic import scouting
from jaxcascade.estimation.bootstrap import linearise_panel
from jaxcascade.estimation.sample import Sample, make_sample
from jaxcascade.kernels import LinearQuotes
from jaxcascade.kernels.filtering import Filter
from jaxcascade.models import Model

_SCOUTED = 10  # series


def linear_stand_in(model: Model, sample: Sample, maturities: np.ndarray, filter: Filter) -> Sample:
    """A sample of linear quotes with no missing cell, under that filter."""
    rates, quotes = fill_missing(sample.observed, maturities), sample.quotes
    if not isinstance(quotes, LinearQuotes):
        rates, quotes = linearise_panel(rates, quotes, maturities)
    return make_sample(model, rates, quotes, sample.dt, filter, sample.padding)


def scout(model: Model, sample: Sample, maturities: np.ndarray) -> tuple[Model, Sample]:
    """The model under Chen–Scott inversion, on a few series of the stand-in. It needs more series than factors."""
    linear, n = linear_stand_in(model, sample, maturities, scouting()), model.factors
    assert isinstance(linear.quotes, LinearQuotes)
    columns = np.unique(np.linspace(0, len(maturities) - 1, max(_SCOUTED, 2 * n)).round().astype(int))
    exact = columns[((np.arange(n) + 0.5) * len(columns) / n).astype(int)]
    if model.layout and model.layout.exact:
        exact = np.array(model.layout.exact)
    columns = np.union1d(columns, exact)
    weights = np.asarray(linear.quotes.weights)[:, columns]
    used = weights.any(axis=1)
    with jax.enable_x64():
        quotes = LinearQuotes(tuple(np.array(linear.quotes.maturities)[used].tolist()), jnp.asarray(weights[used]))
    inverted = model.for_series(len(columns), tuple(np.searchsorted(columns, exact).tolist()))
    return inverted, make_sample(model, linear.observed[:, columns], quotes, sample.dt, linear.filter)


def fill_missing(rates: np.ndarray, maturities: np.ndarray) -> np.ndarray:
    """Each series follows its more complete neighbours, at a spread interpolated through time."""
    filled, dates = rates.copy(), np.arange(len(rates))
    done: list[int] = []
    for series in np.argsort(np.isnan(rates).sum(axis=0), kind="stable"):
        seen = ~np.isnan(rates[:, series])
        if not seen.all():
            guide = np.zeros(len(rates))
            if done:
                weights = [np.interp(maturities[series], maturities[done], row) for row in np.eye(len(done))]
                guide = filled[:, done] @ weights
            spread = np.interp(dates, dates[seen], (rates[:, series] - guide)[seen]) if seen.any() else 0.0
            filled[~seen, series] = (guide + spread)[~seen]
        done = sorted([*done, series])
    return filled
