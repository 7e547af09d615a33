"""Estimate a model from rates or bond prices."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from jaxcascade._backend.threads import one_blas_thread
from jaxcascade.analysis.options import FitOptions
from jaxcascade.data import Panel
from jaxcascade.data.bond_prices import BondPrices
from jaxcascade.data.observations import observing
from jaxcascade.data.options import check_options
from jaxcascade.data.surveys.forecasts import Surveys
from jaxcascade.errors import DataWarning, InputError
from jaxcascade.estimation.automatic import Automatic
from jaxcascade.estimation.coordinates import Bounds
from jaxcascade.estimation.estimators import AbstractEstimator, Estimator, Request, default_estimator
from jaxcascade.estimation.inference import check_covariance
from jaxcascade.estimation.priors import Priors
from jaxcascade.estimation.suitability import as_model, require_panel
from jaxcascade.models import Model
from jaxcascade.progress import show_progress
from jaxcascade.results.outliers import screened
from jaxcascade.results.result import FitResult
from jaxcascade.stats.hac import require_lags


def fit(
    model: Model | str,
    panel: Panel | BondPrices,
    *,
    surveys: Surveys | None = None,
    macro: pd.DataFrame | None = None,
    bounds: Bounds | None = None,
    fixed: Mapping[str, Any] | None = None,
    priors: Priors | None = None,
    initial: Mapping[str, float] | None = None,
    filter: str | None = None,
    backend: str = "auto",
    seed: int = 0,
    starts: int | None = None,
    cov_type: str = "adjusted",
    lags: int | None = None,
    outliers: str | None = None,
    estimator: Estimator | None = None,
    progress: bool | None = None,
) -> FitResult:
    """Estimate a model by maximum likelihood, with a global search. The same call gives the same answer.

    The basis models are estimated by least squares in two steps, and also take coupon bonds' prices. `acm` is
    estimated by regressions.

    Args:
        model: A model, or its name.
        panel: The rates, or the bonds' prices.
        surveys: Forecasts from `read_surveys`, which anchor the expected rates of any Gaussian affine model.
        macro: Series by date, such as growth and inflation, which `acm` and `jsz` take as unspanned factors.
        bounds: (lower, upper) by name, with None for an open end. Parameters are in decimals a year,
            and pricing errors in percent.
        fixed: Values by name, which are not estimated. Text ties one to others, as in {"theta": "theta_q - 0.01"}.
        priors: A `Prior` or its text by name, as in {"theta": "normal(0.04, 0.02)"}. The estimate is then the
            posterior mode, and other parameters have flat priors.
        initial: Your own start. If it gives every free parameter, the fit maximises from it alone, unless
            `starts` asks for a global search beside it. A partial one is completed, and joins the search.
        filter: "kalman", "extended", "iterated", "unscented", "truncated" or "chen-scott". By default, rates that
            are linear in the factors get the Kalman filter, a lower bound "iterated", and any others the filter of the
            model's paper. `jsz` prefers "portfolios", in which its factors have no error. A quadratic model's default
            fit that ends at a jump in the likelihood goes on to "truncated", and warns that it did.
        backend: "native" for the filters in C++, "xla" for those in JAX, or "auto": native wherever it can serve.
        seed: The seed of the random starting values, and of any bootstrap.
        starts: The number of starting values. By default they run in rounds, until three reach the best local
            maximum or the model's limit is met.
        cov_type: "adjusted", "sandwich", "opg", "hessian" or "hac", for `bse` and `summary()`.
        lags: The lags of the "hac" covariance: at most half the dates that the likelihood counts.
        outliers: What to do with suspect cells and columns: "warn" of them; "drop" them, list them in the panel's
            notes and estimate without them; or "keep" them with no warning. By default the panel's rule, or "warn".
        estimator: An `Estimator` of your own, in place of the model's.
        progress: Whether to show progress on standard error. By default, only on a terminal or in a notebook.

    Returns:
        The estimates, with their standard errors, the filtered factors, and methods for curves, premia and forecasts.

    Example:
        >>> fitted = jc.fit(jc.Cascade(3), panel)
        >>> fitted.converged, list(fitted.params.index)
        (True, ['kappa1', 'b', 'sigma', 'theta', 'theta_q', 'sigma_e'])
    """
    check_options({"outliers": outliers})
    outliers = outliers or (panel.outliers if isinstance(panel, Panel) else None)
    given, panel = as_model(model), observing(panel, surveys, macro)
    chosen = default_estimator(given) if estimator is None else estimator
    if not isinstance(chosen, AbstractEstimator):
        raise InputError(f"`estimator` is {estimator!r:.60}. Give an instance of a subclass of `Estimator`.")
    if priors and not chosen.takes_priors_and_ties:
        raise InputError(f"This estimator of {given.name} takes no `priors`. Leave them out, or choose another model.")
    automatic = Automatic(filter, backend, is_alone=True)
    request = Request(bounds, fixed, initial, automatic, seed, starts, cov_type, priors=priors)

    def fitted_to(data: Panel | BondPrices) -> FitResult:
        model = chosen.prepare(given, data, request)
        check_covariance(cov_type, lags, _counted_dates(model, data))
        with show_progress(progress) as report, one_blas_thread:
            model, panel, found = chosen.run(model, data, request, report)
        require_lags(lags, found.estimation_dates)  # bond prices can leave dates without a curve
        options = FitOptions.given(bounds, fixed, initial, filter, seed, starts, cov_type, lags, outliers, priors)
        return FitResult(model, panel, found, options)

    result, dropped = _without_outliers(panel, fitted_to) if outliers == "drop" else (fitted_to(panel), [])
    dropped = [remark for remark in dropped if remark not in map(str, result.warnings)]
    for warning in [*map(DataWarning, dropped), *result.warnings]:
        warnings.warn(warning, stacklevel=2)
    return result


def _without_outliers(
    panel: Panel | BondPrices, fitted_to: Callable[[Panel], FitResult]
) -> tuple[FitResult, list[str]]:
    """Drop what the rates alone show, and fit. If the innovations show more, drop that too and fit once again."""
    if isinstance(panel, BondPrices):
        raise InputError('`outliers` "drop" is for rates, not bond prices. Leave it out.')
    require_panel(panel)
    clean, plain = screened(panel, "drop")
    result = fitted_to(panel if clean is panel else clean.without_empty_series())
    clean, subtle = screened(result.panel, "drop", result.fitted.to_numpy())
    return result if clean is result.panel else fitted_to(clean), list(dict.fromkeys(plain + subtle))


def _counted_dates(model: Model, panel: Panel | BondPrices) -> int:
    """Count the dates that add a term to the likelihood; for bond prices, those that may."""
    if isinstance(panel, BondPrices):
        return len(panel.dates) - model.burn_in
    return int(panel.rates.iloc[model.burn_in :].notna().any(axis=1).sum())
