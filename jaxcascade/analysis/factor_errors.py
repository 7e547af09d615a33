"""How far the filtered factors may be from the true ones: through the pricing errors, and through the estimates."""

from collections.abc import Iterator
from dataclasses import dataclass

import jax
import numpy as np
from jaxtyping import Array

from jaxcascade._backend.runtime import Compiled
from jaxcascade._backend.threads import one_blas_thread
from jaxcascade.analysis.prediction import filter_rates
from jaxcascade.estimation.sample import Sample
from jaxcascade.kernels import Gaussian, Measurement
from jaxcascade.models import Model

Errors = Iterator[tuple[np.ndarray, np.ndarray]]  # independent ones, each of the parameters and of the dates' factors


@dataclass(frozen=True)
class FactorErrors:
    """The two parts of Ansley and Kohn's (1986) mean squared error."""

    cov: np.ndarray  # dates × factors × factors, given the parameters
    directions: np.ndarray  # k × parameters: independent errors of the estimates, of one standard deviation
    moves: np.ndarray  # k × dates × factors: what each does to the filtered factors

    def of_filter(self, rows: np.ndarray) -> Errors:
        for moves in _axes(self.cov[rows]).swapaxes(0, 1):
            yield np.zeros(self.directions.shape[1]), moves

    def of_estimates(self, rows: np.ndarray) -> Errors:
        return zip(self.directions, self.moves[:, rows], strict=True)


def factor_errors(model: Model, values: np.ndarray, cov: np.ndarray, sample: Sample) -> FactorErrors:
    """A parameter whose variance in `cov` is NaN is taken as known."""
    free = np.diag(cov) > 0
    scales = np.sqrt(np.diag(cov)[free])
    directions = np.zeros((len(scales), len(values)))
    directions[:, free] = _axes(cov[np.ix_(free, free)] / np.outer(scales, scales)) * scales
    moves, filtered = filter_slopes(model, values, directions, sample)
    return FactorErrors(filtered, directions, moves)


def filter_slopes(
    model: Model, values: np.ndarray, directions: np.ndarray, sample: Sample
) -> tuple[np.ndarray, np.ndarray]:
    """Directions × dates × factors: how the filtered factors move with the parameters. And their covariance."""
    moves = np.empty((len(directions), int(sample.dates), len(model.factor_names)))
    with one_blas_thread:
        for k, direction in enumerate(directions):
            moves[k] = _filter_along(values, direction, model, sample)[0][: sample.dates]
        return moves, _filter_along(values, 0 * values, model, sample)[1][: sample.dates]


def filter_along(values: Array, direction: Array, model: Model, sample: Sample) -> tuple[Array, Array]:
    """The derivative of each date's filtered factors along a change in the parameters, and their covariance."""

    def filtered(values: Array) -> tuple[Array, tuple[Measurement, Gaussian]]:
        system, beliefs, _ = filter_rates(values, model, sample)
        return beliefs.mean, (system.measurement, beliefs)

    _, moves, (measurement, beliefs) = jax.jvp(filtered, (values,), (direction,), has_aux=True)
    return moves, sample.filter.error_covs(measurement, beliefs, sample.rates)


def _axes(cov: np.ndarray) -> np.ndarray:
    """Rows whose outer products sum to the covariance, which may be singular; or to each of a stack."""
    variances, vectors = np.linalg.eigh(cov)
    return np.sqrt(variances.clip(0))[..., None] * vectors.swapaxes(-1, -2)


_filter_along = Compiled(filter_along, "factor-errors")
