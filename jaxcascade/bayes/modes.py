"""The posterior's modes, each with a normal approximation in which the sampler moves."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from scipy.optimize import minimize
from scipy.special import logsumexp

from jaxcascade._backend.runtime import Compiled
from jaxcascade._backend.threads import Workers
from jaxcascade.bayes.target import Target, log_posterior, tuning
from jaxcascade.errors import InputError

MOST_MODES = 8

_NEGLIGIBLE = 1e-3  # of the best mode's mass
_SAME = 1.0  # standard deviations
_DIFFERENCE = 1e-5
_LEAST_CURVATURE = 0.1  # positions are logarithms or typical steps, so this is a wide distribution
_TAILS = 7  # degrees of freedom
_WALL = 1e6  # how much worse than the start the optimiser is told that an impossible point is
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
    """Run L-BFGS in the units of the Hessian, and again in new ones for as long as it gains."""
    value, root = float(_value_and_gradient(position, target)[0]), _root_at(target, position)

    def loss(standard: np.ndarray) -> tuple[float, np.ndarray]:
        found, gradient = _value_and_gradient(position + root @ standard, target)
        if not (np.isfinite(found) and np.isfinite(gradient).all()):
            return _WALL, np.zeros(len(standard))
        return value - float(found), -gradient @ root

    for _ in range(5):
        best = minimize(loss, 0 * position, jac=True, method="L-BFGS-B", options={"maxfun": 200, "gtol": 1e-2})
        if not (gain := -loss(best.x)[0]) > 0.01:
            break
        position, value = position + root @ best.x, value + gain
        root = _root_at(target, position)
    return _Peak(value + np.linalg.slogdet(root)[1], position, root)


def _root_at(target: Target, position: np.ndarray) -> np.ndarray:
    """Compute a square root of the inverse Hessian, made definite, by differences of the exact gradient."""

    def slopes(sign: int) -> np.ndarray:
        moved = [_value_and_gradient(position + sign * _DIFFERENCE * axis, target) for axis in np.eye(len(position))]
        found = np.array([np.where(np.isfinite(value), slope, np.nan) for value, slope in moved])
        return (found - gradient) / (sign * _DIFFERENCE)

    gradient = _value_and_gradient(position, target)[1]
    sides = np.ma.masked_invalid([slopes(1), slopes(-1)])  # next to a wall only one side exists
    hessian = sides.mean(axis=0).filled(0.0)
    curvatures, axes = np.linalg.eigh(hessian + hessian.T)
    sizes = np.abs(curvatures) / 2
    return axes / np.sqrt(np.maximum(sizes, max(_LEAST_CURVATURE, 1e-13 * sizes.max())))
