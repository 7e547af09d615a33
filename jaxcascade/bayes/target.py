"""The posterior density, in coordinates that suit a sampler."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcascade._backend.factorisations import solve_upper
from jaxcascade._backend.runtime import Tuning, interpreted
from jaxcascade.bayes.means import MeanScale
from jaxcascade.data import Panel
from jaxcascade.errors import InputError
from jaxcascade.estimation import objective as functions
from jaxcascade.estimation.automatic import Automatic
from jaxcascade.estimation.coordinates import Bounds, Coordinates, search_space
from jaxcascade.estimation.posterior_mode import supported_range
from jaxcascade.estimation.priors import Prior, PriorArrays, default_prior
from jaxcascade.estimation.restrictions import ties_in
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
    fixed: Mapping[str, Any]  # numbers, and ties as text
    given: Mapping[str, Prior]
    priors: Mapping[str, Prior]  # of each free parameter
    caveats: tuple[str, ...] = ()  # from the fit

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
    fixed: Mapping[str, Any],
    given: Mapping[str, Prior],
) -> Specification:
    """Give every free parameter its prior, or the default."""
    is_fixed = search_space(model, bounds, fixed).fixed
    free = [parameter for parameter, held in zip(model.parameters, is_fixed, strict=True) if not held]
    priors = {parameter.name: given.get(parameter.name) or default_prior(parameter) for parameter in free}
    if held := [name for name in given if name not in priors]:
        raise InputError(
            f"The fit fixed or tied {held[0]}, so it takes no prior. Leave out its prior, or fit with it free."
        )
    if not priors:
        raise InputError("The fit fixed every parameter, so there is nothing to sample. Fit with some free.")
    return Specification(model, panel, automatic, bounds, fixed, given, priors)


class Target(NamedTuple):
    """The parts of `objective` and the priors, as arrays.

    A position is the objective's vector, but for unbounded long-run means. One that enters prices is scaled by its
    speed, as in the search, which straightens the ridge along which the data know only their product. Those that do
    not are scaled by `means`.
    """

    model: Model
    sample: Sample
    transform: Transform
    stretch: Coordinates
    priors: PriorArrays
    means: MeanScale | None

    def parameters(self, position: Array) -> tuple[Array, Array]:
        """Compute the parameters, and ln |det| of the free ones' derivatives by the position."""
        plain, log_det = self.transform.before_ties(position)
        is_scaled = self.stretch.pulled_by.any(axis=1)
        scales = jnp.where(is_scaled, self.stretch.values(jnp.where(is_scaled, 1.0, plain)), 1.0)
        values, log_det = self.transform.with_ties(plain * scales), log_det + jnp.log(scales).sum()
        if self.means is None:
            return values, log_det
        root, steps = self.means.root(values, self.model, self.sample), self.means.select @ self.transform.step
        moves = solve_upper(root.T, (self.means.select @ plain / steps)[:, None])[:, 0]
        return self.means.with_means(values, self.means.centre + moves), log_det - jnp.log(jnp.diag(root) * steps).sum()

    def is_ruled_out(self, position: Array) -> Array:
        """Say whether the position breaks a stated restriction of the model, such as stationarity."""
        params = dict(zip(self.model.names, self.parameters(position)[0], strict=True))
        return (
            jnp.isfinite(position).all()
            & ~jnp.array([True, *self.model.conditions(params, self.sample.dt).values()]).all()
        )

    def position(self, values: np.ndarray) -> np.ndarray:
        """Return the position of these parameters, after moving inside any that are on or past a bound."""
        low, high = self.transform.low, self.transform.high
        values = np.clip(values, low, high)
        plain = self.transform.plain(values)
        sizes = [abs(x) if p.is_log else p.step for p, x in zip(self.model.parameters, values, strict=True)]
        margin = _INSIDE * np.minimum(high - low, np.where(np.array(sizes) > 0, sizes, _INSIDE))
        plain = np.where(plain <= low, low + margin, np.where(plain >= high, high - margin, plain))
        if means := self.means:
            root = _root(means, self.transform.with_ties(plain, np), self.model, self.sample)
            standard = (means.select @ values - means.centre) @ root
            plain = np.where(means.select.any(axis=0), standard @ means.select * self.transform.step, plain)
        return self.transform.vector(self.stretch.point(plain))


_root = interpreted(MeanScale.root)


def target_of(specification: Specification, near: np.ndarray) -> Target:
    """Build the target, on the part of the fit's box where the priors are positive. `near` holds likely values."""
    model, priors, automatic = specification.model, specification.priors, specification.automatic
    space = search_space(model, specification.bounds, specification.fixed)
    ends = {name: supported_range(space, name, prior) for name, prior in priors.items()}
    fixed = {name: low for name, low in zip(model.names, space.least.tolist(), strict=True) if name not in priors}
    found = objective(
        model,
        specification.panel,
        bounds={**specification.bounds, **ends},
        fixed=fixed | ties_in(specification.fixed),
        filter=automatic.name,
        backend=automatic.backend,
    )
    is_open = np.isinf(found.transform.low) & np.isinf(found.transform.high)
    stretch = Coordinates.natural(len(near))._replace(pulled_by=space.coordinates.pulled_by * is_open[:, None])
    means = MeanScale.of(found.model, found.transform, priors, near)
    return Target(found.model, found.sample, found.transform, stretch, PriorArrays.of(model.names, priors), means)


def log_posterior(position: Array, target: Target) -> Array:
    """Compute the position's log density, up to a constant. It is −∞ where there is no likelihood."""
    values, log_det = target.parameters(position)
    llf = functions.log_likelihood(values, target.model, target.sample, Coordinates.natural(len(values)))
    total = llf + target.priors.log_density(values) + log_det
    return jnp.where(jnp.isfinite(total), total, -jnp.inf)


def tuning(position: Array, target: Target, *_: object) -> Tuning:
    return functions.tuning(position, target.model, target.sample)
