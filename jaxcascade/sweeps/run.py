"""Completing a sweep: from its store, on its executor, with progress shown."""

import contextlib
import os
import secrets
import sqlite3
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, NamedTuple

import jax

from jaxcascade.errors import InputError, JaxcascadeWarning, require_choice
from jaxcascade.estimation.automatic import Automatic
from jaxcascade.estimation.programs.batcher import find_devices
from jaxcascade.estimation.sample import sample_of
from jaxcascade.files import PathLike, as_path, check_writable
from jaxcascade.progress import show_fits
from jaxcascade.sweeps import store as sweep_store
from jaxcascade.sweeps.agenda import Method
from jaxcascade.sweeps.dispatch import Dispatch
from jaxcascade.sweeps.jobs import Fit, Outcome
from jaxcascade.sweeps.plan import STRATEGIES
from jaxcascade.sweeps.records import spec_record
from jaxcascade.sweeps.spec import SweepSpec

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
    """Make the missing fits, and return all by position in the agenda. With a `cov_type`, add their covariances."""
    require_choice("strategy", resources.strategy, STRATEGIES)
    automatic = Automatic(spec.options.filter, resources.backend)
    backends = {"xla"} if resources.backend == "xla" else set()
    if resources.executor is None:  # a worker's devices and native core are its own
        with jax.default_device(find_devices(resources.device)[0]):
            for model in spec.models:  # a backend that cannot serve is the caller's error, and no window's
                bound = model.for_series(len(spec.panel.quotes)).for_panel(spec.panel)
                backends.add(sample_of(bound, spec.panel, automatic).filter.backend)
    agenda = spec.agenda(is_native=backends != {"xla"})
    dispatch = Dispatch(
        agenda, spec.panel, spec.options, resources.device, resources.strategy, resources.backend, bool(cov_type)
    )
    with _as_executor(resources.executor) as executor:
        store = None if resources.out is None else _StoreWriter(as_path(resources.out), spec, known, cov_type)
        fits = {position: fit.awaiting(cov_type) for position, fit in (store.fits if store else known).items()}
        left = sum(dispatch.cost(position, fits.get(position)) for position in range(len(agenda)))
        jobs = dispatch.run(fits, store.warm_starts if store else {}, executor)
        with show_fits(resources.progress, len(fits), len(agenda), left) as report, contextlib.closing(jobs):
            for outcomes in jobs:
                if store:
                    store.keep(outcomes)
                for position, outcome in outcomes.items():
                    left -= dispatch.cost(position, fits.get(position)) - dispatch.cost(position, outcome.fit)
                    fits[position] = outcome.fit
                report(len(fits), left)
    return fits


class _StoreWriter:
    """The writer of a sweep's store, which may be deleted or replaced at any time.

    So each commit opens the file again and checks whose it is, and all that it should hold is in memory too.
    """

    def __init__(self, path: Path, spec: SweepSpec, known: Mapping[int, Fit], cov_type: str | None) -> None:
        """Create the file, or check that it belongs to this sweep and read it."""
        if path.suffix.lower() in (".csv", ".xlsx", ".tex"):
            raise InputError(
                f"A sweep's store is not a {path.suffix} file. Name it such as sweep.db, and export from it."
            )
        self._agenda, self._keys, self._record = spec.agenda(), sweep_store.fit_keys(spec), spec_record(spec)
        self._cov_type = cov_type
        with self._claimed(path) as connection:
            store = sweep_store.SweepStore(connection, spec)
            stored, self.warm_starts = store.fits(), store.warm_starts()
            self.fits = {**known, **stored}
            self._write(connection, known.keys() - stored.keys())
        self._path = path.absolute()

    def keep(self, outcomes: Mapping[int, Outcome]) -> None:
        """Commit a job's fits, which are consecutive. If the store has lost others, write those again."""
        for position, outcome in outcomes.items():
            self.fits[position] = outcome.fit
            if outcome.warm_start:
                self.warm_starts[position] = outcome.warm_start
        source = self._agenda[min(outcomes)].source
        spent = source if source is not None and self._agenda[source].method is Method.FOLLOW else None
        if spent is not None:
            self.warm_starts.pop(spent, None)
        if not self._add(outcomes, spent):
            self._restore()

    def _add(self, positions: Iterable[int], spent: int | None) -> bool:
        """Write some fits. Return whether the file is still this sweep's, took them, and has all the others."""
        try:
            with sweep_store.connect(self._path) as connection, sweep_store.transaction(connection):
                if sweep_store.read_identity(connection) != self._identity:
                    return False
                self._write(connection, positions)
                if spent is not None:
                    sweep_store.delete_warm_start(connection, self._keys[spent])
                is_whole = sweep_store.count_fits(connection) >= len(self.fits)
        except InputError:  # if the fault lasts, `_restore` meets it too
            return False
        return is_whole and os.path.exists(self._path)

    def _restore(self) -> None:
        """Write every fit to the store again and warn; or if it cannot be used, write them elsewhere and raise."""
        path, fits = self._path, f"All finished fits ({len(self.fits):,})"
        is_gone = not (os.path.exists(path) and os.path.getsize(path))  # connecting leaves an empty file
        try:
            with self._claimed(path) as connection:
                self._write(connection, self.fits)
        except InputError as error:
            fate = "No other folder would take the finished fits, so any that it lacks are lost."
            if rescue := self._rescue():
                fate = f"{fits} are saved as {rescue} instead. Give that as the store to resume."
            change = "was deleted" if is_gone else "was replaced or failed"
            raise InputError(f"The store {change} during the sweep. {error} {fate}") from None
        change = "was deleted" if is_gone else "was changed or unavailable"
        warnings.warn(f"{path} {change} during the sweep. {fits} are written to it again.", JaxcascadeWarning, 2)

    def _rescue(self) -> Path | None:
        """Write a new store in the first folder that takes it."""
        name = f"jaxcascade-{secrets.token_hex(4)}.db"
        for folder in (lambda: self._path.parent, os.getcwd, tempfile.gettempdir):
            with contextlib.suppress(OSError):
                rescue = Path(folder(), name)
                try:
                    with self._claimed(rescue) as connection:
                        self._write(connection, self.fits)
                    return rescue
                except InputError:
                    rescue.unlink()
        return None

    @contextlib.contextmanager
    def _claimed(self, path: Path) -> Iterator[sqlite3.Connection]:
        """Begin a transaction on a file that is new, or this sweep's."""
        check_writable(path)
        with sweep_store.connect(path) as connection, sweep_store.transaction(connection):
            sweep_store.claim(connection, path, self._record)
            self._identity = sweep_store.read_identity(connection)
            if self._cov_type:  # the errors that the table shows when opened; a resume may differ in it
                sweep_store.write_fact(connection, "cov_type", self._cov_type)
            yield connection

    def _write(self, connection: sqlite3.Connection, positions: Iterable[int]) -> None:
        for position in positions:
            sweep_store.write_fit(connection, self._keys[position], self.fits[position], self.warm_starts.get(position))


@contextlib.contextmanager
def _as_executor(given: Any) -> Iterator[Executor | None]:
    """Yield an executor for the user's choice. Dask's runs a job again if its worker dies."""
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
