"""The search space of a fit with priors, whose maximum is the posterior mode."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxcascade.errors import InputError
from jaxcascade.estimation.coordinates import Bounds, SearchSpace, by_name, interval, search_space
from jaxcascade.estimation.priors import Prior, PriorArrays, given_priors
from jaxcascade.models import Model

_INSIDE = 1e-9  # how far the search stays from an end of a support, at which a density may be zero or infinite


def supported_range(space: SearchSpace, name: str, prior: Prior) -> tuple[float, float]:
    """Return the part of a parameter's range on which its prior is positive, or raise if there is none."""
    row, (low, high) = space.names.index(name), prior.support
    least, most = float(space.least[row]), float(space.most[row])
    if low >= most or high <= least:
        raise InputError(
            f"The prior of {name}, {prior}, gives no weight to its range in the fit, {least:g} to {most:g}. Change "
            "the prior, or the fit's bounds."
        )
    return max(low, least), min(high, most)


def with_priors(
    model: Model, bounds: Bounds | None, fixed: Mapping[str, Any] | None, priors: Mapping[str, Prior]
) -> SearchSpace:
    """Build the search space within the priors' supports, with coordinates that carry their density."""
    space = search_space(model, bounds, fixed)
    if not (priors := given_priors(model, priors)):
        return space
    narrowed = by_name(model, bounds, "bounds")
    for name, prior in priors.items():
        row, (low, high) = model.names.index(name), prior.support
        if space.fixed[row]:
            raise InputError(f"{name} is fixed or tied, and has a prior. Leave out either.")
        supported_range(space, name, prior)
        least, most = interval(name, narrowed.get(name, (None, None)))
        narrowed[name] = (
            low + _INSIDE if np.isfinite(low) and low >= space.least[row] else least,
            high - _INSIDE if np.isfinite(high) and high <= space.most[row] else most,
        )
    space = search_space(model, narrowed, fixed)
    return dataclasses.replace(
        space, coordinates=space.coordinates._replace(priors=PriorArrays.of(model.names, priors))
    )
