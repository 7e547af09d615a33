"""A fit's likelihood, ready to be maximised again under a restriction or on other rates."""

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np

from jaxcascade.analysis.fitted import FittedModel
from jaxcascade.errors import InputError
from jaxcascade.estimation.coordinates import SearchSpace, search_space
from jaxcascade.estimation.inference import ADJUSTED, Information
from jaxcascade.estimation.likelihood import Likelihood
from jaxcascade.estimation.sample import sample_of
from jaxcascade.optimize.local import LocalMaximum, inverse_hessian_root, maximise_fully, start_at

TOLERANCE = 1e-4  # in log likelihood


@dataclass(frozen=True)
class Refitter:
    """The likelihood of the dates on which a converged fit was estimated."""

    result: FittedModel
    information: Information
    space: SearchSpace
    likelihood: Likelihood

    @classmethod
    def of(cls, result: FittedModel, what: str) -> "Refitter":
        found, options = result.estimate, result.options
        if not found.is_maximum:
            raise InputError(f"{what} needs maximum likelihood, and this fit is by {found.method}. Leave out `method`.")
        if found.has_priors:
            raise InputError(f"{what} takes no account of priors. For the posterior's intervals, use `sample`.")
        if not isinstance(found.information, Information):
            raise InputError(f"{what} needs a fit that converged. {result.message}")
        space = search_space(result.model, options["bounds"], options["fixed"])
        panel = dataclasses.replace(result.panel, rates=result.panel.rates.loc[: result.estimation_end])
        sample = sample_of(result.model, panel, dataclasses.replace(found.automatic, is_alone=True))
        return cls(result, found.information, space, Likelihood(result.model, sample, space.coordinates))

    @property
    def llf(self) -> float:
        return self.result.estimate.modes[0].llf

    @functools.cached_property
    def best(self) -> LocalMaximum:
        root = inverse_hessian_root(self.information.hessian, self.space.fixed)
        return start_at(self.likelihood, self.point(self.result.estimate.values), root)

    def modes(self, margin: float) -> list[LocalMaximum]:
        """Return the estimate, and then the other local maxima that are within a margin of it."""
        rivals = [mode for mode in self.result.estimate.modes[1:] if mode.llf > self.llf - margin]
        starts = (start_at(self.likelihood, self.point(mode.values)) for mode in rivals)
        return [self.best, *(maximise_fully(self.likelihood, self.space, start, TOLERANCE) for start in starts)]

    def point(self, values: np.ndarray) -> np.ndarray:
        return self.space.point(dict(zip(self.space.names, values, strict=True)))

    def inflations(self, gradients: np.ndarray) -> np.ndarray:
        """Compute by how much persistent scores multiply the variances of some functions: ones if they do not persist.

        `gradients` has a row for each function, by the parameters. The result is the eigenvalues of the robust
        covariance against the Hessian's, and leaves out any function that the free parameters do not move.
        """
        result = self.result
        if result.cov_type != "hac" and not result.persistence_lags:
            return np.ones(len(gradients))
        kind, lags = ("hac", result.lags) if result.cov_type == "hac" else (ADJUSTED, None)
        axes, curvatures, _ = self.information.directions()
        robust = dataclasses.replace(self.information, jacobian=axes @ axes.T).covariance(kind, lags)
        slopes = gradients @ self.information.jacobian @ axes / np.sqrt(curvatures)
        sizes = np.linalg.norm(slopes, axis=1, keepdims=True)
        _, spread, rows = np.linalg.svd(slopes / np.where(sizes > 0, sizes, 1), full_matrices=False)
        moves = rows[spread > 1e-9] * np.sqrt(curvatures) @ axes.T
        return np.linalg.eigvalsh(moves @ np.nan_to_num(robust) @ moves.T)
