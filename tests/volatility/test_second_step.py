import dataclasses
import json
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.optimize import brentq
from scipy.stats import norm

import jaxcascade as jc
from jaxcascade._backend.runtime import interpreted
from jaxcascade._backend.threads import workers
from jaxcascade.estimation.inference import Influence
from jaxcascade.returns.holding import hold
from jaxcascade.volatility import estimation
from jaxcascade.volatility.filtering import Filtered, parts
from jaxcascade.volatility.fitting import Problem
from jaxcascade.volatility.model import VarianceModel
from tests import low_rates, swaptions
from tests.cli.running import run
from tests.options import made
from tests.options.test_prices import assert_matches_monte_carlo
from tests.swaptions import TRUTH

pytestmark = pytest.mark.optimised

SAVED = Path(__file__).parents[1] / "saved" / "simulated-volatility-format-1.npz"


@pytest.fixture(scope="module")
def fitted():
    return swaptions.fitted()


def refit(quotes=None, rates=None, **options):
    start = {"initial": dict(swaptions.fitted().params)}
    return jc.fit_volatility(rates or swaptions.rates(), quotes or swaptions.quotes(), 2, **start | options)


def changed(normal, black=None):
    return dataclasses.replace(swaptions.quotes(), normal=normal, black=normal * np.nan if black is None else black)


def test_the_estimates_recover_the_truth_and_the_errors_are_the_noise(fitted):
    assert fitted.converged
    assert ((fitted.params - pd.Series(TRUTH)).abs() < 3 * fitted.bse).all()
    assert (fitted.bse < 0.1 * fitted.params).drop("rho").all()
    assert 0.4 < fitted.accuracy["model"] < 0.5 < 3 < fitted.accuracy["rescaled"] <= fitted.accuracy["constant"]
    pd.testing.assert_frame_equal(fitted.resid + fitted.fitted, swaptions.quotes().normal[3:])


def test_the_fitted_and_the_constant_volatilities_are_those_of_the_prices(fitted):
    date = fitted.dates[80]
    for expiry, tenor in (("3m", "2y"), ("2y", "10y")):
        row, column = 80, fitted.swaptions.get_loc(expiry + tenor)
        assert abs(fitted.swaption(expiry, tenor, date=date).normal_vol - fitted.fitted.iloc[row, column]) < 0.1
        assert (
            abs(fitted.rates.swaption(expiry, tenor, date=date).normal_vol - fitted.estimate.constant[row, column])
            < 0.1
        )


def test_its_prices_match_monte_carlo_where_the_variances_often_reach_zero(fitted):
    values = np.array(list((TRUTH | {"omega": 0.03, "rho": 0.6}).values()))
    wild = jc.VolatilityResult(fitted.rates, dataclasses.replace(fitted.estimate, values=values))
    low, _, high = assert_matches_monte_carlo(wild, fitted.dates[-1], 2, 10, 40_000)
    assert high > low + 5
    assert list(wild.cap(2).by_factor.index) == ["x1", "x2", "x3", "v1", "v2"]


def test_a_step_has_the_exact_moments_and_the_slopes_are_derivatives(x64):
    likelihood = Problem.of(swaptions.rates(), swaptions.quotes()).likelihood(2, None, None)
    point = likelihood.space.point(TRUTH | {"rho": 0.0})
    step, measurement, _ = interpreted(parts)(point, likelihood.model, likelihood.design, likelihood.space.coordinates)
    K, v, mean = np.array([[0.5, 0], [-2, 2]]), np.array([3e-4, 2e-5]), TRUTH["theta_v"]
    times = (np.arange(200) + 0.5) / 200 / 52
    covs = [expm(-K * (1 / 52 - s)) * (mean + expm(-K * s) @ (v - mean)) @ expm(-K.T * (1 / 52 - s)) for s in times]
    assert_allclose(step.level + step.slope @ v, TRUTH["omega"] ** 2 * np.mean(covs, axis=0) / 52, rtol=1e-4)
    assert_allclose(step.transition, expm(-K / 52), atol=1e-12)
    states, move = np.tile(v, (157, 1)), np.tile([1.0, -0.5], (157, 1))
    (_, slopes), (wanted, _) = jax.jit(lambda *x: jax.jvp(measurement.linearise, *x))((states,), (move,))
    assert_allclose(slopes @ move[0], wanted, rtol=1e-8)


def test_a_kink_beside_the_maximum_is_not_taken_for_its_curvature():
    likelihood = Problem.of(swaptions.rates(), swaptions.quotes()).likelihood(2, None, None)
    peak, hessian = likelihood.space.point(TRUTH), -np.diag(np.arange(1.0, 7)) - 0.1

    class Kinked(estimation.Likelihood):
        def evaluate(self, point):
            move, across = point - peak, np.array([1.0, -2, 0, 1, 0, 0])
            past = max(across @ move - 1e-8, 0)
            value = move @ hessian @ move / 2 + 0.01 * past
            return value, hessian @ move + 0.01 * across * (past > 0), Filtered(np.full(157, value / 156), None, None)

    with workers() as pool:
        _, information, fault = estimation.examine(Kinked(**vars(likelihood)), peak, pool)
    assert fault is None
    assert_allclose(information.hessian, hessian, rtol=1e-6)


def test_variances_share_the_factors_and_as_many_are_the_papers():
    importance = np.array([0.0, 0.01, 0.3, 0.35, 0.3, 0.04])
    drivers = {count: VarianceModel.dividing(importance, count).drivers for count in (1, 3, 6, 7)}
    assert drivers == {1: (0,) * 6, 3: (0, 0, 0, 1, 2, 2), 6: (0, 1, 2, 3, 4, 5), 7: (1, 2, 3, 4, 5, 6)}
    assert all(set(VarianceModel.dividing(importance, m).drivers) == set(range(m)) for m in range(1, 7))


def test_the_first_steps_part_of_the_errors_is_that_of_refits():
    """The first step has one free parameter, whose error is made so large that it hides the second step's own."""
    rates = swaptions.rates()
    known, sigma = dict(rates.params.drop("sigma")), rates.params["sigma"]
    up, down = (refit(rates=jc.fit(rates.model, rates.panel, fixed=known | {"sigma": k * sigma})) for k in (1.05, 0.95))
    assert_allclose(up.cov_params(), up.cov_params(first_step=False))
    first = jc.fit(rates.model, rates.panel, fixed=known)
    information = first.estimate.information
    found = refit(
        rates=low_rates.changed(first, information=dataclasses.replace(information, scores=3000 * information.scores))
    )
    wanted = (
        (up.params - down.params).abs() / (0.1 * sigma) * 3000 * np.sqrt(first.cov_params("sandwich")["sigma"]["sigma"])
    )
    moved = wanted > 10 * up.bse
    assert moved.sum() >= 2
    assert_allclose(found.bse[moved], wanted[moved], rtol=0.15)
    terms = np.pad(information.influence(information.scores), ((3, 0), (0, 0)))
    by_influence = low_rates.changed(first, information=Influence(terms, information.held), method="my own")
    assert_allclose(refit(rates=by_influence).bse, refit(rates=first).bse, rtol=1e-3)


def test_what_is_held_out_or_comes_later_moves_nothing_before_it():
    normal, options = swaptions.quotes().normal, {"holdout": ["6M x 5Y"], "until": swaptions.quotes().normal.index[119]}
    other = normal.assign(**{"6m5y": normal["6m5y"] + 30})
    other.iloc[120:] *= 1.5
    one, two = refit(**options), refit(changed(other), **options)
    assert one.params.equals(two.params)
    assert one.variances[:117].equals(two.variances[:117])
    assert (two.variances[125:].mean(axis=1) > 1.5 * one.variances[125:].mean(axis=1)).all()
    assert max(one.accuracy[["held_out", "later"]]) < 0.7 < two.accuracy["later"]
    assert (one.holdout, one.nobs) == (["6m5y"], 116)


def test_a_bad_cell_is_named_and_an_interval_keeps_to_its_bounds():
    normal = swaptions.quotes().normal.copy()
    normal.iloc[60, 5] *= 10
    with pytest.warns(jc.DataWarning, match=f"The worst is 6m5y on {normal.index[60]:%Y-%m-%d}"):
        refit(changed(normal))
    assert refit(bounds={"rho": (0.1, 0.3)}).conf_int().loc["rho"].tolist() == [0.1, 0.3]


def test_dates_with_only_held_out_quotes_do_not_start_the_filter():
    normal = swaptions.quotes().normal.copy()
    normal.iloc[:20, 1:] = np.nan
    assert Problem.of(swaptions.rates(), changed(normal), "3m2y").rows.start == 20


def test_black_quotes_gaps_and_daily_dates_give_the_same_fit(fitted):
    normal = swaptions.quotes().normal
    forward, sd = fitted.rates.swaption("2y", "10y").forward / 100, normal["2y10y"].iloc[-1] / 1e4 * np.sqrt(2)
    black = normal * np.nan
    black.iloc[-1, -1] = 100 * brentq(
        lambda x: forward * (2 * norm.cdf(x / np.sqrt(2)) - 1) - sd * norm.pdf(0), 0.01, 9
    )
    normal = normal.where(black.isna())
    normal.iloc[50:53] = np.nan
    stale = normal.shift(-2, freq="D") + 9
    stale.iloc[50:53] = np.nan
    daily = pd.concat([normal.shift(-1, freq="D"), stale]).sort_index()
    found = refit(changed(daily, black.shift(-1, freq="D").reindex(daily.index)))
    assert_allclose(found.quotes.drop(found.dates[47:50]), fitted.quotes.drop(found.dates[47:50]), rtol=1e-7)
    assert found.nobs == fitted.nobs - 3
    with pytest.warns(jc.JaxcascadeWarning, match="No swaption is quoted on that date"):
        found.swaption(2, 10, date=found.dates[48])
    assert np.isfinite(found.fitted).all(axis=None)
    assert ((found.params - fitted.params).abs() < 0.5 * fitted.bse).all()


def test_a_comparison_scores_swaptions_that_no_fit_saw(fitted):
    table = jc.compare_variances(swaptions.rates(), swaptions.quotes(), [2], folds=2, starts=1).loc[2]
    assert table["model"] == fitted.accuracy["model"]
    assert table["model"] < TRUTH["sigma_v"] < table["left_out"] < 0.7
    assert table["components"] < table["components_left_out"] < 0.7
    centred = fitted.quotes - fitted.quotes.mean()
    assert table["components"] == pytest.approx(
        np.sqrt(np.linalg.eigvalsh(centred.T @ centred)[:-2].sum() / centred.size)
    )


def test_returns_are_regressed_as_statsmodels_does_and_forecast_from_the_past_alone(fitted):
    with pytest.warns(jc.JaxcascadeWarning, match="after the first forecast"):
        found = fitted.regress_returns(["10y"], horizon=13, lags=20, start=fitted.dates[0])
    panel = fitted.rates.panel
    known = sm.add_constant(fitted.rates.factors.join(fitted.variances, how="inner"))[:-13]
    plain = jc.regress_returns(fitted.rates, ["10y"], horizon=13)
    assert found.fit["rsquared_rates"].item() == pytest.approx(plain.fit["rsquared"].item())
    returns = pd.Series(hold(panel, np.arange(147), 13, np.array([10.0])).excess[:, 0], panel.rates.index[:147])[
        known.index
    ]
    peer = sm.OLS(returns, known).fit(cov_type="HAC", cov_kwds={"maxlags": 20})
    assert_allclose(found.params.iloc[0], peer.params, rtol=1e-6)
    assert_allclose(found.bse.iloc[0], peer.bse, rtol=1e-6)
    forecasts = found.forecasts.xs("10y", level="maturity")
    origin = known.index[100]
    assert forecasts.loc[origin, "both"] == pytest.approx(
        sm.OLS(returns[:88], known[:88]).fit().params @ known.loc[origin]
    )
    assert forecasts.loc[origin, "mean"] == pytest.approx(returns[:88].mean())
    losses = forecasts.sub(forecasts["realised"], axis=0).pow(2).sum()
    assert found.out_of_sample["both"].item() == pytest.approx(1 - losses["both"] / losses["mean"])


def test_a_saved_fit_opens_whole(fitted, tmp_path):
    fitted.save(file := tmp_path / "volatility.npz")
    loaded = jc.load(file)
    assert str(loaded.summary()) == str(fitted.summary())
    assert all(table.equals(loaded.tables[name]) for name, table in fitted.tables.items())
    assert loaded.swaption(2, 10, 5).price == fitted.swaption(2, 10, 5).price
    arrays = dict(np.load(file))
    for name, damage, cause in [
        ("variances", lambda x: -x, "outside their domains"),
        ("fitted", lambda x: x[1:], "wrong shape"),
        ("tenors", lambda x: 0 * x, "swaptions are not valid"),
        ("rates_rates", lambda x: x + 1, "do not match their hash"),
    ]:
        np.savez(file, **arrays | {name: damage(arrays[name])})
        with pytest.raises(jc.InputError, match=f"is damaged.*{cause}"):
            jc.load(file)


def test_format_1_still_opens():
    loaded = jc.load(SAVED)
    assert (loaded.factors, loaded.resid.shape, loaded.rates.model.name) == (2, (157, 12), "cascade")
    assert abs(loaded.swaption("2y", "10y").normal_vol - loaded.fitted["2y10y"].iloc[-1]) < 0.1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"factors": 0}, "`factors` is 0"),
        ({"holdout": "5y5y"}, "Unknown swaption in `holdout`: '5y5y'"),
        ({"until": "2000-03"}, "Only 10 dates"),
        ({"fixed": {"omega": -1}}, "outside its domain"),
        ({"fixed": {"omega": "kappa_v"}}, "cannot tie"),
        ({"bounds": {"sigma": (0, 1)}}, "Unknown parameter of the variance cascade"),
        ({"starts": 0}, "`starts` is 0"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(jc.InputError, match=cause):
        jc.fit_volatility(swaptions.rates(), swaptions.quotes(), **options)


def test_unsuitable_rates_and_quotes_are_refused():
    quotes = swaptions.quotes()
    for rates, given, cause in [
        (made.of_case("q"), quotes, "This q is not one"),
        (low_rates.fitted(), quotes, "no lower bound"),
        (quotes, swaptions.rates(), "first argument is a Volatilities"),
        (swaptions.rates(), quotes.normal, "Give those of `read_volatilities`"),
        (swaptions.rates(), changed(quotes.normal.shift(9000, freq="D")), "No volatility is on a date of the rates"),
    ]:
        with pytest.raises(jc.InputError, match=cause):
            jc.fit_volatility(rates, given)


@pytest.mark.filterwarnings("default:The parameters that filter")
def test_the_commands_fit_save_draw_price_and_regress(fitted, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    swaptions.rates().save("run.npz")
    swaptions.quotes().normal.to_csv("vols.csv")
    command = ["volatility", "run.npz", "vols.csv", "--factors", 2, "--starts", 1]
    status, _, error = run(capsys, *command)
    assert (status, "normal or a Black" in error) == (2, True)
    status, out, _ = run(capsys, *command, "--convention", "normal", "--out", "both.npz", "--plot", "surface.svg")
    assert (status, f"{fitted.accuracy['model']:.2f}" in out) == (0, True)
    assert "Expiry, years" in Path("surface.svg").read_text()
    shown = json.loads(run(capsys, *command, "--convention", "normal", "--json")[1])
    assert [name for name in shown if name in fitted.tables] == ["params", "accuracy", "series", "notes"]
    price = json.loads(run(capsys, "option", "both.npz", "payer", "2y", "10y", "--json")[1])["price"]
    assert price == pytest.approx(fitted.swaption(2, 10).price, rel=1e-4)
    assert "Out of sample" in run(capsys, "returns", "both.npz", "--maturities", "2,10")[1]
    assert "x3" in json.loads(run(capsys, "returns", "run.npz", "--json")[1])["params"][0]
    assert run(capsys, "export", "both.npz", "--out", "resid.csv", "--table", "resid")[0] == 0
    assert_allclose(pd.read_csv("resid.csv", index_col=0), fitted.resid, atol=0.01)
    assert "--holdout, --until and --plot" in run(capsys, *command, "--factors", "1-3", "--holdout", "1y5y")[2]


@pytest.mark.slow
def test_four_variances_price_the_dollar_swaptions_within_eight_basis_points(shared):
    rates = jc.fit(jc.Cascade(10), shared.panel("libor_swap_1995_2015"))
    quotes = jc.read_volatilities(shared.path("data/published/swaption_atm_vols_daily.csv"))
    found = jc.fit_volatility(rates, quotes, starts=2)
    assert found.converged
    assert found.accuracy["model"] < 8
    assert np.sqrt((found.resid["2005-05":] ** 2).stack().mean()) < 8
    assert_matches_monte_carlo(found, "2008-12-17", 2, 10, 60_000)
