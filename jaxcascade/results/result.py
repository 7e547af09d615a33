"""The result of a fit, under the names that statsmodels gives them."""

from collections.abc import Iterable, MutableMapping
from dataclasses import replace
from typing import Any

import pandas as pd

from jaxcascade.analysis.fitted import FittedModel
from jaxcascade.curves import curve as curves
from jaxcascade.curves import valuation
from jaxcascade.errors import JaxcascadeWarning
from jaxcascade.files import PathLike
from jaxcascade.forecasting import forecast as forecasts
from jaxcascade.forecasting.backtest_result import BacktestResult
from jaxcascade.intervals import confidence, hypotheses
from jaxcascade.io.tables import export_chosen
from jaxcascade.markup import Summary
from jaxcascade.options import calls as option_calls
from jaxcascade.options.market import market_of
from jaxcascade.premia import decomposition as premia
from jaxcascade.premia import implications, moves, policy
from jaxcascade.results import applying, briefing, updating, views
from jaxcascade.results.cautions import warnings_of
from jaxcascade.results.saving import save
from jaxcascade.results.summary import summarise
from jaxcascade.results.tables import as_dict, premia_tables, result_tables
from jaxcascade.scenarios import simulation as scenarios
from jaxcascade.shadow import bands as shadow_errors
from jaxcascade.shadow import liftoff as lifting
from jaxcascade.shadow import rate as shadow


class FitResult(FittedModel):
    """A fitted model, from `fit` or `load`. Its attributes have the names that statsmodels uses.

    Attributes:
        model, panel: The model, and the data that it was fitted to.
        params: The estimates.
        llf: The log likelihood.
        nobs: The number of dates that the log likelihood counts.
        converged: Whether the exact gradient and Hessian confirm a maximum.
        message: The evidence for that, or else the reason and what to try.
        fixed, at_bound, unidentified: The names of the parameters that have no standard error.
        tied: The parameters that `fixed` ties to others, each with its expression.
        cov_type, lags: The kind of covariance behind the standard errors, and for "hac" its number of lags.
        hac_lags: The default number of lags of `cov_params("hac")`.
        filter: The name of the filter.
        backend: The backend that ran the filter, "native" or "xla".
        starts: How many starting points the search used.
        version: The version of the package that made the fit.
        estimation_end: The last date that the estimates used. It is the panel's last, except after `update`.
        shadow_rate, smoothed_shadow_rate: With a `lower_bound`, the shadow short rate by date, in percent, at the
            filtered or the smoothed factors.
    """

    @property
    def warnings(self) -> list[JaxcascadeWarning]:
        """The warnings that `fit` issued."""
        return warnings_of(self)

    conf_int = confidence.conf_int
    profile = confidence.profile
    wald_test = hypotheses.wald_test

    forecast = forecasts.forecast
    curve = curves.curve
    curve_history = curves.curve_history
    update = updating.update
    apply = applying.apply
    simulate = scenarios.simulate
    price = valuation.price

    swaption = option_calls.swaption
    cap = option_calls.cap
    floor = option_calls.floor
    bond_option = option_calls.bond_option
    _market = market_of

    def in_sample(
        self, horizons: int | Iterable[int] = 1, *, start: Any = None, point: str = "state"
    ) -> BacktestResult:
        """Score the in-sample forecasts of these estimates, as `backtest` scores out-of-sample ones.

        Args:
            horizons: One or several, in steps of the panel.
            start: The first forecast origin. By default the first date that the likelihood counts.
            point: "state" forecasts the rates at the expected factors, and "expected" the expected rates.

        Returns:
            The forecasts in percent, and their scores, with errors in basis points.

        Example:
            >>> result.in_sample([1, 4]).rmse.index.tolist()
            [1, 4]
        """
        from jaxcascade.forecasting.backtesting import in_sample

        estimates = {"llf": self.llf, "converged": self.converged, **self.params}
        made = in_sample(self.model, self.panel, self.estimate.automatic, estimates, start, horizons, point)
        return replace(made, backend=self.backend)

    decompose = premia.decompose
    changes = moves.changes
    policy_path = policy.policy_path
    responses = implications.responses
    quantities = implications.quantities
    convergence = implications.convergence

    shadow_rate = property(shadow.shadow_rate)
    smoothed_shadow_rate = property(shadow.smoothed_shadow_rate)
    shadow_bands = shadow_errors.shadow_bands
    liftoff = lifting.liftoff
    liftoff_history = lifting.liftoff_history

    def summary(self) -> Summary:
        """Summarise the estimates, half-lives, pricing errors, local maxima and warnings.

        With a lower bound it gives the latest and the lowest shadow rate. After an `update` it also divides the latest
        move of the curve, as `changes` does.

        Returns:
            Text that prints as it is in a console or a notebook.

        Example:
            >>> str(result.summary()).splitlines()[0].strip()
            'cascade, 3 factors: maximum likelihood'
        """
        return briefing.extended_summary(summarise(self), self)

    @property
    def tables(self) -> MutableMapping[str, pd.DataFrame]:
        """The tables that `export` writes, by name. Those of premia and of a lower bound are made when first read."""
        return result_tables(self)

    def export(self, path: PathLike, table: str | None = None) -> None:
        """Write one of `tables` to a file.

        Args:
            path: A .csv, .xlsx or .tex file.
            table: A name in `tables`. By default a workbook gets all of them, and other files get "params".

        Example:
            >>> result.export("params.csv")
            >>> list(pd.read_csv("params.csv"))[:3]
            ['parameter', 'estimate', 'std_err']
        """
        export_chosen(result_tables(self) | (premia_tables(self) if table in (None, "premia") else {}), path, table)

    def save(self, path: PathLike) -> None:
        """Save the whole result, with its data, for `load`.

        Args:
            path: The file to write. If writing fails, an older file stays as it was.

        Example:
            >>> result.save("fit.npz")
            >>> jc.load("fit.npz").llf == result.llf
            True
        """
        save(path, self, self.warnings)

    def to_dict(self) -> dict[str, Any]:
        """Convert the result to plain values for JSON.

        Returns:
            The estimates, their errors, the criteria and the options, with None in place of NaN and infinity. After
            an `update`, `changes` divides the latest move. With a lower bound, `shadow_rate` has the last date's
            `bound` and the `latest` and `lowest` shadow rates, in percent.

        Example:
            >>> result.to_dict()["model"], result.to_dict()["factors"]
            ('cascade', 3)
        """
        return as_dict(self) | ({"changes": briefing.move_facts(self)} if briefing.has_move(self) else {})

    def __repr__(self) -> str:
        model = self.model
        return f"FitResult({model.name}, factors={model.factors}, llf={self.llf:.2f}, converged={self.converged})"

    _repr_html_ = views.fit_html
