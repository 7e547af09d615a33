"""The rows, marks and notes that describe several fits."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from jaxcascade.analysis.fitted import FittedModel
from jaxcascade.estimation.estimate import MAXIMUM_LIKELIHOOD
from jaxcascade.forecasting.backtesting import label
from jaxcascade.markup import counted
from jaxcascade.results.cautions import why_no_error
from jaxcascade.results.typesetting.figures import Figure, alone, as_given, with_error
from jaxcascade.results.typesetting.layout import Entry, Heading, Layout, Note, Row
from jaxcascade.results.typesetting.symbols import Symbol, symbol_of, with_symbols

STATISTICS: dict[str, tuple[str, Callable[[Any], Any]]] = {  # each row's label, and its value in a fit
    "model": ("Model", lambda fit: label(fit.model)),
    "start": ("First date", lambda fit: fit.panel.rates.index[0].date()),
    "end": ("Last date", lambda fit: fit.panel.rates.index[-1].date()),
    "nobs": ("Dates counted", lambda fit: fit.nobs),
    "df_model": ("Free parameters", lambda fit: int(fit.df_model)),
    "llf": ("Log likelihood", lambda fit: fit.llf),
    "aic": ("AIC", lambda fit: fit.aic),
    "bic": ("BIC", lambda fit: fit.bic),
    "rmse": ("Mean RMSE (bp)", lambda fit: float(fit.rmse.mean())),
}
FIXED, BOUND, UNIDENTIFIED, STOPPED, NO_ERROR = "fbucn"
MARKS = {
    FIXED: "Fixed, not estimated.",
    BOUND: "On a bound, where the other standard errors hold it.",
    UNIDENTIFIED: "Not identified by the data.",
    STOPPED: "The fit did not converge, and has no standard errors.",
    NO_ERROR: "The fit has no standard error of this kind.",
}
_LEVELS = (0.1, 0.05, 0.01)
_KINDS = {
    "adjusted": "adjusted sandwich",
    "opg": "outer product of the scores",
    "hessian": "inverse Hessian",
    "hac": "Newey-West",
}


class Reading(NamedTuple):
    """A fit, with the standard errors that the table gives it."""

    fit: FittedModel
    bse: pd.Series
    pvalues: pd.Series
    kind: str
    lags: int | None

    def marks(self) -> dict[str, str]:
        """Return the mark of each parameter that has no standard error."""
        fit, reasons = self.fit, why_no_error(self.fit)
        known = dict.fromkeys([*fit.at_bound, *fit.unidentified], BOUND)  # as is a shock that is not needed
        known |= {name: UNIDENTIFIED for name in fit.unidentified if reasons.get(name) == "not identified"}
        known |= dict.fromkeys(fit.fixed, FIXED)
        otherwise = NO_ERROR if fit.converged else STOPPED
        return {name: known.get(name, otherwise) for name in self.bse.index[self.bse.isna()]}


def lay_out(
    readings: Mapping[str, Reading], names: list[str], statistics: Sequence[str], digits: int, stars: bool
) -> Layout:
    """Build the table of those parameters and statistics."""
    fits = {title: reading.fit for title, reading in readings.items()}
    marks = [reading.marks() for reading in readings.values()]
    body = []
    for symbol in _symbols(names, list(fits.values())):
        pairs = [
            _estimate(reading, symbol.name, own.get(symbol.name), digits, stars)
            for reading, own in zip(readings.values(), marks, strict=True)
        ]
        estimates, errors = map(list, zip(*pairs, strict=True))
        body += [Row(symbol, estimates)] + [Row("", errors)] * any(errors)
    foot = [Row(STATISTICS[key][0], [_statistic(key, fit) for fit in fits.values()]) for key in statistics]
    headings = [Heading(title, "" if fit.converged else STOPPED) for title, fit in fits.items()]

    used = {own[name] for own in marks for name in names if name in own} | {heading.mark for heading in headings}
    notes = [*_about_errors(readings, stars), *_about_units(fits, names), *_about_fits(fits, statistics)]
    explained = [(mark, (words,)) for mark, words in MARKS.items() if mark in used]
    return Layout(headings, body, foot, [*(("", note) for note in notes), *explained])


def _symbols(names: list[str], fits: list[FittedModel]) -> list[Symbol]:
    """Give each parameter its symbol, or its name if two would look alike."""
    symbols = [symbol_of(name, next(fit.model for fit in fits if name in fit.params)) for name in names]
    uses = Counter(symbol[1:] for symbol in symbols)
    return [symbol if uses[symbol[1:]] == 1 else Symbol(symbol.name) for symbol in symbols]


def _estimate(reading: Reading, name: str, mark: str | None, digits: int, stars: bool) -> tuple[Entry, Entry]:
    if name not in reading.fit.params:
        return None, None
    value = float(reading.fit.params[name])
    if mark:
        figure = as_given(value) if mark == FIXED else alone(value)
        return figure._replace(mark="" if mark == STOPPED else mark), None  # the heading has that mark
    estimate, error = with_error(value, float(reading.bse[name]), digits)
    return estimate._replace(mark="*" * stars * sum(bool(reading.pvalues[name] < x) for x in _LEVELS)), error


def _statistic(key: str, fit: FittedModel) -> Entry:
    value = STATISTICS[key][1](fit)
    if isinstance(value, float):
        if math.isnan(value):
            return None
        return alone(value, 2) if key == "rmse" and value < 0.1 else Figure(value, 2)
    return Figure(value) if isinstance(value, int) else value


def _by_remark(remarks: Mapping[str, str]) -> dict[str, str]:
    """Return each distinct remark with the names of the fits that it concerns; or with "" if that is all of them."""
    groups = defaultdict(list)
    for title, remark in remarks.items():
        groups[remark].append(title)
    return {remark: ", ".join(titles) * (len(groups) > 1) for remark, titles in groups.items() if remark}


def _attributed(remarks: Mapping[str, str], parts: Callable[[str], Note] = lambda x: (x,)) -> Iterator[Note]:
    for remark, titles in _by_remark(remarks).items():
        yield (f"{titles}: " * bool(titles), *parts(remark))


def _about_errors(readings: Mapping[str, Reading], stars: bool) -> Iterator[Note]:
    kinds = {
        title: _KINDS.get(one.kind, one.kind) + ("" if one.lags is None else f" with {counted(one.lags, 'lag')}")
        for title, one in readings.items()
    }
    words = "; ".join(kind + f" for {titles}" * bool(titles) for kind, titles in _by_remark(kinds).items())
    yield (f"Standard errors in brackets: {words}.",)
    if stars:
        yield ("Stars mark two-sided tests against zero: * at 10%, ** at 5% and *** at 1%.",)


def _about_units(fits: Mapping[str, FittedModel], names: list[str]) -> Iterator[Note]:
    yield from _attributed({title: fit.model.units for title, fit in fits.items()}, with_symbols)
    if _among(names, (fit.model.error_names for fit in fits.values())):
        yield ("The pricing errors' ", Symbol("sigma_e", "σ", ("e",)), " is in percent.")
        order = "Pricing errors are numbered by series, from {} to {}."
        yield from _attributed(
            {
                title: order.format(*fit.panel.rates.columns[[0, -1]]) * (fit.model.errors == "per-maturity")
                for title, fit in fits.items()
            }
        )
    if any(fit.panel.questions for fit in fits.values()) and any(name.startswith("sigma_s") for name in names):
        yield ("The surveys' ", Symbol("sigma_s", "σ", ("s",)), " is in percent.")


def _among(names: list[str], groups: Iterable[list[str]]) -> bool:
    return any(name in names for group in groups for name in group)


def _about_fits(fits: Mapping[str, FittedModel], statistics: Sequence[str]) -> Iterator[Note]:
    yield from _attributed(
        {
            title: f"Estimated by {fit.estimate.method}." * (fit.estimate.method != MAXIMUM_LIKELIHOOD)
            for title, fit in fits.items()
        }
    )
    ties = {title: "; ".join(f"{name} = {text}" for name, text in fit.tied.items()) for title, fit in fits.items()}
    yield from _attributed({title: f"Tied: {text}." * bool(text) for title, text in ties.items()})
    updated = "Estimated on the dates up to {:%Y-%m-%d}; the statistics cover the later ones too."
    yield from _attributed(
        {title: updated.format(fit.estimation_end) * bool(fit.estimate.later_dates) for title, fit in fits.items()}
    )
    if {"llf", "aic", "bic"} & set(statistics):
        if len({fit.data_hash for fit in fits.values()}) > 1:
            yield ("Likelihoods, AIC and BIC do not compare between fits of different data.",)
        elif len({fit.estimate.counted.tobytes() for fit in fits.values()}) > 1:
            yield ("Likelihoods, AIC and BIC do not compare between fits that count different dates.",)
