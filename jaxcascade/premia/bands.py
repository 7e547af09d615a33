"""Confidence bands for the derived quantities of a fit, with the caveats and argument checks that they share."""

import contextlib
import dataclasses
import weakref
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from jaxcascade.analysis.applied import AppliedModel, Estimated, fit_of
from jaxcascade.analysis.fitted import FittedModel
from jaxcascade.analysis.floors import floor_by_date, mirrored, skewed_band
from jaxcascade.analysis.implied_measures import Subject, subject_of
from jaxcascade.analysis.origin import origin_row
from jaxcascade.errors import (
    ConvergenceWarning,
    IdentificationWarning,
    InputError,
    JaxcascadeWarning,
    require_share,
    warn_once_each,
)
from jaxcascade.estimation.estimate import estimate
from jaxcascade.estimation.programs.runners import FEW_STEPS
from jaxcascade.models import is_built_in
from jaxcascade.premia.bootstrap_bands import bootstrap_draws, filtering_variances, percentiles
from jaxcascade.premia.delta_method import DeltaMethod
from jaxcascade.premia.derived import Derived, WithShadow, values_at
from jaxcascade.progress import show_progress

_NUMBERS = 1_000_000  # dates × columns × parameters, whose derivatives are held at a time
_CALLS = 100  # a bounded model's calls, as so many more columns


class Banded(NamedTuple):
    """Estimates, standard errors and the ends of their intervals, as arrays of one shape."""

    estimate: np.ndarray
    std_error: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class _Cached:
    """The values that are computed once for a result. They must not refer to it, or it would never be freed."""

    def __init__(self, subject: Subject, own: DeltaMethod) -> None:
        self.subject, self.own = subject, own
        self.stationary: tuple[DeltaMethod, str | None] | None = None  # with the reason, if it keeps the fit's start
        self.refit: FittedModel | None = None  # from that start, if it differs


_CACHE: "weakref.WeakKeyDictionary[Estimated, _Cached]" = weakref.WeakKeyDictionary()


def _cached(result: Estimated) -> _Cached:
    if result not in _CACHE:
        if isinstance(result, AppliedModel):
            source = _cached(result.fit)
            _CACHE[result] = _Cached(source.subject, dataclasses.replace(source.own, applied=result.application))
        else:
            # The start changes no derived quantity, so one program serves the estimates from both.
            model = result.model.stationary_start() or result.model
            own = DeltaMethod(result.model, result.panel, result.estimate, result.cov_type, result.lags)
            _CACHE[result] = _Cached(subject_of(model, result.estimate.values, result.panel.dt), own)
    return _CACHE[result]


def stationary_fit(result: FittedModel) -> FittedModel:
    """Return the fit under the stationary filter start, from which the bands of expected rates come."""
    method = BandCalculator(result)._stationary()
    if method.estimate is result.estimate:
        return result
    cached = _cached(result)
    if cached.refit is None:  # one object, so that the quantities that rest on it share their bootstrap and modes
        cached.refit = FittedModel(method.model, result.panel, method.estimate, result.fit_options)
    return cached.refit


def has_premia(result: Estimated) -> bool:
    """Say whether the model has a Q measure. For a shipped model, that needs no computation."""
    return result.model.has_q_measure and (is_built_in(result.model) or _cached(result).subject.source is not None)


class BandCalculator:
    """Bands for the derived quantities of one call. It collects caveats, which `attach_caveats` issues.

    Attributes:
        subject: The model, at the step of its estimation.
    """

    def __init__(self, result: Estimated, level: float = 0.95) -> None:
        require_share("level", level)
        self._result, self._fit, self._cached, self._level = result, fit_of(result), _cached(result), level
        self.subject, self._critical_value = self._cached.subject, ndtri((1 + level) / 2)
        self.notes: list[JaxcascadeWarning] = []

    def require_q_measure(self, what: str) -> None:
        if reason := self.why_no_q_measure(what):
            raise InputError(reason)

    def why_no_q_measure(self, what: str) -> str | None:
        """Explain why the model cannot give `what`, and suggest an alternative. Return None if it has a Q measure."""
        name = self._result.model.name
        if self._cached.subject.source:
            return None
        if not self._result.model.has_q_measure:
            return (
                f"{name} fits curves and has no Q measure, so it defines no {what}. Fit afns, the arbitrage-free "
                "Nelson–Siegel model, or cascade; or for the rates that this fit expects, use `forecast`."
            )
        return (
            f"The bond prices of {name} do not reveal its Q measure, so it has no {what}. Give the model a method "
            "`measures` that returns `kernels.Measures`; or for the rates that this fit expects, use `forecast`."
        )

    def row(self, date: Any) -> np.ndarray:
        """Return the row of the last observation on or before `date`, as an array of one."""
        return np.array([origin_row(self._result.panel.rates.index, date, "date")])

    def values(self, derived: Derived, rows: np.ndarray) -> np.ndarray:
        """Evaluate the quantities at the fit's estimates, with no errors."""
        return values_at(self._fit.estimate.values, self.subject, derived, self._states[rows])

    def banded(self, derived: Derived, rows: np.ndarray, *, own: Any = False, stationary: Any = False) -> Banded:
        """Evaluate the quantities at the fit's estimates, with standard errors and intervals.

        The mask `own` selects those whose errors come from the fit itself. The mask `stationary` selects those whose
        errors come from a refit under the stationary filter start. Their intervals are the refit's, widened if need be
        to contain the fit's value. If the model's estimator has a bootstrap, both kinds are percentiles of its draws,
        widened on dates whose gaps leave the factors in doubt. No interval of a rate crosses the model's floor.
        """
        found = self._banded(derived, rows, own, stationary)
        if (floor := floor_by_date(self.subject.model, self._fit.params, self._states[rows])) is None:
            return found
        least = np.minimum(np.expand_dims(floor, tuple(range(1, found.lower.ndim))), found.estimate)
        return found._replace(lower=np.where(derived.rates(self.subject), np.maximum(found.lower, least), found.lower))

    def normal_width(self, found: Banded) -> np.ndarray:
        """Return the intervals' widths, or those of normal ones where the floor has made them narrower."""
        width = found.upper - found.lower
        has_floor = self.subject.model.is_bounded or self.subject.model.non_negative
        return np.maximum(width, 2 * self._critical_value * found.std_error) if has_floor else width

    def _banded(self, derived: Derived, rows: np.ndarray, own: Any, stationary: Any) -> Banded:
        if (draws := bootstrap_draws(self._fit)) is not None:
            value = self.values(derived, rows)
            wanted = np.broadcast_to(np.logical_or(own, stationary), value.shape[1:])
            ends = percentiles(draws, self.subject, derived, self._states[rows], wanted, self._level)
            error, lower, upper = np.where(np.isfinite(value), ends, np.nan)
            filtering = np.sqrt(filtering_variances(self._result, self.subject, derived, rows, value.shape))
            below, above = (
                np.hypot(x.clip(0), self._critical_value * filtering) for x in (value - lower, upper - value)
            )
            return Banded(value, np.hypot(error, filtering), value - below, value + above)
        columns = derived.columns + _CALLS * self.subject.model.is_bounded
        size = max(_NUMBERS // (columns * len(self._fit.params)), 16)
        if len(rows) <= size:
            return self._by_delta_method(derived, rows, own, stationary)
        blocks = np.resize(rows, (-(-len(rows) // size), size))
        parts = [self._by_delta_method(derived, block, own, stationary) for block in blocks]
        return Banded(*(np.concatenate(part)[: len(rows)] for part in zip(*parts, strict=True)))

    @property
    def _states(self) -> np.ndarray:
        return self._result.factors.to_numpy()

    def _by_delta_method(self, derived: Derived, rows: np.ndarray, own: Any, stationary: Any) -> Banded:
        rates = derived.rates(self.subject)
        if not (self.subject.model.is_bounded and rates.any()):
            value, centre, error = self._errors(derived, rows, own, stationary)
            lower, upper = centre - self._critical_value * error, centre + self._critical_value * error
        else:
            (value, *_), (centre, shadow, floor), (error, shadow_error, _) = (
                x.swapaxes(0, 1) for x in self._errors(WithShadow(derived), rows, own, stationary)
            )
            width, rates = self._critical_value * error, np.broadcast_to(rates, value.shape)
            lower, upper = centre - width, centre + width
            given = centre, width, shadow, self._critical_value * shadow_error, floor
            lower[rates], upper[rates] = skewed_band(*(x[rates] for x in given))
            below, above = centre - lower, upper - centre
            for row, rate in derived.remainders:
                lower[:, row] = centre[:, row] - mirrored(width[:, row], width[:, rate], above[:, rate])
                upper[:, row] = centre[:, row] + mirrored(width[:, row], width[:, rate], below[:, rate])
        return Banded(value, error, np.minimum(lower, value), np.maximum(upper, value))

    def _errors(self, derived: Derived, rows: np.ndarray, own: Any, stationary: Any) -> tuple[np.ndarray, ...]:
        """Compute the values, the centres of their intervals, and the standard errors."""
        cached = self._cached
        slopes = cached.own.slopes(cached.subject, derived, rows)
        reported = (slice(None), 0) if isinstance(derived, WithShadow) else slice(None)
        value = centre = slopes.value
        error = np.full(value.shape, np.nan)
        if np.any(own):
            error = cached.own.errors(slopes, rows, own)
            self._explain_missing(cached.own, (own & np.isfinite(value) & np.isnan(error))[reported])
        if np.any(stationary):
            method = self._stationary()
            slopes = slopes if method is cached.own else method.slopes(cached.subject, derived, rows)
            centre, error = (
                np.where(stationary, slopes.value, value),
                np.where(stationary, method.errors(slopes, rows, stationary), error),
            )
            self._explain_missing(method, (stationary & np.isfinite(value) & np.isnan(error))[reported])
            self._mention_fixed(slopes.by_params[stationary & np.isfinite(value)].any(axis=0))
        return value, centre, np.where(np.isfinite(value), error, np.nan)

    def attach_caveats(self, table: pd.DataFrame, rows: np.ndarray | None = None) -> pd.DataFrame:
        """Warn of each caveat and record it in the table's `attrs`, with the date if `rows` is given."""
        table.attrs["notes"] = warn_once_each(self.notes)
        if rows is not None:
            table.attrs["date"] = f"{self._result.panel.rates.index[rows[0]]:%Y-%m-%d}"
        return table

    def _stationary(self) -> DeltaMethod:
        cached, source = self._cached, _cached(self._fit)
        if source.stationary is None:
            source.stationary = _from_stationary_start(self._fit, source.own)
        if cached.stationary is None:
            method, reason = source.stationary
            moved = cached.own if method is source.own else dataclasses.replace(method, applied=cached.own.applied)
            cached.stationary = moved, reason
        method, reason = cached.stationary
        if reason:
            self.notes.append(
                IdentificationWarning(
                    f"{reason}, so the bands come from the fit's own start. They are too narrow if that start "
                    "treats the initial factors as known."
                )
            )
        return method

    def _explain_missing(self, method: DeltaMethod, absent: np.ndarray) -> None:
        if not absent.any():
            return
        if not method.estimate.converged:
            which = "The fit" if method is self._cached.own else "Refitted from the stationary filter start, the model"
            text = f"{which} did not converge, so errors and bands are missing. {method.estimate.message}"
            self.notes.append(ConvergenceWarning(text))
        else:
            self.notes.append(
                IdentificationWarning(
                    "Some errors and bands are missing: the likelihood is flat along a direction that moves those "
                    "quantities, or only fixed parameters move them. Use fewer factors or more dates, or fix fewer."
                )
            )

    def _mention_fixed(self, matters: np.ndarray) -> None:
        if names := ", ".join(self._fit.params.index[matters & self._fit.estimate.fixed]):
            self.notes.append(
                IdentificationWarning(
                    f"The fit fixed {names}, and the bands take that as known. They are too narrow unless it is. "
                    "For what the rates alone can tell, fit without `fixed`."
                )
            )


def _from_stationary_start(result: FittedModel, own: DeltaMethod) -> tuple[DeltaMethod, str | None]:
    """Refit from the estimates under the stationary filter start. Failing that, return `own` and the reason."""
    model, options = result.model.stationary_start(), result.options
    if model is None:
        return own, f"{result.model.name} has a filter start of its own and no `stationary_start`"
    if model == result.model or own.estimate.fixed.all():
        return own, None
    if not own.estimate.is_maximum:
        return own, f"The estimates are by {own.estimate.method}, which is not repeated from the stationary start"
    found = None
    with contextlib.suppress(InputError), show_progress(None) as report:  # its likelihood may not be finite
        found = estimate(
            model,
            result.panel,
            bounds=options["bounds"],
            fixed=options["fixed"],
            initial=dict(result.params),
            automatic=dataclasses.replace(own.estimate.automatic, is_alone=True),
            starts=None,
            seed=0,
            progress=lambda stage, *counts: report(f"For the bands: {stage}", *counts),
            runner=FEW_STEPS,
            priors=options.get("priors"),
        )
    if found is None:
        return own, "The factors have no long-run distribution to start the filter from"
    if not found.converged and result.model.copies is not None:  # a start from the first curve, and not from the mean
        return own, "The model does not converge from the stationary filter start"
    return DeltaMethod(model, result.panel, found, own.kind, own.lags), None


def require_finite(result: Estimated, values: np.ndarray, years: ArrayLike, option: str) -> None:
    """Refuse values that are not finite. Their last axis follows `years`."""
    if not (finite := np.isfinite(values).reshape(-1, np.size(years)).all(axis=0)).all():
        raise InputError(
            f"The prices or the factors of {result.model.name} explode within {np.array(years)[~finite].min():g} "
            f"years. Give a shorter `{option}`."
        )
