"""Completing a sweep: from its store, on its executor, with progress shown."""

import contextlib
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from typing import Any, NamedTuple

import jax

from jaxcascade.api.progress import show_fits
from jaxcascade.api.sweep_spec import SweepSpec
from jaxcascade.api.sweep_store import open_store
from jaxcascade.errors import InputError, require_choice
from jaxcascade.estimation.automatic import Automatic
from jaxcascade.estimation.batcher import find_devices
from jaxcascade.estimation.sample import sample_of
from jaxcascade.estimation.sweeps.dispatch import Dispatch
from jaxcascade.estimation.sweeps.jobs import Fit
from jaxcascade.estimation.sweeps.plan import STRATEGIES
from jaxcascade.files import PathLike

_PATIENCE = 20  # seconds, for a scheduler to answer


class Resources(NamedTuple):
    """The choices that change no estimate."""

    out: PathLike | None = None
    device: str | None = None
    strategy: str = "auto"
    executor: Any = None
    progress: bool | None = None
    backend: str = "auto"


def complete(spec: SweepSpec, known: Mapping[int, Fit], resources: Resources, cov_type: str | None) -> dict[int, Fit]:
    """Every fit, by its position in the agenda; with a `cov_type`, its covariances too."""
    require_choice("strategy", resources.strategy, STRATEGIES)
    automatic = Automatic(spec.options.filter, resources.backend)
    if resources.executor is None:  # a worker's devices and native core are its own
        with jax.default_device(find_devices(resources.device)[0]):
            for model in spec.models:  # a backend that cannot serve is the caller's error, and no window's
                sample_of(model.for_series(len(spec.panel.quotes)).for_step(spec.panel.dt), spec.panel, automatic)
    agenda = spec.agenda()
    dispatch = Dispatch(
        agenda, spec.panel, spec.options, resources.device, resources.strategy, resources.backend, bool(cov_type)
    )
    with _as_executor(resources.executor) as executor, open_store(resources.out, spec) as store:
        if store and cov_type:
            store.note_cov_type(cov_type)
        fits = {**known, **(store.fits() if store else {})}
        left = sum(dispatch.cost(position, fits.get(position)) for position in range(len(agenda)))
        outcomes = dispatch.run(fits, store.trails() if store else {}, executor)
        with show_fits(resources.progress, len(fits), len(agenda), left) as report, contextlib.closing(outcomes):
            for position, outcome in outcomes:
                if store:
                    store.keep(position, outcome)
                left -= dispatch.cost(position, fits.get(position)) - dispatch.cost(position, outcome.fit)
                fits[position] = outcome.fit
                report(len(fits), left)
    return fits


@contextlib.contextmanager
def _as_executor(given: Any) -> Iterator[Executor | None]:
    """Dask runs a job again if its worker dies."""
    if isinstance(given, str):
        with _connect(given) as client:
            yield client.get_executor(pure=False)
    elif hasattr(given, "get_executor"):
        yield given.get_executor(pure=False)
    elif given is None or isinstance(given, Executor):
        yield given
    else:
        raise InputError(
            f"`executor` is a {type(given).__name__}. Give a concurrent.futures executor, a Dask client, or a Dask "
            "scheduler's address."
        )


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A scheduler needs Dask, which is the extra jaxcascade[cluster]. In the project's folder: "
            'pip install ".[cluster]"'
        ) from None
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("The scheduler's address is empty. Give it as tcp://host:8786.")
    try:
        return Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}. Give it as tcp://host:8786.") from None
