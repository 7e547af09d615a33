"""The posterior density, in coordinates that suit a sampler."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcascade._backend.runtime import Tuning
from jaxcascade.data import Panel
from jaxcascade.errors import InputError
from jaxcascade.estimation import objective as functions
from jaxcascade.estimation.automatic import Automatic
from jaxcascade.estimation.coordinates import Bounds, Coordinates, search_space
from jaxcascade.estimation.priors import Prior, PriorArrays, default_prior
from jaxcascade.estimation.sample import Sample
from jaxcascade.estimation.unconstrained import Transform, objective
from jaxcascade.models import Model

_INSIDE = 1e-3  # how far a start on a bound is moved in, as a share of the parameter's scale


@dataclass(frozen=True)
class Specification:
    """All that defines a posterior. `given` holds the user's priors, and `priors` adds the defaults."""

    model: Model
    panel: Panel
    automatic: Automatic
    bounds: Bounds
    fixed: Mapping[str, float]
    given: Mapping[str, Prior]
    priors: Mapping[str, Prior]  # of each free parameter

    def for_model(self, model: Model) -> "Specification":
        """Return the same for a model that has these parameters or fewer."""
        kept = {
            part: {name: value for name, value in getattr(self, part).items() if name in model.names}
            for part in ("bounds", "fixed", "given", "priors")
        }
        return dataclasses.replace(self, model=model, **kept)  # type: ignore[arg-type]


def specify(
    model: Model,
    panel: Panel,
    automatic: Automatic,
    bounds: Bounds,
    fixed: Mapping[str, float],
    given: Mapping[str, Prior],
) -> Specification:
    """Give every free parameter its prior, or the default."""
    is_fixed = search_space(model, bounds, fixed).fixed
    free = [parameter for parameter, held in zip(model.parameters, is_fixed, strict=True) if not held]
    priors = {parameter.name: given.get(parameter.name) or default_prior(parameter) for parameter in free}
    if held := [name for name in given if name not in priors]:
        raise InputError(f"The fit fixed {held[0]}, so it takes no prior. Leave out its prior, or fit with it free.")
    if not priors:
        raise InputError("The fit fixed every parameter, so there is nothing to sample. Fit with some free.")
    return Specification(model, panel, automatic, bounds, fixed, given, priors)


class Target(NamedTuple):
    """The parts of `objective` and the priors, as arrays.

    A position is the objective's vector, except that an unbounded long-run mean is scaled by its speed, as in the
    search. That straightens the ridge along which the data know only their product.
    """

    model: Model
    sample: Sample
    transform: Transform
    stretch: Coordinates
    priors: PriorArrays

    def parameters(self, position: Array) -> tuple[Array, Array]:
        """Compute the parameters, and ln |det| of the free ones' derivatives by the position."""
        plain, log_det = self.transform.apply(position)
        is_scaled = self.stretch.pulled_by.any(axis=1)
        scales = jnp.where(is_scaled, self.stretch.values(jnp.where(is_scaled, 1.0, plain)), 1.0)
        return plain * scales, log_det + jnp.log(scales).sum()

    def position(self, values: np.ndarray) -> np.ndarray:
        """Return the position of these parameters, after moving inside any that are on or past a bound."""
        low, high = self.transform.low, self.transform.high
        values = np.clip(values, low, high)
        plain = self.transform.plain(values)
        sizes = [abs(x) if p.is_log else p.step for p, x in zip(self.model.parameters, values, strict=True)]
        margin = _INSIDE * np.minimum(high - low, np.where(np.array(sizes) > 0, sizes, _INSIDE))
        plain = np.where(plain <= low, low + margin, np.where(plain >= high, high - margin, plain))
        return self.transform.vector(self.stretch.point(plain))


def target_of(specification: Specification) -> Target:
    """Build the target, on the part of the fit's box where the priors are positive."""
    model, priors, automatic = specification.model, specification.priors, specification.automatic
    space, ends = search_space(model, specification.bounds, specification.fixed), {}
    for name, least, most in zip(model.names, space.least.tolist(), space.most.tolist(), strict=True):
        low, high = priors[name].support if name in priors else (-math.inf, math.inf)
        ends[name] = max(low, least), min(high, most)
        if name in priors and ends[name][0] >= ends[name][1]:
            raise InputError(
                f"The prior of {name}, {priors[name]}, gives no weight to its range in the fit, {least:g} to "
                f"{most:g}. Change the prior, or the fit's bounds."
            )
    free = {name: ends[name] for name in priors}
    fixed = {name: low for name, (low, _) in ends.items() if name not in priors}
    found = objective(
        model, specification.panel, bounds=free, fixed=fixed, filter=automatic.name, backend=automatic.backend
    )
    is_open = np.isinf(found.transform.low) & np.isinf(found.transform.high)
    stretch = Coordinates.natural(len(ends))._replace(pulled_by=space.coordinates.pulled_by * is_open[:, None])
    return Target(found.model, found.sample, found.transform, stretch, PriorArrays.of(model.names, priors))


def log_posterior(position: Array, target: Target) -> Array:
    """Compute the position's log density, up to a constant. It is −∞ where there is no likelihood."""
    values, log_det = target.parameters(position)
    llf = functions.log_likelihood(values, target.model, target.sample, Coordinates.natural(len(values)))
    total = llf + target.priors.log_density(values) + log_det
    return jnp.where(jnp.isfinite(total), total, -jnp.inf)


def tuning(position: Array, target: Target, *_: object) -> Tuning:
    return functions.tuning(position, target.model, target.sample)
