"""The quick subset of Bolder (2006), against NumPy and against the published figures."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize_scalar

import jaxcascade as jc
from jaxcascade.replicate import bolder2006, bolder_study
from jaxcascade.replicate.exhibits import write
from tests.cli.running import run

CANADA = "data/panels/canada_zero_monthly.csv"
YEARS, FIRST = np.arange(1, 81) / 4, 133  # the panel's maturities, and the row of February 2002
EIGHT = [0, 1, 3, 7, 19, 29, 39, 59]  # the columns of his tenors


@pytest.fixture(scope="module")
def rates(shared):
    return pd.read_csv(shared.path(CANADA), index_col=0).loc[:"2005-08-31"].to_numpy()


@pytest.fixture(scope="module")
def folder(shared, tmp_path_factory):
    folder, panel = tmp_path_factory.mktemp("bolder"), jc.read_panel(shared.path(CANADA), end="2005-08")
    list(write(bolder2006.exhibits(panel, quick=True), folder, ""))
    return folder


def rows(folder, number, source="ours"):
    return pd.read_csv(folder / f"table-{number}.csv", index_col=["source", "row"]).loc[source]


def nelson_siegel(rates):
    """The loadings at the best decay, and the factors."""

    def fitted(decay):
        slope = (1 - np.exp(-decay * YEARS)) / (decay * YEARS)
        loadings = np.column_stack([np.ones(80), slope, slope - np.exp(-decay * YEARS)])
        return loadings, *np.linalg.lstsq(loadings, rates.T)[:2]

    grid = np.geomspace(0.05, 3, 30)
    near = grid[np.argmin([fitted(decay)[2].sum() for decay in grid])]
    best = minimize_scalar(lambda x: fitted(x)[2].sum(), bounds=(near / 1.2, near * 1.2), options={"xatol": 1e-9})
    loadings, factors, _ = fitted(best.x)
    return loadings, factors.T


def forecast(known, origin, horizon):
    loadings, factors = nelson_siegel(known)
    slopes = np.linalg.lstsq(np.column_stack([np.ones(len(known) - 1), factors[:-1]]), factors[1:])[0]
    state = factors[origin]
    for _ in range(horizon):
        state = np.r_[1, state] @ slopes
    return loadings @ state


def assert_describes(by_curve, by_tenor, part, errors):
    def summary(x):
        return [x.mean(), np.median(x), x.max(), x.min(), x.std(ddof=1)]

    curve, tenors = 100 * errors[:, 1::2], 100 * errors[:, EIGHT]
    assert_allclose(by_curve.loc[f"rmse, {part}"], summary(np.sqrt((curve**2).mean(1))), atol=1e-3)
    assert_allclose(by_curve.loc[f"mae, {part}"], summary(np.abs(curve).mean(1)), atol=1e-3)
    if "h=" in part:
        assert_allclose(by_curve.loc[f"abs_mean, {part}"], summary(np.abs(curve.mean(1))), atol=1e-3)
    assert_allclose(by_tenor.loc[f"rmse, {part}"], np.sqrt((tenors**2).mean(0)), atol=1e-3)
    assert_allclose(by_tenor.loc[f"mae, {part}"], np.abs(tenors).mean(0), atol=1e-3)


@pytest.mark.slow
def test_quick_writes_what_it_states(folder):
    tables = {f"table-{n}.csv" for n in {*range(1, 18)} - {5, 6, 9, 10, 12}}
    figures = {f"figure-{n}.png" for n in {*range(1, 14)} - {2, 6, 9}}
    others = {"tables.txt", "fits.csv", "figure-3-correlations.csv"}
    assert {file.name for file in folder.iterdir()} == tables | figures | others
    assert all((folder / name).read_bytes().startswith(b"\x89PNG") for name in figures)


@pytest.mark.slow
def test_pricing_errors(folder, rates):
    loadings, factors = nelson_siegel(rates)
    assert_describes(rows(folder, 1), rows(folder, 2), "nelson-siegel", rates - factors @ loadings.T)


@pytest.mark.parametrize("h", [1, 6])
@pytest.mark.slow
def test_forecasts_of_rates_and_of_returns(folder, rates, h):
    origins, outcomes = range(FIRST, len(rates) - h), rates[FIRST + h :]
    inside = np.array([forecast(rates, t, h) for t in origins])
    outside = np.array([forecast(rates[: t + 1], t, h) for t in origins])
    for number, made in [(3, inside), (7, outside)]:
        tables = rows(folder, number), rows(folder, number + 1)
        assert_describes(*tables, f"h={h}, nelson-siegel", outcomes - made)
        assert_describes(*tables, f"h={h}, random-walk", outcomes - rates[origins])
    if h == 6:  # a bond then ages to a maturity of the panel
        bought = np.array(EIGHT[2:])
        cost, aged = np.exp(-rates[origins] * YEARS / 100)[:, bought], bought - 2
        sold, expected = (np.exp(-x * YEARS / 100)[:, aged] for x in (outcomes, outside))
        rmse = 1e4 * np.sqrt((((sold - expected) / cost) ** 2).mean(0))
        assert_allclose(rows(folder, 11).loc["rmse, h=6, nelson-siegel", "1y":], rmse, atol=0.01)


@pytest.mark.slow
def test_the_published_figures_that_reproduce(folder):
    def assert_near(number, row, columns, **tolerance):
        ours, printed = (rows(folder, number, source).loc[row, columns] for source in ("ours", "published"))
        assert_allclose(ours, printed, equal_nan=False, **tolerance)

    assert_near(7, "rmse, h=6, random-walk", ["mean", "median"], atol=0.5)
    assert_near(8, "rmse, h=6, random-walk", slice("1y", None), rtol=0.07)
    assert_near(11, "rmse, h=6, random-walk", slice("2y", None), rtol=0.07)
    assert_near(7, ["rmse, h=1, nelson-siegel", "rmse, h=3, nelson-siegel"], "mean", atol=1.5)


@pytest.mark.slow
def test_the_regressions_and_the_least_risky_portfolio(folder, rates):
    curve = CubicSpline(np.log1p(YEARS), rates, axis=1, bc_type="natural")

    def logs(months):
        """Minus the log prices, times 1,200. Below three months, the spline goes on straight."""
        at, inside = np.log1p(months / 12), np.log1p(max(months, 3) / 12)
        return months * (curve(inside) + (at - inside) * curve(inside, 1))

    short, n = logs(1)[:-1], 24
    forward = np.polyfit((logs(n + 1) - logs(n))[:-1] - short, (logs(n) - logs(n - 1))[1:] - short, 1)[0]
    lpy = np.polyfit((logs(n)[:-1] / n - short) / (n - 1), logs(n - 1)[1:] / (n - 1) - logs(n)[:-1] / n, 1)[0]
    assert_allclose([rows(folder, number).loc["slope, data", "24m"] for number in (13, 14)], [forward, lpy], rtol=1e-6)
    returns = 1e4 * (np.exp((logs(13)[FIRST:-12] - logs(1)[FIRST + 12 :]) / 1200) - np.exp(logs(12)[FIRST:-12] / 1200))
    ours = rows(folder, 15).loc["realised, nelson-siegel", ["mean", "max", "min"]]
    assert_allclose(ours, [returns.mean(), returns.max(), returns.min()], rtol=1e-6)  # it holds 13-month bonds alone


@pytest.mark.slow
def test_an_affine_model_and_a_discount_basis_on_another_panel(monkeypatch):
    """With every affine parameter given, nothing is searched, and forecasts in and out of sample are the same."""
    model = jc.get_model("essentially-affine", risk="diagonal", exact=(1, 2, 10))
    truth = dict.fromkeys(model.names, 0.0) | {"kappa11": 0.1, "kappa22": 0.5, "kappa33": 1.5, "c_r": 0.05}
    truth |= {"b_r1": 0.005, "b_r2": 0.006, "b_r3": 0.007, "sigma_e": 0.03}
    panel = jc.simulate_panel(model, truth, ["1y", "2y", "3y", "5y", "7y", "10y"], 120, freq="monthly")
    monkeypatch.setitem(bolder_study._FIXED, "diagonal", truth)
    monkeypatch.setitem(bolder_study._FIXED, "nelson-siegel", {"decay": 0.7})
    monkeypatch.setattr(bolder2006, "EMPIRICAL", ("nelson-siegel", "fourier"))
    monkeypatch.setattr(bolder2006, "AFFINE", ("diagonal",))
    made = {name: content for name, _, content in bolder2006.exhibits(panel, quick=False)}
    assert {f"table-{n}" for n in range(1, 18)} | {f"figure-{n}" for n in range(1, 14)} < set(made)
    errors = made["table-2"].loc["rmse, diagonal", "ours"]
    assert_allclose(errors[["1y", "2y", "10y"]], 0, atol=1e-6)
    assert_allclose(errors[["5y", "7y"]], 3, rtol=0.2)
    inside, outside = (made[f"table-{n}"].xs("ours", level="source") for n in (6, 10))
    assert_allclose(inside, outside, rtol=1e-8)
    changes = panel.rates[-43:].diff()[inside.columns]
    assert_allclose(outside.loc["rmse, h=1, random-walk"], 100 * np.sqrt((changes**2).mean()))


def test_refusals_name_the_cause(zeros, tmp_path, capsys):
    monthly = zeros.rates.set_axis(pd.date_range("1990-01-31", periods=160, freq="ME", name="date"))
    holed = monthly.copy()
    holed.iloc[12, 2] = np.nan
    for frame, cause in [
        (zeros.rates, "Add --freq monthly"),
        (monthly[:119], "need 120 months"),
        (monthly.drop(columns=["3m", "20y"]), "The panel has 5,"),
        (holed, "the 1y rate of 1991-01-31 is missing"),
    ]:
        frame.to_csv(tmp_path / "rates.csv")
        options = "--quote", "zero", "--out", tmp_path / "out"
        status, _, err = run(capsys, "replicate", "bolder2006", tmp_path / "rates.csv", *options)
        assert status == 2
        assert cause in " ".join(err.split())


def test_par_rates_become_zero_rates(zeros):
    """A flat par curve is flat in any compounding."""
    par = np.linspace(2, 8, 160)[:, None]
    flat = pd.DataFrame(par.repeat(6, axis=1), zeros.rates.index, zeros.rates.columns[1:])
    panel = dataclasses.replace(zeros, rates=flat, maturities=zeros.maturities[1:], quotes=("par",) * 6, freq="monthly")
    made = bolder_study.zero_rates(panel)
    assert made.quotes == ("zero",) * 6
    assert_allclose(made.rates, 200 * np.log1p(flat / 200), rtol=1e-9)
