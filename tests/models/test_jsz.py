import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2
from statsmodels.api import OLS, add_constant

import jaxcascade as jc
from jaxcascade import reference
from jaxcascade.estimation.portfolios.history import by_cell
from jaxcascade.stats.bias_correction import largest_root
from tests.cases import complete
from tests.portfolios import JSZ, TRUTH, WEIGHTS, curves, inflation
from tests.simulated import with_holes

pytestmark = pytest.mark.optimised

COMPLEX = {"lambda2": 0.9, "lambda3": 0.98}  # 0.94 ± 0.04i


def by_hand(panel, params, filter=None):
    return reference.loglik(3, panel, dict(params), filter, model="jsz", portfolios=(WEIGHTS, panel.maturities))


@pytest.fixture(scope="module")
def treasuries(shared):
    return jc.read_panel(shared.path("data/published/jsz_zeros_rebuilt.csv"))


@pytest.fixture(scope="module")
def unspanned(shared):
    """Bauer and Rudebusch's model, panel and estimates, and what turns our log likelihood into theirs."""
    table = pd.read_csv(shared.path("data/published/jps_bauer_rudebusch_data.csv"), index_col=0)
    stored = json.loads(shared.path("data/published/jps_bauer_rudebusch_estimates.json").read_text())
    panel, W = jc.Panel.from_frame(table.iloc[:, :12]), np.array(stored["W"])[:3] / 12
    panel = panel.with_macro(table[["GRO", "INF"]].set_axis(panel.rates.index))
    params = by_cell("lambda", np.array(stored["pars.lamQ"])) | by_cell("mu", np.ravel(stored["pars.KP.0Z"]))
    params |= by_cell("phi", np.array(stored["pars.KP.ZZ"])) | by_cell("sigma", np.array(stored["pars.L.Z"]), True)
    params |= {"k_inf": 12 * stored["pars.kinfQ"][0], "sigma_e": 1200 * stored["pars.sige2"][0] ** 0.5}
    # Theirs is the density of the portfolios, and of nine errors in decimals a month.
    shift = 275 * (9 * np.log(1200) - np.linalg.slogdet(W @ W.T / 100**2)[1] / 2)
    return jc.get_model("jsz", 3, weights=W), panel, params, shift


@pytest.mark.parametrize("has_holes", [False, True])
def test_the_likelihood_is_a_kalman_filters_with_errors_orthogonal_to_the_portfolios(has_holes):
    panel = with_holes(curves(), 0.3) if has_holes else curves()
    for params in (TRUTH, TRUTH | COMPLEX):
        assert_allclose(jc.loglik(JSZ, panel, params), by_hand(panel, params), rtol=1e-8)


def test_a_repeated_root_is_the_limit_of_real_and_of_complex_ones():
    panel, repeated = curves(), TRUTH | {"lambda2": 0.92, "lambda3": 0.92}
    ours = jc.loglik(JSZ, panel, repeated)
    real, pair = (by_hand(panel, TRUTH | {"lambda2": 0.92 + gap, "lambda3": 0.92 - gap}) for gap in (1e-3, -1e-3))
    assert_allclose(ours, (real + pair) / 2, rtol=0, atol=abs(real - pair) / 500)


@pytest.mark.parametrize("changes", [{}, COMPLEX, {"lambda2": 0.92, "lambda3": 0.92}], ids=["real", "pair", "repeated"])
@pytest.mark.slow
def test_a_fit_recovers_roots_of_any_kind(changes):
    panel, truth = curves(**changes), TRUTH | changes
    result = jc.fit(JSZ, panel)
    assert result.converged
    assert 0 < 2 * (result.llf - jc.loglik(JSZ, panel, truth)) < chi2.ppf(0.999, result.df_model)
    assert_allclose(np.poly(JSZ.roots(result.params)), np.poly(JSZ.roots(truth)), atol=5e-3)
    assert_allclose(result.factors, panel.rates @ WEIGHTS.T / 100, atol=1e-14)
    assert_allclose(result.resid @ WEIGHTS.T, 0, atol=1e-10)


@pytest.mark.slow
def test_standard_errors_are_the_spread_of_the_estimates_and_for_the_var_those_of_white():
    fits = [jc.fit(JSZ, curves(seed=seed), outliers="keep") for seed in range(100)]
    spread, reported = pd.DataFrame(x.params for x in fits).std(), pd.DataFrame(x.bse for x in fits).median()
    assert (reported / spread).filter(regex="lambda|k_inf|sigma").between(0.8, 1.25).all()
    factors = fits[0].factors.to_numpy()
    for i in (1, 2, 3):
        theirs = OLS(factors[1:, i - 1], add_constant(factors[:-1])).fit(cov_type="HC0")
        names = [f"mu{i}", *(f"phi{i}{j}" for j in "123")]
        assert_allclose(
            [fits[0].params[names], np.sqrt(np.diag(fits[0].cov_params("sandwich").loc[names, names]))],
            [theirs.params, theirs.bse],
            rtol=1e-4,
        )


@pytest.mark.slow
def test_the_estimates_are_those_in_table_1_of_bauer_rudebusch_and_wu(treasuries):
    result = jc.fit("jsz", treasuries)
    model, params, signs = result.model, result.params, np.array([-1, 1, -1])  # of their eigenvectors
    phi = [[0.9788, 0.0133, 0.4362], [0.0027, 0.9737, 0.3532], [-0.0025, -0.0023, 0.8537]]
    sigma = [[0.6365, 0, 0], [-0.1453, 0.2097, 0], [0.0630, -0.0117, 0.0867]]
    assert_allclose(model.roots(params), [0.9976, 0.9519, 0.9287], atol=5e-5)
    assert_allclose(100 * model.long_run_rate(params), 8.6055, atol=2e-4)
    assert_allclose(100 * model.vector(params, "mu", np) * signs, [-0.5440, -0.1263, 0.0700], atol=5e-5)
    assert_allclose(model.matrix(params, "phi", np) * np.outer(signs, signs), phi, atol=5e-5)
    assert_allclose(100 * model.matrix(params, "sigma", np) * np.outer(signs, signs), sigma, atol=5e-5)
    assert "r_inf, of 8.605" in " ".join(result.summary().split())


@pytest.mark.parametrize(
    ("settings", "roots", "rate"),
    [
        ({"weights": np.eye(7)[[0, 2, 6]]}, [-0.00196, -0.0404, -0.0897], 9.37),
        ({"repeated_root": True}, [-0.00225, -0.0582, -0.0582], 8.87),
    ],
    ids=["RY", "JPC"],
)
@pytest.mark.slow
def test_the_variants_are_those_in_the_papers_table_2(treasuries, settings, roots, rate):
    result = jc.fit(jc.get_model("jsz", 3, **settings), treasuries)
    assert (np.abs(result.model.roots(result.params) - 1 - roots) < [5e-6, 5e-5, 5e-5]).all()
    assert_allclose(100 * result.model.long_run_rate(result.params), rate, atol=5e-3)


@pytest.mark.slow
def test_the_kalman_variant_is_within_a_quarter_of_a_standard_error_of_the_papers(treasuries):
    result, names = jc.fit("jsz", treasuries, filter="kalman"), ["lambda1", "lambda2", "lambda3"]
    assert (np.abs(result.params[names] - 1 - [-0.00245, -0.0472, -0.0739]) < result.bse[names] / 4).all()


@pytest.mark.slow
def test_bias_correction_gives_the_published_root_and_keeps_the_prices(treasuries):
    plain, result = (jc.fit(jc.get_model("jsz", bias_correction=flag), treasuries) for flag in (False, True))
    assert result.converged
    assert_allclose(largest_root(result.model.matrix(result.params, "phi", np)), 0.9991, atol=3e-4)
    assert np.abs(result.fitted - plain.fitted).max(axis=None) < 1e-3
    assert_allclose(np.diag(result.cov_params("sandwich")), np.diag(plain.cov_params("sandwich")), rtol=1e-6)


def test_the_likelihood_with_macro_factors_is_bauer_and_rudebuschs(unspanned):
    model, panel, params, shift = unspanned
    assert_allclose(jc.loglik(model, panel, params) + shift, 21172.919628, rtol=0, atol=1e-5)


@pytest.mark.slow
def test_the_default_search_reaches_their_likelihood_and_macro_series_move_no_price(unspanned):
    model, panel, params, shift = unspanned
    result = jc.fit(model, panel)
    assert result.converged
    assert 21172.9196 <= result.llf + shift < 21173.5
    assert (np.abs(result.params - pd.Series(params)[model.for_panel(panel).names]) < result.bse / 2).all()

    moved = result.update(panel.rates.iloc[-1].rename(day := pd.Timestamp("2008-01-31")), macro=macro_on(day, 0.0))
    other = result.update(panel.rates.iloc[-1].rename(day), macro=macro_on(day, 2.0))
    one, two = (x.decompose(10, level=None).iloc[-1] for x in (moved, other))
    assert_allclose(one["yield"], two["yield"], rtol=1e-12)
    assert two["expected"] > one["expected"] + 0.1


def macro_on(day, growth):
    return pd.DataFrame({"GRO": growth, "INF": 2.0}, [day])


def test_macro_series_with_gaps_have_the_density_of_the_dates_that_remain():
    panel = curves().with_macro(inflation(curves()))
    own = {"mu4": 0.4, "phi44": 0.8, "sigma44": 0.3} | {f"phi{i}4": 0.0 for i in "123"}
    params = TRUTH | own | {f"{stem}4{j}": 0.0 for stem in ("phi", "sigma") for j in "123"}
    series = inflation(curves())["inflation"].to_numpy()
    for gap in (1, 3):  # an independent AR(1), seen on every date or on every third
        gapped = dataclasses.replace(panel, observations=panel.observations.iloc[::gap].reindex(panel.rates.index))
        seen, decay = series[::gap] - 2, 0.8**gap
        variance = 0.09 * (1 - decay**2) / (1 - 0.8**2)
        density = -np.sum((seen[1:] - decay * seen[:-1]) ** 2 / variance + np.log(2 * np.pi * variance)) / 2
        assert_allclose(jc.loglik(JSZ, gapped, params), by_hand(curves(), TRUTH) + density, rtol=1e-9)


@pytest.mark.parametrize("quote", ["zero", "par"])
@pytest.mark.slow
def test_a_fit_with_gaps_or_par_rates_recovers_the_truth(quote):
    panel = with_holes(jc.simulate_panel(JSZ, TRUTH, list(curves().rates), 216, freq="monthly", quote=quote), 0.1)
    result = jc.fit(JSZ, panel)
    assert (result.converged, result.filter) == (True, "portfolios" if quote == "zero" else "extended")
    assert 0 < 2 * (result.llf - by_hand(panel, TRUTH)) < chi2.ppf(0.999, result.df_model)


@pytest.mark.slow
def test_with_surveys_the_premium_is_kim_and_wrights(shared):
    maturities, path = "3m,6m,1y,2y,4y,7y,10y", shared.path("data/published/gsw_params_monthly.csv")
    panel = jc.read_panel(path, maturities=maturities, start="1990")
    result = jc.fit("jsz", panel, surveys=jc.read_surveys(shared.path("data/published/spf_mean_forecasts.csv")))
    theirs = pd.read_csv(shared.path("data/term_premia/THREEFYTP10.csv"), index_col=0, parse_dates=True).iloc[:, 0]
    parts = result.decompose(10, level=None)
    gaps = (parts["yield"] - parts["expected"] - theirs).dropna()
    assert (result.converged, result.filter, len(gaps) > 300) == (True, "kalman", True)
    assert (gaps**2).mean() ** 0.5 < 0.2


@pytest.mark.parametrize(
    ("settings", "options", "message"),
    [
        ({"weights": "1,0;0,x"}, {}, "no table of numbers"),
        ({"weights": WEIGHTS[[0, 1, 1]]}, {}, "3 rows, of rank 2"),
        ({"weights": WEIGHTS[:, 1:]}, {}, "6 columns, and the panel 7 series"),
        ({"bias_correction": "maybe"}, {}, "Give true or false"),
        ({"factors": 7}, {}, "only 7 maturities"),
        ({"factors": 8}, {}, "move in fewer directions"),
        ({"factors": 1, "repeated_root": True}, {}, "two factors or more"),
        ({"bias_correction": True}, {"fixed": {"phi12": 0.0}}, "Leave phi12 out"),
        ({"bias_correction": True}, {"cov_type": "hessian"}, "maximises no likelihood"),
        ({"errors": "per-maturity"}, {"filter": "portfolios"}, "with one sigma_e"),
        ({}, {"filter": "projection"}, "is for acm"),
        ({}, {"backend": "native"}, 'no "portfolios" filter'),
        ({}, {"macro": inflation(curves()).iloc[::3]}, "at the frequency of the rates"),
        ({}, {"macro": curves().rates[["1m"]].set_axis(["x1"], axis=1)}, "name of a factor"),
        ({}, {"macro": (curves().rates @ WEIGHTS[0]).to_frame("level")}, "collinear"),
    ],
)
def test_what_cannot_be_estimated_is_refused(settings, options, message):
    given = {"weights": WEIGHTS} if "macro" in options else {}
    with pytest.raises(jc.InputError, match=message):
        jc.fit(jc.get_model("jsz", **given, **settings), curves(), **options)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxcascade.JaxcascadeWarning")
def test_a_tie_gives_the_repeated_roots_fit_and_a_tight_prior_the_fixed_one():
    model = jc.get_model("jsz", 3)
    truth = complete(model) | {"sigma_e": 0.03}
    panel = jc.simulate_panel(model, truth, ["6m", "1y", "2y", "3y", "5y", "7y", "10y"], 360, freq="monthly")
    tied = jc.fit(model, panel, fixed={"lambda3": "lambda2"})
    assert tied.llf == pytest.approx(jc.fit(jc.get_model("jsz", 3, repeated_root=True), panel).llf, abs=0.01)
    near = jc.fit(model, panel, priors={"phi11": "normal(0.8, 0.00001)"})
    assert near.llf == pytest.approx(jc.fit(model, panel, fixed={"phi11": 0.8}).llf, abs=0.01)
    with pytest.raises(jc.InputError, match="takes no `priors`"):
        jc.fit(jc.get_model("jsz", 3, bias_correction=True), panel, priors={"phi11": "normal(0.8, 0.1)"})
