"""`backtest`: pseudo out-of-sample forecasts of a model or a baseline."""

import dataclasses
import itertools
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxcascade.analysis.prediction import ModelPredictor, Predictor
from jaxcascade.analysis.windows import Window, rows_between
from jaxcascade.data import Panel
from jaxcascade.data.observations import observing
from jaxcascade.data.surveys.forecasts import Surveys
from jaxcascade.errors import ConvergenceWarning, InputError, require_choice, require_count
from jaxcascade.estimation.automatic import Automatic
from jaxcascade.estimation.coordinates import Bounds
from jaxcascade.estimation.programs.batcher import find_devices
from jaxcascade.estimation.sample import Padding, padded_length
from jaxcascade.estimation.suitability import require_panel, resolve
from jaxcascade.files import PathLike
from jaxcascade.forecasting.backtest_result import POINTS, BacktestResult
from jaxcascade.forecasting.baselines import BASELINES, BaselinePredictor
from jaxcascade.forecasting.replay import Stretch, replay, schedule
from jaxcascade.models import MODELS, Model, lower_bound
from jaxcascade.sweeps.stored_conventions import as_stored
from jaxcascade.sweeps.sweeping import sweep

REFITS = ("every", "yearly", "never", "in-sample")
_MOST_HORIZONS = 1000


def backtest(
    model: Model | str,
    panel: Panel,
    *,
    surveys: Surveys | None = None,
    macro: pd.DataFrame | None = None,
    start: Any = None,
    refit: int | str = "yearly",
    horizons: int | Iterable[int] = 1,
    window: int | None = None,
    point: str = "state",
    bounds: Bounds | None = None,
    fixed: Mapping[str, float] | None = None,
    filter: str | None = None,
    seed: int = 0,
    starts: int | None = None,
    search_every: int | None = None,
    store: PathLike | None = None,
    backend: str = "auto",
    device: str | None = None,
    strategy: str = "auto",
    executor: Any = None,
    progress: bool | None = None,
) -> BacktestResult:
    """Forecast from every date since `start`, using only the rates known on that date, and score the forecasts.

    Args:
        model: A model, its name, or a baseline: "random-walk", "own-lag" or "all-rates".
        panel: The rates.
        surveys, macro: As in `fit`. A forecast uses only those up to its origin. The baselines use none.
        start: The first forecast origin. By default the middle of the panel, or in sample its first counted date.
        refit: Estimate again on "every" origin, after a count of them, or "never", on the dates up to that origin.
            "yearly" uses those up to the end of the year before. "in-sample" estimates once, on the whole panel.
        horizons: One or several, in steps of the panel.
        window: The number of dates in a rolling window. By default the window expands from the panel's first date.
        point: "state" forecasts the rates at the expected factors, as the papers do; "expected" the expected rates.
        bounds, fixed, filter, seed, starts, backend: As in `fit`.
        store: A SQLite file that keeps each fit, as `out` does for `sweep`.
        search_every, device, strategy, executor, progress: As in `sweep`.

    Returns:
        The forecasts in percent, and their scores, with errors in basis points.

    Example:
        >>> jc.backtest("random-walk", panel, start="2002", horizons=[1, 4]).rmse.shape
        (2, 7)
    """
    require_panel(panel)
    panel = observing(panel, surveys, macro)
    require_choice("point forecast", point, POINTS)
    automatic = Automatic(filter, backend)
    estimation = {"bounds": bounds, "fixed": fixed, "filter": filter, "starts": starts, "search_every": search_every}
    if isinstance(model, str) and is_baseline(model):
        if given := [name for name, value in (estimation | {"store": store}).items() if value]:
            raise InputError(f"The baseline {model} has no likelihood to maximise. Leave out `{given[0]}`.")
        return _of_baseline(model, panel, *_plan(panel, start, refit, horizons, window, 0), refit, point)

    panel = as_stored(panel, store)
    model = resolve(model, panel, filter)
    stretches, steps = _plan(panel, start, refit, horizons, window, model.burn_in)
    resources = {"out": store, "device": device, "strategy": strategy, "executor": executor, "progress": progress}
    spans = _spans(panel, stretches).itertuples(index=False, name=None)
    runs = sweep(model, panel, windows=list(spans), seed=seed, backend=backend, **estimation, **resources)  # type: ignore[arg-type]
    estimates, remarks = runs.table.drop(columns=["model", "factors"]), [str(warning) for warning in runs.warnings]
    failed = estimates["llf"].isna().to_numpy()
    if failed[0]:
        raise InputError(f"The first window cannot be fitted, so start later. {runs.details['message'][0]}")
    if failed.any():
        remarks.append(f"{failed.sum()} windows have no fit. Their forecasts use the last estimates before them.")
        warnings.warn(remarks[-1], ConvergenceWarning, stacklevel=2)
    latest = np.maximum.accumulate(np.where(failed, 0, np.arange(len(failed))))
    stretches = [Stretch(stretches[row].window, own.origins) for row, own in zip(latest, stretches, strict=True)]
    estimates = estimates.iloc[latest].reset_index(drop=True)
    here = device if executor is None or device == "cpu" else None  # a worker's GPU may not be on this host
    with jax.default_device(find_devices(here)[0]):
        unlearned = model.with_learned({})  # each window defines its own factors, from no later date
        made = of_estimates(unlearned, panel, automatic, estimates, stretches, steps, refit, point, remarks)
    return dataclasses.replace(made, backend=runs.backend)


def in_sample(
    model: Model, panel: Panel, automatic: Automatic, estimates: dict[str, Any], start: Any, horizons: Any, point: str
) -> BacktestResult:
    """Backtest estimates that were made on the whole panel."""
    require_choice("point forecast", point, POINTS)
    stretches, steps = _plan(panel, start, "in-sample", horizons, None, model.burn_in)
    table = _spans(panel, stretches).assign(**estimates)
    return of_estimates(model, panel, automatic, table, stretches, steps, "in-sample", point, [])


def of_estimates(
    model: Model,
    panel: Panel,
    automatic: Automatic,
    estimates: pd.DataFrame,
    stretches: list[Stretch],
    horizons: tuple[int, ...],
    refit: int | str,
    point: str,
    remarks: list[str],
) -> BacktestResult:
    """Backtest given estimates. Each stretch is filtered from the start of its window to its last origin."""
    params = dict(zip(stretches, estimates[model.names].to_dict("records"), strict=True))
    longest = max(stretch.origins.stop - stretch.window.first for stretch in stretches)
    padding = Padding(model.factors, padded_length(longest), ragged=True) if len(stretches) > 1 else None

    def predictor(stretch: Stretch) -> Predictor:
        known = dataclasses.replace(panel, rates=panel.rates.iloc[stretch.window.first : stretch.origins.stop])
        own = model.for_panel(dataclasses.replace(panel, rates=panel.rates.iloc[slice(*stretch.window)]))
        return ModelPredictor(own, params[stretch], known, automatic, stretch.window.dates, padding)

    made = replay(panel.rates.to_numpy(), stretches, horizons, predictor)
    if (broken := ~np.isfinite(made.point + made.sd).all(axis=(1, 2))).any():
        first = panel.rates.index[stretches[0].origins.start + broken.argmax()]
        remarks = [*remarks, f"The filter fails on {broken.sum()} origins from {first:%Y-%m-%d}. No score counts them."]
        warnings.warn(remarks[-1], ConvergenceWarning, stacklevel=3)
    return BacktestResult(label(model), panel, horizons, refit, point, estimates, tuple(remarks), stretches, made)


def is_baseline(name: str) -> bool:
    require_choice("model or baseline", name, [*MODELS, *BASELINES])
    return name in BASELINES


def label(model: Model) -> str:
    """Name a model with its number of factors, any persistent errors, and a lower bound that is not the family's."""
    name = f"{model.name}({model.factors})" + ", AR(1) errors" * model.has_persistent_errors
    usual = next((field.default for field in dataclasses.fields(model) if field.name == lower_bound.NAME), None)
    if not lower_bound.is_declared(type(model)) or model.lower_bound == usual:
        return name
    if not model.is_bounded:
        return f"{name}, no bound"
    if isinstance(model.lower_bound, float):
        return f"{name}, bound {100 * model.lower_bound:g}%"
    return f"{name}, bound {'by date' if model.has_dated_bound else 'estimated'}"


def _of_baseline(
    name: str, panel: Panel, stretches: list[Stretch], horizons: tuple[int, ...], refit: int | str, point: str
) -> BacktestResult:
    rates = panel.rates.to_numpy()
    if refit == "in-sample":  # a regression is fitted to the very forecasts that are scored
        stretches = [Stretch(Window(stretches[0].origins.start, len(rates)), stretches[0].origins)]

    def predictor(stretch: Stretch) -> Predictor:
        return BaselinePredictor(name, rates[stretch.window.first : stretch.origins.stop], stretch.window.dates)

    made = replay(rates, stretches, horizons, predictor)
    if not np.isfinite(made.point).any():
        raise InputError(f"No window has enough whole dates for {name}. Start later, or use fewer series.")
    return BacktestResult(name, panel, horizons, refit, point, _spans(panel, stretches), (), stretches, made)


def _plan(
    panel: Panel, start: Any, refit: Any, horizons: Any, window: int | None, burn_in: int
) -> tuple[list[Stretch], tuple[int, ...]]:
    dates = panel.rates.index
    if isinstance(refit, str):
        require_choice("refit", refit, REFITS)
    else:
        require_count("refit", refit, 1)
    if window is not None:
        require_count("window", window, 2)
        if refit == "in-sample":
            raise InputError("In sample, the window is the whole panel. Leave out `window`.")
        if window >= len(dates):
            raise InputError(f"A window of {window} dates is longer than the sample: the panel has {len(dates)}.")
    if start is not None:
        first = rows_between(start, None, dates)[0]
    elif refit == "in-sample":
        first = burn_in
    else:
        first = max(len(dates) // 2, window or 0)
        if refit == "yearly" and dates.year[first] == dates.year[first - 1] != dates.year[-1]:
            first = int(np.searchsorted(dates.year, dates.year[first], side="right"))
    steps = _horizons(horizons)
    if first + steps[-1] >= len(dates):
        raise InputError(
            f"A horizon of {steps[-1]} is longer than the sample: {max(len(dates) - first - 1, 0)} dates follow the "
            f"first origin, and the panel ends on {dates[-1]:%Y-%m-%d}. Shorten it, or start earlier."
        )
    if refit == "in-sample":
        return [Stretch(Window(0, len(dates)), range(first, len(dates)))], steps
    return schedule(dates, first, 1 if refit == "every" else refit, window), steps


def _horizons(given: Any) -> tuple[int, ...]:
    steps = list(itertools.islice(given, _MOST_HORIZONS + 1)) if isinstance(given, Iterable) else [given]
    if len(steps) > _MOST_HORIZONS:
        raise InputError(f"There are more than {_MOST_HORIZONS:,} horizons. Give fewer.")
    for step in steps or [given]:
        require_count("horizons", step, 1)
    return tuple(sorted(set(map(int, steps))))


def _spans(panel: Panel, stretches: list[Stretch]) -> pd.DataFrame:
    firsts, stops = np.array([stretch.window for stretch in stretches]).T
    return pd.DataFrame({"start": panel.rates.index[firsts], "end": panel.rates.index[stops - 1]})
