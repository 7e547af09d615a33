"""Standard errors of derived quantities, from their exact derivatives in the parameters and in the factors."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array

from jaxcascade._backend.runtime import interpreted
from jaxcascade._backend.threads import one_blas_thread
from jaxcascade.analysis.applied import Application
from jaxcascade.analysis.factor_errors import filter_slopes
from jaxcascade.analysis.implied_measures import Subject
from jaxcascade.data import Panel
from jaxcascade.estimation.estimate import Estimate
from jaxcascade.estimation.inference import FLAT, Influence, Information
from jaxcascade.estimation.sample import sample_of
from jaxcascade.models import Model
from jaxcascade.premia.derived import Derived, padded_rows

_NEGLIGIBLE = 1e-100  # a slope whose square may underflow, as that of a rate held at its bound


class Slopes(NamedTuple):
    """Derived quantities, dates × quantities, and their Jacobians, whose last axis is the parameter or the factor."""

    value: np.ndarray
    by_params: np.ndarray
    by_state: np.ndarray


class Uncertainty(NamedTuple):
    """The uncertainty of the estimates, as matrices with a row for each parameter."""

    root: np.ndarray  # a square root of the covariance
    flat: np.ndarray  # the unidentified directions, each scaled by a lower bound on its standard error


@dataclass
class DeltaMethod:
    """The delta method at one estimate, for functions of the parameters and the filtered factors."""

    model: Model
    panel: Panel
    estimate: Estimate
    kind: str
    lags: int | None
    applied: Application | None = None  # whose dates replace the panel's

    def slopes(self, subject: Subject, derived: Derived, rows: np.ndarray) -> Slopes:
        states = padded_rows(self._factors[rows])
        with one_blas_thread:
            return Slopes(*(x[: len(rows)] for x in _slopes(self.estimate.values, subject, derived, states)))

    def errors(self, slopes: Slopes, rows: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """Return standard errors, which add the filtering error to the direct and indirect effects of estimation error.

        The indirect effect works through the filtered factors. The result is NaN where not `wanted`, without a maximum,
        where unidentified directions outweigh all others, or where only fixed parameters move the quantity.
        """
        if self._uncertainty is None:
            return np.full(slopes.value.shape, np.nan)
        with np.errstate(invalid="ignore", over="ignore"):
            total, filtering, wanted = slopes.by_params, 0.0, wanted & np.isfinite(slopes.value)
            if slopes.by_state[wanted].any():
                moves, cov = (x[rows] for x in self._filtered)
                total = total + np.einsum("t...i,tik->t...k", slopes.by_state, moves)
                filtering = np.einsum("t...i,tij,t...j->t...", slopes.by_state, cov, slopes.by_state).clip(0)
            known, unknown = (np.sum((total @ part) ** 2, axis=-1) for part in self._uncertainty)
            assumed = (known == 0) & (np.abs(total) > _NEGLIGIBLE).any(axis=-1)
            absent = assumed | (unknown > known) | ~wanted
            return np.where(absent, np.nan, np.sqrt(known + unknown + filtering))

    @functools.cached_property
    def _factors(self) -> np.ndarray:
        return self.applied.filtered(self.model, self.estimate).mean if self.applied else self.estimate.factors

    @functools.cached_property
    def _filtered(self) -> tuple[np.ndarray, np.ndarray]:
        if self.applied:
            return self.applied.slopes(self.model, self.estimate)
        values, sample = self.estimate.values, sample_of(self.model, self.panel, self.estimate.automatic)
        moves, cov = filter_slopes(self.model, values, np.eye(len(values)), sample)
        return np.moveaxis(moves, 0, -1), cov

    @functools.cached_property
    def _uncertainty(self) -> Uncertainty | None:
        information, kind, lags = self.estimate.information, self.kind, self.lags
        if information is None:
            return None
        if isinstance(information, Influence):
            return Uncertainty(_root(information.covariance(kind, lags)), np.zeros((len(information.held), 0)))
        if (bounded := self.estimate.at_bound & ~np.isin(self.model.names, self.model.error_names)).any():
            information = _free_bounded(information, bounded, self.model, self.estimate.values)
            if not information.is_concave():
                kind, lags = "opg", None
        flat, cov = information.directions()[2], information.identified_covariance(kind, lags)
        return Uncertainty(information.jacobian @ _root(cov), information.jacobian @ flat / np.sqrt(FLAT))


def _free_bounded(information: Information, bounded: np.ndarray, model: Model, values: np.ndarray) -> Information:
    """Treat the parameters that ended on a bound as free, since their true values need not lie there.

    A logarithm would hide such a parameter's effect near zero, so there its coordinate becomes the parameter itself.
    """
    logs = bounded & np.array([parameter.is_log for parameter in model.parameters]) & (values > 0) & (values < 1)
    scale = 1 / np.where(logs, values, 1.0)
    hessian = information.hessian - np.diag(information.scores.sum(axis=0) * logs)
    return dataclasses.replace(
        information,
        scores=information.scores * scale,
        hessian=hessian * np.outer(scale, scale),
        jacobian=information.jacobian * scale,
        held=information.held & ~bounded,
    )


def _root(cov: np.ndarray) -> np.ndarray:
    """Return a square root of the covariance. Held parameters, whose rows are NaN, get rows of exact zeros."""
    variances, axes = np.linalg.eigh(np.nan_to_num(cov))
    return axes * np.sqrt(variances.clip(0)) * ~np.isnan(np.diag(cov))[:, None]


def differentiate(values: Array, subject: Subject, derived: Derived, states: Array) -> Any:
    def evaluate(values: Array) -> Any:
        of_state = derived.at(subject, subject.params(values))
        found = jax.vmap(of_state)(states)
        return found, (found, jax.vmap(jax.jacfwd(of_state))(states))

    by_params, (found, by_state) = jax.jacfwd(evaluate, has_aux=True)(values)
    return found, by_params, by_state


_slopes = interpreted(differentiate)
