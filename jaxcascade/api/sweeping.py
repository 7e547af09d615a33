"""`sweep`."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from jaxcascade.api.sweep_result import SweepResult
from jaxcascade.api.sweep_run import Resources, complete
from jaxcascade.api.sweep_spec import specify
from jaxcascade.api.windows import Windows
from jaxcascade.data import Panel
from jaxcascade.errors import InputError
from jaxcascade.estimation.coordinates import Bounds
from jaxcascade.estimation.inference import check_covariance
from jaxcascade.estimation.sweeps.jobs import Options
from jaxcascade.files import PathLike
from jaxcascade.models import Model


def sweep(
    models: Model | str | Sequence[Model | str],
    panel: Panel,
    *,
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
        factors: One count or several. A count that a model cannot have is skipped with a warning.
        windows: `rolling(...)`, `expanding(...)`, or (start, end) dates. By default, the whole panel.
        bounds, fixed: As in `fit`, for each model that has the parameter.
        filter, backend, seed, starts: As in `fit`.
        search_every: Repeat the global search once a window has moved by this many dates; 1 searches on all. By
            default, once it has lost a tenth of its dates, or gains as many at one step. Other windows follow the
            leading modes.
        cov_type: "sandwich", "opg", "hessian" or "hac": compute standard errors too, and put them in the table.
            Otherwise they are computed when first asked for.
        out: A SQLite file that keeps each fit as it ends. The same call resumes it.
        device: "cpu", "gpu", or one of several, as in "gpu:1". By default, all of the kind that JAX prefers.
        strategy: "looped" runs a fit on each core, and "vmapped" runs batches. "auto" chooses by the device.
        executor: A `concurrent.futures` executor, a Dask client, or a Dask scheduler's address.
        progress: Whether to show it on standard error. By default, only on a terminal or in a notebook.
    """
    if cov_type is not None:
        check_covariance(cov_type, None)
    options = Options(bounds, fixed, filter, seed, starts)  # type: ignore[arg-type]
    spec = specify(models, panel, factors, windows, options, search_every)
    resources = Resources(out, device, strategy, executor, progress, backend)
    fits = complete(spec, {}, resources, cov_type)
    if not any(fit.params for fit in fits.values()):
        raise InputError(f"No fit could be made. {fits[len(fits) - 1].message}")
    result = SweepResult(spec, fits, cov_type, resources._replace(executor=None))
    for warning in result.warnings:
        warnings.warn(warning, stacklevel=2)
    return result
