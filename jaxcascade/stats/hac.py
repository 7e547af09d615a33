"""Newey and West's (1987) long-run variance, and the choice of its lags."""

from typing import TypeVar

import numpy as np

from jaxcascade.errors import InputError, require_count

Count = TypeVar("Count", int, np.ndarray)

_COLLINEAR, _MOST_PERSISTENT = 1e-7, 0.97
_CLEAR = 2.5  # standard errors


def long_run_covariance(scores: np.ndarray, lags: int) -> np.ndarray:
    """Estimate the covariance of the sum of scores, given as dates × parameters, with Bartlett's weights."""
    return np.sum([part @ part.T for part in _window_sums(scores.T, lags)], axis=0) / (lags + 1)


def long_run_variance(scores: np.ndarray, lags: int) -> np.ndarray:
    """Estimate the variance of the sum of each series of scores, with dates on the last axis."""
    return np.sum([np.vecdot(part, part) for part in _window_sums(scores, lags)], axis=0) / (lags + 1)


def _window_sums(scores: np.ndarray, lags: int) -> list[np.ndarray]:
    """Sum the scores over every window of lags + 1 dates, those that overhang an end included.

    Two dates k apart share lags + 1 − k windows, which is Bartlett's weight, so the cost does not grow with the lags.
    """
    if not lags:
        return [scores]
    running = np.cumsum(scores, axis=-1)
    head, tail = running[..., : lags + 1], running[..., -1:] - running[..., -lags - 1 :]
    return [head, running[..., lags + 1 :] - running[..., : -lags - 1], tail]


def most_lags(dates: Count) -> Count:
    """Return half the dates.

    Scores sum to zero at an estimate, so lags that span a share b of the dates leave 1 − b + b²/3 of the variance.
    Standard errors are then a quarter too small at b = 1/2, and go to zero as b passes 1.
    """
    return dates // 2


def default_lags(dates: int, horizon: int = 1) -> int:
    """Apply the rule of Newey and West (1994), up to the limit.

    Each step by which forecasts overlap adds three lags, since Bartlett's weights discount the overlap itself.
    """
    return min(int(4 * (dates / 100) ** (2 / 9)) + 3 * (horizon - 1), most_lags(dates))


def persistence_lags(scores: np.ndarray) -> int:
    """Choose lags by Andrews's (1991) AR(1) rule, for the combination of the scores that persists the most.

    It gives none unless that autocorrelation stands clear of the largest that chance gives, about √(2k/T) for k scores.
    """
    sizes = np.linalg.norm(scores, axis=0)
    basis, spread, _ = np.linalg.svd(scores[:, sizes > 0] / sizes[sizes > 0], full_matrices=False)
    basis, dates = basis[:, spread > _COLLINEAR], len(scores)
    lagged = basis[1:].T @ basis[:-1]
    rho = min(np.linalg.eigvalsh((lagged + lagged.T) / 2).max(initial=0), _MOST_PERSISTENT)
    if rho * np.sqrt(dates) <= np.sqrt(2 * len(lagged)) + _CLEAR:
        return 0
    return min(int(1.1447 * (dates * (2 * rho / (1 - rho**2)) ** 2) ** (1 / 3)), dates // 8)


def kept_share(lags: int, dates: int) -> float:
    """Compute the share of a long-run variance that is left when the scores are made to sum to zero."""
    share = lags / max(dates, 1)
    return 1 - share + share**2 / 3


def require_lags(lags: int | None, dates: int) -> None:
    """Raise an `InputError` if lags are given, and that many dates cannot support them."""
    if lags is None:
        return
    require_count("lags", lags, 0)
    if lags > most_lags(dates):
        raise InputError(
            f"`lags` is {lags:,}, too many for a sample of {dates:,} dates: the standard errors would be far too "
            f"small. Give at most {most_lags(dates):,}, which is half the dates, or leave out `lags`."
        )


def choose_lags(lags: int | None, dates: int, horizon: int = 1) -> int:
    """Check the lags that were given, or return the default."""
    require_lags(lags, dates)
    return default_lags(dates, horizon) if lags is None else int(lags)
