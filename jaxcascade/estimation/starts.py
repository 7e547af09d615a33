"""Starting values, drawn from the panel's own scales."""

import numpy as np
from scipy.stats import qmc

from jaxcascade.models import Model
from jaxcascade.models.base import Scales

_DIMENSIONS = 16


def draw_starts(
    model: Model, rates: np.ndarray, maturities: np.ndarray, dt: float, count: int, seed: int
) -> list[dict[str, float]]:
    """`count` starts from a scrambled Sobol sequence. The rates have no missing cell."""
    longest = max(maturities[-1], dt)
    scales = Scales(
        shortest=min(max(maturities[0], dt), longest),
        longest=longest,
        short_rate=rates[:, 0].mean() / 100,
        long_rate=rates[:, -1].mean() / 100,
        volatility=max(np.median(np.diff(rates, axis=0).std(axis=0)) / np.sqrt(dt) / 100, 1e-5),
    )
    sigma_e = _error_size(rates, model.factors)
    points = qmc.Sobol(_DIMENSIONS, rng=seed).random_base2((count - 1).bit_length())[:count]
    return [{"sigma_e": sigma_e} | model.draw_start(point, scales) for point in points]


def _error_size(rates: np.ndarray, factors: int) -> float:
    """Twice what the leading principal components leave: too large an error is the safer side to start from."""
    variances = np.linalg.svd(rates - rates.mean(axis=0), compute_uv=False) ** 2 / len(rates)
    kept = min(factors, 5, len(variances) // 2)
    return max(2 * np.sqrt(variances[kept:].mean()), 1e-3)
