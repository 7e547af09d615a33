"""A cascade of square-root variances that scale the rates' shocks, and the transform of what those shocks drive.

The variances follow dv_k = κ_k (v_{k−1} − v_k) dt + ω √v_k dZ_k, with v_0 their mean. The transform's Riccati equations
are stiff and complex. They are solved by Alexander's (1977) L-stable method of order three. Each variance depends on
the one before alone, so each implicit stage is a chain of scalar quadratics, which have closed forms.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Complex, Float

from jaxcascade.pricing.diffusion import Diffusion
from jaxcascade.pricing.measures import mean_maps

_GAMMA = 0.43586652150845900
_NODES = np.array([_GAMMA, (1 + _GAMMA) / 2, 1])
_WEIGHTS = np.array([(16 * _GAMMA - 6 * _GAMMA**2 - 1) / 4, (6 * _GAMMA**2 - 20 * _GAMMA + 5) / 4, _GAMMA])
_EARLIER = ((), ((1 - _GAMMA) / 2,), tuple(_WEIGHTS[:2].tolist()))  # each stage's weights on the stages before it


class VarianceCascade(NamedTuple):
    """The variances' law under Q, and how they enter the shocks.

    Attributes:
        speeds, mean, omega: The equation's κ, v_0 and ω.
        groups: Shocks × variances: one where that variance is the shock's, and otherwise zero.
        correlations: Shocks × variances: of each shock with Z_k.
    """

    speeds: Array
    mean: Array
    omega: Array
    groups: Array
    correlations: Array

    def decays(self, years: Float[Array, " times"]) -> Float[Array, "times variances variances"]:
        """Compute the matrices that carry the variances' distance from their mean forward in expectation."""
        size = len(self.speeds)
        reversion = self.speeds[:, None] * (np.eye(size) - np.eye(size, k=-1))
        return mean_maps(Diffusion(jnp.zeros(size), reversion, jnp.zeros((size, 1))), years, 1.0)[..., :size]


class Exposure(NamedTuple):
    """How a variable Y moves for each unit of each variance. Each array is steps × 3 stages × variances × cases.

    Attributes:
        drift, variance: Those of Y, under the measure of the case's numeraire.
        covariance: That of Y with Z_k.
        tilt: The covariance of the numeraire's return with Z_k, which moves the variance's drift.
    """

    drift: Array
    variance: Array
    covariance: Array
    tilt: Array


class Grid(NamedTuple):
    """The solver's steps, as shares of the time to expiry. They run back from expiry, and are short at both ends."""

    lengths: np.ndarray
    stages: np.ndarray  # steps × 3: the time that is left at each stage

    @classmethod
    def of(cls, steps: int) -> "Grid":
        ends = (1 - np.cos(np.linspace(0, np.pi, steps + 1))) / 2
        return cls(np.diff(ends), ends[:-1, None] + np.outer(np.diff(ends), _NODES))

    @property
    def weights(self) -> np.ndarray:
        """Those of the quadrature on the stages that the solver implies."""
        return np.outer(self.lengths, _WEIGHTS)


def log_transform(
    law: VarianceCascade, exposure: Exposure, lengths: Float[Array, "steps cases"], z: Complex[Array, "cases points"]
) -> tuple[Complex[Array, "cases points"], Complex[Array, "variances cases points"]]:
    """Solve for c and d in ln E exp(z ΔY) = c + d'v, where v holds today's variances and ΔY is the move to expiry."""
    omega, later_speeds = law.omega, jnp.append(law.speeds[1:], 0.0)

    def stage(known: Array, h: Array, now: Exposure) -> Array:
        """Solve d = known + h·(the Riccati equation's right side at d), from the fastest variance to the slowest."""

        def one(faster: Array, row: tuple[Array, Array, Array, Exposure]) -> tuple[Array, Array]:
            own, speed, pull, by_case = row
            drift, variance, covariance, tilt = (x[:, None] for x in by_case)
            constant = own + h * (pull * faster + z * (drift + z * variance / 2))
            linear = 1 + h * (speed - omega * (tilt + z * covariance))
            root = 2 * constant / (linear + jnp.sqrt(linear**2 - 2 * h * omega**2 * constant))
            return root, root

        return lax.scan(one, jnp.zeros_like(z), (known, law.speeds, later_speeds, now), reverse=True)[1]

    def step(carry: tuple[Array, Array], row: tuple[Array, Exposure]) -> tuple[tuple[Array, Array], None]:
        (c, d), h, changes = carry, row[0][:, None], list[Array]()
        for i, earlier in enumerate(_EARLIER):
            known = d + sum(weight * change for weight, change in zip(earlier, changes, strict=True))
            solved = stage(known, _GAMMA * h, Exposure(*(x[i] for x in row[1])))
            changes.append((solved - known) / _GAMMA)
            c += float(_WEIGHTS[i]) * h * law.speeds[0] * law.mean * solved[0]
        return (c, solved), None

    start = jnp.zeros_like(z), jnp.zeros((len(law.speeds), *z.shape), z.dtype)
    return lax.scan(step, start, (lengths, exposure))[0]
