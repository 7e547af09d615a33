"""Scenarios from the posterior predictive distribution: each path has one draw's parameters and first factors."""

import warnings
from collections.abc import Iterator
from typing import Any, cast

import numpy as np

from jaxcascade.analysis.holding_terms import Chosen
from jaxcascade.analysis.origin import origin_row
from jaxcascade.bayes.bands import Evidence
from jaxcascade.errors import InputError
from jaxcascade.scenarios.paths import Simulator
from jaxcascade.scenarios.simulation import Scenarios, simulate

_MOST_BYTES = 2**30
_BATCH = 128


class _StoredPaths:
    """Paths in memory, with the interface of a `Simulator`. Its arrays end in an axis of paths."""

    bytes_a_path = 1

    def __init__(self, rates: np.ndarray, discounts: np.ndarray) -> None:
        rates.flags.writeable = discounts.flags.writeable = False
        self._rates, self._discounts, self.can_be_void = rates, discounts, bool(np.isnan(rates).any())

    def batches(self) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        for first in range(0, self._discounts.shape[1], _BATCH):
            yield first, self._rates[..., first : first + _BATCH], self._discounts[:, first : first + _BATCH]

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        return np.array([np.quantile(step, levels, axis=1) for step in self._rates])


def predictive_scenarios(evidence: Evidence, steps: int, paths: int, seed: int, **options: Any) -> Scenarios:
    """Simulate as the fit does, with the draws taken by turns. `options` are those of its `simulate`."""
    centre = evidence.centre
    with warnings.catch_warnings(action="ignore"):
        outline = simulate(centre, steps, paths, seed=seed, **options)  # which checks the options, and draws nothing
    shape = (outline.steps + 1, len(outline.maturities), outline.paths)
    if (size := 8 * shape[0] * (shape[1] + 1) * shape[2]) > _MOST_BYTES:
        raise InputError(
            f"A posterior's paths are kept in memory, and these take {size / 2**30:,.2f} GiB, past the limit of 1. "
            "Give fewer paths, steps or maturities."
        )
    origins = evidence.origins(origin_row(centre.panel.rates.index, options["origin"]), outline.paths, outline.seed)
    rates, discounts = np.empty(shape), np.empty(shape[::2])
    for first, (drawn, own_seed) in enumerate(origins):
        own = slice(first, None, len(origins))
        made = simulate(drawn, steps, len(range(outline.paths)[own]), seed=own_seed, **options).to_numpy()
        rates[..., own], discounts[:, own] = np.moveaxis(made.rates, 0, -1), made.discounts.T
    for note in evidence.notes:
        warnings.warn(note, stacklevel=3)
    with warnings.catch_warnings(action="ignore"):
        chosen = Chosen(simulate(centre, 1, 1, **options).mean.columns, outline.maturities)
    stored = cast(Simulator, _StoredPaths(rates, discounts))
    return Scenarios(stored, outline.dates, chosen, outline.measure, outline.paths, outline.seed)
