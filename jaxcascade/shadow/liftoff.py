"""The date on which the short rate lifts off from its lower bound (Bauer and Rudebusch 2016)."""

import math
import textwrap
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxcascade._backend.runtime import interpreted
from jaxcascade._backend.threads import one_blas_thread
from jaxcascade.analysis.applied import Estimated, belief_on, fit_of
from jaxcascade.analysis.origin import origin_row
from jaxcascade.errors import (
    DataWarning,
    InputError,
    JaxcascadeWarning,
    is_finite_number,
    require_choice,
    require_count,
    require_share,
)
from jaxcascade.kernels import discretise
from jaxcascade.markup import Summary, Table, counted, view
from jaxcascade.models import Model
from jaxcascade.premia.credibility import doubts
from jaxcascade.shadow.passage import PathLaw, Start, first_passages, path_law
from jaxcascade.shadow.rate import Stepped, bound_by_date, loadings_of, require_bound, stepped

MARGIN = 0.25  # percentage points above the bound: one usual step of policy
PATHS = 100_000

_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_MOST_YEARS, _MOST_STAY, _MOST_PATHS = 50, 120, 10**8
_AS_DECIMALS = 0.02  # percent: a threshold nearer to zero was probably meant as decimals
_ROUNDING = 1e-9
_WITHIN = {"6 months": 6, "1 year": 12, "2 years": 24, "3 years": 36, "5 years": 60, "10 years": 120}


@dataclass(frozen=True, eq=False, repr=False)
class LiftOff:
    """The distribution of the months until lift-off, from `liftoff`. Infinity means beyond the horizon.

    Attributes:
        origin: The date from which it looks.
        threshold, bound: The rate to be passed, and the lower bound on that date, in percent.
        measure, stay, paths, seed: As given to `liftoff`.
        table: A row for each number of `months` from 0, with its `date`, the `probability` of lift-off then, and the
            `cumulative` probability by then. Month 0 is the chance that the rate is already above.
        modal_path: The months until the short rate's most likely path passes the threshold.
        notes: The warnings that `liftoff` issued.
    """

    origin: pd.Timestamp
    threshold: float
    bound: float
    measure: str
    stay: int
    paths: int
    seed: int
    table: pd.DataFrame
    modal_path: float
    notes: list[str]

    @property
    def median(self) -> float:
        """The months by which half of the paths have lifted off."""
        return float(self.quantiles(0.5).iloc[0])

    @property
    def mode(self) -> float:
        """The most likely month within the horizon. Where the peak is flat, it moves with the seed."""
        chances = self.table["probability"]
        return float(chances.idxmax()) if chances.any() else math.inf

    @property
    def beyond(self) -> float:
        """The probability of no lift-off within the horizon."""
        return float(1 - self.table["cumulative"].iloc[-1])

    def quantiles(self, levels: Iterable[float] | float = _LEVELS) -> pd.Series:
        """Find the months by which lift-off has each probability.

        Args:
            levels: One probability or several, between 0 and 1.

        Returns:
            The months, by probability. Infinity means beyond the horizon.

        Example:
            >>> bounded.liftoff().quantiles([0.25, 0.75]).index.tolist()
            [0.25, 0.75]
        """
        levels = list(levels) if isinstance(levels, Iterable) and not isinstance(levels, str) else [levels]
        for level in levels:
            require_share("levels", level)
        cumulative, months = self.table["cumulative"].to_numpy(), self.table.index.to_numpy()
        found = [float(_quantile(cumulative, months, level)) for level in levels]
        return pd.Series(found, pd.Index(levels, float, name="quantile"), float, "months")

    def summary(self) -> Summary:
        """State the event, its median, mode and quantiles, and its chance by some horizons.

        Returns:
            Text that prints as it is in a console or a notebook.

        Example:
            >>> str(bounded.liftoff(threshold=1).summary()).split(":")[0]
            'Lift-off above 1%, under P, as seen on 2013-04-30'
        """
        facts = self.facts | {f"Within {name}": f"{chance:.1%}" for name, chance in self.chances.items()}
        lines = [f"{self.title}:", *(f"  {name:<22}{text}" for name, text in facts.items())]
        notes = [textwrap.fill(f"Warning: {note}", 78, subsequent_indent="  ") for note in self.notes]
        return Summary("\n".join(lines + notes))

    def to_dict(self) -> dict[str, Any]:
        """Convert all but the table to plain values for JSON.

        Returns:
            The options and the figures, with months beyond the horizon as None.

        Example:
            >>> bounded.liftoff(threshold=1).to_dict()["threshold"]
            1.0
        """

        def plain(months: float) -> int | None:
            return int(months) if math.isfinite(months) else None

        return {
            "date": f"{self.origin:%Y-%m-%d}",
            **{name: getattr(self, name) for name in ("threshold", "bound", "measure", "stay", "paths", "seed")},
            **{name: plain(getattr(self, name)) for name in ("median", "mode", "modal_path")},
            "quantiles": {f"{level:g}": plain(months) for level, months in self.quantiles().items()},
            "horizon": int(self.table.index[-1]),
            "beyond": self.beyond,
            "notes": self.notes,
        }

    @property
    def title(self) -> str:
        """The event, in words."""
        held = f" for {counted(self.stay, 'month')}" * bool(self.stay)
        return f"Lift-off above {self.threshold:.4g}%{held}, under {self.measure}, as seen on {self.origin:%Y-%m-%d}"

    @property
    def facts(self) -> dict[str, str]:
        """The median, the mode and the spread, in words."""
        first, early, _, late, last = map(self._in_words, self.quantiles())
        mode = "Mode" if self.beyond < 0.5 else "Mode within horizon"
        months = {"Median": self.median, mode: self.mode, "Modal path": self.modal_path}
        return {name: self._in_words(x) for name, x in months.items()} | {
            "Half of the paths": early if early == late else f"{early} to {late}",
            "90% of the paths": first if first == last else f"{first} to {last}",
            f"Beyond {self.table.index[-1]} months": f"{self.beyond:.1%}",
        }

    @property
    def chances(self) -> pd.Series:
        """The probability of lift-off within some round horizons."""
        cumulative = self.table["cumulative"]
        found = {name: cumulative[months] for name, months in _WITHIN.items() if months in cumulative.index}
        return pd.Series(found, dtype=float, name="probability").rename_axis("within")

    def _in_words(self, months: float) -> str:
        if math.isinf(months):
            return f"over {counted(int(self.table.index[-1]), 'month')}"
        return f"{counted(int(months), 'month')} ({self.table['date'][int(months)]:%Y-%m})" if months else "already"

    def __repr__(self) -> str:
        return f"LiftOff({self.origin:%Y-%m-%d}, threshold={self.threshold:.4g}%, median={self.median:g} months)"

    def _repr_html_(self) -> str:
        return view(self.title, [Table("The chance of it", self.chances.to_frame().T, ".1%")], self.facts, self.notes)


def liftoff(
    result: Estimated,
    date: Any = None,
    *,
    threshold: float | None = None,
    margin: float | None = None,
    stay: int = 0,
    measure: str = "P",
    years: float = 10,
    paths: int = PATHS,
    seed: int = 0,
) -> LiftOff:
    """Simulate the distribution of the first month in which the short rate exceeds a threshold.

    The rate is looked at once a month, at the nearest step of the estimation, or once a step if those are longer. The
    paths allow for future shocks and for the doubt about today's factors. The estimates are taken as known.

    Args:
        date: The date from which to look. By default the last.
        threshold: The rate to be passed, in percent. It may not lie below the bound.
        margin: In place of `threshold`, its percentage points above that date's bound: 0.25 by default.
        stay: For how many further months the rate must stay above, for a month to count.
        measure: "P" for what may happen, or "Q" for what prices imply if investors ask no premium.
        years: The horizon, up to 50.
        paths: How many paths to draw.
        seed: The same seed gives the same answer.

    Returns:
        The distribution, with its `median`, `mode`, `quantiles` and the mass `beyond` the horizon.

    Example:
        >>> found = bounded.liftoff(stay=12)
        >>> found.threshold, list(found.table)
        (0.25, ['date', 'probability', 'cumulative'])
    """
    found, caveats = distribution(result, date, Event(threshold, margin, stay, measure, years, paths, seed))
    for caveat in caveats:
        warnings.warn(caveat, stacklevel=2)
    return found


def liftoff_history(
    result: Estimated,
    *,
    threshold: float | None = None,
    margin: float | None = None,
    stay: int = 0,
    measure: str = "P",
    years: float = 10,
    paths: int = 2000,
    seed: int = 0,
) -> pd.DataFrame:
    """Simulate the months until lift-off as seen on each date, from the filtered factors and the fit's estimates.

    Args:
        threshold, margin, stay, measure, years, paths, seed: As in `liftoff`, which gives the same figures for the same
            `paths`. Every date uses the same draws, so the history has no jitter.

    Returns:
        A row for each date, with the `median` months, the quartiles `lower` and `upper`, the probability `beyond` the
        horizon, and the `threshold` in percent. Infinity means beyond the horizon. `attrs` holds the `measure`, `stay`,
        the `horizon` in months and any `notes`.

    Example:
        >>> list(bounded.liftoff_history())
        ['median', 'lower', 'upper', 'beyond', 'threshold']
    """
    require_bound(result.model)
    event = Event(threshold, margin, stay, measure, years, paths, seed)
    bounds = bound_by_date(result)
    thresholds = event.thresholds(bounds)
    beliefs = (belief_on(result, row) for row in range(len(bounds)))
    months, cumulative, _ = simulated(result, event, beliefs, thresholds)
    shares = {"median": 0.5, "lower": 0.25, "upper": 0.75}
    table = pd.DataFrame({name: _quantile(cumulative, months, share) for name, share in shares.items()}, bounds.index)
    table = table.assign(beyond=1 - cumulative[:, -1], threshold=thresholds)
    for caveat in (caveats := event.caveats(result)):
        warnings.warn(caveat, stacklevel=2)
    table.attrs = {"measure": measure, "stay": stay, "horizon": int(months[-1]), "notes": list(map(str, caveats))}
    return table


@dataclass(frozen=True)
class Event:
    """What counts as lift-off, and how it is simulated. `liftoff` describes the fields."""

    threshold: float | None = None
    margin: float | None = None
    stay: int = 0
    measure: str = "P"
    years: float = 10
    paths: int = PATHS
    seed: int = 0

    def __post_init__(self) -> None:
        require_choice("measure", self.measure, ("P", "Q"))
        require_count("stay", self.stay, 0, _MOST_STAY)
        require_count("paths", self.paths, 1, _MOST_PATHS)
        require_count("seed", self.seed, 0)
        if not (is_finite_number(self.years) and 0 < self.years <= _MOST_YEARS):
            raise InputError(f"`years` is {self.years!r:.60}. Give a number above 0 and up to {_MOST_YEARS}.")
        if self.threshold is not None and self.margin is not None:
            raise InputError("Give `threshold`, a rate; or `margin`, its distance above the bound. Leave out either.")
        if self.threshold is not None and not is_finite_number(self.threshold):
            raise InputError(f"`threshold` is {self.threshold!r:.60}. Give a rate in percent, such as 0.5 for 0.5%.")
        if self.margin is not None and not (is_finite_number(self.margin) and self.margin >= 0):
            raise InputError(f"`margin` is {self.margin!r:.60}. Give percentage points, 0 or more, such as 0.25.")

    def thresholds(self, bounds: pd.Series) -> np.ndarray:
        """Return the threshold on each date of these bounds, in percent."""
        if self.threshold is None:
            return bounds.to_numpy() + (MARGIN if self.margin is None else self.margin)
        if self.threshold < bounds.max() - _ROUNDING:
            raise InputError(
                f"`threshold` is {self.threshold:g}%, below the bound of {bounds.max():.4g}% on "
                f"{bounds.idxmax():%Y-%m-%d}, so the short rate always exceeds it. Give a higher one, in percent; or "
                "a `margin` above the bound."
            )
        return np.full(len(bounds), float(self.threshold))

    def require_measure(self, model: Model) -> None:
        if self.measure == "Q" and not model.has_q_measure:
            raise InputError(f'{model.name} fits curves and has no Q measure. Choose the measure "P", or fit afns.')

    def caveats(self, result: Estimated) -> list[JaxcascadeWarning]:
        name, given = ("margin", self.margin) if self.threshold is None else ("threshold", self.threshold)
        found = doubts(result, quick=True) if self.measure == "P" else []
        if given and abs(given) < _AS_DECIMALS:
            text = f"`{name}` is in percent, so {given:g} is {100 * given:g} bp. {100 * given:g}% is {100 * given:g}."
            found.insert(0, DataWarning(text))
        return found


def distribution(result: Estimated, date: Any, event: Event) -> tuple[LiftOff, list[JaxcascadeWarning]]:
    """Return what `liftoff` does, and the warnings that it issues."""
    require_bound(result.model)
    row = origin_row(result.panel.rates.index, date, "date")
    bound = bound_by_date(result).iloc[[row]]
    months, (cumulative,), (expected,) = simulated(result, event, [belief_on(result, row)], event.thresholds(bound))
    caveats = event.caveats(result)
    return tabulated(event, bound, months, cumulative, expected, caveats), caveats


def tabulated(
    event: Event,
    bound: pd.Series,
    months: np.ndarray,
    cumulative: np.ndarray,
    expected: np.ndarray,
    caveats: list[JaxcascadeWarning],
) -> LiftOff:
    """Build the result from one row of what `simulated` gives. `bound` holds the bound on the one date."""
    (threshold,), origin = event.thresholds(bound), bound.index[0]
    columns = {"date": _dates(origin, months), "probability": np.diff(cumulative, prepend=0), "cumulative": cumulative}
    table = pd.DataFrame(columns, pd.Index(months, name="months"))
    crossing = np.append(months, np.inf)[np.append(100 * expected > threshold, True).argmax()]
    options = event.measure, int(event.stay), int(event.paths), int(event.seed)
    notes = list(map(str, caveats))
    return LiftOff(origin, float(threshold), float(bound.iloc[0]), *options, table, float(crossing), notes)


def simulated(
    result: Estimated, event: Event, beliefs: Iterable[tuple[np.ndarray, np.ndarray]], thresholds: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the months; and by start and month, the probability of lift-off so far and the expected shadow rate."""
    stride = max(round(12 * fit_of(result).panel.dt), 1)
    count, stay = math.ceil(12 * event.years / stride - _ROUNDING) + 1, -(-event.stay // stride)
    months = stride * np.arange(count + stay)
    with one_blas_thread:
        law = _law(result, event, months)
        own = slice(law.loadings.shape[1])  # a bound by date is no factor of the shadow rate
        starts = [Start(x[own], cov[own, own], at / 100) for (x, cov), at in zip(beliefs, thresholds, strict=True)]
        counts = first_passages(law, starts, stay, event.paths, event.seed)
    expected = np.array([law.mean(start.mean)[:count] for start in starts])
    return months[:count], counts.cumsum(axis=1)[:, :-1] / event.paths, expected


def _law(result: Estimated, event: Event, months: np.ndarray) -> PathLaw:
    event.require_measure(result.model)
    subject, (constant, weights) = stepped(result), loadings_of(result)
    if (step := _transitions(fit_of(result).estimate.values, subject).get(event.measure)) is None:
        raise InputError(f'{result.model.name} states no Q measure. Give it a method `measures`, or choose "P".')
    steps = np.round(months / 12 / subject.dt).astype(int)
    with np.errstate(over="ignore", invalid="ignore"):
        law = path_law(step, float(constant), weights[: len(step.intercept)], steps)
    if not all(np.isfinite(part).all() for part in law):
        raise InputError(f"The factors of {result.model.name} explode under {event.measure}. Give fewer `years`.")
    return law


def _dates(origin: pd.Timestamp, months: np.ndarray) -> list[pd.Timestamp]:
    """Date each number of months. From a month's last weekday, the later dates are month-ends."""
    dates = [origin + pd.DateOffset(months=count) for count in months.tolist()]
    is_last = (origin + pd.offsets.BDay()).month != origin.month
    return [origin, *(date + pd.offsets.MonthEnd(0) for date in dates[1:])] if is_last else dates


def _quantile(cumulative: np.ndarray, months: np.ndarray, share: float) -> np.ndarray:
    return np.append(months, np.inf)[(cumulative < share).sum(axis=-1)]


def transitions(values: Array, subject: Stepped) -> dict[str, Any]:
    """Compute the shadow model's transition over a step under P, and under Q if it has that."""
    params = subject.params(values)
    found = {"P": subject.model.dynamics(params, subject.dt)}
    if subject.model.has_q_measure and (measures := subject.model.measures(params, subject.dt)) is not None:
        found["Q"] = discretise(measures.neutral, subject.dt) if measures.neutral.is_continuous else measures.neutral
    return found


_transitions = interpreted(transitions)
