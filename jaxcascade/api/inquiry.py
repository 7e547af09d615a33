"""What the derived quantities of a fit share: their arguments, the two sources of their errors, and their caveats."""

import contextlib
import dataclasses
import warnings
import weakref
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from jaxcascade.analysis.delta_method import Basis
from jaxcascade.analysis.derived import Derived
from jaxcascade.analysis.implied_measures import Subject, subject_of
from jaxcascade.api.maturities import as_list, in_years
from jaxcascade.api.origin import origin_row
from jaxcascade.api.progress import show_progress
from jaxcascade.data import Panel
from jaxcascade.errors import (
    ConvergenceWarning,
    IdentificationWarning,
    InputError,
    JaxcascadeWarning,
    require_share,
)
from jaxcascade.estimation.estimate import estimate

if TYPE_CHECKING:
    from jaxcascade.api.result import FitResult

_MOST_YEARS, _MOST_POINTS = 200, 2000


class Banded(NamedTuple):
    """Arrays of one shape."""

    estimate: np.ndarray
    std_error: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


@dataclass
class _Kept:
    """What is worked out once for a result."""

    subject: Subject
    own: Basis
    stationary: tuple[Basis, str | None] | None = None  # with the reason, if it had to keep the fit's own start


_KEPT: "weakref.WeakKeyDictionary[FitResult, _Kept]" = weakref.WeakKeyDictionary()


class Inquiry:
    """One call's view of a fit. It gathers the caveats, which `deliver` issues."""

    def __init__(self, result: "FitResult", level: float) -> None:
        require_share("level", level)
        if result not in _KEPT:
            # The start changes no derived quantity, so one program serves the estimates from both.
            model = result.model.stationary_start() or result.model
            own = Basis(result.model, result.panel, result._estimate, result.cov_type, result.lags)
            _KEPT[result] = _Kept(subject_of(model, result._estimate.values, result.panel.dt), own)
        self._result, self._kept, self._reach = result, _KEPT[result], ndtri((1 + level) / 2)
        self.notes: list[JaxcascadeWarning] = []

    def lacks_q(self, what: str) -> str | None:
        """Why the model cannot give that, and the nearest thing that works; None if it can."""
        name = self._result.model.name
        if self._kept.subject.source:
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
        """That of the last date up to this one, as an array."""
        return np.array([origin_row(self._result.panel.rates.index, date, "date")])

    def banded(self, derived: Derived, rows: np.ndarray, *, own: Any = False, wide: Any = False) -> Banded:
        """The fit's quantities. The masks say which get errors from its `own` start, and which from the stationary.

        The latter are `wide`: their intervals are that estimate's, stretched if need be to hold the fit's value.
        """
        kept = self._kept
        slopes = kept.own.slopes(kept.subject, derived, rows)
        value = centre = slopes.value
        error = np.full(value.shape, np.nan)
        if np.any(own):
            error = kept.own.errors(slopes, rows, own)
            self._explain(kept.own, own & np.isfinite(value) & np.isnan(error))
        if np.any(wide):
            basis = self._stationary()
            slopes = slopes if basis is kept.own else basis.slopes(kept.subject, derived, rows)
            centre, error = np.where(wide, slopes.value, value), np.where(wide, basis.errors(slopes, rows, wide), error)
            self._explain(basis, wide & np.isfinite(value) & np.isnan(error))
            self._mention_fixed(slopes.by_params[wide & np.isfinite(value)].any(axis=0))
        error = np.where(np.isfinite(value), error, np.nan)
        width = self._reach * error
        return Banded(value, error, np.minimum(centre - width, value), np.maximum(centre + width, value))

    def deliver(self, table: pd.DataFrame, rows: np.ndarray | None = None) -> pd.DataFrame:
        """Warn of each caveat, and leave it with the table, as also the date of a table that has one."""
        notes = {str(note): note for note in self.notes}
        for note in notes.values():
            warnings.warn(note, stacklevel=3)
        table.attrs["notes"] = list(notes)
        if rows is not None:
            table.attrs["date"] = f"{self._result.panel.rates.index[rows[0]]:%Y-%m-%d}"
        return table

    def _stationary(self) -> Basis:
        if self._kept.stationary is None:
            self._kept.stationary = _from_stationary_start(self._result, self._kept.own)
        basis, reason = self._kept.stationary
        if reason:
            self.notes.append(
                IdentificationWarning(
                    f"{reason}, so the bands come from the fit's own start. They are too narrow if that start "
                    "claims to know where the factors began."
                )
            )
        return basis

    def _explain(self, basis: Basis, absent: np.ndarray) -> None:
        if not absent.any():
            return
        if not basis.estimate.converged:
            which = "The fit" if basis is self._kept.own else "Refitted from the stationary filter start, the model"
            text = f"{which} did not converge, so errors and bands are missing. {basis.estimate.message}"
            self.notes.append(ConvergenceWarning(text))
        else:
            self.notes.append(
                IdentificationWarning(
                    "Some errors and bands are missing: the likelihood is flat along a direction that moves those "
                    "quantities, or only fixed parameters move them. Use fewer factors or more dates, or fix fewer."
                )
            )

    def _mention_fixed(self, matters: np.ndarray) -> None:
        if names := ", ".join(self._result.params.index[matters & self._result._estimate.fixed]):
            self.notes.append(
                IdentificationWarning(
                    f"The fit fixed {names}, and the bands take that as known. They are too narrow unless it is. "
                    "For what the rates alone can tell, fit without `fixed`."
                )
            )


def _from_stationary_start(result: "FitResult", own: Basis) -> tuple[Basis, str | None]:
    """The same fit, climbed again from its estimates under a start that leaves the factors' mean open."""
    model, options = result.model.stationary_start(), result.options
    if model is None:
        return own, f"{result.model.name} has a filter start of its own and no `stationary_start`"
    if model == result.model or own.estimate.fixed.all():
        return own, None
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
        )
    if found is None:
        return own, "The factors have no long-run distribution to start the filter from"
    if not found.converged and result.model.copies is not None:  # a start from the first curve, and not from the mean
        return own, "The model does not converge from the stationary filter start"
    return Basis(model, result.panel, found, own.kind, own.lags), None


def years_of(panel: Panel, option: str, given: Any, *, zero: bool = False) -> tuple[float, ...]:
    """One maturity or horizon, or several."""
    items = [np.nan if (years := in_years(panel, item)) is None else years for item in as_list(given)]
    if not (items and all(0 < item <= _MOST_YEARS or (zero and item == 0) for item in items)):
        least = "from 0" if zero else "above 0"
        raise InputError(f'`{option}` is {given!r:.60}. Give years, {least} and up to {_MOST_YEARS}, as 10 or "18m".')
    if len(items) > _MOST_POINTS:
        raise InputError(f"`{option}` has {len(items):,} entries, past the limit of {_MOST_POINTS:,}. Give fewer.")
    return tuple(items)


def require_finite(result: "FitResult", values: np.ndarray, years: tuple[float, ...], option: str) -> None:
    """The last axis of the values follows the years."""
    if not (finite := np.isfinite(values).reshape(-1, len(years)).all(axis=0)).all():
        raise InputError(
            f"The prices or the factors of {result.model.name} explode within {np.array(years)[~finite].min():g} "
            f"years. Give a shorter `{option}`."
        )
