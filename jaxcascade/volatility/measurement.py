"""Normal volatilities at the money, as functions of the variances.

With its weights frozen, a swap rate's expected variance is linear in the variances, on each date's own curve. The
volatility is less than the root of that, because the variances are random. The ratio of the two comes from the swap
rate's transform under the annuity measure (Schrager and Pelsser 2006), on the average curve. Freezing the weights
makes the swap's par bond normal where it is nearly lognormal, and the first term of that difference is put back.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcascade.pricing.variance_cascade import Exposure, VarianceCascade, log_transform
from jaxcascade.volatility.design import GRID, NODES, WEIGHTS, Design

# The trapezoid rule in the log of the frequency serves volatilities from a tenth of the usual one to four times it.
_LOG_STEP = 0.5
_FREQUENCIES = 0.04 * np.exp(_LOG_STEP * np.arange(17))  # for a standard deviation of one


class Measurement(NamedTuple):
    """What the volatilities need that does not depend on the variances.

    Attributes:
        level, slope: Of the expected variance a year, by date and swaption. The last date has the average curve.
        bend: By date and swaption, the share of the volatility that lognormality takes, for a unit of that variance.
        frequencies, constant, loadings: Of the log transform, by swaption and frequency.
    """

    level: Array
    slope: Array
    bend: Array
    expiries: Array
    frequencies: Array
    constant: Array
    loadings: Array

    @classmethod
    def of(cls, law: VarianceCascade, rho: Array, design: Design, decays: Array) -> "Measurement":
        """Solve the Riccati equations. `decays` holds those of the law at `node_times`."""
        weighted = design.squares * WEIGHTS[None, None, :, None]
        slope = jnp.einsum("tqsk,qskl->tql", weighted, decays.reshape(*weighted.shape[1:], -1))
        level = law.mean * (weighted.sum(axis=(2, 3)) - slope.sum(axis=2))
        frequencies = jnp.outer(1 / (design.typical * jnp.sqrt(design.expiries)), jnp.asarray(_FREQUENCIES))
        variance = jnp.asarray(design.variance)
        exposure = Exposure(jnp.zeros_like(variance), variance, rho * design.covariance, rho * design.tilt)
        transform = log_transform(
            law, exposure, jnp.outer(jnp.asarray(GRID.lengths), jnp.asarray(design.expiries)), 1j * frequencies
        )
        bend = jnp.asarray(design.durations**2 * design.expiries[None] / 24)
        return cls(level, slope, bend, jnp.asarray(design.expiries), frequencies, *transform)

    def linearise(self, variances: Float[Array, "dates variances"]) -> tuple[Array, Array]:
        """Compute the volatilities, dates × swaptions, and their derivatives in the variances."""
        own = self.level[:-1] + jnp.einsum("tqk,tk->tq", self.slope[:-1], variances)
        average, u, years = self.level[-1:] + variances @ self.slope[-1].T, self.frequencies[None], self.expiries[None]

        # E|S − F| = (2/π) ∫ (1 − Re φ(u)) / u² du. A normal distribution with the average variance is the control.
        sizes, angles = (
            part(self.constant)[None] + jnp.einsum("tk,kqn->tqn", variances, part(self.loadings))
            for part in (jnp.real, jnp.imag)
        )
        weights = _LOG_STEP * jnp.sqrt(2 / (math.pi * years[..., None])) / u
        normal = weights * jnp.exp(-(u**2) * (average * years)[..., None] / 2)
        real, imaginary = (weights * jnp.exp(sizes) * part(angles) for part in (jnp.cos, jnp.sin))
        typical = jnp.sqrt(average) + (normal - real).sum(axis=2)
        by_average = (1 / jnp.sqrt(average) - years * (normal * u**2).sum(axis=2)) / 2
        by_variance = by_average[..., None] * self.slope[-1:] - jnp.einsum("tqn,kqn->tqk", real, self.loadings.real)
        by_variance += jnp.einsum("tqn,kqn->tqk", imaginary, self.loadings.imag)

        volatilities = typical * jnp.sqrt(own / average) * jnp.exp(-self.bend * own)
        growth = (self.slope[:-1] / own[..., None] - self.slope[-1:] / average[..., None]) / 2
        growth += by_variance / typical[..., None] - self.bend[..., None] * self.slope[:-1]
        return volatilities, volatilities[..., None] * growth


def node_times(design: Design) -> Array:
    return jnp.outer(design.expiries, jnp.asarray(NODES)).ravel()
