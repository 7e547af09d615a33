"""Lift-off under the posterior predictive distribution: each path has one draw's parameters and first factors."""

import dataclasses
from typing import Any

import numpy as np

from jaxcascade.analysis.origin import origin_row
from jaxcascade.bayes.bands import Evidence
from jaxcascade.errors import warn_once_each
from jaxcascade.shadow.liftoff import Event, LiftOff, simulated, tabulated
from jaxcascade.shadow.rate import bound_by_date


def predictive_liftoff(evidence: Evidence, date: Any, event: Event) -> LiftOff:
    """Mix the draws' distributions. With an estimated bound, a margin is above its posterior mean."""
    centre = evidence.centre
    row = origin_row(centre.panel.rates.index, date, "date")
    mean = evidence.at_draw(evidence.run.chains.values.mean(axis=(0, 1)), centre.estimate.factors[row])
    bound = bound_by_date(mean).iloc[[row]]
    threshold, origins = event.thresholds(bound), evidence.origins(row, event.paths, event.seed)
    counts, parts = [len(range(first, event.paths, len(origins))) for first in range(len(origins))], []
    for (drawn, seed), paths in zip(origins, counts, strict=True):
        state = drawn.estimate.factors[row]
        passed = np.where(bound_by_date(drawn).iloc[row] > threshold, -np.inf, threshold)  # the bound is above it
        own = dataclasses.replace(event, paths=paths, seed=seed)
        months, *part = simulated(drawn, own, [(state, np.zeros((len(state),) * 2))], passed)
        parts.append(part)
    (cumulative,), (expected,) = np.average(parts, axis=0, weights=counts)
    caveats = [*event.caveats(centre), *evidence.notes]
    warn_once_each(caveats)
    return tabulated(event, bound, months, cumulative.clip(max=1), expected, caveats)
