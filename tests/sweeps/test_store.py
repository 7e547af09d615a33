"""Whatever happens to a store, it gives the numbers that were written or says what is wrong.

Most sweeps here replay a saved store's fits, so nothing is compiled.
"""

import contextlib
import dataclasses
import shutil
import signal
import sqlite3
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import jaxcascade as jc
from jaxcascade import reference
from jaxcascade.errors import JaxcascadeWarning
from jaxcascade.sweeps import store as sweep_store
from jaxcascade.sweeps.dispatch import Dispatch
from jaxcascade.sweeps.jobs import Outcome
from jaxcascade.sweeps.run import complete

FORMAT_1, FORMAT_2 = (Path(__file__).parent / "saved" / f"simulated-format-{n}.db" for n in (1, 2))
PAGE = 4096


def execute(path, statement):
    with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as connection:
        return connection.execute(statement).fetchall()


def contents(path):
    runs = jc.load(path)
    with sweep_store.connect(path) as connection:
        warm_starts = sweep_store.SweepStore(connection, runs._spec).warm_starts()
    fits = [(position, sweep_store._row(fit), fit.backend) for position, fit in runs._fits.items()]
    return fits, sorted(warm_starts), runs.cov_type, runs._spec.options, runs.panel.rates.to_numpy().tobytes()


def test_a_store_of_format_2_opens_whole():
    runs = jc.load(FORMAT_2)
    assert (len(runs.table), runs.missing, runs.backend, runs.cov_type) == (3, 0, "native", "sandwich")
    assert runs.table.filter(like="se_").notna().all(axis=None)
    window = dataclasses.replace(runs.panel, rates=runs.panel.rates[runs.table["start"].iloc[-1] :])
    llf = reference.loglik(2, window, runs.params.iloc[-1].to_dict())
    assert runs.table["llf"].iloc[-1] == pytest.approx(llf, rel=1e-10)


def test_a_flipped_bit_is_refused_or_changes_nothing(tmp_path):
    """Among them are the format's number, and each page's count of rows."""
    whole, path, random = FORMAT_2.read_bytes(), tmp_path / "flipped.db", np.random.default_rng(0)
    counts = [104, *range(PAGE + 4, len(whole), PAGE)]
    bits = [8 * place + bit for place in (63, *counts) for bit in range(3)]
    bits += list(random.choice(np.flatnonzero(np.frombuffer(whole, np.uint8)) * 8, 300) + random.integers(8, size=300))
    expected, refused = contents(FORMAT_2), 0
    for bit in bits:
        content = bytearray(whole)
        content[bit // 8] ^= 1 << bit % 8
        path.write_bytes(content)
        try:
            assert contents(path) == expected, bit
        except jc.InputError:
            refused += 1
    assert refused > 200


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        (
            "UPDATE fits SET llf = llf + 1e-9 WHERE rowid = (SELECT max(rowid) FROM fits)",
            r"\(cascade, 2, .* table fits",
        ),
        ("UPDATE fits SET factors = 3", "table fits does not match its checksum"),
        ("UPDATE backends SET backend = 'xla'", "table backends does not match"),
        ("UPDATE sweep SET value = '\"opg\"' WHERE name = 'cov_type'", r"row \(cov_type\)"),
        ("PRAGMA user_version = 1", "not those of its format"),
        ("PRAGMA user_version = 0", "not those of its format"),
        ("DROP TABLE backends", "a table is missing"),
        ("ALTER TABLE fits DROP COLUMN checksum", "no such column"),
    ],
)
def test_a_changed_row_or_a_disabled_check_is_named(statement, cause, tmp_path):
    execute(path := shutil.copy(FORMAT_2, tmp_path), statement)
    before = Path(path).read_bytes()
    for use in (jc.load, lambda path: sweep_like(FORMAT_2, path)):
        with pytest.raises(jc.InputError, match=f"is damaged: .*{cause}"):
            use(path)
    assert Path(path).read_bytes() == before


def sweep_like(saved, out):
    spec = jc.load(saved)._spec
    windows = [tuple(spec.panel.rates.index[[first, stop - 1]]) for first, stop in spec.windows]
    return jc.sweep(spec.models, spec.panel, windows=windows, out=out, **spec.options._asdict())


@pytest.fixture
def replay(monkeypatch):
    """Sweep to the fits of a saved store, and call `disturb` before the last is kept."""

    def sweep(out, disturb=lambda: None, saved=FORMAT_2):
        def run(self, fits, warm_starts, executor):
            for position, fit in (saved_fits := jc.load(saved)._fits).items():
                if position == max(saved_fits):
                    disturb()
                if position not in fits:
                    yield {position: Outcome(fit)}

        monkeypatch.setattr(Dispatch, "run", run)
        return sweep_like(saved, out)

    return sweep


def assert_whole(path, saved=FORMAT_2):
    assert_frame_equal(jc.load(path).params, jc.load(saved).params, check_exact=True)


def test_a_store_of_format_1_resumes_in_its_own_format(replay, tmp_path):
    execute(path := shutil.copy(FORMAT_1, tmp_path), "DELETE FROM fits WHERE factors = 3")
    replay(path, saved=FORMAT_1)
    assert_whole(path, FORMAT_1)
    assert execute(path, "PRAGMA user_version") == [(1,)]


@pytest.mark.parametrize(
    ("disturb", "change"),
    [
        (Path.unlink, "was deleted"),
        (lambda path: path.rename(path.with_name("moved.db")), "was deleted"),
        (lambda path: path.write_bytes(b""), "was deleted"),
        (lambda path: execute(path, "DELETE FROM fits"), "was changed"),
    ],
)
def test_a_store_that_is_deleted_during_its_sweep_is_written_again(disturb, change, replay, tmp_path):
    path = tmp_path / "sweep.db"
    with pytest.warns(JaxcascadeWarning, match=rf"sweep.db {change}.*All finished fits \(3\)"):
        replay(path, lambda: disturb(path))
    assert_whole(path)


@pytest.mark.parametrize("in_place", [True, False])
@pytest.mark.parametrize("content", [b"my notes", FORMAT_1.read_bytes()], ids=["text", "another sweep"])
def test_a_file_that_takes_the_stores_place_is_left_alone_and_no_fit_is_lost(content, in_place, replay, tmp_path):
    path = tmp_path / "sweep.db"

    def replace():
        if not in_place:
            path.unlink()
        path.write_bytes(content)

    with pytest.raises(jc.InputError, match="was replaced") as caught:
        replay(path, replace)
    (rescue,) = set(tmp_path.iterdir()) - {path}
    assert f"are saved as {rescue}" in str(caught.value)
    assert path.read_bytes() == content
    assert_whole(rescue)


def test_the_fits_outlive_their_stores_folder(replay, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / "folder").mkdir()
    with pytest.raises(jc.InputError, match=r"was deleted.*there is no folder.*are saved as"):
        replay(folder / "sweep.db", lambda: shutil.rmtree(folder))
    assert_whole(*tmp_path.iterdir())


def test_errors_computed_after_the_store_was_deleted_bring_back_every_fit(replay, tmp_path):
    runs = replay(path := tmp_path / "sweep.db")
    path.unlink()
    complete(runs._spec, runs._fits, runs._resources, "sandwich")
    assert_whole(path)


def test_a_signal_during_a_commit_leaves_no_journal(tmp_path):
    code = """
import os, pathlib, signal
from jaxcascade.sweeps.store import connect, transaction
with connect(pathlib.Path("sweep.db")) as connection, transaction(connection):
    connection.execute("DELETE FROM fits")
    os.kill(os.getpid(), signal.SIGTERM)
"""
    path = shutil.copy(FORMAT_2, tmp_path / "sweep.db")
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path).returncode == -signal.SIGTERM
    assert list(tmp_path.iterdir()) == [path]
    assert_whole(path)


@pytest.mark.parametrize("format", [1, 2])
def test_an_older_store_keeps_its_sandwich_errors_and_adds_adjusted_ones_when_asked(format, tmp_path):
    path = tmp_path / "sweep.db"
    path.write_bytes((Path(__file__).with_name("saved") / f"simulated-format-{format}.db").read_bytes())
    runs = jc.load(path)
    sandwich, hessian = (runs.standard_errors(kind) for kind in ("sandwich", "hessian"))
    assert runs.bse.equals(sandwich)
    ratios = (runs.standard_errors("adjusted") / np.maximum(sandwich, hessian)).stack().dropna()
    assert len(ratios) == sandwich.count().sum() > 0
    assert ratios.min() > 0.999
    assert np.allclose(jc.load(path).standard_errors("sandwich"), sandwich, rtol=1e-3, equal_nan=True)
