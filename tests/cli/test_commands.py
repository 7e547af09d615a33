import json
import os
import subprocess
import sys

import pytest
from numpy.testing import assert_allclose

from jaxcascade import reference
from jaxcascade.cli.demo import PUBLISHED
from tests.cli.running import run


@pytest.fixture
def file(zeros, tmp_path, monkeypatch):
    monkeypatch.setenv("JAXCASCADE_CACHE", "")
    zeros.rates.to_csv(tmp_path / "simulated.csv")
    return str(tmp_path / "simulated.csv")


def test_fit_prints_json_apart_from_progress_and_a_second_run_compiles_nothing(file, zeros, tmp_path):
    cache = tmp_path / "cache"
    command = [sys.executable, "-m", "jaxcascade", "fit", file, "--factors", "3", "--json"]
    command += ["--bound", "b=:4", "--fixed", "theta=0.04", "--initial", "sigma=0.02", "--starts", "4"]

    def fit():
        done = subprocess.run(
            command, capture_output=True, text=True, env=os.environ | {"JAXCASCADE_CACHE": str(cache)}
        )
        assert done.returncode == 0, done.stderr
        return done, {path: path.stat().st_mtime_ns for path in cache.iterdir() if not path.name.endswith("atime")}

    (first, stored), (second, stored_again) = fit(), fit()
    result = json.loads(first.stdout)
    assert result["converged"]
    assert (result["params"]["b"], result["params"]["theta"], result["bse"]["b"]) == (4, 0.04, None)
    assert_allclose(result["llf"], reference.loglik(3, zeros, result["params"]), rtol=1e-10)
    assert "Searching" in first.stderr
    assert "Warning: b is on its bound of 4" in first.stderr
    assert second.stdout == first.stdout
    assert len(stored) >= 4
    assert stored_again == stored


def test_the_demo_says_that_it_is_simulated_and_lands_near_the_truth(capsys, file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, out, err = run(capsys, "demo", "--quiet", "--save", "demo.npz")
    assert run(capsys, "option", "demo.npz", "payer", 1, 10)[0] == 0
    assert status == 0
    assert "jaxcascade-demo.html" in err
    assert "fitted to simulated rates</h1>" in (tmp_path / "jaxcascade-demo.html").read_text("utf-8")
    assert out.startswith("These rates are simulated")
    for line, (name, truth) in zip(out.splitlines()[-6:], PUBLISHED.items(), strict=True):
        label, printed, estimate, error, _ = line.split()
        assert (label, float(printed)) == (name, truth)
        assert abs(float(estimate) - truth) < 3 * float(error)


def test_show_says_what_was_read_and_assumed(capsys, file):
    status, out, _ = run(capsys, "show", file)
    assert status == 0
    assert "160 weekly dates" in out
    assert "assumed to be continuously compounded zero rates" in out
    shown = json.loads(run(capsys, "show", file, "--json", "--quote", "libor-swap", "--columns", "6m,5y")[1])
    assert {label: row["quote"] for label, row in shown["series"].items()} == {"6m": "simple", "5y": "par"}


def test_models_lists_every_model_and_the_parameters_of_one(capsys):
    assert all(name in run(capsys, "models")[1] for name in reference.MODELS)
    status, out, _ = run(capsys, "models", "cascade")
    assert status == 0
    assert all(name in out for name in ("cascade", *PUBLISHED))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--model", "vasicek"], "Choose from: cascade"),
        (["--factors", "0"], "1 or more"),
        (["--bound", "theta=0"], "needs one colon"),
        (["--bound", "theta=a:"], "not a number"),
        (["--bound", "rho=0:"], "Unknown parameter"),
        (["--fixed", "theta"], "Write it as"),
        (["--fixed", "b=2", "--fixed", "b=3"], "twice"),
        (["--set", "start=diffuse"], "paper, stationary"),
        (["--set", "factors=3"], "Unknown setting"),
        (["--end", "2000-02"], "Too few dates"),
    ],
)
def test_bad_input_is_one_line_and_status_two(capsys, file, options, message):
    status, out, err = run(capsys, "fit", file, *options)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
