"""Estimators: each is a way from a model and data to an estimate and its covariance."""

import abc
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from jaxcascade._backend.threads import workers
from jaxcascade.data import Panel
from jaxcascade.data.bond_prices import BondPrices
from jaxcascade.errors import InputError
from jaxcascade.estimation.automatic import Automatic
from jaxcascade.estimation.coordinates import Bounds, all_values, by_name, search_space
from jaxcascade.estimation.estimate import MAXIMUM_LIKELIHOOD, TWO_STEPS, Estimate, Mode, check_effort, estimate
from jaxcascade.estimation.inference import ADJUSTED, ROBUST, Influence
from jaxcascade.estimation.likelihood import filtered_at
from jaxcascade.estimation.portfolios.acm import REGRESSIONS, bootstrap_regressions, estimate_by_regressions
from jaxcascade.estimation.portfolios.jsz import estimate_jsz
from jaxcascade.estimation.priors import Priors, given_priors
from jaxcascade.estimation.restrictions import require_no_ties
from jaxcascade.estimation.sample import Padding, counted_dates, sample_of
from jaxcascade.estimation.search.strategy import Strategy
from jaxcascade.estimation.suitability import resolve
from jaxcascade.estimation.two_step.bonds import estimate_from_bonds, for_bonds
from jaxcascade.estimation.two_step.estimator import estimate_in_two_steps
from jaxcascade.estimation.unconstrained import Objective, objective
from jaxcascade.models import Model
from jaxcascade.models.gaussian.acm import AdrianCrumpMoench
from jaxcascade.models.gaussian.jsz import JoslinSingletonZhu
from jaxcascade.progress import Progress

Data = Panel | BondPrices


class Request(NamedTuple):
    """The options of a fit, which `fit` describes."""

    bounds: Bounds | None
    fixed: Mapping[str, float] | None
    initial: Mapping[str, float] | None
    automatic: Automatic
    seed: int
    starts: int | None
    cov_type: str = ADJUSTED
    padding: Padding | None = None
    priors: Priors | None = None


class AbstractEstimator(abc.ABC):
    """The interface through which `fit` runs an estimator.

    Attributes:
        method: Its name in a summary.
        searches: Whether it is the global search, whose maxima a sweep can follow from window to window.
        takes_priors_and_ties: Whether it ends in a numerical maximisation, which can include them.
    """

    method: ClassVar[str]
    searches: ClassVar[bool] = False
    takes_priors_and_ties: ClassVar[bool] = False

    def prepare(self, model: Model, data: Data, request: Request) -> Model:
        """Check that the model, the data and the options suit it, and return the model bound to the data."""
        if not self.takes_priors_and_ties:
            require_no_ties(request.fixed, f"The estimator of {model.name}")
        if isinstance(data, BondPrices):
            return for_bonds(model, data)
        return resolve(model.with_learned({}), data, request.automatic.name)

    @abc.abstractmethod
    def run(self, model: Any, data: Any, request: Request, progress: Progress) -> tuple[Model, Panel, Estimate]:
        """Estimate a prepared model. Return it too, and the rates that the estimate describes."""

    def bootstrap(self, model: Any, panel: Panel, found: Estimate, seed: int) -> np.ndarray | None:
        """Return bootstrap estimates, draws × parameters, if bands are to come from them and not the delta method.

        The factors of the original sample hold for every draw.
        """
        return None

    def _require_robust(self, request: Request, subject: str) -> None:
        if request.cov_type not in ROBUST:
            raise InputError(
                f'{subject} maximises no likelihood, so it has no "{request.cov_type}" covariance. '
                'Choose "adjusted", "sandwich" or "hac".'
            )


class MaximumLikelihood(AbstractEstimator):
    """The global search, and then a check of its best point by the exact Hessian."""

    method, searches, takes_priors_and_ties = MAXIMUM_LIKELIHOOD, True, True

    def run(self, model: Model, data: Panel, request: Request, progress: Progress) -> tuple[Model, Panel, Estimate]:
        options = {name: getattr(request, name) for name in ("bounds", "fixed", "initial", "automatic", "starts")}
        return (
            model,
            data,
            estimate(model, data, **options, seed=request.seed, progress=progress, priors=request.priors),
        )


class TwoSteps(AbstractEstimator):
    """A curve for each date by least squares, and then regressions through time."""

    method = TWO_STEPS

    def prepare(self, model: Model, data: Data, request: Request) -> Model:
        model = super().prepare(model, data, request)
        check_effort(request.seed, request.starts)
        request.automatic.for_model(model, model.default_filter)
        if request.initial is not None and len(request.initial):
            raise InputError(f"{model.name} is fitted by least squares, which needs no start. Use `fixed` or `bounds`.")
        self._require_robust(request, model.name)
        return model

    def run(self, model: Any, data: Data, request: Request, progress: Progress) -> tuple[Model, Panel, Estimate]:
        options = request.bounds, request.fixed, request.starts, progress
        if isinstance(data, BondPrices):
            return estimate_from_bonds(model, data, *options)
        return model, data, estimate_in_two_steps(model, data, *options, request.padding)


class ReturnRegressions(AbstractEstimator):
    """The regressions of Adrian, Crump and Moench, with a residual bootstrap for bands."""

    method = REGRESSIONS

    def prepare(self, model: Model, data: Data, request: Request) -> Model:
        model = super().prepare(model, data, request)
        check_effort(request.seed, request.starts)
        self._require_robust(request, model.name)
        return model

    def run(self, model: Any, data: Panel, request: Request, progress: Progress) -> tuple[Model, Panel, Estimate]:
        for name in ("bounds", "fixed", "initial"):
            if (given := getattr(request, name)) is not None and len(given):
                raise InputError(f"acm is estimated in closed form, and takes no `{name}`. Leave it out, or use jsz.")
        if request.automatic.name not in (None, model.preferred_filter):
            raise InputError("acm takes each date's principal components as its factors. Leave out `filter`.")
        return model, *estimate_by_regressions(model, data, request.seed, request.padding)

    def bootstrap(self, model: Any, panel: Panel, found: Estimate, seed: int) -> np.ndarray | None:
        return bootstrap_regressions(model, panel, found.values, seed) if found.method == self.method else None


class ConcentratedLikelihood(AbstractEstimator):
    """Maximum likelihood as Joslin, Singleton and Zhu find it: the global search is over the roots under Q alone."""

    method, takes_priors_and_ties = MAXIMUM_LIKELIHOOD, True

    def run(self, model: Any, data: Panel, request: Request, progress: Progress) -> tuple[Model, Panel, Estimate]:
        check_effort(request.seed, request.starts)
        if model.bias_correction:
            self._require_robust(request, "With `bias_correction`, jsz")
            require_no_ties(request.fixed, "With `bias_correction`, jsz")
            if request.priors:
                raise InputError("With `bias_correction`, jsz takes no `priors`. Leave out either.")
        priors = given_priors(model, request.priors)
        with workers(1 if request.padding else None) as pool:  # a sweep has a fit on each core
            strategy = Strategy(data, request.automatic, request.seed, pool, progress, request.padding, priors=priors)
            options = request.bounds, request.fixed, request.initial, request.starts
            return model, data, estimate_jsz(strategy, model, *options)


@dataclass(frozen=True)
class Solution:
    """The estimates that `Estimator.solve` returns.

    Attributes:
        params: The estimates by name, in the units of `FitResult.params`. Fixed parameters may be left out.
        influence: The influence function by name: an array of what each date of the panel adds to the estimate's
            error, to first order, in the parameter's units. Sandwich and HAC covariances follow from it. A parameter
            without it gets no standard error.
        converged: Whether the estimator succeeded.
        message: The evidence for that, or the reason for failure.

    Example:
        >>> jc.Solution(params, message="Calibrated.").converged
        True
    """

    params: Mapping[str, Any]
    influence: Mapping[str, Any] | None = None
    converged: bool = True
    message: str = ""


class Estimator(AbstractEstimator):
    """The base of an estimator of your own. Subclass it, define `solve`, and pass an instance to `fit`.

    Attributes:
        method: The estimator's name in a summary.

    Example:
        >>> class Calibration(jc.Estimator):
        ...     method = "calibration"
        ...     def solve(self, objective, panel, initial):
        ...         return jc.Solution(initial)
        >>> float(jc.fit(model, panel, estimator=Calibration(), initial=params).params["b"])
        4.5
    """

    method: ClassVar[str] = "the user's estimator"

    @abc.abstractmethod
    def solve(self, objective: Objective, panel: Panel, initial: Mapping[str, float]) -> Solution:
        """Find the estimates.

        Args:
            objective: The log likelihood under the fit's bounds, fixed values and filter. It holds the `model`.
            panel: The rates.
            initial: The starting values that the user gave, if any.

        Returns:
            The estimates, with their influence function if they are to have standard errors.
        """

    def prepare(self, model: Model, data: Data, request: Request) -> Model:
        self._require_robust(request, self.method.capitalize())
        require_no_ties(request.fixed, "An estimator of your own")
        return resolve(model, data, request.automatic.name)  # type: ignore[arg-type]

    def run(self, model: Model, data: Panel, request: Request, progress: Progress) -> tuple[Model, Panel, Estimate]:
        automatic, space = request.automatic, search_space(model, request.bounds, request.fixed)
        limits = {"bounds": request.bounds, "fixed": request.fixed}
        likelihood = objective(model, data, **limits, filter=automatic.name, backend=automatic.backend)  # type: ignore[arg-type]
        found = self.solve(likelihood, data, by_name(model, request.initial, "initial"))
        if not isinstance(found, Solution):
            raise InputError(f"{type(self).__name__}.solve returned a {type(found).__name__}. Return a `Solution`.")
        fixed = by_name(model, request.fixed, "fixed")
        values = all_values(model, fixed | by_name(model, found.params, "params"))
        if (broken := space.fixed & (values != space.least)).any():
            raise InputError(f"{type(self).__name__}.solve changed {model.names[broken.argmax()]}, which is fixed.")
        sample = sample_of(model, data, automatic)
        terms, factors, fitted = filtered_at(model, sample, values)
        if not np.isfinite(terms).all():
            raise InputError(f"The likelihood is not finite at the estimates of {type(self).__name__}.")
        made = Estimate(
            values=values,
            converged=bool(found.converged),
            message=str(found.message),
            caveat=None,
            free=space.size + model.concentrated,
            fixed=space.fixed,
            at_bound=np.zeros_like(space.fixed),
            filter=sample.filter.name,
            counted=counted_dates(model, sample),
            terms=terms,
            factors=factors,
            fitted=fitted,
            information=_influence(model, found, space.fixed, len(terms)) if found.converged else None,
            modes=[Mode(values, float(terms.sum()), bool(found.converged), 1)],
            starts=1,
            backend=sample.filter.backend,
            method=self.method,
        )
        return model, data, made


def default_estimator(model: Model) -> AbstractEstimator:
    """Return the estimator of the model's paper."""
    if isinstance(model, AdrianCrumpMoench):
        return ReturnRegressions()
    if isinstance(model, JoslinSingletonZhu):
        return ConcentratedLikelihood()
    return TwoSteps() if model.two_step else MaximumLikelihood()


def _influence(model: Model, found: Solution, fixed: np.ndarray, dates: int) -> Influence:
    given, terms = by_name(model, found.influence, "influence"), np.zeros((dates, len(model.names)))
    for name, column in given.items():
        if np.shape(column) != (dates,) or not np.isfinite(column).all():
            raise InputError(f"The influence on {name} needs a finite number for each of the {dates} dates.")
        terms[:, model.names.index(name)] = column
    return Influence(terms, fixed | ~np.isin(model.names, list(given)))
