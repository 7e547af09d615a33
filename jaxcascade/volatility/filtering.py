"""The filter of the variances, and its quasi-likelihood given the rates.

It is an extended Kalman filter that runs twice. The first pass takes the squared volatilities, which are nearly linear,
and the second linearises at the first's results. Each date's normal prior is cut off at zero, which keeps the variances
positive and the likelihood smooth, but for small kinks where the cut of one variance takes another to zero. No date's
result depends on a later quote.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import log_ndtr
from jaxtyping import Array

from jaxcascade._backend.factorisations import invert
from jaxcascade.estimation.coordinates import Coordinates
from jaxcascade.kernels import Gaussian
from jaxcascade.numerics.linalg import LOG_2PI, symmetric
from jaxcascade.numerics.quadrature import gauss_legendre
from jaxcascade.pricing.variance_cascade import VarianceCascade
from jaxcascade.statespace.truncation import truncate
from jaxcascade.volatility.design import WEIGHTS, Design
from jaxcascade.volatility.measurement import Measurement, node_times
from jaxcascade.volatility.model import VarianceModel

BP = 1e-4

_STEP_NODES, _STEP_WEIGHTS = gauss_legendre(3)
STEP_TIMES = np.concatenate([[1], _STEP_NODES, 1 - _STEP_NODES])  # as shares of a step


class Filtered(NamedTuple):
    """Each date's log density of the quotes in basis points, its variances, and the model's volatilities at those."""

    terms: Array
    variances: Array
    fitted: Array


class Step(NamedTuple):
    """The variances' exact moments over one step, given the shock to the rates.

    Attributes:
        level, slope: The covariance is level + slope @ v.
        response: To a unit of the rates' shocks.
    """

    mean: Array
    transition: Array
    level: Array
    slope: Array
    response: Array

    @classmethod
    def of(cls, law: VarianceCascade, rho: Array, revealed: Array, dt: Array, decays: Array) -> "Step":
        """Integrate the covariance over the step. `decays` holds those of the law at `STEP_TIMES`."""
        before, after = jnp.split(decays[1:], 2)
        own = law.omega**2 * dt * jnp.outer(_STEP_WEIGHTS, 1 - rho**2 * revealed)
        by_variance = jnp.einsum("sik,sjk,sk->sijk", after, after, own)
        slope = jnp.einsum("sijk,skl->ijl", by_variance, before)
        level = law.mean * (by_variance.sum(axis=(0, 3)) - slope.sum(axis=2))
        return cls(law.mean, decays[0], level, slope, rho * law.omega * jnp.tensordot(_STEP_WEIGHTS, after, 1))

    def predict(self, belief: Gaussian, shock: Array) -> Gaussian:
        F = self.transition
        mean = self.mean + F @ (belief.mean - self.mean) + self.response @ shock
        return Gaussian(mean, F @ belief.cov @ F.T + self.level + self.slope @ jnp.maximum(belief.mean, 0))


def parts(
    point: Array, model: VarianceModel, design: Design, coordinates: Coordinates
) -> tuple[Step, Measurement, Array]:
    """Return the transition, the measurement, and the errors' standard deviation in decimals."""
    params = dict(zip(model.names, coordinates.values(point), strict=True))
    law, rho = model.law(params, jnp), params["rho"]
    decays = law.decays(jnp.concatenate([design.dt * STEP_TIMES, node_times(design)]))
    step = Step.of(law, rho, jnp.asarray(design.revealed), jnp.asarray(design.dt), decays[: len(STEP_TIMES)])
    return step, Measurement.of(law, rho, design, decays[len(STEP_TIMES) :]), BP * params["sigma_v"]


def run_filter(point: Array, model: VarianceModel, design: Design, coordinates: Coordinates) -> Filtered:
    step, measurement, error = parts(point, model, design, coordinates)
    seen = ~jnp.isnan(design.quotes)
    quotes, counts = jnp.where(seen, design.quotes, design.typical[None]), seen.sum(axis=1)
    # The one level of all variances that would give each date's quotes, or on a date with none the usual ones.
    used = seen | (counts == 0)[:, None]
    levels = (used * quotes**2).sum(axis=1) / (used * (design.squares[:-1].sum(axis=3) @ WEIGHTS)).sum(axis=1)
    first = levels[jnp.argmax(counts > 0)]
    start = Gaussian(jnp.full(model.factors, first), (first + step.mean) ** 2 * jnp.eye(model.factors))

    def one_pass(near: Array, is_first: Array) -> tuple[Array, Array]:
        fitted, slopes = measurement.linearise(near)
        scale = jnp.where(is_first, 1 / quotes, 0.0)
        gaps = (quotes - fitted) * jnp.where(is_first, (1 + fitted * scale) / 2, 1.0) * seen / error
        H = slopes * (jnp.where(is_first, fitted * scale, 1.0) * seen / error)[..., None]
        sums = jnp.einsum("tqk,tql->tkl", H, H), jnp.einsum("tqk,tq->tk", H, gaps), (gaps**2).sum(axis=1)
        terms, means = lax.scan(lambda *x: _advance(step, *x), start, (near, design.shocks, counts > 0, *sums))[1]
        return jnp.maximum(means, 0), terms

    variances, terms = lax.scan(one_pass, jnp.tile(levels[:, None], (1, model.factors)), jnp.array([True, False]))
    constants = counts * (LOG_2PI / 2 + jnp.log(error / BP))
    return Filtered(terms[1] - constants, variances, measurement.linearise(variances)[0])


def log_likelihood(
    point: Array, model: VarianceModel, design: Design, coordinates: Coordinates
) -> tuple[Array, Filtered]:
    filtered = run_filter(point, model, design, coordinates)
    return jnp.where(design.counted, filtered.terms, 0.0).sum(), filtered


def _advance(step: Step, belief: Gaussian, date: tuple[Array, ...]) -> tuple[Gaussian, tuple[Array, Array]]:
    """Predict, and condition on a date's standardised quotes: H'H, H'g and g'g of g = H(v − near) + error."""
    near, shock, has_quotes, information, score, squares = date
    prior = step.predict(belief, shock)
    offset = prior.mean - near
    squares, score = squares - offset @ (2 * score - information @ offset), score - information @ offset
    inverse, log_det = invert(jnp.eye(len(near)) + prior.cov @ information)
    cov = symmetric(inverse @ prior.cov)
    both = Gaussian(jnp.stack([prior.mean, prior.mean + cov @ score]), jnp.stack([prior.cov, cov]))
    positive, log_masses = jax.vmap(_above_zero)(both)
    term = log_masses[1] - log_masses[0] - (squares - score @ cov @ score + log_det) / 2
    updated = jax.tree.map(lambda new, old: jnp.where(has_quotes, new[1], old), positive, prior)
    return updated, (term, updated.mean)


def _above_zero(belief: Gaussian) -> tuple[Gaussian, Array]:
    """Cut off each variance at zero in turn, and match moments. Also return the log of the mass that is kept."""

    def cut(belief: Gaussian, k: Array) -> tuple[Gaussian, Array]:
        return truncate(belief, k), belief.mean[k] / jnp.sqrt(belief.cov[k, k])

    belief, heights = lax.scan(cut, belief, jnp.arange(len(belief.mean)))
    return belief, log_ndtr(heights).sum()
