import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxcascade as jc
from tests import low_rates
from tests.bayes import made
from tests.cli.running import run
from tests.simulated import TRUTH

pytestmark = pytest.mark.filterwarnings("ignore::jaxcascade.JaxcascadeWarning")

FORMAT_1 = Path(__file__).parents[1] / "saved" / "simulated-posterior-format-1.npz"


def test_the_first_format_still_opens_and_saves_as_it_was(tmp_path):
    saved = jc.load(FORMAT_1)
    assert (saved.model, saved.draws.shape) == (made.MODEL, (50, 6))
    assert str(saved.priors["b"]) == "lognormal(4, 0.3)"
    assert saved.tables["priors"]["default"].tolist() == [True, False, True, True, True]
    assert (saved.draws["theta"] == 0.04).all()
    assert saved.summary()["mean"]["b"] == pytest.approx(TRUTH["b"], rel=0.05)
    saved.save(tmp_path / "again.npz")
    with np.load(FORMAT_1) as old, np.load(tmp_path / "again.npz") as new:
        for name in set(old) - {"record"}:
            np.testing.assert_array_equal(old[name], new[name])
        before, after = (json.loads(file["record"].item()) for file in (old, new))
    assert all(before[name] == after[name] for name in set(before) - {"panel", "model"})
    with pytest.warns(jc.IdentificationWarning, match="fixed theta, and the bands take that as known"):
        saved.decompose([2, 10])


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("format", lambda _: 2, "newer format 2"),
        ("rates", lambda x: x + 1, "do not match their hash"),
        ("draws", lambda x: x * np.nan, "draws is not finite"),
        ("draws", lambda x: -x, "kappa1 are outside"),
        ("draws", lambda x: x[:, :3], "too few draws"),
        ("draws", lambda x: x[..., 1:], "draws has the wrong shape"),
        ("diverging", lambda x: x[1:], "diverging has the wrong shape"),
        ("parameters", lambda x: x[::-1], "not those of cascade"),
        ("priors", lambda x: x | {"b": "gamma(1)"}, "do not suit its model"),
        ("priors", lambda x: {"b": x["b"]}, "lacks a prior"),
        ("filter", lambda _: "other", "do not suit its model"),
        ("seed", lambda _: "0", "record.seed is not valid"),
    ],
)
def test_damage_is_named(name, change, cause, tmp_path):
    with np.load(FORMAT_1) as file:
        arrays = dict(file)
    record = json.loads(arrays["record"].item())
    holder = arrays if name in arrays else record
    holder[name] = change(holder[name])
    np.savez(tmp_path / "bad.npz", **arrays | {"record": np.array(json.dumps(record).encode())})
    with pytest.raises(jc.InputError, match=cause):
        jc.load(tmp_path / "bad.npz")


def test_the_commands_sample_save_and_take_their_bands_from_the_file(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("JAXCASCADE_CACHE", "")
    made.fitted().save("run.npz")
    command = ["sample", "run.npz", "--draws", 100, "--chains", 2, "--warmup", 100, "--prior", "b=lognormal(4, 0.3)"]
    status, out, err = run(capsys, *command, "--out", "posterior.npz")
    assert status == 1  # the chains are short
    assert "lognormal(4, 0.3)" in out
    assert "Sampling" in err
    wanted = jc.sample(made.fitted(), priors={"b": "lognormal(4, 0.3)"}, **made.SHORT)
    assert jc.load("posterior.npz").draws.equals(wanted.draws)

    def column(table, name, *arguments):
        return [row[name] for row in json.loads(run(capsys, *arguments, "--json")[1])[table]]

    assert column("summary", "sd", *command) == pytest.approx(wanted.summary()["sd"].tolist())
    found = column("premia", "premium_upper", "premia", "posterior.npz", "--maturities", "2,10")
    assert found == pytest.approx(wanted.decompose([2, 10])["premium_upper"].tolist())
    found = column("rates", "mean", "simulate", "posterior.npz", "--steps", 4, "--paths", 5)
    assert found == pytest.approx(wanted.simulate(4, 5).table()["mean"].tolist())
    assert run(capsys, "export", "posterior.npz", "--out", "draws.csv", "--table", "draws")[0] == 0
    assert pd.read_csv("draws.csv")["b"].tolist() == pytest.approx(wanted.draws["b"].tolist())
    for arguments, cause in [
        (["premia", "posterior.npz", "--factors", 2], "does not take --factors"),
        (["shadow", "posterior.npz", "--no-bands"], "does not take --no-bands"),
        (["shadow", "posterior.npz"], "no lower bound"),
        (["sample", "posterior.npz"], "not a single fit"),
        (["sample", "run.npz", "--prior", "b=2"], "cannot be read"),
        (["sample", "run.npz", "--out", "run.npz"], "would replace"),
    ]:
        status, _, err = run(capsys, *arguments)
        assert status == 2
        assert cause in err


def test_the_shadow_command_takes_a_posterior(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("JAXCASCADE_CACHE", "")
    options = {"model": low_rates.MODEL, "rates": low_rates.panel(), "filter": "iterated"}
    (posterior := made.among(*[low_rates.PARAMS] * 2, **options)).save(file := tmp_path / "posterior.npz")
    status, out, _ = run(capsys, "shadow", file, "--smoothed", "--level", 0.9)
    assert status == 0
    assert "smoothed shadow rate, in percent, with a 90% band" in out
    assert f"{posterior.shadow_bands(0.9, smoothed=True)['lower'].iloc[-1]:.4f}" in out
    assert posterior.liftoff().facts["Half of the paths"] in out
