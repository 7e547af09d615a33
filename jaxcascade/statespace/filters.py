"""The Kalman filter and its nonlinear forms, and the filters that solve each date's rates for the factors."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Float, Int

from jaxcascade._backend.batching import most
from jaxcascade._backend.core import Method
from jaxcascade._backend.factorisations import cholesky, invert, solve_lower
from jaxcascade.errors import InputError
from jaxcascade.numerics.linalg import symmetric
from jaxcascade.numerics.precision import require_float64
from jaxcascade.statespace import native, portfolios
from jaxcascade.statespace.dynamics import Gaussian
from jaxcascade.statespace.filtering import Cells, Filter, Recursive, emptied_from
from jaxcascade.statespace.inversion import invert_rates
from jaxcascade.statespace.least_squares import fit_rates
from jaxcascade.statespace.moments import sigma_deviations, unscented_moments, unscented_slope
from jaxcascade.statespace.observations import Observation
from jaxcascade.statespace.persistence import PlusErrors, error_states
from jaxcascade.statespace.steady import steady_loglik
from jaxcascade.statespace.system import Filtered, StateSpace
from jaxcascade.statespace.truncation import truncate

MOST_ITERATIONS = 20


class Extended(Recursive):
    """The extended Kalman filter, which linearises the measurement at the predicted factors."""

    name = "extended"
    native_method: ClassVar[Method | None] = Method.EXTENDED

    def update(self, system: StateSpace, belief: Gaussian, date: Cells) -> tuple[Gaussian, Array]:
        return self.update_linearly(system, belief, date, *system.measurement.linearise(belief.mean))

    def update_linearly(
        self, system: StateSpace, belief: Gaussian, date: Cells, expected: Array, H: Array
    ) -> tuple[Gaussian, Array]:
        """Condition on rates that have this value at the belief's mean, and this Jacobian."""
        innovation, H = (date.rates - expected) * date.weight, H * date.weight[:, None]
        if self.uses_roots or _worth_collapsing(system, H.T):
            root, condition = cholesky(belief.cov).T, _condition_by_rows if self.uses_roots else _condition_collapsed
            return condition(belief, innovation, date.variance, root @ H.T, root)
        cross = H @ belief.cov
        return _condition(belief, innovation, cross @ H.T + jnp.diag(date.variance), cross)


class Iterated(Extended):
    """The iterated extended Kalman filter, which linearises again at each new estimate until the factors settle.

    The rule to stop is Krippner's. Iterates that alternate end at their mean, and the density is that of the last pass.
    """

    name = "iterated"
    native_method = Method.ITERATED

    def update(self, system: StateSpace, belief: Gaussian, date: Cells) -> tuple[Gaussian, Array]:
        def is_near(one: Array, other: Array) -> Array:
            return jnp.all(jnp.abs(one - other)[error_states(system) :] < system.tolerance)

        def iterate(state: _Iterate) -> _Iterate:
            point = state.updated.mean
            rates, H = system.measurement.linearise(point)
            updated, deviance = self.update_linearly(system, belief, date, rates + H @ (belief.mean - point), H)
            settles = is_near(updated.mean, point)
            alternates = is_near(updated.mean, state.before) & ~settles
            mean = jnp.where(alternates, (updated.mean + point) / 2, updated.mean)
            return _Iterate(Gaussian(mean, updated.cov), deviance, point, settles | alternates)

        def step(state: _Iterate, _: None) -> tuple[_Iterate, None]:
            moved = lax.cond(most(~state.is_done), iterate, lambda state: state, state)  # a batch ends with its last
            return jax.tree.map(lambda old, new: jnp.where(state.is_done, old, new), state, moved), None

        start = _Iterate(belief, jnp.zeros(()), belief.mean, jnp.array(False))
        last = lax.scan(jax.checkpoint(step, prevent_cse=False), start, length=MOST_ITERATIONS)[0]
        return last.updated, last.deviance


class _Iterate(NamedTuple):
    updated: Gaussian
    deviance: Array
    before: Array  # the point of the last linearisation
    is_done: Array


class Kalman(Extended):
    name = "kalman"
    is_linear = True

    def define(self, system: StateSpace, rates: Array, stop: Any) -> Filtered:
        if not system.observation.is_linear:
            raise InputError("The Kalman filter needs a linear measurement. Use 'extended' or 'unscented'.")
        return super().define(system, rates, stop)


@dataclass(frozen=True)
class Steady(Kalman):
    """The Kalman likelihood of a linear Gaussian system, computed from the filter's steady state.

    Attributes:
        runs: The number of runs of dates with the same series. One means no missing cell, as the native core needs.
    """

    runs: int = 1

    is_steady = is_cheap = True

    def loglik(self, system: StateSpace, rates: Array, first: int = 0, stop: Any = None) -> Array:
        if self.core and (joint := self.augmented(system, rates, stop)):
            return self.loglik(*joint.counted_from(first))
        if self.core:
            return native.loglik(self.core, Method.STEADY, system, rates, first, stop)
        return steady_loglik(system, rates, first, stop, self.runs)

    def general(self) -> Filter:
        return Kalman(self.core)


class Truncated(Extended):
    """The extended filter with the last factor truncated at zero, for a short rate that is that factor's square."""

    name = "truncated"
    native_method = Method.TRUNCATED
    keeps_sign = True

    def update(self, system: StateSpace, belief: Gaussian, date: Cells) -> tuple[Gaussian, Array]:
        updated, deviance = super().update(system, belief, date)
        cut = truncate(updated, -1 if system.active is None else system.active - 1)
        return jax.tree.map(lambda a, b: jnp.where(date.weight.any(), a, b), cut, updated), deviance


class LeastSquares(Extended):
    """A filter that fits the factors by ordinary least squares on each date with more rates than factors.

    Other dates get the extended update. The density is the extended filter's on every date.
    """

    name = "least-squares"
    native_method = None
    takes_persistence = False

    def update(self, system: StateSpace, belief: Gaussian, date: Cells) -> tuple[Gaussian, Array]:
        updated, deviance = super().update(system, belief, date)
        mean = fit_rates(system.measurement, date.rates, date.weight, updated.mean)
        return Gaussian(mean, jnp.where(date.weight.sum() > len(mean), 0.0, updated.cov)), deviance

    def error_covs(self, measurement: Observation, beliefs: Gaussian, rates: Array) -> Array:
        """Compute the least-squares factors' sampling covariance, which the filter itself takes as zero."""

        def of_regression(date: tuple[Gaussian, Array]) -> Array:
            belief, seen = date
            slope = measurement.linearise(belief.mean)[1] * seen[:, None]
            weights = invert(slope.T @ slope)[0] @ slope.T
            cov = weights * measurement.error_variance[None] @ weights.T
            return jnp.where(seen.sum() > len(belief.mean), cov, belief.cov)

        return lax.map(of_regression, (beliefs, ~jnp.isnan(rates)))


class Unscented(Recursive):
    """The unscented Kalman filter, which takes the rates' moments from their values at sigma points."""

    name = "unscented"
    native_method = Method.UNSCENTED

    def update(self, system: StateSpace, belief: Gaussian, date: Cells) -> tuple[Gaussian, Array]:
        if isinstance(system.measurement, PlusErrors):
            expected, Z, D = _sigma_rows_with_errors(system, system.measurement, belief)
        else:
            expected, Z, D = _sigma_rows(system, belief.mean, cholesky(belief.cov).T)
        innovation, Z = (date.rates - expected) * date.weight, Z * date.weight[None]
        if self.uses_roots:
            return _condition_by_rows(belief, innovation, date.variance, Z, D)
        if _worth_collapsing(system, Z):
            return _condition_collapsed(belief, innovation, date.variance, Z, D)
        return _condition(belief, innovation, Z.T @ Z + jnp.diag(date.variance), Z.T @ D)

    def moments(self, system: StateSpace, belief: Gaussian) -> tuple[Array, Array]:
        return unscented_moments(system, belief)

    def slope(self, system: StateSpace, belief: Gaussian) -> Array:
        return unscented_slope(system, belief)


class Inversion(Filter):
    """Chen–Scott inversion: as many series as factors are priced exactly, and are solved for the factors."""

    name = "chen-scott"
    is_linear = is_cheap = True

    def define(self, system: StateSpace, rates: Array, stop: Any) -> Filtered:
        self.require_suitable(system.error_persistence is not None)
        return invert_rates(system, emptied_from(stop, rates))


@dataclass(frozen=True)
class ExactPortfolios(Recursive):
    """The likelihood of Joslin, Singleton and Zhu: the factors are portfolios of zero rates, which have no error.

    Attributes:
        is_whole: Whether no cell is missing, so that no loop over dates is needed.
    """

    is_whole: bool = False

    name = "portfolios"
    is_linear = True
    takes_persistence = False

    def define(self, system: StateSpace, rates: Array, stop: Any) -> Filtered:
        if self.is_whole:
            self.require_suitable(system.error_persistence is not None)
            return portfolios.from_whole_curves(system, emptied_from(stop, rates))
        return super().define(system, rates, stop)

    def update(self, system: StateSpace, belief: Gaussian, date: Cells) -> tuple[Gaussian, Array]:
        return portfolios.condition_on_portfolios(system, belief, date)

    def general(self) -> Filter:
        return ExactPortfolios()

    def error_cov(self, system: StateSpace) -> Array:
        return system.measurement.error_variance[0] * portfolios.orthogonal_projector(system)

    def pricing_errors(self, system: StateSpace, normals: Array) -> Array:
        return super().pricing_errors(system, normals) @ portfolios.orthogonal_projector(system)


class Projection(Extended):
    """A filter whose factors are portfolios of each date's zero rates, though the model may not price those exactly.

    The density is the Kalman filter's, given the factors of the date before.
    """

    name = "projection"
    native_method = None
    takes_persistence = False

    def update(self, system: StateSpace, belief: Gaussian, date: Cells) -> tuple[Gaussian, Array]:
        updated, deviance = super().update(system, belief, date)
        return portfolios.projected(system, updated, date), deviance


FILTERS: dict[str, Filter] = {
    kind.name: kind()
    for kind in (Kalman, Extended, Unscented, Iterated, Truncated, LeastSquares, Inversion, ExactPortfolios, Projection)
}


@functools.partial(jax.jit, static_argnames="method")
def run_filter(
    system: StateSpace,
    rates: Float[Array, "dates series"],
    method: str = "unscented",
    stop: Int[ArrayLike, ""] | None = None,
) -> Filtered:
    """Filter a panel of rates in plain JAX.

    Args:
        system: The state-space system.
        rates: Dates × series, in percent. NaN marks a missing cell.
        method: "kalman" (for a linear measurement only), "extended", "iterated", "truncated", "unscented",
            "least-squares", "chen-scott", or for a system with `portfolios`, "portfolios" or "projection".
        stop: The first row that is padding, if any. Such rows cost almost no time, their log densities are zero, and
            their factors are arbitrary.

    Returns:
        Each date's log density (of rates in percent), and its predicted and filtered factors.

    Example:
        >>> with jax.enable_x64():
        ...     dynamics = kernels.LinearDynamics(jnp.zeros(1), 0.9 * jnp.eye(1), 1e-4 * jnp.eye(1))
        ...     bonds, quotes = kernels.AffineBonds(jnp.eye(1), jnp.zeros(1)), kernels.make_quotes(["zero"], [1.0])
        ...     measurement = kernels.Measurement(bonds, quotes, error_variance=jnp.array([0.01]))
        ...     system = kernels.StateSpace(kernels.stationary(dynamics), dynamics, measurement)
        ...     filtered = kernels.run_filter(system, jnp.array([[3.0], [3.1]]), "kalman")
        >>> np.round(filtered.updated.mean.tolist(), 4).tolist()
        [[0.0299], [0.031]]
    """
    require_float64(system, rates)
    if method not in FILTERS:
        raise ValueError(f"Unknown filter {method!r}. Choose from: {', '.join(FILTERS)}.")
    return FILTERS[method].define(system, rates, stop)


def _worth_collapsing(system: StateSpace, Z: Array) -> bool:
    """Say whether the rows far outnumber the states. Collapsing divides by their own errors, so they must have some."""
    rank, series = Z.shape
    return series >= 2 * rank and not error_states(system)


def _sigma_rows(system: StateSpace, mean: Array, root: Array) -> tuple[Array, Array, Array]:
    """Return the rates' mean over the sigma points, and the points' weighted deviations in the rates and the states.

    The rows of `root` may have further columns, for errors that move with the factors.
    """
    expected, deviations = sigma_deviations(system, mean, root[:, : len(mean)])
    return expected, deviations, jnp.vstack([jnp.zeros_like(root[0]), root, -root]) / math.sqrt(2)


def _sigma_rows_with_errors(system: StateSpace, rows: PlusErrors, belief: Gaussian) -> tuple[Array, Array, Array]:
    """Do the same with errors among the states. They enter linearly, so the points stay those of the factors alone."""
    count, factors = rows.count, belief.mean[rows.count :]
    root = cholesky(jnp.roll(belief.cov, (-count, -count), (0, 1))).T  # with the factors first
    plain = replace(system, measurement=rows.block, active=None if system.active is None else system.active - count)
    expected, Z, D = _sigma_rows(plain, factors, root[: len(factors)])
    D = jnp.roll(jnp.vstack([D, root[len(factors) :]]), count, 1)
    return rows.added(expected, belief.mean), rows.added(jnp.pad(Z, ((0, count), (0, 0))), D), D


def _condition(belief: Gaussian, innovation: Array, S: Array, cross: Array) -> tuple[Gaussian, Array]:
    """Condition on an innovation with covariance S, and covariance `cross` with the factors."""
    form, log_det = _inverse_form(S, jnp.column_stack([cross, innovation]))
    return Gaussian(belief.mean + form[:-1, -1], symmetric(belief.cov - form[:-1, :-1])), form[-1, -1] + log_det


def _condition_collapsed(
    belief: Gaussian, innovation: Array, variance: Array, Z: Array, D: Array
) -> tuple[Gaussian, Array]:
    """Condition on rates Z'ξ + error, with factors D'ξ, in the few dimensions of ξ ~ N(0, I) (Woodbury's identity)."""
    scaled = Z / variance[None]
    form, log_det = _inverse_form(jnp.eye(len(Z)) + scaled @ Z.T, jnp.column_stack([D, scaled @ innovation]))
    deviance = jnp.sum(innovation**2 / variance + jnp.log(variance)) - form[-1, -1] + log_det
    return Gaussian(belief.mean + form[:-1, -1], form[:-1, :-1]), deviance


def _condition_by_rows(
    belief: Gaussian, innovation: Array, variance: Array, Z: Array, D: Array
) -> tuple[Gaussian, Array]:
    """Condition ξ on one series at a time by Potter's update, which never subtracts one variance from another."""

    def step(xi: tuple[Array, Array], row: tuple[Array, Array, Array]) -> tuple[tuple[Array, Array], Array]:
        (mean, L), (z, y, r) = xi, row
        f, v = z @ L, y - z @ mean
        s, g = f @ f + r, L @ f
        return (mean + g * v / s, L - jnp.outer(g, f) / (s + jnp.sqrt(s) * jnp.sqrt(r))), v**2 / s + jnp.log(s)

    (mean, L), deviances = lax.scan(step, (jnp.zeros(len(Z)), jnp.eye(len(Z))), (Z.T, innovation, variance))
    root = L.T @ D
    return Gaussian(belief.mean + mean @ D, root.T @ root), deviances.sum()


def _inverse_form(S: Array, X: Array) -> tuple[Array, Array]:
    """Compute X'S⁻¹X and ln det S."""
    L = cholesky(S)
    W = solve_lower(L, X)
    return W.T @ W, 2 * jnp.log(jnp.diag(L)).sum()
