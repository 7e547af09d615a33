"""`compare_variances`: the fit to the swaptions by the number of variances, in sample and on swaptions left out."""

import dataclasses
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from jaxcascade._backend.threads import Workers, workers
from jaxcascade.analysis.fitted import FittedModel
from jaxcascade.data.volatilities.quotes import Volatilities
from jaxcascade.errors import ConvergenceWarning, InputError, bounded_list, require_count, warn_once_each
from jaxcascade.estimation.coordinates import Bounds
from jaxcascade.progress import show_progress
from jaxcascade.volatility.estimation import Likelihood, maximise_from
from jaxcascade.volatility.filtering import BP
from jaxcascade.volatility.fitted import FittedVariances, left_by_components, rms
from jaxcascade.volatility.fitting import Problem, estimate_variances
from jaxcascade.volatility.model import MOST_VARIANCES

_COLUMNS = ("model", "left_out", "constant", "rescaled", "components", "components_left_out", "llf", "bic", "converged")


def compare_variances(
    result: FittedModel,
    volatilities: Volatilities,
    factors: Iterable[int] = (1, 2, 3, 4),
    *,
    folds: int = 3,
    bounds: Bounds | None = None,
    fixed: Mapping[str, float] | None = None,
    starts: int | None = None,
    seed: int = 0,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Fit the volatilities with each number of variances, and score each fit in sample and on swaptions left out.

    The swaptions are dealt into folds along the diagonals of their grid. Each fold is then priced by a fit to the
    others, whose parameters and variances never see it.

    Args:
        result, volatilities, bounds, fixed, starts, seed, progress: As in `fit_volatility`.
        factors: The numbers of variances.
        folds: How many folds, or 0 to leave nothing out.

    Returns:
        A row for each number, with RMS errors in basis points of normal volatility: the `model` in sample and on
        swaptions `left_out`, and the other figures of `VolatilityResult.accuracy`. `components_left_out`
        takes the scores from the other swaptions, but the means and loadings from all. Then `llf`, `bic`, `converged`.

    Example:
        >>> list(jc.compare_variances(result, volatilities, [2], folds=0, starts=1))
        ['model', 'constant', 'rescaled', 'components', 'llf', 'bic', 'converged']
    """
    problem = Problem.of(result, volatilities)
    counts = bounded_list("factors", factors if isinstance(factors, Iterable) else [factors], MOST_VARIANCES)
    if not counts:
        raise InputError("`factors` is empty. Give some numbers of variances, such as range(1, 5).")
    for count in counts:
        require_count("factors", count, 1, MOST_VARIANCES)
    require_count("folds", folds, 0, problem.quotes.shape[1])
    if folds == 1:
        raise InputError("One fold would leave out every swaption. Give 2 or more `folds`, or 0 for none.")
    rows, notes = {}, []
    with show_progress(progress) as report, workers() as pool:
        for count in dict.fromkeys(map(int, counts)):

            def titled(stage: str, done: int, total: int, count: int = count) -> None:
                report(f"Variances {count}: {stage}", done, total)

            estimate = estimate_variances(
                problem, count, bounds, fixed, None, starts, seed, pool, titled, with_errors=False
            )
            fit = FittedVariances(result, estimate)
            rows[count] = dict(fit.accuracy) | {"llf": fit.llf, "bic": fit.bic, "converged": fit.converged}
            if folds:
                titled("Leaving swaptions out", 0, 1)
                rows[count] |= _left_out(problem, problem.likelihood(count, bounds, fixed), fit, int(folds), pool)
            if not rows[count]["converged"]:
                fault = estimate.fault or "A fit without one of the folds did not converge."
                notes.append(ConvergenceWarning(f"With {count} variances: {fault}"))
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("factors")
    table = table[[name for name in _COLUMNS if name in table]]
    table.attrs["notes"] = warn_once_each(notes, stacklevel=3)
    return table


def _left_out(
    problem: Problem, likelihood: Likelihood, fit: FittedVariances, folds: int, workers: Workers
) -> dict[str, float | bool]:
    """Maximise again without each fold, from the whole fit's estimates, and return the RMS errors on the folds."""
    estimate, start = fit.estimate, likelihood.space.point(fit.params)
    expiry, tenor = (np.unique(x, return_inverse=True)[1] for x in (estimate.expiries, estimate.tenors))
    fold = (expiry + tenor) % folds
    if len(set(fold)) < folds:
        fold = np.arange(len(fold)) % folds

    def errors(k: int) -> tuple[np.ndarray, bool]:
        quotes = np.where(fold == k, np.nan, problem.quotes)
        rest = dataclasses.replace(likelihood, design=problem.first.design(likelihood.model, quotes))
        found, first = maximise_from(rest, start), np.isfinite(quotes).any(axis=1).argmax()
        return (problem.quotes - rest.evaluate(found.point)[2].fitted)[first:, fold == k].ravel(), found.converged

    ours, converged = zip(*workers.map(errors, range(folds)), strict=True)
    components = [left_by_components(estimate.quotes, fit.factors, fold != k)[:, fold == k] for k in range(folds)]
    return {
        "left_out": rms(np.concatenate(ours)) / BP,
        "components_left_out": rms(np.hstack(components)),
        "converged": fit.converged and all(converged),
    }
