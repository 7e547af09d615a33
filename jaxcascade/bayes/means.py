"""Long-run means in units of their own uncertainty, which varies with the dynamics.

The slower the factors revert, the less a sample says of their means. That makes a funnel, which no one step size
explores. Given the dynamics the means are nearly normal, so dividing by the root of that covariance removes it.
"""

from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcascade._backend.factorisations import cholesky, invert
from jaxcascade.estimation.priors import Prior
from jaxcascade.estimation.sample import Sample
from jaxcascade.estimation.unconstrained import Transform
from jaxcascade.models import Model


class MeanScale(NamedTuple):
    """The map means = centre + L⁻ᵀ u, for the Cholesky factor L of the means' precision given the other parameters."""

    select: np.ndarray  # means × parameters
    centre: np.ndarray
    prior_precision: np.ndarray

    @classmethod
    def of(
        cls, model: Model, transform: Transform, priors: Mapping[str, Prior], near: np.ndarray
    ) -> "MeanScale | None":
        """Centre the map on the parameters `near`. Return None unless only the factors' path limits the means."""
        rows = [model.names.index(name) for name in model.long_run_means]
        is_open = np.isinf(transform.low[rows]).all() and np.isinf(transform.high[rows]).all()
        if not (rows and is_open) or model.questions or (transform.ties and transform.ties.matrix[:, rows].any()):
            return None
        precisions = [priors[name].distribution().var() ** -1 for name in model.long_run_means]
        return cls(np.eye(len(near))[rows], near[rows], np.array(precisions))

    def root(self, values: Array, model: Model, sample: Sample) -> Array:
        """Compute L, as if the factors were observed. It does not depend on the means among the values."""
        params = dict(zip(model.names, values, strict=True))
        step = model.dynamics(params, sample.dt)
        pull = jnp.eye(len(self.centre)) - step.transition
        of_steps = pull.T @ invert(step.cov_at(jnp.asarray(self.centre)))[0] @ pull
        of_start = invert(model.initial_belief(params, step).cov)[0]
        return cholesky(sample.dates * of_steps + of_start + jnp.diag(self.prior_precision))

    def with_means(self, values: Array, means: Array) -> Array:
        return jnp.where(self.select.any(axis=0), means @ self.select, values)
