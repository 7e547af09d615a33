"""Vectors and matrices from named parameters."""

from collections.abc import Iterable, Mapping

import numpy as np

from jaxcascade.errors import require_choice

Params = Mapping[str, float]


def vector(params: Params, stem: str, size: int) -> np.ndarray:
    return np.array([params[f"{stem}{i}"] for i in range(1, size + 1)], dtype=float)


def ladder(params: Params, ratio: str, size: int) -> np.ndarray:
    """1, ratio, ratio², …. A model with one factor has no ratio."""
    return params[ratio] ** np.arange(size, dtype=float) if size > 1 else np.ones(1)


def chain(speeds: np.ndarray) -> np.ndarray:
    """The K under which each factor reverts to the one before it, at its own speed."""
    return np.diag(speeds) - np.diag(speeds[1:], -1)


def error_variances(params: Params, errors: str, columns: Iterable[int]) -> np.ndarray:
    """For the columns at these positions, which count from zero."""
    require_choice("errors", errors, ("common", "per-maturity"))
    return np.array([params["sigma_e" if errors == "common" else f"sigma_e{i + 1}"] for i in columns]) ** 2
