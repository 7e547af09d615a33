"""A sweep's SQLite file: formats 1 and 2, which docs/sweeps.md defines. Format 2 adds a checksum to each row.

Every later version must open these files, so no table, column or name here may change its meaning. The exception
is `trails`, which holds the state of unfinished work for the version that wrote it; without one, a window is searched.
"""

import contextlib
import hashlib
import json
import math
import sqlite3
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxcascade import __version__
from jaxcascade.errors import InputError, printable
from jaxcascade.estimation.inference import ADJUSTED, COVARIANCES
from jaxcascade.files import on_termination
from jaxcascade.io.records import DamageError
from jaxcascade.sweeps.follow import WarmStart
from jaxcascade.sweeps.jobs import Fit
from jaxcascade.sweeps.records import differences, warm_start_from_record, warm_start_record
from jaxcascade.sweeps.spec import SweepSpec

FORMAT = 2
_APPLICATION = 0x4A435357  # "JCSW", in the file's header
_HEADER = b"SQLite format 3\0"
_PATIENCE = 60  # seconds, while another process holds the file
# Our statements are valid, so a plain SQLITE_ERROR means that the file's own definitions have changed.
_DAMAGED = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)

_KEY = "model, factors, start_date, end_date"
_KEY_COLUMNS = "model TEXT NOT NULL, factors INTEGER NOT NULL, start_date TEXT NOT NULL, end_date TEXT NOT NULL"
_COLUMNS = {
    "sweep": "name, value",
    "fits": f"{_KEY}, llf, converged, message, nobs, df_model, searched, params, at_bound, modes, covariances",
    "backends": f"{_KEY}, backend",
    "trails": f"{_KEY}, version, trail",
}
_LAST = f"checksum TEXT NOT NULL, PRIMARY KEY ({_KEY})"
_SCHEMA = (
    "CREATE TABLE sweep (name TEXT PRIMARY KEY, value TEXT NOT NULL, checksum TEXT NOT NULL)",
    f"""CREATE TABLE fits ({_KEY_COLUMNS}, llf REAL, converged INTEGER NOT NULL, message TEXT NOT NULL,
        nobs INTEGER NOT NULL, df_model INTEGER NOT NULL, searched INTEGER NOT NULL, params TEXT NOT NULL,
        at_bound TEXT NOT NULL, modes TEXT NOT NULL, covariances TEXT, {_LAST})""",
    f"CREATE TABLE backends ({_KEY_COLUMNS}, backend TEXT NOT NULL, {_LAST})",
    f"CREATE TABLE trails ({_KEY_COLUMNS}, version TEXT NOT NULL, trail TEXT NOT NULL, {_LAST})",
    f"PRAGMA application_id = {_APPLICATION}",
    f"PRAGMA user_version = {FORMAT}",
)
# A store of format 1 may lack this table, or a row of it. Such a fit ran on XLA.
_OLD_BACKENDS = f"CREATE TABLE IF NOT EXISTS backends ({_KEY_COLUMNS}, backend TEXT NOT NULL, PRIMARY KEY ({_KEY}))"

Key = tuple[str, int, str, str]


class SweepStore:
    """The reader of a store's fits and warm starts, by their position in the agenda."""

    def __init__(self, connection: sqlite3.Connection, spec: SweepSpec) -> None:
        self._connection = connection
        self._positions = {key: position for position, key in enumerate(fit_keys(spec))}

    def fits(self) -> dict[int, Fit]:
        with _decoding("a fit"):
            # In this order, so that beside a running sweep no fit is read without its backend.
            rows, backends = _read(self._connection, "fits"), {}
            if "backends" in _tables(self._connection):
                backends = {row[:4]: str(row[4]) for row in _read(self._connection, "backends")}
            return {self._positions[row[:4]]: _fit(backends.get(row[:4], "xla"), *row[4:]) for row in rows}

    def warm_starts(self) -> dict[int, WarmStart]:
        with _decoding("the state of an unfinished fit"):
            rows = [row for row in _read(self._connection, "trails") if row[4] == __version__]
            return {self._positions[row[:4]]: warm_start_from_record(json.loads(row[5])) for row in rows}


def fit_keys(spec: SweepSpec) -> list[Key]:
    """List the columns that name each fit of the agenda."""
    dates = spec.panel.rates.index.strftime("%Y-%m-%d").tolist()
    return [
        (model.name, int(model.factors), dates[window.first], dates[window.stop - 1])
        for model, window, *_ in spec.agenda()
    ]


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
    """Open the file, and turn its faults into an `InputError`."""
    with contextlib.suppress(OSError):
        if path.stat().st_size and not is_store(path):
            raise InputError(f"{path.name} exists, and is not a sweep's store. Choose another file.")
    try:
        with contextlib.closing(sqlite3.connect(path.resolve(), _PATIENCE, isolation_level=None)) as connection:
            connection.execute("PRAGMA trusted_schema = OFF")
            yield connection
    except (DamageError, sqlite3.Error, UnicodeDecodeError) as error:  # SQLite's message may quote damaged bytes
        if (code := getattr(error, "sqlite_errorcode", None)) is None or code % 256 in _DAMAGED:
            cause = f"{printable(error):.200}"
            raise InputError(f"{path.name} is damaged: {cause}. Use another copy, or sweep again.") from None
        raise InputError(
            f"Cannot use {path}: {error}. Check its disk, its permissions and what else has it open, then try again."
        ) from None


@contextlib.contextmanager
def transaction(connection: sqlite3.Connection) -> Iterator[None]:
    """Write all of the block's changes to the disk, or none. A signal leaves no journal that a copy would miss."""
    with connection:
        connection.execute("BEGIN IMMEDIATE")
        with on_termination(connection.rollback):
            yield
            connection.commit()


def claim(connection: sqlite3.Connection, path: Path, record: dict[str, Any]) -> None:
    """Make an empty database the store of the sweep that `record` describes. Raise if the file is any other's."""
    if not (_pragma(connection, "application_id") or connection.execute("SELECT 1 FROM sqlite_master").fetchall()):
        for statement in _SCHEMA:
            connection.execute(statement)
        for name, value in record.items():
            write_fact(connection, name, value)
    with _decoding("its description"):
        found = differences(read_record(connection, path), record)
    if found:
        raise InputError(
            f"{path.name} holds another sweep: {'; '.join(found)}. Repeat its data and options to resume it, or "
            "choose another file."
        )


def read_record(connection: sqlite3.Connection, path: Path) -> dict[str, Any]:
    """Check the file's structure, and return the sweep's description."""
    format = _pragma(connection, "user_version")
    if _pragma(connection, "application_id") != _APPLICATION:
        raise InputError(f"{path.name} is a database, but not a sweep's store. Choose another file.")
    if format > FORMAT:
        raise InputError(
            f"{path.name} has the newer format {format}. This is version {__version__}, which reads up to format "
            f"{FORMAT}. Upgrade jaxcascade."
        )
    with _decoding("its description"):
        if not _tables(connection) >= _COLUMNS.keys() - ({"backends"} if format == 1 else set()):
            raise DamageError("a table is missing")
        if format < 1 or len(connection.execute("PRAGMA table_info(sweep)").fetchall()) != 2 + (format > 1):
            raise DamageError("its tables are not those of its format")
        # No checksum can speak for a row that has vanished. But its table's index still lists it.
        if _pragma(connection, "integrity_check(1)") != "ok":
            raise DamageError("it fails SQLite's integrity check")
        return {name: json.loads(value) for name, value in _read(connection, "sweep")}


def read_identity(connection: sqlite3.Connection) -> list[tuple[Any, ...]]:
    """Return, without checks, the rows that tell one sweep's store from another's."""
    query = "SELECT name, value FROM sweep WHERE name IN ('data_hash', 'models', 'windows', 'options') ORDER BY name"
    return connection.execute(query).fetchall()


def count_fits(connection: sqlite3.Connection) -> int:
    return connection.execute("SELECT count(*) FROM fits").fetchone()[0]


def write_fact(connection: sqlite3.Connection, name: str, value: Any) -> None:
    _write(connection, "sweep", [name, json.dumps(value, allow_nan=False)])


def write_fit(connection: sqlite3.Connection, key: Key, fit: Fit, warm_start: WarmStart | None) -> None:
    _write(connection, "fits", [*key, *_row(fit)])
    connection.execute(_OLD_BACKENDS)
    _write(connection, "backends", [*key, fit.backend])
    if warm_start:
        _write(connection, "trails", [*key, __version__, json.dumps(warm_start_record(warm_start))])


def delete_warm_start(connection: sqlite3.Connection, key: Key) -> None:
    connection.execute(f"DELETE FROM trails WHERE ({_KEY}) = (?, ?, ?, ?)", key)


def _write(connection: sqlite3.Connection, table: str, row: list[Any]) -> None:
    """Add or replace a row. A store keeps its format, so that the version that made it still opens it."""
    columns = _COLUMNS[table]
    if _has_checksums(connection):
        columns, row = f"{columns}, checksum", [*row, _checksum(row)]
    connection.execute(f"REPLACE INTO {table} ({columns}) VALUES ({', '.join('?' * len(row))})", row)


def _read(connection: sqlite3.Connection, table: str) -> list[tuple[Any, ...]]:
    """Return a table's rows, after comparing them with their checksums."""
    if not _has_checksums(connection):
        return connection.execute(f"SELECT {_COLUMNS[table]} FROM {table}").fetchall()
    rows = connection.execute(f"SELECT {_COLUMNS[table]}, checksum FROM {table}").fetchall()
    for *row, checksum in rows:
        if checksum != _checksum(row):
            key = ", ".join(map(str, row[: 1 if table == "sweep" else 4]))
            raise DamageError(f"the row ({key:.100}) of its table {table} does not match its checksum")
    return [row[:-1] for row in rows]


def _checksum(row: Sequence[Any]) -> str:
    return hashlib.sha256(json.dumps(row).encode()).hexdigest()


def _has_checksums(connection: sqlite3.Connection) -> bool:
    return _pragma(connection, "user_version") != 1


def _pragma(connection: sqlite3.Connection, name: str) -> Any:
    return connection.execute(f"PRAGMA {name}").fetchall()[0][0]


def _tables(connection: sqlite3.Connection) -> set[str]:
    return {name for (name,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}


@contextlib.contextmanager
def _decoding(what: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError, MemoryError):
        raise DamageError(f"{what} cannot be read") from None


def _row(fit: Fit) -> list[Any]:
    covariances = fit.covariances and {
        kind: np.where(np.isfinite(cov), cov, np.array(None)).tolist() for kind, cov in fit.covariances.items()
    }
    texts = [json.dumps(value) for value in (fit.params, fit.at_bound, fit.modes)]
    counts = [int(count) for count in (fit.nobs, fit.free, fit.searched)]
    llf = float(fit.llf) + 0.0 if math.isfinite(fit.llf) else None  # as SQLite returns it, which has no −0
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
        kinds = [kind for kind in COVARIANCES if kind != ADJUSTED or kind in covariances]  # an older store lacks it
        covariances = {kind: np.array(covariances[kind], float).reshape([len(params)] * 2) for kind in kinds}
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
