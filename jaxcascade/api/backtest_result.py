"""The result of a backtest."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from jaxcascade.analysis.replay import Replay, Stretch, outcomes
from jaxcascade.analysis.scoring import average, predictive_variation, principal_axes
from jaxcascade.api.summary import Summary
from jaxcascade.api.tables import as_text, export_chosen
from jaxcascade.api.windows import rows_between
from jaxcascade.data import Panel
from jaxcascade.errors import InputError, printable, require_choice, require_share
from jaxcascade.files import PathLike
from jaxcascade.markup import Table, period, view

POINTS = ("state", "expected")


def refit_in_words(refit: int | str) -> str:
    how = {"in-sample": "in sample", "never": "estimated once", "every": "re-estimated on every date"}
    return (how | {"yearly": "re-estimated yearly"}).get(str(refit), f"re-estimated every {refit} dates")


@dataclass(frozen=True, eq=False, repr=False)
class BacktestResult:
    """What `backtest` returns. Errors are outcomes less forecasts, and their statistics are in basis points.

    Unless it says otherwise, a table has a row for each horizon and a column for each series.

    Attributes:
        name: The model with its number of factors, or the baseline.
        refit: "every", a count, "yearly", "never" or "in-sample".
        point: "state" scores the rates at the expected factors, and "expected" the expected rates.
        estimates: A row for each window: start, end, and for a model llf, converged and the parameters.
        warnings: What the backtest warned of, as text.
        backend: The one that made the estimates, as in `SweepResult`; None for a baseline.
    """

    name: str
    panel: Panel
    horizons: tuple[int, ...]
    refit: int | str
    point: str
    estimates: pd.DataFrame
    warnings: tuple[str, ...]
    _stretches: list[Stretch]
    _replay: Replay
    backend: str | None = None

    @property
    def origins(self) -> pd.DatetimeIndex:
        """The dates on which forecasts were made. The last ones have no outcome yet."""
        return self.panel.rates.index[self._rows].rename("origin")

    @property
    def forecasts(self) -> pd.DataFrame:
        """In percent, with a row for each horizon and origin."""
        return self._by_origin(self._forecasts)

    @property
    def errors(self) -> pd.DataFrame:
        """In percent, with a row for each horizon and origin."""
        return self._by_origin(self._errors)

    @property
    def std(self) -> pd.DataFrame:
        """The forecasts' standard deviations in percent, with a row for each horizon and origin."""
        return self._by_origin(self._replay.sd)

    @property
    def fitted(self) -> pd.DataFrame:
        """The model's rates on each origin, with the estimates of that time."""
        return pd.DataFrame(
            self._replay.fitted, self.panel.rates.index[self._rows], self.panel.rates.columns, copy=True
        )

    @property
    def rmse(self) -> pd.DataFrame:
        return self._by_horizon(self._sizes(0)["rmse"])

    @property
    def mae(self) -> pd.DataFrame:
        return self._by_horizon(self._sizes(0)["mae"])

    @property
    def mean_error(self) -> pd.DataFrame:
        return self._by_horizon(self._sizes(0)["mean_error"])

    @property
    def by_curve(self) -> pd.DataFrame:
        """rmse, mae and mean_error across the series, with a row for each horizon and origin."""
        sizes = self._sizes(2)
        return self._by_origin(np.stack(list(sizes.values()), axis=2), list(sizes))

    @property
    def predictive_variation(self) -> pd.DataFrame:
        """The percentage by which the squared errors are below the random walk's."""
        return self._by_horizon(predictive_variation(self._errors, self._changes, 0))

    @property
    def component_variation(self) -> pd.DataFrame:
        """The same for each principal component of the estimation window's changes. It needs whole curves."""
        rates, both, parts = self.panel.rates.to_numpy(), np.stack([self._errors, self._changes]), []
        for window, origins in self._stretches:
            rows = slice(origins.start - self._rows[0], origins.stop - self._rows[0])
            parts.append(both[:, rows] @ principal_axes(rates[slice(*window)]))
        errors, changes = np.concatenate(parts, axis=1)
        components = pd.RangeIndex(1, rates.shape[1] + 1, name="component")
        return self._by_horizon(predictive_variation(errors, changes, 0), components)

    @property
    def log_scores(self) -> pd.DataFrame:
        """The log predictive density of each outcome's whole curve: a row an origin, a column a horizon."""
        return pd.DataFrame(self._replay.log_scores, self.origins, self._horizons, copy=True)

    def coverage(self, level: float = 0.95) -> pd.DataFrame:
        """The percentage of outcomes inside their intervals."""
        return self._by_horizon(average(self._inside(level), 0))

    @property
    def overall(self) -> pd.DataFrame:
        """A row for each horizon, over all series. `curve_rmse` averages each curve's own; coverage is at 95%."""
        columns = {"curves": np.isfinite(self._errors).any(axis=2).sum(axis=0), **self._sizes((0, 2))}
        columns["curve_rmse"] = average(self._sizes(2)["rmse"], 0)
        columns["predictive_variation"] = predictive_variation(self._errors, self._changes, (0, 2))
        columns["log_score"] = average(self._replay.log_scores, 0)
        return pd.DataFrame(columns | {"coverage": average(self._inside(0.95), (0, 2))}, self._horizons)

    def between(self, start: Any = None, end: Any = None) -> "BacktestResult":
        """The forecasts made in a sub-period. Both ends count, and "2008" stands for that whole year."""
        first, stop = rows_between(start, end, self.origins)
        if stop <= first:
            raise InputError(
                f"No forecast was made from {start or 'the start'} to {end or 'the end'}. The origins run from "
                f"{self.origins[0]:%Y-%m-%d} to {self.origins[-1]:%Y-%m-%d}."
            )
        low, high = self._rows[0] + first, self._rows[0] + stop
        cut = [Stretch(window, range(max(rows.start, low), min(rows.stop, high))) for window, rows in self._stretches]
        return dataclasses.replace(
            self,
            estimates=self.estimates[[bool(stretch.origins) for stretch in cut]].reset_index(drop=True),
            _stretches=[stretch for stretch in cut if stretch.origins],
            _replay=Replay(*(x[first:stop] for x in self._replay)),
        )

    def scoring(self, point: str) -> "BacktestResult":
        """The same backtest with the other point forecast: "state" or "expected"."""
        require_choice("point forecast", point, POINTS)
        return dataclasses.replace(self, point=point)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that `export` writes, by name."""
        names = ("overall", "predictive_variation", "component_variation", "rmse", "mae", "mean_error")
        later = ("by_curve", "log_scores", "forecasts", "errors", "estimates")
        tables = {name: getattr(self, name) for name in names} | {"coverage": self.coverage()}
        return tables | {name: getattr(self, name) for name in later}

    def export(self, path: PathLike, table: str | None = None) -> None:
        """Write a table as .csv, .xlsx or .tex. With none named, a workbook gets all, and other files "overall"."""
        export_chosen(self.tables, path, table)

    def save(self, path: PathLike) -> None:
        """Write the whole backtest, with its data, for `load`."""
        from jaxcascade.api.backtest_saving import save_backtest

        save_backtest(path, self)

    def summary(self) -> Summary:
        sections = [
            f"{printable(self.name)}, {refit_in_words(self.refit)}\n"
            f"{len(self._rows)} origins from {self.origins[0]:%Y-%m-%d} to {self.origins[-1]:%Y-%m-%d}"
            + (f"; {self.backend} backend" if self.backend else ""),
            *(f"{caption}\n{as_text(table.T)}" for caption, table in self._scores.items()),
            *(f"Warning: {printable(text)}" for text in self.warnings),
        ]
        return Summary("\n\n".join(sections))

    def __repr__(self) -> str:
        return f"BacktestResult({self.name}, {len(self._rows)} origins, horizons={list(self.horizons)})"

    def _repr_html_(self) -> str:
        tables = [Table(caption, table, ".2f") for caption, table in self._scores.items()]
        facts = {"Origins": f"{len(self._rows):,}, {period(self.origins)}"}
        return view(f"Backtest of {self.name}, {refit_in_words(self.refit)}", tables, facts, self.warnings)

    @property
    def _scores(self) -> dict[str, pd.DataFrame]:
        return {
            "All series; errors in basis points": self.overall,
            "Predictive variation against the random walk, percent": self.predictive_variation,
            "RMSE, basis points": self.rmse,
        }

    @property
    def _rows(self) -> np.ndarray:
        return np.arange(self._stretches[0].origins.start, self._stretches[-1].origins.stop)

    @property
    def _horizons(self) -> pd.Index:
        return pd.Index(self.horizons, name="horizon")

    @property
    def _forecasts(self) -> np.ndarray:
        return self._replay.point if self.point == "state" else self._replay.expected

    @property
    def _outcomes(self) -> np.ndarray:
        return outcomes(self.panel.rates.to_numpy(), self._rows, self.horizons)

    @property
    def _errors(self) -> np.ndarray:
        return self._outcomes - self._forecasts

    @property
    def _changes(self) -> np.ndarray:
        return self._outcomes - self.panel.rates.to_numpy()[self._rows, None]

    def _sizes(self, axis: int | tuple[int, ...]) -> dict[str, np.ndarray]:
        errors = 100 * self._errors
        rmse = np.sqrt(average(errors**2, axis))
        return {"rmse": rmse, "mae": average(np.abs(errors), axis), "mean_error": average(errors, axis)}

    def _inside(self, level: float) -> np.ndarray:
        require_share("level", level)
        room = ndtri((1 + level) / 2) * self._replay.sd - np.abs(self._outcomes - self._replay.centre)
        return np.where(np.isnan(room), np.nan, 100.0 * (room >= 0))

    def _by_horizon(self, values: np.ndarray, columns: Any = None) -> pd.DataFrame:
        return pd.DataFrame(values, self._horizons, self.panel.rates.columns if columns is None else columns)

    def _by_origin(self, values: np.ndarray, columns: Any = None) -> pd.DataFrame:
        index = pd.MultiIndex.from_product([self._horizons, self.origins])
        rows = values.swapaxes(0, 1).reshape(len(index), -1)
        return pd.DataFrame(rows, index, self.panel.rates.columns if columns is None else columns, copy=True)
