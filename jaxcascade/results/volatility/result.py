"""`fit_volatility` and `VolatilityResult`."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from jaxcascade._backend.threads import workers
from jaxcascade.data.volatilities.quotes import Volatilities
from jaxcascade.errors import JaxcascadeWarning, warn_once_each
from jaxcascade.estimation.coordinates import Bounds
from jaxcascade.files import PathLike
from jaxcascade.io.tables import export_chosen
from jaxcascade.markup import Summary
from jaxcascade.options import calls as option_calls
from jaxcascade.progress import show_progress
from jaxcascade.results.result import FitResult
from jaxcascade.results.volatility import saving, summary
from jaxcascade.volatility import returns
from jaxcascade.volatility.fitted import FittedVariances
from jaxcascade.volatility.fitting import Problem, estimate_variances

_USUAL_FACTORS = 4


class VolatilityResult(FittedVariances):
    """A cascade of variances that is fitted to swaptions, from `fit_volatility` or `load`.

    Its options are priced on the curve of the rates' fit, with these variances in place of its constant volatility.

    Attributes:
        rates: The fit of the rates.
        factors: The number of variances.
        params: kappa_v, beta, theta_v, omega and rho, in decimals a year; and sigma_v, in basis points.
        llf, nobs: The log quasi-likelihood of the quotes given the rates, and the dates that it counts.
        converged: Whether the gradient and the Hessian confirm a maximum.
        fixed, at_bound: The names of the parameters that have no standard error.
        dates, swaptions: The rows and the columns of its tables.
        holdout: The swaptions that the fit did not see.
        estimation_end: The last date that the estimates used.
        version: The version of the package that made the fit.
    """

    swaption = option_calls.swaption
    cap = option_calls.cap
    floor = option_calls.floor
    bond_option = option_calls.bond_option
    regress_returns = returns.regress_returns

    @property
    def warnings(self) -> list[JaxcascadeWarning]:
        """The warnings that `fit_volatility` issued."""
        return summary.warnings_of(self)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that `export` writes: params, accuracy, series, variances, quotes, fitted, resid and notes."""
        return summary.tables_of(self)

    def summary(self) -> Summary:
        """Summarise the estimates, the errors beside those of simpler accounts, and any warnings.

        Returns:
            Text that prints as it is in a console or a notebook.

        Example:
            >>> str(volatility.summary()).splitlines()[0]
            '2 variances on cascade with 3 factors'
        """
        return summary.summarise(self)

    def export(self, path: PathLike, table: str | None = None) -> None:
        """Write one of `tables`, or all of them as a workbook.

        Args:
            path: A .csv, .xlsx or .tex file.
            table: The table's name. By default a workbook gets all, and any other file the parameters.

        Example:
            >>> volatility.export("variances.csv", "variances")
            >>> list(pd.read_csv("variances.csv"))
            ['date', 'v1', 'v2']
        """
        export_chosen(self.tables, path, table)

    def save(self, path: PathLike) -> None:
        """Save both steps, with the rates and the quotes, for `load`.

        Args:
            path: The file, such as "volatility.npz". If writing fails, an older file stays as it was.

        Example:
            >>> volatility.save("volatility.npz")
            >>> jc.load("volatility.npz").resid.equals(volatility.resid)
            True
        """
        saving.save(path, self)

    def __repr__(self) -> str:
        error = self.accuracy["model"]
        return f"VolatilityResult(factors={self.factors}, rmse={error:.2f} bp, converged={self.converged})"

    def _repr_html_(self) -> str:
        return summary.as_html(self)


def fit_volatility(
    result: FitResult,
    volatilities: Volatilities,
    factors: int | None = None,
    *,
    holdout: Iterable[str] | str | None = None,
    until: Any = None,
    bounds: Bounds | None = None,
    fixed: Mapping[str, float] | None = None,
    initial: Mapping[str, float] | None = None,
    starts: int | None = None,
    seed: int = 0,
    progress: bool | None = None,
) -> VolatilityResult:
    """Estimate a cascade of variances from swaptions, with the fit of the rates held: the working paper's second step.

    Args:
        result: A fit of a Gaussian cascade to the rates on which the swaptions are written.
        volatilities: The quotes, from `read_volatilities`. Those on the dates of the rates are used.
        factors: The number of variances. By default four, or the number of rate factors if that is less. With one for
            each rate factor, the model is the paper's.
        holdout: Swaptions such as "1y5y", which are priced but which the filter and the estimates never see.
        until: The last date to estimate on. Later quotes are only filtered.
        bounds, fixed, initial: By name, as in `fit`, but with no ties.
        starts: The number of starting values. By default four, and eight more unless two agree; or one, if `initial`
            is complete.
        seed: The seed of the starting values.
        progress: Whether to show progress on standard error. By default, only on a terminal or in a notebook.

    Returns:
        The estimates, with standard errors that allow for the first step; the variances; and the errors as `resid`.

    Example:
        >>> fitted = jc.fit_volatility(result, volatilities, 2, starts=1)
        >>> fitted.converged, bool(fitted.accuracy["model"] < fitted.accuracy["rescaled"])
        (True, True)
    """
    with show_progress(progress) as report, workers() as pool:
        problem = Problem.of(result, volatilities, holdout, until)
        count = min(_USUAL_FACTORS, len(result.model.factor_names)) if factors is None else factors
        estimate = estimate_variances(problem, count, bounds, fixed, initial, starts, seed, pool, report)
    fitted = VolatilityResult(result, estimate)
    warn_once_each(fitted.warnings, stacklevel=3)
    return fitted
