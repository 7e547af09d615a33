"""Several fits in one table, for a paper."""

import fnmatch
import math
import sys
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from jaxcascade.bayes.posterior import Posterior
from jaxcascade.errors import InputError, require_choice, require_count
from jaxcascade.estimation.inference import COVARIANCES
from jaxcascade.files import PathLike, replacing
from jaxcascade.io.tables import check_table_path, export_table
from jaxcascade.io.terminal import line_width
from jaxcascade.markup import Summary
from jaxcascade.models import lower_bound
from jaxcascade.results.naming import by_name, members_of
from jaxcascade.results.result import FitResult
from jaxcascade.results.typesetting.contents import STATISTICS, Columns, lay_out
from jaxcascade.results.typesetting.estimates import MARKS, Estimates, name_of, of_fit, of_posterior, of_variances
from jaxcascade.results.typesetting.latex import as_latex
from jaxcascade.results.typesetting.notebook import as_html
from jaxcascade.results.typesetting.text import as_text, note_texts
from jaxcascade.results.typesetting.workbook import as_workbook
from jaxcascade.results.volatility.result import VolatilityResult

_MOST_DIGITS = 6


class SideBySide:
    """The table that `tabulate` made. It prints as text, and shows itself in a notebook.

    Attributes:
        params, bse, pvalues: Parameters × fits, unrounded. NaN where a fit has no such number.
        statistics: The rows at the foot × fits.
        notes: The notes under the table, as text.
    """

    def __init__(self, columns: Columns, names: list[str], statistics: list[str], digits: int, stars: bool) -> None:
        def frame(values: Iterable[Any], dtype: type = float) -> pd.DataFrame:
            named = {title: pd.Series(column, dtype=dtype) for title, column in zip(columns, values, strict=True)}
            return pd.DataFrame(named, pd.Index(names, name="parameter"))

        each = columns.values()
        self.params = frame(one.params for one in each)
        self.bse, self.pvalues = frame(one.bse for one in each), frame(one.pvalues for one in each)
        self.statistics = pd.DataFrame(
            [[one.statistics.get(key, math.nan) for one in each] for key in statistics],
            pd.Index(statistics, name="statistic"),
            list(columns),
            dtype=object,
        )
        self._reasons = frame(({name: MARKS[mark] for name, mark in one.marks.items()} for one in each), object)
        self._layout = lay_out(columns, names, statistics, digits, stars)
        self.notes = tuple(note_texts(self._layout))

    def summary(self, *, width: int | None = None, greek: bool | None = None) -> Summary:
        """Lay out the table as text.

        Args:
            width: The longest line, of 50 characters or more. By default the terminal's, or 80 without one. Fits
                that have no room go into further blocks.
            greek: Whether to print symbols, or else the parameters' names. By default symbols, if standard output
                can encode them.

        Returns:
            Text that prints as it is in a console or a notebook.

        Example:
            >>> jc.tabulate(result).summary(greek=True).splitlines()[3].split()[0]
            'κ₁'
        """
        width = line_width(width)
        if greek is None:
            greek = bool("₁".encode(getattr(sys.stdout, "encoding", None) or "utf-8", "ignore"))  # only Unicode has it
        return Summary(as_text(self._layout, width, greek))

    def to_latex(self, *, caption: str | None = None, label: str | None = None, longtable: bool = False) -> str:
        """Write the table as LaTeX, which needs the package booktabs.

        Args:
            caption: Plain text. With it the table floats; without it there is a tabular and its notes, to `\\input`.
            label: The key for `\\ref`, such as "tab:fits". It needs a caption.
            longtable: Whether the table may run over pages. It then needs the package longtable, and does not float.

        Returns:
            The source, without a preamble.

        Example:
            >>> r"$\\kappa_{1}$" in jc.tabulate(result).to_latex(caption="Estimates", label="tab:fits")
            True
        """
        return as_latex(self._layout, caption, label, longtable)

    def export(
        self, path: PathLike, *, caption: str | None = None, label: str | None = None, longtable: bool = False
    ) -> None:
        """Write the table to a file.

        Args:
            path: A .tex, .xlsx or .csv file. The last two hold unrounded numbers.
            caption, label, longtable: As in `to_latex`, for a .tex file.

        Example:
            >>> jc.tabulate({"US": result}).export("fits.csv")
            >>> list(pd.read_csv("fits.csv"))
            ['parameter', 'US', 'US std_err', 'US note']
        """
        suffix = check_table_path(path)
        if suffix != ".tex" and (caption is not None or label is not None or longtable):
            raise InputError(f"A caption, a label and longtable are for LaTeX. Leave them out for a {suffix} file.")
        if suffix == ".csv":
            export_table(self._flat(), path)
            return
        is_latex = suffix == ".tex"
        content = as_latex(self._layout, caption, label, longtable).encode() if is_latex else as_workbook(self._layout)
        with replacing(path) as file:
            file.write(content)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return as_html(self._layout)

    def _flat(self) -> pd.DataFrame:
        """Give each fit two columns of numbers and one of text, which takes its model and dates too."""
        columns = []
        for title, foot in self.statistics.items():
            numbers = [value if isinstance(value, int | float) else None for value in foot]
            words = [None if isinstance(value, int | float) else value for value in foot]
            columns += [[*self.params[title], *numbers], [*self.bse[title], *[None] * len(foot)]]
            columns.append([*self._reasons[title], *words])
        titles = [title + suffix for title in self.params for suffix in ("", " std_err", " note")]
        rows = pd.Index([*self.params.index, *self.statistics.index], name="parameter")
        return pd.DataFrame(columns, titles, rows, dtype=object).T


def tabulate(
    *results: Any,
    cov_type: str | None = None,
    lags: int | None = None,
    stars: bool = False,
    digits: int = 2,
    parameters: str | Sequence[str] | None = None,
    statistics: str | Sequence[str] | None = None,
) -> SideBySide:
    """Set fits side by side, with symbols, standard errors in brackets, and the digits that those errors justify.

    Args:
        *results: One fit or more; or one list of them, or one mapping by name. Their models and data may differ.
            A posterior gives its means and standard deviations, and a fit of volatilities its second step.
        cov_type: The kind of standard errors for fits of rates, as in `fit`. By default each fit's own `bse`.
        lags: The number of Newey–West lags, for "hac". By default each fit's `hac_lags`.
        stars: Whether to mark estimates that differ from zero at 10%, 5% and 1%.
        digits: The significant digits of a standard error, from 1 to 6. Its estimate is rounded to the same place.
        parameters: The rows, in order: names, or patterns such as "kappa*". By default all.
        statistics: The rows at the foot, in order, from "model", "start", "end", "nobs", "df_model", "llf", "aic",
            "bic" and "rmse". By default all that any has, but "model" only if the fits' names do not give it.

    Returns:
        The table, which prints as text and exports to LaTeX, Excel and CSV. Parameters are in their own units.

    Example:
        >>> table = jc.tabulate({"Three factors": result}, cov_type="hac", parameters=["kappa*", "b"])
        >>> table.params.index.tolist()
        ['kappa1', 'b']
    """
    members = members_of(results)
    if not members:
        raise InputError("There is no fit to tabulate. Give one or more.")
    for place, member in enumerate(members, 1):
        if not isinstance(member, FitResult | Posterior | VolatilityResult):
            raise InputError(
                f"Result {place} is a {type(member).__name__}, not a fit. Give what `fit`, `sample` or "
                "`fit_volatility` returns."
            )
    require_count("digits", digits, 1, _MOST_DIGITS)
    if cov_type is not None:
        require_choice("covariance", cov_type, COVARIANCES)
    if (cov_type is not None or lags is not None) and not any(isinstance(x, FitResult) for x in members):
        raise InputError("`cov_type` and `lags` are for fits of rates, and there is none here. Leave them out.")
    columns = {title: _read(title, one, cov_type, lags) for title, one in by_name(results, name_of).items()}
    if statistics is None:
        is_evident = all(title.startswith(one.statistics["model"]) for title, one in columns.items())
        held = {key for one in columns.values() for key in one.statistics} - ({"model"} if is_evident else set())
        statistics = [key for key in STATISTICS if key in held]
    keys = _texts("statistics", statistics)
    for key in keys:
        require_choice("statistic", key, STATISTICS)
    return SideBySide(columns, _chosen(_merged(columns.values()), parameters), keys, int(digits), bool(stars))


def _read(
    title: str, result: FitResult | Posterior | VolatilityResult, kind: str | None, lags: int | None
) -> Estimates:
    if isinstance(result, Posterior):
        return of_posterior(result)
    if isinstance(result, VolatilityResult):
        return of_variances(result)
    try:
        return of_fit(result, kind, lags)
    except InputError as error:
        raise InputError(f"{title}: {error}") from None


def _merged(columns: Iterable[Estimates]) -> list[str]:
    """List all parameters, each new one before the next that its model shares, and those of the errors last."""
    names: list[str] = []
    own = {lower_bound.NAME}
    for column in columns:
        place = len(names)
        for name in reversed(column.params.index):
            if name in names:
                place = names.index(name)
            else:
                names.insert(place, name)
        own |= {parameter.name for parameter in column.model.own_parameters}
    return sorted(names, key=lambda name: name not in own)


def _chosen(names: list[str], parameters: str | Sequence[str] | None) -> list[str]:
    if parameters is None:
        return names
    chosen = []
    for pattern in _texts("parameters", parameters):
        matches = [pattern] if pattern in names else [name for name in names if fnmatch.fnmatchcase(name, pattern)]
        if not matches:
            require_choice("parameter", pattern, names)
        chosen += matches
    if not chosen:
        raise InputError("`parameters` is empty. Name one or more, or leave it out for all.")
    return list(dict.fromkeys(chosen))


def _texts(option: str, given: Any) -> list[str]:
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(item, str) for item in items):
        raise InputError(f"`{option}` is {given!r:.60}. Give a name, or a list of names.")
    return list(dict.fromkeys(items))
