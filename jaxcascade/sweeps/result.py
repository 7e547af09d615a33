"""The result of a sweep."""

import math
import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd

from jaxcascade.data.splicing import spliced_before
from jaxcascade.errors import ConvergenceWarning, DataWarning, InputError, JaxcascadeWarning
from jaxcascade.estimation.inference import ADJUSTED, check_covariance
from jaxcascade.files import PathLike
from jaxcascade.io.tables import export_table
from jaxcascade.markup import Summary, Table, counted, view
from jaxcascade.models import lower_bound
from jaxcascade.sweeps.jobs import Fit
from jaxcascade.sweeps.run import Resources, complete
from jaxcascade.sweeps.spec import SweepSpec
from jaxcascade.sweeps.summary import summarise


class SweepResult:
    """The fits that `sweep` returns. All its tables have the same rows, one for each fit.

    Attributes:
        panel: The rates of all windows, in percent.
        cov_type: The kind of standard errors in `table`, or None if it has none.
        missing: How many fits an interrupted sweep still lacks, if it was opened with `load`.
    """

    def __init__(self, spec: SweepSpec, fits: Mapping[int, Fit], cov_type: str | None, resources: Resources) -> None:
        self._spec, self._agenda, self._resources = spec, spec.agenda(), resources
        self._fits = dict(sorted(fits.items()))
        self.panel, self.cov_type, self.missing = spec.panel, cov_type, len(self._agenda) - len(fits)

    @property
    def table(self) -> pd.DataFrame:
        """The model, factors, start, end, llf, converged and parameters; with a `cov_type`, their errors as se_…"""
        fits, parts = self._fits.values(), [self.params]
        if self.cov_type:
            parts.append(self._errors(self.cov_type).add_prefix("se_"))
        results = pd.DataFrame({"llf": [fit.llf for fit in fits], "converged": [fit.converged for fit in fits]})
        return pd.concat([self._keys(), results, *parts], axis=1)

    @property
    def backend(self) -> str:
        """The backend that made the fits: "native", "xla", or "mixed" where they differ."""
        backends = {fit.backend for fit in self._fits.values() if fit.params} or {"xla"}
        return backends.pop() if len(backends) == 1 else "mixed"

    @property
    def params(self) -> pd.DataFrame:
        """The estimates; NaN where a model has no such parameter."""
        return self._by_parameter([fit.params for fit in self._fits.values()])

    @property
    def bse(self) -> pd.DataFrame:
        """Standard errors of the sweep's `cov_type`, or else the default ones; NaN where none exists."""
        return self.standard_errors(self.cov_type)

    def standard_errors(self, kind: str | None = None) -> pd.DataFrame:
        """Return the standard errors of every fit.

        Unless the sweep has done so, the first call computes every kind from the exact Hessians, and stores them.

        Args:
            kind: "adjusted", "sandwich", "opg", "hessian" or "hac". By default "adjusted"; or "sandwich" for a store
                that has errors but lacks that kind.

        Returns:
            A frame like `params`, in the parameters' units; NaN where no standard error exists.

        Example:
            >>> runs.standard_errors("hac").shape
            (4, 6)
        """
        if kind is None:
            is_older = any(fit.awaiting(ADJUSTED) is not fit for fit in self._fits.values())
            kind = "sandwich" if is_older else ADJUSTED
        check_covariance(kind, None)
        if any(fit.awaiting(kind).lacks_errors for fit in self._fits.values()):
            if self.missing:
                raise InputError(f"This sweep lacks {self.missing} fits. Resume it before asking for standard errors.")
            self._fits = dict(sorted(complete(self._spec, self._fits, self._resources, kind).items()))
            for warning in self._without_errors():
                warnings.warn(warning, stacklevel=2)
        return self._errors(kind)

    @property
    def details(self) -> pd.DataFrame:
        """For each fit: nobs, aic, bic, whether it was `searched` for globally, what is `at_bound`, and its message."""
        rows = [
            {
                "nobs": fit.nobs,
                "aic": 2 * fit.free - 2 * fit.llf,
                "bic": math.log(max(fit.nobs, 1)) * fit.free - 2 * fit.llf,
                "searched": fit.searched,
                "at_bound": ", ".join(fit.at_bound),
                "message": fit.message,
            }
            for fit in self._fits.values()
        ]
        return pd.concat([self._keys(), pd.DataFrame(rows)], axis=1)

    @property
    def warnings(self) -> list[JaxcascadeWarning]:
        """The warnings about fits that failed, did not converge, have no standard errors, or saw later rates."""
        failed = {position: fit for position, fit in self._fits.items() if not fit.params}
        stopped = {position: fit for position, fit in self._fits.items() if fit.params and not fit.converged}
        about_fits = self._about(failed, "could not be made") + self._about(stopped, "did not converge")
        return about_fits + self._without_errors() + self._about_splice()

    def summary(self, *, width: int | None = None, full: bool = False) -> Summary:
        """Lay out the fits for a terminal, window by window, with the lowest BIC of each window marked.

        BIC compares only fits that count the same dates, so models that skip different numbers of first dates are
        ranked apart. A fit that did not converge is never marked as the best.

        Args:
            width: The longest line, of 50 characters or more. By default the terminal's, or 80 without one.
            full: Whether to show every fit, parameter and standard error, in as many blocks as they need. Otherwise
                there are at most 40 rows, and the parameters that fit beside them.

        Returns:
            Text that prints as it is in a console or a notebook.

        Example:
            >>> "cascade(3) in 2 windows" in runs.summary(width=80)
            True
        """
        return summarise(self.details, self.table.iloc[:, 4:], self.missing, width, full)

    def export(self, path: PathLike) -> None:
        """Write `table` and `details` side by side.

        Args:
            path: The file, whose suffix chooses the format: .csv, .xlsx or .tex.

        Example:
            >>> runs.export("sweep.csv")
            >>> pd.read_csv("sweep.csv")["factors"].tolist()
            [2, 2, 3, 3]
        """
        table = self.table
        export_table(pd.concat([table, self.details.drop(columns=table.columns[:4])], axis=1), path)

    def _about_splice(self) -> list[JaxcascadeWarning]:
        """Warn if a window that ends early holds spliced rates, whose regression used the whole panel."""
        cut, dates = spliced_before(self.panel), self.panel.rates.index
        if cut is None or not any(dates[first] < cut and stop < len(dates) for first, stop in self._spec.windows):
            return []
        return [
            DataWarning(
                f"The shortest rate before {cut:%Y-%m-%d} was spliced by a regression on the whole panel, so windows "
                "that hold it use later rates. For a strict test, start the panel there, or leave out the splice."
            )
        ]

    def __repr__(self) -> str:
        converged = sum(fit.converged for fit in self._fits.values())
        rest = f", {self.missing} to go" if self.missing else ""
        return f"SweepResult({len(self._fits)} fits, {converged} converged{rest})"

    def _repr_html_(self) -> str:
        table = self.table
        facts = {"Converged": f"{table['converged'].sum():,}", "Backend": self.backend} | (
            {"To go": f"{self.missing:,}"} if self.missing else {}
        )
        return view(
            f"Sweep of {counted(len(table), 'fit')}", [Table("A row for each fit", table)], facts, self.warnings
        )

    def _keys(self) -> pd.DataFrame:
        entries, dates = [self._agenda[position] for position in self._fits], self.panel.rates.index
        return pd.DataFrame(
            {
                "model": [entry.model.name for entry in entries],
                "factors": [entry.model.factors for entry in entries],
                "start": dates[[entry.window.first for entry in entries]],
                "end": dates[[entry.window.stop - 1 for entry in entries]],
            }
        )

    def _by_parameter(self, rows: list[Mapping[str, float]]) -> pd.DataFrame:
        """Tabulate values by parameter, in each family's own order and with the pricing errors last."""
        models = sorted((model.for_panel(self.panel) for model in self._spec.models), key=lambda model: -model.factors)
        families = dict.fromkeys(model.name for model in self._spec.models)
        own = [p.name for family in families for model in models if model.name == family for p in model.own_parameters]
        own += [lower_bound.NAME] * any(lower_bound.NAME in fit.params for fit in self._fits.values())
        names = dict.fromkeys([*own, *(name for fit in self._fits.values() for name in fit.params)])
        return pd.DataFrame(rows, columns=list(names), dtype=float)

    def _errors(self, kind: str) -> pd.DataFrame:
        return self._by_parameter(
            [
                dict(zip(fit.params, np.sqrt(np.diag(fit.covariances[kind])), strict=True)) if fit.covariances else {}
                for fit in (fit.awaiting(kind) for fit in self._fits.values())
            ]
        )

    def _without_errors(self) -> list[JaxcascadeWarning]:
        doubted = {position: fit for position, fit in self._fits.items() if fit.converged and fit.covariances == {}}
        return self._about(doubted, "are not confirmed by their exact Hessian")

    def _about(self, fits: Mapping[int, Fit], what: str) -> list[JaxcascadeWarning]:
        if not fits:
            return []
        position, fit = next(iter(fits.items()))
        model, window = self._agenda[position][:2]
        first, last = (f"{date:%Y-%m-%d}" for date in self.panel.rates.index[[window.first, window.stop - 1]])
        return [
            ConvergenceWarning(
                f"{len(fits)} of {len(self._fits)} fits {what}. The first is {model.name} with n = {model.factors}, "
                f"from {first} to {last}: {fit.message}"
            )
        ]
