"""Posteriors and fits of volatilities in a table for a paper."""

import dataclasses
import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxcascade as jc
from tests import tex
from tests.bayes import made
from tests.cli.running import run
from tests.simulated import TRUTH

SAVED = Path(__file__).parents[1] / "saved"
POSTERIOR, VOLATILITY = (SAVED / f"simulated-{kind}-format-1.npz" for kind in ("posterior", "volatility"))


@pytest.fixture(scope="module")
def volatility():
    return jc.load(VOLATILITY)


def lines_of(table):
    return [" ".join(line.split()) for line in table.summary(greek=True, width=200).splitlines()]


def changed(fit, **changes):
    return jc.VolatilityResult(fit.rates, dataclasses.replace(fit.estimate, **changes))


def test_a_posterior_shows_its_means_and_spreads_and_no_stars_or_likelihood():
    truth = np.array([TRUTH[name] for name in made.MODEL.names])
    noise = np.random.default_rng(0).standard_normal((4, 500, len(truth)))
    posterior = made.of_draws(truth * (1 + 0.1 * (noise - noise.mean(axis=(0, 1))) / noise.std(axis=(0, 1), ddof=1)))
    table = jc.tabulate(posterior, stars=True)
    assert table.params["posterior of cascade(3)"].tolist() == pytest.approx(truth)
    assert table.bse.iloc[:, 0].tolist() == pytest.approx(0.1 * truth)
    assert table.statistics.index.tolist() == ["start", "end", "df_model"]
    assert table.pvalues.isna().all(axis=None)
    assert "Posterior means, from 4 chains of 500 draws." in table.notes
    assert "[w]" not in table.summary()
    assert not any("*" in line for line in lines_of(table)[:15])


def test_a_posterior_with_a_warning_is_marked_and_so_is_what_was_fixed(volatility):
    table = jc.tabulate({"ML": volatility.rates, "Bayes": jc.load(POSTERIOR)})
    lines = lines_of(table)
    assert {"ML Bayes [w]", "θ -0.026 0.04 [f]", "Free parameters 6 5", "Log likelihood 1627.49"} <= set(lines)
    assert table.params.at["theta", "Bayes"] == 0.04
    assert table.notes[0].endswith("adjusted sandwich for ML; posterior standard deviation for Bayes.")
    assert not any("do not compare" in note for note in table.notes)


def test_a_fit_of_volatilities_shows_its_second_step(volatility):
    table = jc.tabulate(volatility)
    pd.testing.assert_series_equal(table.bse["2 variances"], volatility.bse, check_names=False)
    assert [line.split()[0] for line in lines_of(table)[3:15:2]] == ["κ_v", "β", "θ_v", "ω", "ρ", "σ_v"]
    foot = table.statistics["2 variances"]
    assert foot["bic"] - foot["aic"] == pytest.approx(6 * (math.log(156) - 2))
    assert foot["rmse"] == pytest.approx(np.sqrt((volatility.resid**2).mean(axis=None)))
    assert "The quotes' σ_v, and their RMSE, are in basis points of normal volatility." in " ".join(table.notes)
    assert "σ_e" not in table.summary(greek=True)
    assert r"$\sigma_{v}$, and" in table.to_latex()


def test_likelihoods_of_volatilities_compare_only_on_the_same_quotes(volatility):
    def notes(other):
        return " ".join(jc.tabulate(volatility, other).notes)

    assert "do not compare" not in notes(changed(volatility, values=2 * volatility.estimate.values))
    assert "of different data" in notes(volatility.rates)
    without = notes(changed(volatility, held_out=volatility.swaptions == "1y5y"))
    assert ("of different data" in without, "#2: Fitted to swaptions, without 1y5y," in without) == (True, True)
    early = jc.tabulate(changed(volatility, estimated=100))
    assert early.statistics.loc["end"].item() == volatility.dates[99].date()


def test_a_second_step_explains_each_missing_error(volatility):
    cov, names = volatility.estimate.cov.copy(), volatility.params.index
    cov[:2] = cov[:, :2] = np.nan
    held = jc.tabulate(changed(volatility, cov=cov, fixed=names == "kappa_v", at_bound=names == "beta"))
    assert [line[-3:] for line in lines_of(held)[3:5]] == ["[f]", "[b]"]
    assert lines_of(jc.tabulate(changed(volatility, cov=cov * np.nan, fault="A saddle.")))[1] == "2 variances [c]"


def test_a_kind_of_error_needs_a_fit_of_rates_and_changes_no_other_column(volatility):
    with pytest.raises(jc.InputError, match="are for fits of rates"):
        jc.tabulate(volatility, cov_type="hac")
    table = jc.tabulate(volatility.rates, volatility, cov_type="hac")
    assert table.bse["2 variances"].dropna().tolist() == volatility.bse.tolist()
    assert "Newey-West with 4 lags for cascade(3); adjusted sandwich of both steps for 2 variances" in table.notes[0]


def test_the_command_takes_them_and_refuses_a_backtest(volatility, tmp_path, capsys):
    files = [POSTERIOR, VOLATILITY, "--name", "P", "--name", "V"]
    status, out, _ = run(
        capsys, "tabulate", *files, "--json", "--out", tmp_path / "t.xlsx", "--out", tmp_path / "t.csv"
    )
    assert status == 0
    assert {"statistic": "llf", "P": None, "V": pytest.approx(volatility.llf)} in json.loads(out)["statistics"]
    assert pd.read_csv(tmp_path / "t.csv", index_col=0).at["rho", "V std_err"] == pytest.approx(volatility.bse["rho"])
    status, _, error = run(capsys, "tabulate", SAVED / "simulated-backtest-format-1.npz")
    assert (status, "is not a single fit" in error) == (2, True)


@pytest.mark.slow
@pytest.mark.skipif(not tex.find(), reason=tex.ABSENT)
def test_the_three_kinds_compile_in_one_table(volatility, tmp_path):
    source = jc.tabulate(volatility.rates, jc.load(POSTERIOR), volatility).to_latex(caption="All")
    page, log = tex.typeset(source, tmp_path)
    assert "Missing character" not in log
    assert "κv0.516" in "".join(page.split())
