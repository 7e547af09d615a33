"""`sweep`: the fits of several models, factor counts and windows in one call."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from jaxcascade._backend.gpu_memory import allocate_on_demand
from jaxcascade.analysis.windows import Windows
from jaxcascade.data import Panel
from jaxcascade.data.observations import observing
from jaxcascade.data.surveys.forecasts import Surveys
from jaxcascade.errors import InputError
from jaxcascade.estimation.coordinates import Bounds
from jaxcascade.estimation.inference import check_covariance
from jaxcascade.files import PathLike
from jaxcascade.models import Model
from jaxcascade.sweeps.jobs import Options
from jaxcascade.sweeps.result import SweepResult
from jaxcascade.sweeps.run import Resources, complete
from jaxcascade.sweeps.spec import specify
from jaxcascade.sweeps.stored_conventions import as_stored


def sweep(
    models: Model | str | Sequence[Model | str],
    panel: Panel,
    *,
    surveys: Surveys | None = None,
    macro: pd.DataFrame | None = None,
    factors: int | Iterable[int] | None = None,
    windows: Windows | Iterable[tuple[Any, Any]] | None = None,
    bounds: Bounds | None = None,
    fixed: Mapping[str, float] | None = None,
    filter: str | None = None,
    seed: int = 0,
    starts: int | None = None,
    search_every: int | None = None,
    cov_type: str | None = None,
    out: PathLike | None = None,
    backend: str = "auto",
    device: str | None = None,
    strategy: str = "auto",
    executor: Any = None,
    progress: bool | None = None,
) -> SweepResult:
    """Fit each model with each number of factors on each window. No estimate uses a rate after its window's end.

    Args:
        models: Names or models. With `factors`, a model gives only its family and settings.
        panel: The rates, in percent.
        surveys, macro: As in `fit`. Each window uses those of its own dates.
        factors: One count or several. A count that a model cannot have is skipped with a warning.
        windows: `rolling(...)`, `expanding(...)`, or (start, end) dates. By default, the whole panel.
        bounds, fixed: As in `fit`, for each model that has the parameter.
        filter, backend, seed, starts: As in `fit`.
        search_every: Repeat the global search once a window has moved by this many dates; 1 searches on all. By
            default, once it has lost a tenth of its dates, or gains as many at one step. Other windows start from
            the best local maxima of the window before.
        cov_type: A kind that `fit` takes, such as "adjusted": compute standard errors too, and put them in the table.
            Otherwise they are computed when first asked for.
        out: A SQLite file that keeps the fits as they end. The same call resumes it.
        device: "cpu", "gpu", or one of several, as in "gpu:1". By default, all of the kind that JAX prefers.
        strategy: "looped" runs a window on each core, and "vmapped" runs batches. "auto" batches where that pays.
        executor: A `concurrent.futures` executor, a Dask client, or a Dask scheduler's address.
        progress: Whether to show it on standard error. By default, only on a terminal or in a notebook.

    Returns:
        The fits, with a row for each model, factor count and window. Parameters have the units that `fit` gives.

    Example:
        >>> runs = jc.sweep(model, panel, factors=[2, 3], windows=jc.expanding(150, 10))
        >>> runs.table["factors"].tolist()
        [2, 2, 3, 3]
    """
    if executor is not None:  # its workers may have this process's GPU
        allocate_on_demand()
    if cov_type is not None:
        check_covariance(cov_type, None)
    options = Options(bounds, fixed, filter, seed, starts)  # type: ignore[arg-type]
    spec = specify(models, as_stored(observing(panel, surveys, macro), out), factors, windows, options, search_every)
    resources = Resources(out, device, strategy, executor, progress, backend)
    fits = complete(spec, {}, resources, cov_type)
    if not any(fit.params for fit in fits.values()):
        raise InputError(f"No fit could be made. {fits[len(fits) - 1].message}")
    result = SweepResult(spec, fits, cov_type, resources._replace(executor=None))
    for warning in result.warnings:
        warnings.warn(warning, stacklevel=2)
    return result
