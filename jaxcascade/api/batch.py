"""Many likelihoods and gradients in one call."""

import dataclasses
import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from jaxcascade._backend.threads import one_blas_thread
from jaxcascade.api.arguments import require_panel, resolve
from jaxcascade.api.sweep_spec import as_family, factor_counts
from jaxcascade.api.windows import Windows, find_windows
from jaxcascade.data import Panel
from jaxcascade.errors import InputError
from jaxcascade.estimation.automatic import Automatic, for_batch
from jaxcascade.estimation.batched import values_and_gradients
from jaxcascade.estimation.batcher import Batches, find_devices
from jaxcascade.estimation.climbing import Arguments
from jaxcascade.estimation.coordinates import Coordinates, all_values
from jaxcascade.estimation.sample import Padding, Sample, padded_length, require_dates, sample_of
from jaxcascade.estimation.sweeps.agenda import Window
from jaxcascade.kernels.filtering import Filter
from jaxcascade.models import Model

_WIDEST = 1024  # members on a device at once


class BatchLoglik(NamedTuple):
    """A row for each member. `score` is NaN for a parameter that the member does not have."""

    llf: pd.Series
    score: pd.DataFrame


def loglik_batch(
    model: Model | str,
    panel: Panel,
    params: Mapping[str, float] | Sequence[Mapping[str, float]] | pd.DataFrame,
    *,
    factors: int | Iterable[int] | None = None,
    windows: Windows | Iterable[tuple[Any, Any]] | None = None,
    filter: str | None = None,
    backend: str = "auto",
    device: str | None = None,
) -> BatchLoglik:
    """`loglik` and `score` for a whole batch, by one vmapped program. A member whose likelihood fails is NaN.

    Member i has the i-th parameters, factor count and window; whichever is given once serves all. Counts may
    differ for `cascade` and the four chains. A one-factor member ignores `b` or `delta`.
    """
    family = as_family(model)
    require_panel(panel)
    listed = params.to_dict("records") if isinstance(params, pd.DataFrame) else params
    rows: list[Any] = list(listed) if isinstance(listed, list | tuple) else [listed]
    counts = factor_counts(factors) or [family.factors]
    given: list[list[Any]] = [rows, counts, find_windows(windows, panel.rates.index)]
    size = max(map(len, given))
    if any(len(part) not in (1, size) for part in given):
        raise InputError(
            "There are {} sets of parameters, {} factor counts and {} windows. Give one of each, or one for every "
            "member.".format(*map(len, given))
        )
    rows, counts, spans = (part * (size // len(part)) for part in given)
    if len(set(counts)) > 1 and not family.paddable:
        raise InputError(f"{family.name} cannot be padded with these settings. Give it one factor count in a batch.")

    padding = Padding(max(counts), padded_length(max(span.dates for span in spans)), ragged=True)
    devices, automatic = find_devices(device), Automatic(filter, backend)

    @functools.cache
    def prepare(count: int, span: Window) -> tuple[Model, Model, Sample]:
        window = dataclasses.replace(panel, rates=panel.rates.iloc[slice(*span)])
        member = resolve(dataclasses.replace(family, factors=count), window, filter)
        with jax.default_device(devices[0]):
            sample = sample_of(member, window, automatic, padding)
        require_dates(member, sample, 1)
        return member, dataclasses.replace(member, factors=padding.factors), sample

    members, has = [], []
    for row, count, span in zip(rows, counts, spans, strict=True):
        member, padded, sample = prepare(count, span)
        point = _padded_values(member, padded, row)
        members.append(Arguments(point, padded, sample, Coordinates.natural(len(point))))
        has.append([name in member.names for name in padded.names])

    values, gradients = _evaluate(members, devices)
    index = params.index if isinstance(params, pd.DataFrame) and len(params) == size else None
    score = pd.DataFrame(np.where(has, gradients, np.nan), index, members[0].model.names)
    return BatchLoglik(pd.Series(values, index, name="llf"), score)


def _padded_values(member: Model, padded: Model, params: Mapping[str, float]) -> np.ndarray:
    """A ratio between speeds has no effect on one factor, so any value inside its domain stands in."""
    spare = {p.name: p.above + 1 for p in padded.parameters if p.name not in member.names}
    if hasattr(params, "items"):
        params = dict(params.items()) | spare
    return all_values(padded, params)


def _evaluate(members: list[Arguments], devices: list[jax.Device]) -> tuple[np.ndarray, np.ndarray]:
    """By the steady-state path if it serves every member, and otherwise date by date."""
    batches = Batches(devices, min(-(-len(members) // len(devices)), _WIDEST))

    def run(members: list[Arguments], filter: Filter) -> np.ndarray:
        alike = [member._replace(sample=dataclasses.replace(member.sample, filter=filter)) for member in members]
        with one_blas_thread:
            return np.array([np.r_[value, gradient] for value, gradient in batches.run(values_and_gradients, alike)])

    filter = for_batch(member.sample.filter for member in members)
    results = run(members, filter)
    if filter.is_steady and len(failed := np.flatnonzero(~np.isfinite(results).all(axis=1))):
        results[failed] = run([members[i] for i in failed], filter.general())
    results[~np.isfinite(results).all(axis=1)] = np.nan
    return results[:, 0], results[:, 1:]
