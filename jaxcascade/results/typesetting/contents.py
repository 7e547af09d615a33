"""The rows, marks and notes that describe several results."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence

from jaxcascade.results.typesetting.estimates import FIXED, MARKS, STOPPED, Estimates
from jaxcascade.results.typesetting.figures import Figure, alone, as_given, with_error
from jaxcascade.results.typesetting.layout import Entry, Heading, Layout, Note, Row
from jaxcascade.results.typesetting.symbols import Symbol, symbol_of, with_symbols

STATISTICS = {  # each row's label
    "model": "Model",
    "start": "First date",
    "end": "Last date",
    "nobs": "Dates counted",
    "df_model": "Free parameters",
    "llf": "Log likelihood",
    "aic": "AIC",
    "bic": "BIC",
    "rmse": "Mean RMSE (bp)",
}
_LEVELS = (0.1, 0.05, 0.01)

Columns = Mapping[str, Estimates]  # by heading


def lay_out(columns: Columns, names: list[str], statistics: Sequence[str], digits: int, stars: bool) -> Layout:
    """Build the table of those parameters and statistics."""
    each, body = list(columns.values()), []
    for symbol in _symbols(names, each):
        pairs = [_estimate(one, symbol.name, digits, stars) for one in each]
        estimates, errors = map(list, zip(*pairs, strict=True))
        body += [Row(symbol, estimates)] + [Row("", errors)] * any(errors)
    foot = [Row(STATISTICS[key], [_statistic(key, one) for one in each]) for key in statistics]
    headings = [Heading(title, one.mark) for title, one in columns.items()]

    used = {one.marks.get(name) for one in each for name in names} | {one.mark for one in each}
    notes = [*_about_errors(columns, stars), *_about_units(columns, names), *_about_fits(columns, statistics)]
    explained = [(mark, (words,)) for mark, words in MARKS.items() if mark in used]
    return Layout(headings, body, foot, [*(("", note) for note in notes), *explained])


def _symbols(names: list[str], each: list[Estimates]) -> list[Symbol]:
    """Give each parameter its symbol, or its name if two would look alike."""
    symbols = [symbol_of(name, next(one.model for one in each if name in one.params)) for name in names]
    uses = Counter(symbol[1:] for symbol in symbols)
    return [symbol if uses[symbol[1:]] == 1 else Symbol(symbol.name) for symbol in symbols]


def _estimate(column: Estimates, name: str, digits: int, stars: bool) -> tuple[Entry, Entry]:
    if name not in column.params:
        return None, None
    value = float(column.params[name])
    if mark := column.marks.get(name):
        figure = as_given(value) if mark == FIXED else alone(value)
        return figure._replace(mark="" if mark == STOPPED else mark), None  # the heading has that mark
    estimate, error = with_error(value, float(column.bse[name]), digits)
    return estimate._replace(mark="*" * stars * sum(bool(column.pvalues[name] < x) for x in _LEVELS)), error


def _statistic(key: str, column: Estimates) -> Entry:
    value = column.statistics.get(key)
    if isinstance(value, float):
        if math.isnan(value):
            return None
        return alone(value, 2) if key == "rmse" and value < 0.1 else Figure(value, 2)
    return Figure(value) if isinstance(value, int) else value


def _by_remark(columns: Columns, remark_of: Callable[[Estimates], str]) -> dict[str, str]:
    """Return each distinct remark with the headings that it concerns; or with "" if that is all of them."""
    groups = defaultdict(list)
    for title, column in columns.items():
        groups[remark_of(column)].append(title)
    return {remark: ", ".join(titles) * (len(groups) > 1) for remark, titles in groups.items() if remark}


def _attributed(
    columns: Columns, remark_of: Callable[[Estimates], str], parts: Callable[[str], Note] = lambda x: (x,)
) -> Iterator[Note]:
    for remark, titles in _by_remark(columns, remark_of).items():
        yield (f"{titles}: " * bool(titles), *parts(remark))


def _on(topic: str) -> Callable[[Estimates], str]:
    return lambda column: column.remarks.get(topic, "")


def _about_errors(columns: Columns, stars: bool) -> Iterator[Note]:
    kinds = _by_remark(columns, lambda column: column.errors)
    words = "; ".join(kind + f" for {titles}" * bool(titles) for kind, titles in kinds.items())
    yield (f"Standard errors in brackets: {words}.",)
    if stars:
        untested = " A posterior gets none." * any(one.sample is None for one in columns.values())
        yield (f"Stars mark two-sided tests against zero: * at 10%, ** at 5% and *** at 1%.{untested}",)


def _about_units(columns: Columns, names: list[str]) -> Iterator[Note]:
    yield from _attributed(columns, _on("units"), with_symbols)
    of_rates = [(one.model, one.panel) for one in columns.values() if one.panel is not None]
    if any(name in names for model, _ in of_rates for name in model.error_names):
        yield with_symbols("The pricing errors' sigma_e is in percent.")
        yield from _attributed(columns, _order_of_errors)
    if any(panel.questions for _, panel in of_rates) and any(name.startswith("sigma_s") for name in names):
        yield with_symbols("The surveys' sigma_s is in percent.")


def _order_of_errors(column: Estimates) -> str:
    if column.panel is None or column.model.errors != "per-maturity":
        return ""
    return "Pricing errors are numbered by series, from {} to {}.".format(*column.panel.rates.columns[[0, -1]])


def _about_fits(columns: Columns, statistics: Sequence[str]) -> Iterator[Note]:
    for topic in ("method", "ties", "dates"):
        yield from _attributed(columns, _on(topic))
    samples = {one.sample for one in columns.values() if one.sample}
    if {"llf", "aic", "bic"} & set(statistics) and len(samples) > 1:
        differing = "of different data" if len({data for data, _ in samples}) > 1 else "that count different dates"
        yield (f"Likelihoods, AIC and BIC do not compare between fits {differing}.",)
