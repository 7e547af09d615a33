"""Tests of restrictions on a fit's parameters: Wald's, and the likelihood ratio's allowance for persistent scores."""

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcascade.analysis.fitted import FittedModel
from jaxcascade.errors import InputError
from jaxcascade.estimation.restrictions import linear_restrictions
from jaxcascade.intervals.refitting import inflations

if TYPE_CHECKING:
    from statsmodels.stats.contrast import ContrastResults

_REDUNDANT = 1e-10  # an eigenvalue of the restrictions' correlation matrix


def wald_test(result: FittedModel, r_matrix: Any, cov_p: Any = None) -> "ContrastResults":
    """Test linear restrictions on the parameters, written as for statsmodels.

    Args:
        r_matrix: Text such as "b = 2" or "theta = theta_q, sigma = 0.01"; a matrix R with a column for each
            parameter, for R params = 0; or (R, q), for R params = q.
        cov_p: The covariance of the estimates, or the name of a kind. By default `cov_params()`.

    Returns:
        The result of statsmodels: the `statistic`, its χ² `pvalue`, and the degrees of freedom as `df_denom`.

    Example:
        >>> test = result.wald_test("b = 2")
        >>> bool(test.pvalue < 0.01), int(test.df_denom)
        (True, 1)
    """
    from statsmodels.stats.contrast import ContrastResults

    names = result.model.names
    matrix, constants = linear_restrictions(names, r_matrix)
    used = matrix.any(axis=0) & ~np.isin(names, result.fixed)
    cov = _covariance(result, cov_p)
    if lacking := [name for name, x, y in zip(names, used, np.diag(cov), strict=True) if x and not np.isfinite(y)]:
        raise InputError(
            f"{lacking[0]} has no standard error, so no Wald test; the summary says why. Fit with the restriction in "
            "`fixed`, and `compare` the two fits."
        )
    spread = matrix[:, used] @ cov[np.ix_(used, used)] @ matrix[:, used].T
    sizes = np.sqrt(np.diag(spread).clip(0))
    if not (sizes > _REDUNDANT * np.abs(matrix[:, used]) @ np.sqrt(np.diag(cov)[used])).all():
        raise InputError("A restriction has no sampling error, since the fit fixed or tied it. Leave it out.")
    correlations = spread / np.outer(sizes, sizes)
    if np.linalg.eigvalsh(correlations)[0] < _REDUNDANT:
        raise InputError("Some restrictions repeat or contradict others. Give each once.")
    gaps = (matrix @ result.estimate.values - constants) / sizes
    statistic = float(gaps @ np.linalg.solve(correlations, gaps))
    return ContrastResults(statistic=statistic, chi2=statistic, df_denom=len(gaps), distribution="chi2")


def _covariance(result: FittedModel, given: Any) -> np.ndarray:
    if given is None or isinstance(given, str):
        return result.cov_params(given).to_numpy()
    size = len(result.params)
    if np.shape(given) != (size, size) or np.asarray(given).dtype.kind not in "fiu":
        raise InputError(f"`cov_p` must be a matrix of {size} × {size} numbers, or the name of a kind of covariance.")
    return np.asarray(given, float)


def restrictions_of(smaller: FittedModel, larger: FittedModel) -> np.ndarray:
    """Return R, for the restrictions R params = q that make the larger fit's model the smaller one's."""
    names = larger.model.names
    held = [
        name for name in names if (name in smaller.fixed or name not in smaller.params) and name not in larger.fixed
    ]
    ties = [f"{name} = {text}" for name, text in smaller.tied.items() if larger.tied.get(name) != text]
    rows = np.eye(len(names))[np.isin(names, held) & ~np.isin(names, list(larger.tied))]
    is_known = ties and set(smaller.model.names) <= set(names)
    return np.vstack([rows, linear_restrictions(names, ", ".join(ties))[0]]) if is_known else rows


def ratio_weights(smaller: FittedModel, larger: FittedModel) -> np.ndarray | None:
    """Compute the weights of the χ²(1) variables whose sum the likelihood ratio is; None if the scores do not persist.

    Where the restrictions are not known, or have no standard errors, each gets the largest weight that any could have.
    """
    if not larger.converged or (larger.cov_type != "hac" and not larger.persistence_lags):
        return None
    count, rows = larger.df_model - smaller.df_model, restrictions_of(smaller, larger)
    if len(rows) == count and len(weights := inflations(larger, rows)) == count:
        return weights
    return np.full(count, inflations(larger, np.eye(len(larger.params))).max(initial=1))
