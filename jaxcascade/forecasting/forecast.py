"""A forecast from one date."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from jaxcascade.analysis.fitted import FittedModel
from jaxcascade.analysis.maturities import Maturities, as_list, require_maturity
from jaxcascade.analysis.origin import origin_row
from jaxcascade.analysis.prediction import ModelPredictor
from jaxcascade.data import Panel
from jaxcascade.errors import InputError, require_count, require_share
from jaxcascade.estimation.sample import quotes_of
from jaxcascade.files import PathLike
from jaxcascade.io.tables import export_table
from jaxcascade.markup import Table, counted, view
from jaxcascade.premia.credibility import forecast_doubts
from jaxcascade.premia.periods import Period, observed_rates
from jaxcascade.stats.scoring import log_density

_MOST_YEARS, _LONG = 100, 3  # years; from the second, a forecast rests on the drift under P
_INSTANT = 1e-8  # years: the maturity whose yield is the short rate
_AT_ONCE, _NUMBERS = 128, 4_000_000  # the most covariance matrices, and entries, held in memory at a time


def forecast(result: FittedModel, steps: int = 1, *, origin: Any = None, maturities: Maturities = None) -> "Forecast":
    """Forecast the panel's rates, or zero rates of any maturity, at these estimates.

    A forecast of three years or more issues a `CredibilityWarning` if the fit's expectations are not to be believed.

    Args:
        steps: How far ahead, in steps of the panel.
        origin: The last date whose rates the forecast uses. By default the panel's last.
        maturities: Years, or text such as "18m"; 0 or "short" is the short rate. These are the model's continuously
            compounded zero rates, with no pricing errors. By default the panel's series, as they are quoted.

    Returns:
        The predictive distribution at each step, in percent.

    Example:
        >>> result.forecast(4).mean.shape
        (4, 7)
        >>> list(result.forecast(4, maturities=[0, "30y"]).mean)
        [0, '30y']
    """
    panel, row = result.panel, origin_row(result.panel.rates.index, origin)
    if maturities is None:
        made = Forecast(result.predictor, panel, row, steps)
    else:
        panel = _zero_panel(panel, maturities)
        made = Forecast(result.predictor.of_quotes(quotes_of(panel)), panel, row, steps)
    if steps * panel.dt > _LONG - 1e-9:
        for doubt in forecast_doubts(result, made.origin, made.expected.to_numpy()):
            made.notes.append(str(doubt))
            warnings.warn(doubt, stacklevel=2)
    return made


def _zero_panel(panel: Panel, maturities: Maturities) -> Panel:
    """Return a panel of the zero rates at those maturities, as far as the quotes reveal them."""
    given = as_list(maturities)
    years = [0.0 if isinstance(x, str) and x == "short" else require_maturity(panel, x) for x in given]
    chosen = dict(zip([x.item() if hasattr(x, "item") else x for x in given], np.maximum(years, _INSTANT), strict=True))
    if not chosen:
        raise InputError('`maturities` is empty. Give years, such as [0, 2, "18m"], or leave it out.')
    rates = observed_rates(panel, np.arange(len(panel.rates)), [Period(0.0, end, end) for end in chosen.values()])
    frame = pd.DataFrame(rates, panel.rates.index, pd.Index(list(chosen), dtype=object, tupleize_cols=False))
    ends = np.array(list(chosen.values()))
    return Panel(frame, ends, ("zero",) * len(ends), panel.freq, days_a_year=panel.days_a_year)


class Forecast:
    """A forecast from `FitResult.forecast`. Its tables are in percent, with a row for each step.

    The parameters are taken as known, and the panel's own series include their pricing errors.

    Attributes:
        origin: The last date whose rates it uses.
        mean: The rates at the expected factors, which is the papers' forecast; plus what is expected to remain of
            persistent pricing errors.
        expected: The expected rates. They differ from `mean` where rates are not linear in the factors.
        std: The standard deviations of the forecast errors.
        notes: The text of its warnings.
    """

    def __init__(self, predict: ModelPredictor, panel: Panel, row: int, steps: int) -> None:
        require_count("steps", steps, 1)
        if steps * panel.dt > _MOST_YEARS:
            raise InputError(f"{steps:,} {panel.freq} steps go past the limit of {_MOST_YEARS} years. Give fewer.")
        self._predict, self._origins, self.origin = predict, np.array([row]), panel.rates.index[row]
        self._panel, self.notes, parts = panel, list[str](), []
        at_once = min(max(_NUMBERS // len(panel.quotes) ** 2, 1), _AT_ONCE)
        for first in range(1, steps + 1, at_once):
            *means, cov = predict(self._origins, np.arange(first, min(first + at_once, steps + 1)))
            parts.append([*(x[0] for x in means), np.sqrt(cov[0].diagonal(axis1=1, axis2=2))])
        tables = [np.vstack(x) for x in zip(*parts, strict=True)]
        if not (finite := np.isfinite(tables).all(axis=(0, 2))).all():
            raise InputError(f"The forecast overflows at step {finite.argmin() + 1}: the factors explode. Give fewer.")
        index = pd.RangeIndex(1, steps + 1, name="step")
        self.mean, self.expected, self._centre, self.std = (pd.DataFrame(x, index, panel.rates.columns) for x in tables)

    def interval(self, level: float = 0.95) -> pd.DataFrame:
        """Compute a forecast interval for each rate.

        It is normal, unless the model has a lower bound or rules out negative rates. Its ends are then quantiles of
        the skewed distribution, in which a rate with its pricing error counts as no less than its floor.

        Args:
            level: The coverage, between 0 and 1.

        Returns:
            The tables `["lower"]` and `["upper"]`, steps × series, in percent.

        Example:
            >>> result.forecast(4).interval(0.9)["lower"].shape
            (4, 7)
        """
        require_share("level", level)
        ends = self._predict.quantiles(self._origins[0], len(self.mean), np.array([1 - level, 1 + level]) / 2)
        if ends is None:
            width = ndtri((1 + level) / 2) * self.std
            lower, upper = self._centre - width, self._centre + width
        else:
            lower, upper = (pd.DataFrame(x, self.mean.index, self.mean.columns) for x in ends)
        return pd.concat({"lower": lower, "upper": upper}, axis=1)

    def cov(self, step: int) -> pd.DataFrame:
        """Compute the covariance of the rates at one step.

        Args:
            step: From 1 to the forecast's last.

        Returns:
            Series × series, in squared percent.

        Example:
            >>> result.forecast(4).cov(2).shape
            (7, 7)
        """
        require_count("step", step, 1)
        if step > len(self.mean):
            raise InputError(f"This forecast ends at step {len(self.mean)}, before {step}. Forecast more steps.")
        return pd.DataFrame(self._predict(self._origins, np.array([step])).cov[0, 0], *[self.mean.columns] * 2)

    def logpdf(self, rates: Any, step: int) -> float:
        """Evaluate the joint log predictive density of a curve.

        Args:
            rates: In percent: a Series by label, or one number for each series. A NaN is left out.
            step: From 1 to the forecast's last.

        Returns:
            The normal log density, for rates in percent.

        Example:
            >>> ahead = result.forecast()
            >>> bool(ahead.logpdf(ahead.mean.loc[1], 1) > ahead.logpdf(ahead.mean.loc[1] + 1, 1))
            True
        """
        cov, labels = self.cov(step).to_numpy(), self.mean.columns
        if isinstance(rates, pd.Series):
            if len(unknown := rates.index.difference(labels, sort=False)):
                raise InputError(f"The forecast has no series {unknown[0]!r}. Use its labels: {list(labels)}.")
            rates = rates.reindex(labels)
        try:
            values = np.asarray(rates, dtype=float).reshape(len(labels))
        except (TypeError, ValueError):
            raise InputError(f"`rates` must be {len(labels)} numbers, one for each series, or a Series.") from None
        return log_density(values - self._centre.loc[step].to_numpy(), cov)[0]

    def table(self, level: float = 0.95) -> pd.DataFrame:
        """Collect the whole forecast in one table.

        Args:
            level: The coverage of the intervals, between 0 and 1.

        Returns:
            A row for each step and series, in percent.

        Example:
            >>> list(result.forecast(4).table())
            ['mean', 'expected', 'std', 'lower', 'upper']
        """
        interval, labels = self.interval(level), self.mean.columns.to_flat_index()
        parts = {"mean": self.mean, "expected": self.expected, "std": self.std}
        parts |= {end: interval[end] for end in ("lower", "upper")}
        index = pd.MultiIndex.from_product([self.mean.index, labels], names=["step", "series"])
        return pd.DataFrame({name: part.to_numpy().ravel() for name, part in parts.items()}, index)

    def export(self, path: PathLike, level: float = 0.95) -> None:
        """Write `table` to a file.

        Args:
            path: A .csv, .xlsx or .tex file.
            level: The coverage of the intervals, between 0 and 1.

        Example:
            >>> result.forecast(4).export("forecast.csv")
            >>> len(pd.read_csv("forecast.csv"))
            28
        """
        export_table(self.table(level), path)

    def __repr__(self) -> str:
        return f"Forecast({len(self.mean)} steps from {self.origin:%Y-%m-%d})"

    def _repr_html_(self) -> str:
        tables = [Table("Rates, percent", self.mean, ".3f"), Table("Standard deviations, percent", self.std, ".3f")]
        steps = counted(len(self.mean), f"{self._panel.freq} step")
        return view(f"Forecast of {steps} from {self.origin:%Y-%m-%d}", tables, warnings=self.notes)
