"""A panel as the arrays that compiled code takes."""

import functools
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import jax
import numpy as np

from jaxcascade.data import Panel
from jaxcascade.errors import InputError
from jaxcascade.estimation.suitability import choose_filter
from jaxcascade.kernels import make_quotes
from jaxcascade.kernels.quotes import Quotes
from jaxcascade.models import Model

_STATIC = {"static": True}
_LEAST_RUN, _MOST_RUNS = 100, 12  # a run costs about 40 steps of the scan, and a fortieth of one for every date


class Padding(NamedTuple):
    """The common size to which the members of a batch or a sweep are padded, so that they share programs."""

    factors: int
    dates: int
    ragged: bool  # whether lengths differ so much that skipping the padded dates pays


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Sample:
    """Rates, their meaning, and the filter that reads them."""

    rates: np.ndarray  # padded with empty dates, which add nothing to a likelihood
    dates: np.ndarray  # how many rows are real
    quotes: Quotes
    softness: np.ndarray  # of the clip at zero; the true likelihood has none
    dt: float = field(metadata=_STATIC)
    filter: str = field(metadata=_STATIC)
    steady: bool = field(metadata=_STATIC)  # whether the steady-state path applies
    padding: Padding | None = field(default=None, metadata=_STATIC)
    active: np.ndarray | None = None  # how many factors are real, if the model is padded
    runs: int = field(default=1, metadata=_STATIC)  # of dates with the same series, on the steady-state path

    @property
    def observed(self) -> np.ndarray:
        return self.rates[: self.dates]


def make_sample(
    model: Model, rates: np.ndarray, quotes: Quotes, dt: float, filter: str, padding: Padding | None = None
) -> Sample:
    padded = np.empty((padding.dates if padding else padded_length(len(rates)), rates.shape[1]))
    padded[: len(rates)], padded[len(rates) :] = rates, np.nan
    steady = filter == "kalman" and model.gaussian and not np.isnan(rates).any()
    active = np.asarray(model.factors) if padding and model.paddable else None
    return Sample(padded, np.asarray(len(rates)), quotes, np.zeros(()), float(dt), filter, steady, padding, active)


def by_runs(model: Model, sample: Sample) -> Sample:
    """On the steady-state path, if its series start and stop so seldom that this beats the scan.

    Each count of runs has programs of its own, which would not pay over the windows of a sweep.
    """
    if sample.steady or sample.filter != "kalman" or not model.gaussian:
        return sample
    missing = np.isnan(sample.observed)
    runs = 1 + max(int((missing[1:] != missing[:-1]).any(axis=1).sum()), 1)
    pays = runs <= min(len(missing) // _LEAST_RUN, _MOST_RUNS) and not missing.all(axis=1).any()
    return replace(sample, steady=True, runs=runs) if pays else sample


def sample_of(model: Model, panel: Panel, filter: str | None = None, padding: Padding | None = None) -> Sample:
    """A linear measurement gets the Kalman filter, and any other the model's own, unless the user chooses."""
    quotes = _quotes(tuple(panel.quotes), tuple(panel.maturities), panel.coupons)
    filter = choose_filter(model, panel, filter)
    return make_sample(model, panel.rates.to_numpy(dtype=float), quotes, panel.dt, filter, padding)


def counted_dates(model: Model, sample: Sample) -> np.ndarray:
    """Which dates add a term to the likelihood."""
    return ~np.isnan(sample.observed).all(axis=1) & (np.arange(int(sample.dates)) >= model.burn_in)


def require_dates(model: Model, sample: Sample, least: int) -> None:
    count = max(int(sample.dates) - model.burn_in, 0) if sample.steady else counted_dates(model, sample).sum()
    if count < least:
        raise InputError(
            f"Too few dates: {count} with rates after the first {model.burn_in}, which only start the filter. "
            f"At least {least} are needed. Give a longer sample."
        )


@functools.lru_cache(maxsize=64)
def _quotes(kinds: tuple[str, ...], maturities: tuple[float, ...], coupons: int) -> Quotes:
    """Cached, as it costs as much as a linear likelihood; on the host, so that any device can take it."""
    with jax.enable_x64():
        return jax.device_get(make_quotes(kinds, maturities, coupons))


def padded_length(dates: int) -> int:
    """Eight lengths to each doubling: new data often reuse compiled code, for at most an eighth more work."""
    step = max(16, 2 ** (dates.bit_length() - 4))
    return -(-dates // step) * step
