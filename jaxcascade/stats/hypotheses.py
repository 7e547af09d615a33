"""Tests between two models. Vuong's, Giacomini and White's, and Diebold and Mariano's all test one mean."""

import math
from typing import NamedTuple

import numpy as np
from scipy import stats
from statsmodels.stats.multitest import multipletests

from jaxcascade.stats.hac import default_lags, kept_share, long_run_variance, most_lags

_ROUNDING = 1e-9  # differences that vary by less than this share of the terms' size are those of one model


class MeanTest(NamedTuple):
    """A test of equal means. Positive statistics favour the first model, and are standard normal under the null."""

    nobs: int
    mean: float
    plain: float
    p_plain: float
    hac: float
    p_hac: float
    lags: int


def mean_test(first: np.ndarray, second: np.ndarray, lags: int | None, horizon: int = 1) -> MeanTest:
    """Test whether two scores by date have the same mean, on the dates that have both. P-values are two-sided.

    The HAC variance is Newey and West's. It is NaN if these dates are too few for the lags that were given.
    """
    both = np.isfinite(first) & np.isfinite(second)
    gaps, count = (first - second)[both], int(both.sum())
    lags = default_lags(count, horizon) if lags is None else lags
    mean, plain, hac = float(gaps.mean()) if count else math.nan, math.nan, math.nan
    if count > 1 and gaps.std() > _ROUNDING * np.abs(first[both]).mean():
        plain = float(stats.ttest_1samp(gaps, 0).statistic)
        spaced = np.zeros(len(both))  # a missing date still separates its neighbours
        spaced[both] = gaps - mean
        if lags <= most_lags(count):
            hac = mean * count / math.sqrt(long_run_variance(spaced, lags))
    p_plain = float(2 * stats.norm.sf(abs(plain)))
    return MeanTest(count, mean, plain, p_plain, hac, _p_value(hac, lags + 1, max(count, 1)), lags)


def _p_value(hac: float, lags: int, dates: int) -> float:
    """Compute a two-sided p-value that allows for the lags spanning a share b of the dates.

    The variance is then too small by b − b²/3, and as uncertain as a χ² with 3/(2b) degrees of freedom. The normal
    distribution would reject up to three times too often.
    """
    return float(2 * stats.t.sf(abs(hac) * math.sqrt(kept_share(lags, dates)), 1.5 * dates / lags))


def likelihood_ratio(gain: float, restrictions: int) -> float:
    """Compute the p-value of a larger model's gain in log likelihood over one that it nests."""
    return float(stats.chi2.sf(2 * gain, restrictions))


def weighted_likelihood_ratio(gain: float, weights: np.ndarray) -> float:
    """Compute that p-value where the statistic is a weighted sum of χ²(1) variables (Kent 1982), by Satterthwaite."""
    scale = (weights**2).sum() / weights.sum()
    return float(stats.chi2.sf(2 * gain / scale, weights.sum() / scale))


def bonferroni(p_values: np.ndarray) -> np.ndarray:
    """Multiply each p-value by their number, up to one. Those that are NaN do not count."""
    adjusted, made = np.array(p_values, dtype=float), np.isfinite(p_values)
    if made.any():
        adjusted[made] = multipletests(adjusted[made], method="bonferroni")[1]
    return adjusted
