"""`fit`."""

import warnings
from collections.abc import Mapping

from jaxcascade._backend.threads import one_blas_thread
from jaxcascade.api.arguments import as_model, resolve
from jaxcascade.api.options import FitOptions
from jaxcascade.api.progress import show_progress
from jaxcascade.api.result import FitResult
from jaxcascade.data import Panel
from jaxcascade.data.bond_prices import BondPrices
from jaxcascade.errors import InputError
from jaxcascade.estimation.automatic import Automatic
from jaxcascade.estimation.coordinates import Bounds
from jaxcascade.estimation.estimate import check_effort, estimate
from jaxcascade.estimation.inference import ROBUST, check_covariance
from jaxcascade.estimation.two_step.bonds import estimate_from_bonds, for_bonds
from jaxcascade.estimation.two_step.estimator import estimate_in_two_steps
from jaxcascade.models import Model
from jaxcascade.models.empirical import BasisModel


def fit(
    model: Model | str,
    panel: Panel | BondPrices,
    *,
    bounds: Bounds | None = None,
    fixed: Mapping[str, float] | None = None,
    initial: Mapping[str, float] | None = None,
    filter: str | None = None,
    backend: str = "auto",
    seed: int = 0,
    starts: int | None = None,
    cov_type: str = "sandwich",
    lags: int | None = None,
    progress: bool | None = None,
) -> FitResult:
    """Estimate a model by maximum likelihood, with a global search. The same call gives the same answer.

    The basis models are estimated by least squares in two steps, and also take coupon bonds' prices.

    Args:
        bounds: (lower, upper) by name, with None for an open end.
        fixed: Values by name, which are not estimated.
        initial: Your own start. If it gives every free parameter, the fit climbs from it alone, unless
            `starts` asks for a global search beside it. A partial one is completed, and joins the search.
        filter: "kalman", "extended", "unscented", "truncated" or "chen-scott". By default, rates that are linear in
            the factors get the Kalman filter, and any others the filter of the model's paper.
        backend: "native" for the filters in C++, "xla" for those in JAX, or "auto": native wherever it can serve.
        seed: For the starts.
        starts: How many. By default they run in rounds, until three of them agree on the best basin or the
            model's allowance is spent.
        cov_type: "sandwich", "opg", "hessian" or "hac", for `bse` and `summary()`.
        lags: Of the "hac" covariance.
        progress: Whether to show it on standard error. By default, only on a terminal or in a notebook.
    """
    model = for_bonds(as_model(model), panel) if isinstance(panel, BondPrices) else resolve(model, panel, filter)
    check_covariance(cov_type, lags)
    automatic = Automatic(filter, backend, is_alone=True)
    if model.two_step:
        _check_two_step(model, initial, automatic, seed, starts, cov_type)
    with show_progress(progress) as report, one_blas_thread:
        if isinstance(panel, BondPrices):
            assert isinstance(model, BasisModel)
            model, panel, found = estimate_from_bonds(model, panel, bounds, fixed, starts, report)
        elif isinstance(model, BasisModel):
            found = estimate_in_two_steps(model, panel, bounds, fixed, starts, report)
        else:
            found = estimate(
                model,
                panel,
                bounds=bounds,
                fixed=fixed,
                initial=initial,
                automatic=automatic,
                starts=starts,
                seed=seed,
                progress=report,
            )
    options = FitOptions.given(bounds, fixed, initial, filter, seed, starts, cov_type, lags)
    result = FitResult(model, panel, found, options)
    for warning in result.warnings:
        warnings.warn(warning, stacklevel=2)
    return result


def _check_two_step(
    model: Model,
    initial: Mapping[str, float] | None,
    automatic: Automatic,
    seed: int,
    starts: int | None,
    cov_type: str,
) -> None:
    check_effort(seed, starts)
    automatic.for_model(model, model.default_filter)
    if initial is not None and len(initial):
        raise InputError(f"{model.name} is fitted by least squares, which needs no start. Use `fixed` or `bounds`.")
    if cov_type not in ROBUST:
        raise InputError(
            f'{model.name} maximises no likelihood, so it has no "{cov_type}" covariance. Choose "sandwich" or "hac".'
        )
