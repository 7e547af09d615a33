"""Whether a point is a maximum, what the data leave open there, and the covariance of the rest."""

from dataclasses import dataclass

import numpy as np

from jaxcascade.errors import InputError, require_choice, require_count

COVARIANCES = ("sandwich", "opg", "hessian", "hac")
ROBUST = ("sandwich", "hac")

# Search coordinates are logarithms or generous units. Curvature below this leaves a direction open by ten
# of them: a factor of e^10, or 100 percentage points.
FLAT = 1e-2
# Along an exact ridge the Hessian shows any gradient left over as curvature, but each date's score vanishes.
_SILENT = 1e-4
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Information:
    """The likelihood's shape at an estimate, in search coordinates.

    Attributes:
        scores: Dates × parameters.
        jacobian: Of the parameters that users read, by the coordinates.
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
        """The free space split in two: the identified axes with their curvatures, and the flat axes."""
        free = np.eye(len(self.held))[:, ~self.held]
        if self.normal is not None:
            free = free @ np.linalg.svd((self.normal @ free)[None])[2][1:].T
        spread, axes = _principal(self.scores.T @ self.scores + self._unseen(), free)
        silent = spread < max(_SILENT, _ROUNDING * spread.max(initial=0))
        curvatures, heard = _principal(-self.hessian, axes[:, ~silent])
        flat = np.abs(curvatures) < FLAT
        return heard[:, ~flat], curvatures[~flat], np.hstack([axes[:, silent], heard[:, flat]])

    def is_concave(self) -> bool:
        return bool((self.directions()[1] > 0).all())

    def newton_gain(self) -> float:
        """What a Newton step in the identified directions would add to the log likelihood."""
        axes, curvatures, _ = self.directions()
        return float(np.sum((self.scores.sum(axis=0) @ axes) ** 2 / np.abs(curvatures)) / 2)

    def unidentified(self) -> np.ndarray:
        """The parameters that a flat direction moves by more than all the other directions do."""
        axes, curvatures, flat = self.directions()
        known = (self.jacobian @ axes) ** 2 @ (1 / np.abs(curvatures))
        unknown = np.sum((self.jacobian @ flat) ** 2, axis=1) / FLAT
        return (unknown > known) & ~self.held

    def covariance(self, kind: str = "sandwich", lags: int | None = None) -> np.ndarray:
        """In the users' units, given the held parameters. Their rows, and unidentified ones, are NaN."""
        check_covariance(kind, lags)
        axes, curvatures, _ = self.directions()
        scores, unseen = self.scores @ axes, axes.T @ self._unseen() @ axes
        if kind == "hessian":
            inner = np.diag(1 / curvatures)
        elif kind == "opg":
            inner = np.linalg.inv(scores.T @ scores + unseen)
        else:
            lags = 0 if kind == "sandwich" else default_lags(len(scores)) if lags is None else lags
            inner = _newey_west(scores / curvatures, lags) + unseen / np.outer(curvatures, curvatures)
        cov = self.jacobian @ axes @ inner @ axes.T @ self.jacobian.T
        absent = self.held | self.unidentified()
        return np.where(absent[:, None] | absent[None], np.nan, (cov + cov.T) / 2)

    def _unseen(self) -> np.ndarray:
        if self.single is None or not (single := self.single & ~self.held).any():
            return np.zeros_like(self.hessian)
        rows = -self.hessian[single]
        return rows.T @ np.linalg.pinv(rows[:, single], hermitian=True) @ rows


@dataclass(frozen=True)
class Influence:
    """What stands in for `Information` where the estimate maximises no likelihood.

    Attributes:
        terms: Dates × parameters, in the users' units. To first order, the estimate's error is their sum.
        held: The parameters that are fixed or on a bound.
    """

    terms: np.ndarray
    held: np.ndarray

    def unidentified(self) -> np.ndarray:
        return np.zeros_like(self.held)

    def covariance(self, kind: str = "sandwich", lags: int | None = None) -> np.ndarray:
        """NaN for "opg" and "hessian", which rest on the information equality of a likelihood."""
        check_covariance(kind, lags)
        lags = 0 if kind == "sandwich" else default_lags(len(self.terms) - 1) if lags is None else lags
        absent = self.held | (kind not in ROBUST)
        return np.where(absent[:, None] | absent[None], np.nan, _newey_west(self.terms, lags))


def check_covariance(kind: str, lags: int | None) -> None:
    require_choice("covariance", kind, COVARIANCES)
    if lags is not None and kind != "hac":
        raise InputError(f'Lags belong to the "hac" covariance, not to "{kind}". Choose "hac", or leave out `lags`.')
    if lags is not None:
        require_count("lags", lags, 0)


def default_lags(dates: int) -> int:
    """The rule of thumb of Newey and West (1994)."""
    return int(4 * (dates / 100) ** (2 / 9))


def _newey_west(scores: np.ndarray, lags: int) -> np.ndarray:
    total = scores.T @ scores
    for lag in range(1, min(lags + 1, len(scores))):
        product = scores[lag:].T @ scores[:-lag]
        total += (1 - lag / (lags + 1)) * (product + product.T)
    return total


def _principal(matrix: np.ndarray, basis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues and axes of a symmetric matrix within the span of an orthonormal basis."""
    values, vectors = np.linalg.eigh(basis.T @ matrix @ basis)
    return values, basis @ vectors
