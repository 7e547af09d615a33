"""Standard errors of derived quantities, from their exact derivatives in the parameters and in the factors."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array

from jaxcascade._backend.runtime import Compiled
from jaxcascade._backend.threads import one_blas_thread
from jaxcascade.analysis.derived import Derived
from jaxcascade.analysis.factor_errors import filter_slopes
from jaxcascade.analysis.implied_measures import Subject
from jaxcascade.data import Panel
from jaxcascade.estimation.estimate import Estimate
from jaxcascade.estimation.inference import FLAT, Influence, Information
from jaxcascade.estimation.sample import padded_length, sample_of
from jaxcascade.models import Model


class Slopes(NamedTuple):
    """Dates × quantities, and their derivatives along a last axis."""

    value: np.ndarray
    by_params: np.ndarray
    by_state: np.ndarray


class Spread(NamedTuple):
    """Matrices with a row for each parameter."""

    root: np.ndarray  # of the covariance
    flat: np.ndarray  # the directions that the data leave open, each as long as it is at least


@dataclass
class Basis:
    """An estimate, and all that makes a function of it uncertain."""

    model: Model
    panel: Panel
    estimate: Estimate
    kind: str
    lags: int | None

    def slopes(self, subject: Subject, derived: Derived, rows: np.ndarray) -> Slopes:
        states = self.estimate.factors[np.resize(rows, padded_length(len(rows))) if len(rows) > 1 else rows]
        with one_blas_thread:
            return Slopes(*(x[: len(rows)] for x in _slopes(self.estimate.values, subject, derived, states)))

    def errors(self, slopes: Slopes, rows: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """The estimate's error moves a quantity both directly and through the filtered factors, whose own error adds.

        NaN where not `wanted`, without a maximum, where a flat direction outweighs all others, or where only fixed
        parameters count.
        """
        if self._spread is None:
            return np.full(slopes.value.shape, np.nan)
        with np.errstate(invalid="ignore", over="ignore"):
            total, filtering, wanted = slopes.by_params, 0.0, wanted & np.isfinite(slopes.value)
            if slopes.by_state[wanted].any():
                moves, cov = (x[rows] for x in self._filtered)
                total = total + np.einsum("t...i,tik->t...k", slopes.by_state, moves)
                filtering = np.einsum("t...i,tij,t...j->t...", slopes.by_state, cov, slopes.by_state).clip(0)
            known, unknown = (np.sum((total @ part) ** 2, axis=-1) for part in self._spread)
            assumed = (known == 0) & total.any(axis=-1)
            absent = assumed | (unknown > known) | ~wanted
            return np.where(absent, np.nan, np.sqrt(known + unknown + filtering))

    @functools.cached_property
    def _filtered(self) -> tuple[np.ndarray, np.ndarray]:
        values, sample = self.estimate.values, sample_of(self.model, self.panel, self.estimate.automatic)
        moves, cov = filter_slopes(self.model, values, np.eye(len(values)), sample)
        return np.moveaxis(moves, 0, -1), cov

    @functools.cached_property
    def _spread(self) -> Spread | None:
        information, kind, lags = self.estimate.information, self.kind, self.lags
        if information is None:
            return None
        if isinstance(information, Influence):
            return Spread(_root(information.covariance(kind, lags)), np.zeros((len(information.held), 0)))
        if (bounded := self.estimate.at_bound & ~np.isin(self.model.names, self.model.error_names)).any():
            information = _released(information, bounded, self.model, self.estimate.values)
            if not information.is_concave():
                kind, lags = "opg", None
        axes, _, flat = information.directions()
        # Seen through their own projection, the identified axes lose no row to an unidentified parameter.
        cov = dataclasses.replace(information, jacobian=axes @ axes.T).covariance(kind, lags)
        return Spread(information.jacobian @ _root(cov), information.jacobian @ flat / np.sqrt(FLAT))


def _released(information: Information, bounded: np.ndarray, model: Model, values: np.ndarray) -> Information:
    """An estimate on a bound is not known to be there, so it counts as free.

    Logarithms would hide what it does near zero. There its coordinate becomes the parameter itself.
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
    """Held parameters, whose rows are NaN, get rows of exact zeros."""
    variances, axes = np.linalg.eigh(np.nan_to_num(cov))
    return axes * np.sqrt(variances.clip(0)) * ~np.isnan(np.diag(cov))[:, None]


def differentiate(values: Array, subject: Subject, derived: Derived, states: Array) -> Any:
    def evaluate(values: Array) -> Any:
        of_state = derived.at(subject, subject.params(values))
        found = jax.vmap(of_state)(states)
        return found, (found, jax.vmap(jax.jacfwd(of_state))(states))

    by_params, (found, by_state) = jax.jacfwd(evaluate, has_aux=True)(values)
    return found, by_params, by_state


_slopes = Compiled(differentiate)
