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
    _rivals: dict[int, LocalMaximum] = dataclasses.field(default_factory=dict)  # those maximised so far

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
        point = self.point(self.result.estimate.values)
        ours, theirs = np.diag(self.space.coordinates.jacobian(point)), np.diag(self.information.jacobian)
        units = np.divide(ours, theirs, out=np.ones(len(ours)), where=ours * theirs != 0)  # jsz chooses its own
        root = inverse_hessian_root(self.information.hessian * np.outer(units, units), self.space.fixed)
        return start_at(self.likelihood, point, root)

    def modes(self, margin: float) -> list[LocalMaximum]:
        """Return the estimate, and then the other local maxima that are within a margin of it."""
        rivals = [(k, mode) for k, mode in enumerate(self.result.estimate.modes) if k and mode.llf > self.llf - margin]
        for k, mode in rivals:
            if k not in self._rivals:
                start = start_at(self.likelihood, self.point(mode.values))
                self._rivals[k] = maximise_fully(self.likelihood, self.space, start, TOLERANCE)
        return [self.best, *(self._rivals[k] for k, _ in rivals)]

    def point(self, values: np.ndarray) -> np.ndarray:
        return self.space.point(dict(zip(self.space.names, values, strict=True)))


def inflations(result: FittedModel, gradients: np.ndarray) -> np.ndarray:
    """Compute by how much persistent scores multiply the variances of some functions: ones if they do not persist."""
    information = result.estimate.information
    if not isinstance(information, Information) or (result.cov_type != "hac" and not result.persistence_lags):
        return np.ones(len(gradients))
    return information.inflations(gradients, *(("hac", result.lags) if result.cov_type == "hac" else (ADJUSTED, None)))
