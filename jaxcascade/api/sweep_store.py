"""A sweep's SQLite file: format 1, which docs/sweeps.md defines.

Every later version must open these files, so no table, column or name here may change its meaning. The exception
is `trails`, which holds the state of unfinished work for the version that wrote it; without one, a window is searched.
"""

import contextlib
import json
import math
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from jaxcascade import __version__
from jaxcascade.api.records import DamageError
from jaxcascade.api.sweep_records import differences, spec_record, trail_from_record, trail_record
from jaxcascade.api.sweep_spec import SweepSpec
from jaxcascade.errors import InputError, printable
from jaxcascade.estimation.inference import COVARIANCES
from jaxcascade.estimation.sweeps.agenda import Method
from jaxcascade.estimation.sweeps.follow import Trail
from jaxcascade.estimation.sweeps.jobs import Fit, Outcome
from jaxcascade.files import PathLike, as_path, check_writable

FORMAT = 1
_APPLICATION = 0x4A435357  # "JCSW", in the file's header
_HEADER = b"SQLite format 3\0"
_PATIENCE = 60  # seconds, while another process holds the file

_KEY = "model, factors, start_date, end_date"
_KEY_COLUMNS = "model TEXT NOT NULL, factors INTEGER NOT NULL, start_date TEXT NOT NULL, end_date TEXT NOT NULL"
_FIT = "llf, converged, message, nobs, df_model, searched, params, at_bound, modes, covariances"
_SCHEMA = (
    "CREATE TABLE sweep (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
    f"""CREATE TABLE fits ({_KEY_COLUMNS}, llf REAL, converged INTEGER NOT NULL, message TEXT NOT NULL,
        nobs INTEGER NOT NULL, df_model INTEGER NOT NULL, searched INTEGER NOT NULL, params TEXT NOT NULL,
        at_bound TEXT NOT NULL, modes TEXT NOT NULL, covariances TEXT, PRIMARY KEY ({_KEY}))""",
    f"CREATE TABLE trails ({_KEY_COLUMNS}, version TEXT NOT NULL, trail TEXT NOT NULL, PRIMARY KEY ({_KEY}))",
    f"PRAGMA application_id = {_APPLICATION}",
    f"PRAGMA user_version = {FORMAT}",
)
# A store may lack this table, or a row of it. Such a fit ran on XLA.
_BACKENDS = f"CREATE TABLE IF NOT EXISTS backends ({_KEY_COLUMNS}, backend TEXT NOT NULL, PRIMARY KEY ({_KEY}))"


class SweepStore:
    """Fits by their position in the agenda."""

    def __init__(self, connection: sqlite3.Connection, spec: SweepSpec) -> None:
        self._connection, self._agenda = connection, spec.agenda()
        dates = spec.panel.rates.index.strftime("%Y-%m-%d").tolist()
        self._keys = [
            (model.name, int(model.factors), dates[window.first], dates[window.stop - 1])
            for model, window, *_ in self._agenda
        ]
        self._positions = {key: position for position, key in enumerate(self._keys)}

    def fits(self) -> dict[int, Fit]:
        with _decoding("a fit"):
            run, backends = self._connection.execute, {}
            if "backends" in _tables(self._connection):
                backends = {row[:4]: str(row[4]) for row in run(f"SELECT {_KEY}, backend FROM backends")}
            rows = run(f"SELECT {_KEY}, {_FIT} FROM fits")
            return {self._positions[row[:4]]: _fit(backends.get(row[:4], "xla"), *row[4:]) for row in rows}

    def trails(self) -> dict[int, Trail]:
        with _decoding("the state of an unfinished fit"):
            rows = self._connection.execute(f"SELECT {_KEY}, trail FROM trails WHERE version = ?", [__version__])
            return {self._positions[row[:4]]: trail_from_record(json.loads(row[4])) for row in rows}

    def note_cov_type(self, cov_type: str) -> None:
        """Which errors the table shows when the store is opened. It changes no fit, so a resume may differ in it."""
        self._connection.execute("REPLACE INTO sweep VALUES ('cov_type', ?)", [json.dumps(cov_type)])

    def keep(self, position: int, outcome: Outcome) -> None:
        """In one transaction, which is on the disk when this returns."""
        key, entry, run = self._keys[position], self._agenda[position], self._connection.execute
        with self._connection:
            run("BEGIN IMMEDIATE")
            run(f"REPLACE INTO fits ({_KEY}, {_FIT}) VALUES ({', '.join('?' * 14)})", [*key, *_row(outcome.fit)])
            run(_BACKENDS)
            run("REPLACE INTO backends VALUES (?, ?, ?, ?, ?)", [*key, outcome.fit.backend])
            if outcome.trail:
                trail = json.dumps(trail_record(outcome.trail))
                run("REPLACE INTO trails VALUES (?, ?, ?, ?, ?, ?)", [*key, __version__, trail])
            if entry.source is not None and self._agenda[entry.source].method is Method.FOLLOW:
                run(f"DELETE FROM trails WHERE ({_KEY}) = (?, ?, ?, ?)", self._keys[entry.source])


@contextlib.contextmanager
def open_store(path: PathLike | None, spec: SweepSpec) -> Iterator[SweepStore | None]:
    """Create the file, or check that it belongs to this sweep."""
    if path is None:
        yield None
        return
    path = as_path(path)
    if path.suffix.lower() in (".csv", ".xlsx", ".tex"):
        raise InputError(f"A sweep's store is not a {path.suffix} file. Name it such as sweep.db, and export from it.")
    check_writable(path)
    record = spec_record(spec)
    with connect(path) as connection:
        with connection:
            connection.execute("BEGIN IMMEDIATE")
            if not connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
                for statement in _SCHEMA:
                    connection.execute(statement)
                rows = [(name, json.dumps(value, allow_nan=False)) for name, value in record.items()]
                connection.executemany("INSERT INTO sweep VALUES (?, ?)", rows)
        with _decoding("its description"):
            found = differences(read_record(connection, path), record)
        if found:
            raise InputError(
                f"{path.name} holds another sweep: {'; '.join(found)}. Repeat its data and options to resume it, or "
                "choose another file."
            )
        yield SweepStore(connection, spec)


def is_store(path: Path) -> bool:
    try:
        if not path.is_file():  # a pipe would keep us waiting
            return False
        with path.open("rb") as file:
            return file.read(len(_HEADER)) == _HEADER
    except OSError:
        return False


@contextlib.contextmanager
def connect(path: Path) -> Iterator[sqlite3.Connection]:
    if path.exists() and path.stat().st_size and not is_store(path):
        raise InputError(f"{path.name} exists, and is not a sweep's store. Choose another file.")
    try:
        with contextlib.closing(sqlite3.connect(path.resolve(), _PATIENCE, isolation_level=None)) as connection:
            connection.execute("PRAGMA trusted_schema = OFF")
            yield connection
    except DamageError as error:
        raise InputError(f"{path.name} is damaged: {printable(error)}. Use another copy, or sweep again.") from None
    except sqlite3.Error as error:
        raise InputError(f"Cannot use {path}: {error}. The fits that it holds are unchanged.") from None


def read_record(connection: sqlite3.Connection, path: Path) -> dict[str, Any]:
    application, format = (connection.execute(f"PRAGMA {x}").fetchone()[0] for x in ("application_id", "user_version"))
    if application != _APPLICATION:
        raise InputError(f"{path.name} is a database, but not a sweep's store. Choose another file.")
    if format > FORMAT:
        raise InputError(
            f"{path.name} has the newer format {format}. This is version {__version__}, which reads up to format "
            f"{FORMAT}. Upgrade jaxcascade."
        )
    if not _tables(connection) >= {"sweep", "fits", "trails"}:
        raise DamageError("a table is missing")
    with _decoding("its description"):
        return {name: json.loads(value) for name, value in connection.execute("SELECT name, value FROM sweep")}


def _tables(connection: sqlite3.Connection) -> set[str]:
    return {name for (name,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}


@contextlib.contextmanager
def _decoding(what: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
        raise DamageError(f"{what} cannot be read") from None


def _row(fit: Fit) -> list[Any]:
    covariances = fit.covariances and {
        kind: np.where(np.isfinite(cov), cov, np.array(None)).tolist() for kind, cov in fit.covariances.items()
    }
    texts = [json.dumps(value) for value in (fit.params, fit.at_bound, fit.modes)]
    counts = [int(count) for count in (fit.nobs, fit.free, fit.searched)]
    llf = fit.llf if math.isfinite(fit.llf) else None
    return [
        llf,
        int(fit.converged),
        fit.message,
        *counts,
        *texts,
        None if covariances is None else json.dumps(covariances),
    ]


def _fit(
    backend: str, llf: float | None, converged: int, message: str, nobs: int, free: int, searched: int, *texts: Any
) -> Fit:
    params, at_bound, modes, covariances = (text and json.loads(text) for text in texts)
    if covariances:
        covariances = {kind: np.array(covariances[kind], float).reshape([len(params)] * 2) for kind in COVARIANCES}
    params, *modes = ({name: float(value) for name, value in mode.items()} for mode in (params, *modes))
    return Fit(
        message=str(message),
        params=params,
        llf=math.nan if llf is None else float(llf),
        converged=bool(converged),
        nobs=int(nobs),
        free=int(free),
        searched=bool(searched),
        at_bound=[str(name) for name in at_bound],
        modes=modes,
        covariances=covariances,
        backend=backend,
    )
