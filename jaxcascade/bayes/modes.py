"""The posterior's modes, each with a normal approximation in which the sampler moves."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from scipy.special import logsumexp

from jaxcascade._backend.runtime import Compiled
from jaxcascade._backend.threads import Workers
from jaxcascade.bayes.target import Target, log_posterior, tuning
from jaxcascade.errors import InputError
from jaxcascade.optimize.local import finite_difference_hessian, maximise_fully, start_at
from jaxcascade.optimize.problem import Box, Function

MOST_MODES = 8

_NEGLIGIBLE = 1e-3  # of the best mode's mass
_SAME = 1.0  # standard deviations
_TOLERANCE, _LONGEST_STEP = 1e-3, 2.0
_LEAST_CURVATURE = 0.1  # positions are logarithms or typical steps, so this is a wide distribution
_TAILS = 7  # degrees of freedom
_TRUST = 5  # draws for each parameter, which the earlier approximation is worth

_value_and_gradient = Compiled(jax.value_and_grad(log_posterior), tuning=tuning)


class Modes(NamedTuple):
    """Normal approximations, the heaviest first: position = centre + root @ N(0, I).

    The arrays are padded to `MOST_MODES` with modes of no weight, so that any number of them shares one program.
    """

    centres: np.ndarray
    roots: np.ndarray
    inverses: np.ndarray
    log_sizes: np.ndarray  # ln det of the roots
    log_weights: np.ndarray
    real: np.ndarray  # how many are not padding

    @classmethod
    def of(cls, centres: np.ndarray, covs: np.ndarray, log_weights: np.ndarray) -> "Modes":
        rows = np.arange(MOST_MODES).clip(max=len(centres) - 1)
        roots = np.linalg.cholesky(covs[rows])
        weights = np.where(rows == np.arange(MOST_MODES), (log_weights - logsumexp(log_weights))[rows], -np.inf)
        sizes = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
        return cls(centres[rows], roots, np.linalg.inv(roots), sizes, weights, np.asarray(len(centres)))

    def position(self, mode: Array, standard: Array) -> Array:
        return self.centres[mode] + self.roots[mode] @ standard

    def standardised(self, modes: np.ndarray, positions: np.ndarray) -> np.ndarray:
        return np.einsum("cij,cj->ci", self.inverses[modes], positions - self.centres[modes])

    def log_shares(self, position: Array) -> Array:
        """Divide a position among the modes, by Student's densities. The shares sum to one."""
        distances = jnp.sum(jnp.einsum("kij,kj->ki", self.inverses, position[None] - self.centres) ** 2, axis=1)
        tails = (_TAILS + len(position)) / 2 * jnp.log1p(distances / _TAILS)
        return jax.nn.log_softmax(self.log_weights - self.log_sizes - tails)

    def refitted(self, modes: np.ndarray, positions: np.ndarray) -> "Modes":
        """Move each approximation towards the moments of its own draws, as far as their number warrants."""
        real, trust = int(self.real), _TRUST * positions.shape[1]
        centres, covs = self.centres[:real].copy(), (self.roots @ self.roots.swapaxes(1, 2))[:real]
        for mode in np.unique(modes):
            own = positions[modes == mode]
            share, deviations = len(own) / (len(own) + trust), own - own.mean(axis=0)
            centres[mode] += share * (own.mean(axis=0) - centres[mode])
            covs[mode] += share * (deviations.T @ deviations / len(own) - covs[mode])
        return Modes.of(centres, covs, self.log_weights[:real])


class _Peak(NamedTuple):
    log_mass: float  # by Laplace's approximation
    centre: np.ndarray
    root: np.ndarray


def find_modes(target: Target, starts: Sequence[np.ndarray], workers: Workers) -> Modes:
    """Maximise the posterior from each set of parameters, and keep the distinct maxima that have some mass."""
    positions = [position for position in map(target.position, starts) if is_possible(target, position)]
    if not positions:
        raise InputError(
            "The posterior is zero at every mode of the fit, once they are moved to where the priors allow: the "
            "likelihood does not exist there. Give wider priors, or fit with `bounds` that match them."
        )
    peaks = sorted(workers.map(lambda x: _maximise(target, x), positions), key=lambda peak: -peak.log_mass)
    kept: list[_Peak] = []
    for peak in peaks:
        is_new = all(np.linalg.norm(np.linalg.solve(x.root, peak.centre - x.centre)) > _SAME for x in kept)
        if is_new and peak.log_mass > peaks[0].log_mass + np.log(_NEGLIGIBLE):
            kept.append(peak)
    masses, centres, roots = map(np.array, zip(*kept[:MOST_MODES], strict=True))
    return Modes.of(centres, roots @ roots.swapaxes(1, 2), masses)


def is_possible(target: Target, position: np.ndarray) -> bool:
    return all(np.isfinite(part).all() for part in _value_and_gradient(position, target))


def _maximise(target: Target, position: np.ndarray) -> _Peak:
    """Find a local maximum, and the root of its Hessian's inverse, made definite."""
    function, size = Function(lambda x: _value_and_gradient(x, target)), len(position)
    space = Box(np.full(size, -np.inf), np.full(size, np.inf), np.zeros(size, bool), np.full(size, _LONGEST_STEP))
    best = maximise_fully(function, space, start_at(function, position), _TOLERANCE)
    curvatures, axes = np.linalg.eigh(finite_difference_hessian(function, space, best.point, best.gradient))
    sizes = np.abs(curvatures)
    root = axes / np.sqrt(np.maximum(sizes, max(_LEAST_CURVATURE, 1e-13 * sizes.max())))
    return _Peak(best.value + np.linalg.slogdet(root)[1], best.point, root)
