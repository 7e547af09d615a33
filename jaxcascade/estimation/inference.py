"""Second-order conditions, local identification and the covariance of the estimates."""

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np

from jaxcascade.errors import InputError, require_choice
from jaxcascade.stats.hac import choose_lags, kept_share, long_run_covariance, persistence_lags, require_lags

ADJUSTED = "adjusted"  # the default
COVARIANCES = (ADJUSTED, "sandwich", "opg", "hessian", "hac")
ROBUST = (ADJUSTED, "sandwich", "hac")

# Search coordinates are logarithms or generous units. Curvature below this means a standard error above ten
# of them: a factor of e^10, or 100 percentage points.
FLAT = 1e-2
# Along an exact ridge the Hessian shows any gradient left over as curvature, but each date's score vanishes.
_LEAST_SCORE_VARIANCE = 1e-4
_ROUNDING = 1e-12
_LEAST_ROOT = 1e-7  # of a coordinate whose square is to replace it


@dataclass(frozen=True)
class Information:
    """The scores and the Hessian at an estimate, in search coordinates.

    Attributes:
        scores: Dates × parameters.
        jacobian: The derivatives of the reported parameters by the coordinates.
        held: The parameters that are fixed or on a bound.
        normal: If the coordinates keep to a surface, its normal.
        single: The parameters that one date informs, as an estimated first state is. That date's score is zero
            at the estimate, whatever its variance, so the Hessian stands in for its square.
    """

    scores: np.ndarray
    hessian: np.ndarray
    jacobian: np.ndarray
    held: np.ndarray
    normal: np.ndarray | None = None
    single: np.ndarray | None = None

    def directions(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Split the free directions. Return the identified axes, their curvatures, and the flat axes."""
        return self._directions

    @functools.cached_property
    def _directions(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        free = np.eye(len(self.held))[:, ~self.held]
        if self.normal is not None:
            free = free @ np.linalg.svd((self.normal @ free)[None])[2][1:].T
        spread, axes = _principal(self.scores.T @ self.scores + self._single_date_information(), free)
        scoreless = spread < max(_LEAST_SCORE_VARIANCE, _ROUNDING * spread.max(initial=0))
        curvatures, scored = _principal(-self.hessian, axes[:, ~scoreless])
        flat = np.abs(curvatures) < FLAT
        return scored[:, ~flat], curvatures[~flat], np.hstack([axes[:, scoreless], scored[:, flat]])

    @property
    def lags(self) -> int:
        """The lags of the adjusted covariance: none unless the scores persist."""
        return persistence_lags(self.scores @ self.directions()[0])

    @property
    def tied(self) -> np.ndarray:
        """The parameters that follow from others, and so not from their own coordinates."""
        return self.held & (np.diag(self.jacobian) == 0) & self.jacobian[:, ~self.held].any(axis=1)

    def is_concave(self) -> bool:
        return bool((self.directions()[1] > 0).all())

    def newton_gain(self) -> float:
        """Compute what a Newton step in the identified directions would add to the log likelihood."""
        axes, curvatures, _ = self.directions()
        return float(np.sum((self.scores.sum(axis=0) @ axes) ** 2 / np.abs(curvatures)) / 2)

    def unidentified(self) -> np.ndarray:
        """Mark the parameters that a flat direction moves by more than all the other directions do."""
        axes, curvatures, flat = self.directions()
        known = (self.jacobian @ axes) ** 2 @ (1 / np.abs(curvatures))
        unknown = np.sum((self.jacobian @ flat) ** 2, axis=1) / FLAT
        return (unknown > known) & (~self.held | self.tied)

    def covariance(self, kind: str = "sandwich", lags: int | None = None) -> np.ndarray:
        """Compute the covariance in reported units, given the held parameters. Those and unidentified ones get NaN."""
        check_covariance(kind, lags, len(self.scores))
        axes, curvatures, _ = self.directions()
        scores, extra = self.scores @ axes, axes.T @ self._single_date_information() @ axes
        if kind == "hessian":
            inner = np.diag(1 / curvatures)
        elif kind == "opg":
            inner = np.linalg.inv(scores.T @ scores + extra)
        elif kind == ADJUSTED:
            # A few dates can hold much of the information, as the first ones do on a mean. The fit then takes their
            # scores to zero, and their squares say too little. So no direction gets less than the Hessian gives it.
            units = np.sqrt(np.abs(curvatures))
            ratios, turn = np.linalg.eigh(_persistent(scores / units, self.lags) + extra / np.outer(units, units))
            inner = turn * np.maximum(ratios, 1) @ turn.T / np.outer(units, units)
        else:
            lags = 0 if kind == "sandwich" else choose_lags(lags, len(scores))
            inner = long_run_covariance(scores / curvatures, lags) + extra / np.outer(curvatures, curvatures)
        cov = self.jacobian @ axes @ inner @ axes.T @ self.jacobian.T
        absent = (self.held & ~self.tied) | self.unidentified()
        return np.where(absent[:, None] | absent[None], np.nan, (cov + cov.T) / 2)

    def identified_covariance(self, kind: str, lags: int | None) -> np.ndarray:
        """Compute the covariance of the coordinates' identified part, in which an unidentified one has no NaN."""
        axes = self.directions()[0]
        return dataclasses.replace(self, jacobian=axes @ axes.T).covariance(kind, lags)

    def inflations(self, gradients: np.ndarray, kind: str, lags: int | None) -> np.ndarray:
        """Compute the eigenvalues of some functions' robust covariance against the Hessian's.

        `gradients` has a row for each function, by the parameters. One that no free parameter moves is left out.
        """
        axes, curvatures, _ = self.directions()
        slopes = gradients @ self.jacobian @ axes / np.sqrt(curvatures)
        sizes = np.linalg.norm(slopes, axis=1, keepdims=True)
        _, spread, rows = np.linalg.svd(slopes / np.where(sizes > 0, sizes, 1), full_matrices=False)
        moves = rows[spread > 1e-9] * np.sqrt(curvatures) @ axes.T
        return np.linalg.eigvalsh(moves @ np.nan_to_num(self.identified_covariance(kind, lags)) @ moves.T)

    def in_square(self, row: int, value: float) -> "Information | None":
        """Replace a parameter by its square, in which the likelihood stays regular at zero.

        The parameter must be its coordinate times a unit. Return None where rounding hides the square's curvature, or
        the likelihood is not concave in it.
        """
        unit, is_own = self.jacobian[row, row], np.arange(len(self.held)) == row
        if self.held[row] or abs(value) < _LEAST_ROOT * unit:
            return None
        scale = np.where(is_own, unit / (2 * value), 1.0)
        hessian = self.hessian - np.diag(is_own * self.scores[:, row].sum() * unit / value)
        found = dataclasses.replace(
            self,
            scores=self.scores * scale,
            hessian=hessian * np.outer(scale, scale),
            jacobian=self.jacobian * scale * np.where(is_own, 2 * value, 1.0)[:, None],
        )
        return found if found.is_concave() else None

    def influence(self, scores: np.ndarray) -> np.ndarray:
        """Compute the change in the parameters that a Newton step on each of these scores makes, where identified."""
        axes, curvatures, _ = self.directions()
        return scores @ axes / curvatures @ (self.jacobian @ axes).T

    def _single_date_information(self) -> np.ndarray:
        if self.single is None or not (single := self.single & ~self.held).any():
            return np.zeros_like(self.hessian)
        rows = -self.hessian[single]
        return rows.T @ np.linalg.pinv(rows[:, single], hermitian=True) @ rows


@dataclass(frozen=True)
class Influence:
    """The influence function, which replaces `Information` where the estimate maximises no likelihood.

    Attributes:
        terms: Dates × parameters, in the users' units. To first order, the estimate's error is their sum.
        held: The parameters that are fixed or on a bound.
    """

    terms: np.ndarray
    held: np.ndarray

    @property
    def lags(self) -> int:
        return persistence_lags(self.terms[:, ~self.held])

    def unidentified(self) -> np.ndarray:
        return np.zeros_like(self.held)

    def covariance(self, kind: str = "sandwich", lags: int | None = None) -> np.ndarray:
        """Compute the covariance. It is NaN for "opg" and "hessian", which need the information equality."""
        check_covariance(kind, lags, len(self.terms) - 1)
        lags = 0 if kind == "sandwich" else choose_lags(lags, len(self.terms) - 1)
        cov = _persistent(self.terms, self.lags) if kind == ADJUSTED else long_run_covariance(self.terms, lags)
        absent = self.held | (kind not in ROBUST)
        return np.where(absent[:, None] | absent[None], np.nan, cov)


def check_covariance(kind: str, lags: int | None = None, dates: int = 0) -> None:
    """Raise an `InputError` unless the kind exists, and the lags suit both it and that many dates."""
    require_choice("covariance", kind, COVARIANCES)
    if lags is not None and kind != "hac":
        raise InputError(f'Lags belong to the "hac" covariance, not to "{kind}". Choose "hac", or leave out `lags`.')
    require_lags(lags, dates)


def _persistent(scores: np.ndarray, lags: int) -> np.ndarray:
    return long_run_covariance(scores, lags) / kept_share(lags, len(scores))


def _principal(matrix: np.ndarray, basis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the eigenvalues and axes of a symmetric matrix within the span of an orthonormal basis."""
    values, vectors = np.linalg.eigh(basis.T @ matrix @ basis)
    return values, basis @ vectors
