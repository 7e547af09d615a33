"""Intervals from standard errors, each on a scale on which its estimate is nearly normal."""

import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri, stdtrit

from jaxcascade.errors import InputError
from jaxcascade.estimation.inference import Information
from jaxcascade.models import Parameter

_MOST_SHARE = 0.5  # a speed's relative error, beyond which a first-order bias would wrongly pull its upper end down


class Scale(NamedTuple):
    """A map of an open range onto all numbers: the logarithm from one finite end, and the logit between two."""

    low: float = -np.inf
    high: float = np.inf

    @classmethod
    def of(cls, parameter: Parameter) -> "Scale":
        """Choose a parameter's scale. One that is searched on a linear scale may well be zero, and keeps that."""
        is_between = np.isfinite([parameter.above, parameter.below]).all() and parameter.unit is None
        return cls(parameter.above, parameter.below) if parameter.is_log or is_between else cls()

    def to_line(self, value: Any) -> Any:
        if np.isinf(self.low):
            return value
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(value - self.low) if np.isinf(self.high) else logit((value - self.low) / self._width)

    def from_line(self, x: Any) -> Any:
        if np.isinf(self.low):
            return x
        with np.errstate(over="ignore"):
            return self.low + (np.exp(x) if np.isinf(self.high) else self._width * expit(x))

    def slope(self, value: Any) -> Any:
        """Differentiate `to_line`."""
        with np.errstate(divide="ignore"):
            return 1.0 if np.isinf(self.low) else np.divide(1, value - self.low) + np.divide(1, self.high - value)

    @property
    def _width(self) -> float:
        return self.high - self.low


def critical_value(alpha: float) -> float:
    """Return the half-width of a normal interval, in standard errors."""
    if not isinstance(alpha, numbers.Real) or not 0 < alpha < 1:
        raise InputError(f"`alpha` is {alpha!r}. Give a share between 0 and 1, such as 0.05 for a 95% interval.")
    return float(ndtri(1 - alpha / 2))


def wald_intervals(parameters: Sequence[Parameter], values: pd.Series, errors: pd.Series, alpha: float) -> np.ndarray:
    """Compute each parameter's interval, parameters × 2. It is NaN where there is no standard error."""
    sides, ends = np.array([-1, 1]) * critical_value(alpha), {}
    for parameter in parameters:
        scale, value, error = Scale.of(parameter), values[parameter.name], errors[parameter.name]
        with np.errstate(invalid="ignore"):
            ends[parameter.name] = scale.from_line(scale.to_line(value) + sides * error * scale.slope(value))
    for mean, speed in ((x.name, x.reverts_at) for x in parameters if x.reverts_at):
        if (share := errors[speed] / values[speed]) > 0:
            # A speed k from T years has the variance 2k/T, which its root makes constant, and the bias 4/T (Kendall
            # 1954). The mean's standard error is proportional to 1/k, and so is as uncertain as a t distribution's.
            biases = 2 * np.minimum(share, [np.inf, _MOST_SHARE]) ** 2
            ends[speed] = values[speed] * (np.maximum(1 + sides * share / 2, 0) ** 2 - biases).clip(0)
            ends[mean] = values[mean] + np.sign(sides) * errors[mean] * stdtrit(max(0.5 / share**2, 1), 1 - alpha / 2)
    return np.array(list(ends.values()))


def slow_speeds(parameters: Sequence[Parameter]) -> list[str]:
    """Name the speeds that only their factors' paths inform. A half-life's interval is then made from the speed's."""
    return [parameter.reverts_at for parameter in parameters if parameter.reverts_at]


def half_life(speed: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log(2) / np.maximum(speed, 0)


def with_squares(
    ends: np.ndarray,
    parameters: Sequence[Parameter],
    values: pd.Series,
    information: Information,
    covariance: tuple[str, int | None],
    alpha: float,
) -> np.ndarray:
    """Make the intervals again with any parameter that enters as its square replaced by that square.

    An estimate of zero holds the square on a boundary, which shifts the other estimates and hides part of their error.
    So their intervals are centred on a Newton step that lets it turn negative, and stretched to hold the estimates.
    """
    rows, regular = np.flatnonzero([parameter.squared for parameter in parameters]), information
    replaced = np.zeros(len(parameters), bool)
    for row in rows.tolist():
        if found := regular.in_square(row, values.iloc[row]):
            regular, replaced[row] = found, True
    if not replaced.any():
        return ends
    errors = pd.Series(np.sqrt(np.diag(regular.covariance(*covariance))), values.index)
    estimates = values.where(~replaced, values**2)
    centres = estimates + np.where(replaced, 0, regular.influence(regular.scores.sum(axis=0)))
    centres = centres.where([x.allows(centre) for x, centre in zip(parameters, centres, strict=True)], estimates)
    lower, upper = wald_intervals(parameters, centres, errors, alpha).T
    made = np.column_stack([np.minimum(lower, estimates), np.maximum(upper, estimates)])
    made[replaced] = np.sqrt(made[replaced].clip(0))
    made[replaced & (values < 0)] = -made[replaced & (values < 0), ::-1]
    return np.where(np.isnan(made), ends, made)
