"""Split R-hat and the bulk effective size on ranks, as in Vehtari et al. (2021), for arrays of chains × draws."""

import numpy as np
from scipy.special import ndtri

_APART = (0.1, 0.9)  # chains whose ranges between these quantiles do not meet are in different places


def r_hat(draws: np.ndarray) -> float:
    """Compute the greater of the statistics for the location and for the spread. It is infinite if nothing moves."""
    halves = _split(draws)
    both = [_variances(_normal_scores(x)) for x in (halves, np.abs(halves - np.median(halves)))]
    return max(float(np.sqrt(total / within)) if within > 1e-20 else np.inf for within, total in both)


def effective_size(draws: np.ndarray) -> float:
    """Compute how many independent draws these are worth, by Geyer's initial monotone sequence."""
    scores = _normal_scores(_split(draws))
    (within, total), length = _variances(scores), scores.shape[1]
    if not within > 1e-20:
        return 1.0
    spectrum = np.abs(np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length)) ** 2
    correlations = 1 - (within - np.fft.irfft(spectrum)[:, :length].mean(axis=0) / length) / total
    correlations[0] = 1.0
    pairs = correlations[: (length - 1) // 2 * 2].reshape(-1, 2).sum(axis=1)
    count = int(np.append(pairs[:-1] > 0, False).argmin())
    time = 2 * np.minimum.accumulate(pairs[:count]).sum() - 1 + max(correlations[2 * count], 0.0)
    return float(scores.size / max(time, 1 / np.log10(scores.size)))


def are_apart(draws: np.ndarray) -> bool:
    """Say whether two of the chains keep to different ranges."""
    lower, upper = np.quantile(draws, _APART, axis=1)
    return bool(lower.max() > upper.min())


def _split(draws: np.ndarray) -> np.ndarray:
    half = draws.shape[1] // 2
    return np.vstack([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    _, places, counts = np.unique(draws.ravel(), return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - (counts - 1) / 2)[places].reshape(draws.shape)
    return ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))


def _variances(draws: np.ndarray) -> tuple[float, float]:
    """Return the variance within chains, and the estimate of the whole variance."""
    within = draws.var(axis=1, ddof=1).mean()
    return within, within * (1 - 1 / draws.shape[1]) + draws.mean(axis=1).var(ddof=1)
