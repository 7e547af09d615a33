"""Sweeps of simulated rates. The tests share one file, so that one process compiles for them all."""

import dataclasses
import json
import multiprocessing
import shutil
import sqlite3
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import jaxcascade as jc
from jaxcascade import reference
from jaxcascade.sweeps.plan import Plan
from tests.cli.running import run
from tests.simulated import TRUTH, with_holes
from tests.sweeps.small import FITS, FLAGS, SWEEP, assert_same_table

FORMAT_1 = Path(__file__).parent / "saved" / "simulated-format-1.db"


def window_of(panel, row):
    return dataclasses.replace(panel, rates=panel.rates.loc[row["start"] : row["end"]])


def test_each_row_is_the_fit_of_its_window(undisturbed, zeros):
    runs, _ = undisturbed
    table = runs.table
    assert list(table) == ["model", "factors", "start", "end", "llf", "converged", *TRUTH]
    assert table["factors"].tolist() == [2] * 6 + [3] * 6
    assert table["end"].tolist() == zeros.rates.index[144::3].tolist() * 2
    assert table["converged"].all()
    assert runs.details["searched"].tolist() == [True, False, False, False, False, True] * 2
    for _, row in table.iterrows():
        llf = reference.loglik(row["factors"], window_of(zeros, row), row[list(TRUTH)].to_dict())
        assert_allclose(row["llf"], llf, rtol=1e-10)


def test_a_followed_window_has_the_estimates_and_errors_of_a_separate_fit(undisturbed, zeros, tmp_path):
    runs = jc.load(shutil.copy(undisturbed[1], tmp_path))
    before, row = runs.table, 10
    separate = jc.fit(jc.Cascade(3), window_of(zeros, before.loc[row]))
    assert abs(before["llf"][row] - separate.llf) < 1e-3
    assert (abs(runs.params.loc[row] - separate.params) < 0.05 * separate.bse).all()
    assert_allclose(
        runs.details.loc[row, ["nobs", "aic", "bic"]].tolist(), [142, separate.aic, separate.bic], atol=0.01
    )
    for kind in ("sandwich", "opg", "hessian", "hac"):
        assert_allclose(runs.standard_errors(kind).loc[row], np.sqrt(np.diag(separate.cov_params(kind))), rtol=0.02)
    assert_frame_equal(runs.table, before)
    stored = jc.load(tmp_path / "simulated.db").table
    assert_frame_equal(stored.filter(like="se_"), runs.standard_errors("sandwich").add_prefix("se_"))


def test_no_estimate_sees_a_later_rate(swaps):
    """On quotes that need the surrogate, with holes that it fills from neighbouring dates."""
    panel = with_holes(swaps, 0.05)
    changed = dataclasses.replace(panel, rates=panel.rates.copy())
    changed.rates.iloc[130:] += np.random.default_rng(0).normal(0, 0.1, (30, 7))
    options = {"factors": 3, "windows": jc.expanding(118, step=6), "starts": 4, "bounds": {"theta": (0, 0.2)}}
    one, other = (jc.sweep("cascade", data, **options).table for data in (panel, changed))
    assert_frame_equal(one[:3], other[:3], check_exact=True)
    assert (one["llf"][3:] > other["llf"][3:] + 1).all()
    assert one["converged"].all()
    last = one.iloc[-1]
    assert_allclose(last["llf"], reference.loglik(3, panel, last[list(TRUTH)].to_dict()), rtol=1e-10)


def test_gathered_calls_give_the_same_table(undisturbed, zeros, monkeypatch):
    monkeypatch.setattr(Plan, "gathers", True)  # as on an accelerator
    runs = jc.sweep("cascade", zeros, strategy="vmapped", cov_type="sandwich", **SWEEP)
    assert_same_table(runs.table, undisturbed[0].table, 0.01)
    searched = runs.details["searched"]
    looped = jc.load(undisturbed[1])._errors("sandwich")
    assert_allclose(runs.bse[searched], looped[searched], rtol=0.02)
    assert runs.bse.notna().all(axis=None)


def test_any_executor_gives_the_same_table(undisturbed, zeros):
    with ThreadPoolExecutor(2) as executor:
        assert_frame_equal(jc.sweep("cascade", zeros, executor=executor, **SWEEP).table, undisturbed[0].table)


@pytest.mark.filterwarnings("ignore:os.fork")
def test_a_forked_pool_is_refused_before_it_hangs(undisturbed, zeros):
    pool = ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("fork"))
    with pool, pytest.raises(jc.InputError, match="spawn"):
        jc.sweep("cascade", zeros, executor=pool, **SWEEP)


def test_models_that_cannot_be_padded_sweep_and_pairs_that_do_not_exist_are_skipped(zeros):
    with pytest.warns(jc.DataWarning, match="Skipped a1 with factors = 1"):
        runs = jc.sweep(["a1", "cascade-free"], zeros, factors=1, windows=jc.expanding(156, 4), fixed={"theta": 0.04})
    table = runs.table
    assert table["model"].tolist() == ["cascade-free"] * 2
    assert table["converged"].all()
    assert table["theta"].tolist() == [0.04] * 2
    params = runs.params.loc[1].to_dict()
    assert_allclose(table["llf"][1], reference.loglik(1, zeros, params, model="cascade-free"), rtol=1e-10)


def test_a_window_that_cannot_be_fitted_spoils_no_other(undisturbed, zeros):
    dates = zeros.rates.index
    windows = [(dates[0], dates[5]), (dates[0], dates[144]), (dates[15], dates[159])]
    with pytest.warns(jc.ConvergenceWarning, match="2 of 6 fits could not be made.*Too few dates"):
        table = jc.sweep("cascade", zeros, **SWEEP | {"windows": windows}).table
    assert table["converged"].tolist() == [False, True, True] * 2
    assert_allclose(table["llf"].dropna(), undisturbed[0].table["llf"][[0, 5, 6, 11]], atol=1e-3, rtol=0)


def test_a_store_with_fits_missing_exports_and_resumes(undisturbed, zeros, tmp_path):
    """Without the state that they left, their windows are searched."""
    path = shutil.copy(undisturbed[1], tmp_path)
    with sqlite3.connect(path) as connection:
        connection.execute(
            "DELETE FROM fits WHERE factors = 3 AND end_date > ?", [f"{zeros.rates.index[150]:%Y-%m-%d}"]
        )
    partial = jc.load(path)
    assert (partial.missing, len(partial.table)) == (3, FITS - 3)
    partial.export(tmp_path / "partial.csv")
    assert_allclose(pd.read_csv(tmp_path / "partial.csv")["llf"], partial.table["llf"], rtol=1e-15)
    assert_same_table(jc.sweep("cascade", zeros, out=path, **SWEEP).table, undisturbed[0].table, 1e-3)


def shifted(panel):
    rates = panel.rates.copy()
    rates.iloc[4, 2] = 9.5
    return dataclasses.replace(panel, rates=rates)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda p: {"panel": shifted(p)}, r'first in "1y" on \d{4}-\d\d-\d\d, which is [\d.]+, not 9.5'),
        (lambda p: {"panel": dataclasses.replace(p, rates=p.rates[:-1])}, "other dates, 160 from .* against 159"),
        (lambda p: {"panel": dataclasses.replace(p, quotes=("par",) * 7)}, "the quotes .*zero.*, not .*par"),
        (lambda p: {"factors": [2, 4]}, "factors 2,3, not .* factors 2,4"),
        (lambda p: {"models": jc.Cascade(start="stationary")}, "start=paper.*, not .*start=stationary"),
        (lambda p: {"windows": jc.rolling(145, 5)}, "6 windows against 4, and number 2 is"),
        (lambda p: {"bounds": {"theta": (0, None)}}, "`bounds` is {}, not {'theta'"),
        (lambda p: {"seed": 1}, "`seed` is 0, not 1"),
    ],
)
def test_a_store_of_another_sweep_is_refused_and_left_alone(change, message, undisturbed, zeros):
    path = undisturbed[1]
    before = path.read_bytes()
    with pytest.raises(jc.InputError, match=message):
        jc.sweep(**{"models": "cascade", "panel": zeros, "out": path} | SWEEP | change(zeros))
    assert path.read_bytes() == before


def test_other_files_are_never_overwritten(zeros, tmp_path):
    (tmp_path / "notes.db").write_text("mine")
    with sqlite3.connect(tmp_path / "other.db") as connection:
        connection.execute("CREATE TABLE mine (x)")
    for name in ("notes.db", "other.db"):
        before = (tmp_path / name).read_bytes()
        with pytest.raises(jc.InputError, match="not a sweep's store"):
            jc.sweep("cascade", zeros, out=tmp_path / name, **SWEEP)
        assert (tmp_path / name).read_bytes() == before


def test_a_store_of_format_1_opens_whole():
    runs = jc.load(FORMAT_1)
    table = runs.table
    assert (len(table), runs.missing) == (FITS, 0)
    assert runs.standard_errors("hac").notna().all(axis=None)
    for _, row in table.iloc[[1, -1]].iterrows():
        llf = reference.loglik(row["factors"], window_of(runs.panel, row), row[list(TRUTH)].to_dict())
        assert_allclose(row["llf"], llf, rtol=1e-10)


def test_a_damaged_or_newer_store_is_explained(tmp_path):
    whole, path, random = FORMAT_1.read_bytes(), tmp_path / "damaged.db", np.random.default_rng(0)
    refused = 0
    for trial in range(150):
        content = bytearray(whole[: random.integers(20, len(whole))] if trial < 20 else whole)
        for place in random.integers(16, len(content), 3):
            content[place] = random.integers(256)
        path.write_bytes(content)
        try:
            runs = jc.load(path)
            assert len(runs.table) == len(runs.details) == FITS - runs.missing
        except jc.InputError:
            refused += 1
    assert refused > 50
    path.write_bytes(whole)
    with sqlite3.connect(path) as connection:
        connection.execute("PRAGMA user_version = 3")
    with pytest.raises(jc.InputError, match="newer format 3"):
        jc.load(path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"models": "a1", "factors": 1}, "two factors or more"),
        ({"models": []}, "no model"),
        ({"models": [jc.Cascade(2), jc.Cascade(3, shocks="exact")]}, "differ in their settings"),
        ({"factors": range(10**12)}, "`factors` is 0"),
        ({"factors": range(1, 10**12)}, "limit of 100"),
        ({"bounds": {"thetta": (0, None)}}, "Did you mean 'theta'"),
        ({"fixed": {"b": 0.5}}, "outside its domain"),
        ({"filter": "truncated"}, "for quadratic models"),
        ({"windows": jc.rolling(8, 100)}, "No fit could be made. Too few dates"),
        ({"strategy": "wide"}, "Unknown strategy"),
        ({"device": "cpu:99"}, "no device 'cpu:99'"),
        ({"executor": 4}, "`executor` is a int"),
        ({"out": "table.csv"}, "not a .csv file"),
    ],
)
def test_bad_input_is_named(options, message, zeros):
    with pytest.raises(jc.InputError, match=message):
        jc.sweep(**{"models": "cascade", "panel": zeros} | options)


def test_the_command_prints_stores_and_exports(undisturbed, zeros, tmp_path, monkeypatch, capsys):
    sweep = jc.sweep
    monkeypatch.setenv("JAXCASCADE_CACHE", "")
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.chdir(tmp_path)
    zeros.rates.to_csv("simulated.csv")
    status, out, err = run(capsys, "sweep", "simulated.csv", *FLAGS, "--out", "s.db", "--export", "a.csv", "--json")
    assert status == 0
    rows = json.loads(out)
    assert_allclose([row["llf"] for row in rows], undisturbed[0].table["llf"], atol=1e-3, rtol=0)
    assert all(row["se_sigma"] > 0 for row in rows)
    assert f"{FITS} of {FITS} fits" in err

    assert run(capsys, "export", "s.db", "--out", "b.csv")[0] == 0
    assert Path("a.csv").read_text() == Path("b.csv").read_text()
    status, out, _ = run(capsys, "sweep", "simulated.csv", *FLAGS, "--out", "s.db", "--cov", "none")
    assert (status, out.count("\n* ")) == (0, FITS // 2 + 1)  # the legend has a star too
    assert all(f"{row['llf']:.2f}" in out for row in rows)
    for kept, is_whole in [(["--out", "s.db"], False), (["--out", "s.db", "--full"], True), ([], True)]:
        monkeypatch.setattr(jc, "sweep", lambda *_, **__: jc.load("s.db"))
        out = run(capsys, "sweep", "simulated.csv", *kept)[1]
        assert ("se_sigma_e" in out, max(map(len, out.splitlines())) <= 80) == (is_whole, True)
    monkeypatch.setattr(jc, "sweep", sweep)

    for flags, message in [
        (["--factors", "5-3"], "is unclear"),
        (["--rolling", "100", "--expanding", "100"], "Choose one of"),
        (["--step", "4"], "--step needs"),
        (["--window", "2001"], "needs one colon"),
        (["--out", "simulated.csv"], "would replace"),
        (["--out", "s.db"], "holds another sweep"),
    ]:
        status, _, err = run(capsys, "sweep", "simulated.csv", *flags)
        assert (status, message in err) == (2, True), err
