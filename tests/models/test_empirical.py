"""The basis models and their two-step estimator, against NumPy, SciPy and statsmodels."""

import dataclasses

import jax
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.optimize import least_squares, minimize_scalar
from scipy.stats import multivariate_normal

import jaxcascade as jc
from jaxcascade import kernels, reference
from jaxcascade.estimation.sample import sample_of
from jaxcascade.estimation.two_step.curves import Curves, FirstStep
from jaxcascade.estimation.two_step.shape import fit_shape
from tests.cases import CASES, numbered
from tests.nelson_siegel import loadings, matrix
from tests.simulated import LABELS, with_holes

NS = "nelson-siegel"
TRUTH = CASES[NS][0] | {"sigma_e": 0.02}
DECAY = {"decay": 0.6}


@pytest.fixture(scope="module")
def panel():
    return jc.simulate_panel(NS, TRUTH, LABELS, 160, seed=1)


@pytest.fixture(scope="module")
def result(panel):
    return jc.fit(NS, panel)


def with_rates(panel, rates):
    return dataclasses.replace(panel, rates=rates)


def test_the_decay_and_the_factors_are_those_of_least_squares(panel, result):
    def solved(decay):
        return np.linalg.lstsq(loadings(decay, panel.maturities), panel.rates.T)

    best = minimize_scalar(lambda x: solved(x)[1].sum(), bounds=(0.1, 3), options={"xatol": 1e-10})
    assert_allclose(result.params["decay"], best.x, rtol=1e-6)
    assert_allclose(result.factors, solved(result.params["decay"])[0].T, atol=1e-13)
    assert_allclose(result.params["sigma_e"], np.sqrt(best.fun / (160 * 4)), rtol=1e-9)
    assert ((result.params - pd.Series(TRUTH)).abs() < 4 * result.bse).all()


def test_the_var_and_the_likelihood_are_statsmodels_and_its_forecasts_density(panel, result):
    var = sm.tsa.VAR(result.factors.to_numpy()).fit(1)
    root, H = matrix(result.params, "sigma"), loadings(result.params["decay"], panel.maturities)
    assert_allclose(matrix(result.params, "phi"), var.coefs[0], atol=1e-10)
    assert_allclose(result.params[["c1", "c2", "c3"]], var.intercept, atol=1e-12)
    assert_allclose(root @ root.T, var.sigma_u_mle, rtol=1e-9)
    assert_allclose(result.half_lives, np.sort(np.log(2) / np.log(np.abs(var.roots)))[::-1] / 52)

    cov = H @ var.sigma_u_mle @ H.T + result.params["sigma_e"] ** 2 * np.eye(7)
    misses = panel.rates.to_numpy()[1:] - var.fittedvalues @ H.T
    assert_allclose(result.llf_obs, multivariate_normal.logpdf(misses, cov=cov), atol=1e-8)
    assert_allclose(result.llf, jc.loglik(NS, panel, result.params), rtol=1e-12)


def test_independent_factors_and_their_robust_errors_are_statsmodels(panel):
    result = jc.fit(jc.get_model(NS, process="ar"), panel, fixed=DECAY)
    hac = np.sqrt(pd.Series(np.diag(result.cov_params("hac", lags=5)), result.params.index))
    for i, (_, factor) in enumerate(result.factors.items(), 1):
        names, model = [f"c{i}", f"phi{i}{i}"], sm.tsa.AutoReg(factor.to_numpy(), 1)
        white, newey = model.fit("HC0"), model.fit("HAC", {"maxlags": 5, "use_correction": False})
        assert_allclose(result.params[names], white.params, rtol=1e-9)
        assert_allclose(result.params[f"sigma{i}{i}"] ** 2, white.sigma2, rtol=1e-9)
        assert_allclose(result.bse[names], white.bse, rtol=1e-8)
        assert_allclose(hac[names], newey.bse, rtol=1e-8)
    assert np.isnan(result.bse["decay"])
    assert result.cov_params("hessian").isna().all(axis=None)


def test_standard_errors_are_those_of_reweighting_each_date_in_both_steps(panel):
    """The infinitesimal jackknife, by differences. Noisy rates make the decay's share in the other errors large."""
    noisy = with_rates(panel, panel.rates + np.random.default_rng(0).normal(0, 0.3, panel.rates.shape))
    result, y = jc.fit(NS, noisy), noisy.rates.to_numpy()
    decays = result.params["decay"] + np.array([-1e-3, 0, 1e-3])
    squares = np.array([np.linalg.lstsq(loadings(decay, panel.maturities), y.T)[1] for decay in decays])

    def estimate(w):
        below, at, above = squares @ w
        decay = decays[1] + 1e-3 * (below - above) / (2 * (below + above - 2 * at))
        x, misses = np.linalg.lstsq(loadings(decay, panel.maturities), y.T)[:2]
        root, lags = np.sqrt(w[1:, None]), sm.add_constant(x.T[:-1])
        slopes = np.linalg.lstsq(root * lags, root * x.T[1:])[0]
        shocks = root * (x.T[1:] - lags @ slopes)
        sigma = np.linalg.cholesky(shocks.T @ shocks / w[1:].sum())[np.tril_indices(3)]
        return np.r_[decay, slopes[0], slopes[1:].T.ravel(), sigma, np.sqrt(misses @ w / (4 * w.sum()))]

    terms = np.array([(estimate(1 + 1e-3 * e) - estimate(1 - 1e-3 * e)) / 2e-3 for e in np.eye(160)])
    sizes = np.outer(result.bse, result.bse)
    assert_allclose(result.cov_params() / sizes, terms.T @ terms / sizes, atol=1e-3)
    given = jc.fit(NS, noisy, fixed=result.params[["decay"]])
    assert (result.bse / given.bse).max() > 1.02


def test_fixed_and_bounded_dynamics_give_restricted_regressions(panel):
    with pytest.warns(jc.BoundWarning, match="phi11 is on its bound of 0.5"):
        result = jc.fit(NS, panel, fixed=DECAY | {"phi12": 0.0, "sigma21": 0.0}, bounds={"phi11": (None, 0.5)})
    x = result.factors.to_numpy()
    ols = sm.OLS(x[1:, 0] - 0.5 * x[:-1, 0], sm.add_constant(x[:-1, 2])).fit(cov_type="HC0")
    assert_allclose(result.params[["c1", "phi13"]], ols.params, rtol=1e-9)
    assert_allclose(result.bse[["c1", "phi13"]], ols.bse, rtol=1e-8)
    assert_allclose(result.params["sigma22"] ** 2, sm.tsa.VAR(x).fit(1).sigma_u_mle[1, 1], rtol=1e-9)
    assert set(result.bse.index[result.bse.isna()]) == {"decay", "phi11", "phi12", "sigma21"}
    assert_allclose(jc.fit(NS, panel, fixed=TRUTH).llf, reference.loglik(3, panel, TRUTH, model=NS), rtol=1e-10)


def test_missing_cells_leave_each_fit_its_own_rates_and_the_var_its_whole_pairs(panel):
    holed = with_holes(panel)
    result = jc.fit(jc.get_model(NS, errors="per-maturity"), holed, fixed=DECAY)
    H, x = loadings(0.6, panel.maturities), np.full((160, 3), np.nan)
    squares, freedom = np.zeros((2, 7))
    for t, y in enumerate(holed.rates.to_numpy()):
        if (seen := ~np.isnan(y)).sum() > 3:
            ols = sm.OLS(y[seen], H[seen]).fit()
            x[t] = ols.params
            squares[seen] += ols.resid**2
            freedom[seen] += 1 - ols.get_influence().hat_matrix_diag
    fitted = ~np.isnan(x[:, 0])
    assert 1 < (~fitted).sum() < 40
    assert_allclose(result.factors[fitted], x[fitted], atol=1e-12)
    assert_allclose(result.params[-7:], np.sqrt(squares / freedom), rtol=1e-9)
    first = sm.OLS(x[1:, 0], sm.add_constant(x[:-1], has_constant="add"), missing="drop").fit()
    assert_allclose(result.params[["c1", "phi11", "phi12", "phi13"]], first.params, atol=1e-10)
    twin = reference.loglik(3, holed, dict(result.params), model=NS, errors="per-maturity")
    assert_allclose(result.llf, twin, rtol=1e-10)


@pytest.mark.parametrize("name", ["exponential-spline", "fourier"])
def test_five_factors_fit_the_discount_function_of_bolders_own_basis(name, swaps):
    model = jc.get_model(name)
    result = jc.fit(model, swaps)
    quotes, k = reference.quotes.Quotes(swaps), np.arange(1, 7)

    def misses(weights, shape, y):
        angles = shape * np.outer(np.r_[0, quotes.grid], k // 2 if name == "fourier" else k)
        basis = np.where(k % 2, np.cos(angles), np.sin(angles)) if name == "fourier" else np.exp(-angles)
        prices = basis[1:] @ np.r_[1 - basis[0, 1:] @ weights, weights]
        return quotes.rates(np.log(np.maximum(prices, 1e-9))) - y

    for date in (0, 80, 159):
        y = swaps.rates.iloc[date].to_numpy()
        best = least_squares(misses, np.zeros(5), "cs", args=(result.params.iloc[0], y), ftol=1e-14, gtol=None)
        assert_allclose(result.resid.iloc[date], -best.fun, atol=1e-6)
    assert result.converged
    assert result.bse.notna().all()


@pytest.mark.parametrize("name", ["exponential-spline", "fourier"])
def test_a_discount_basis_has_a_short_rate_and_sigma_points(name, x64):
    params, state = CASES[name]
    quotes = kernels.make_quotes(["zero"] * 3, [0.0, 1e-6, 10.0])
    measurement = jc.get_model(name, 3).system(params | {"sigma_e": 0.1}, quotes, 1 / 12).measurement
    x, offsets = jax.numpy.array(state), 1e-3 * jax.numpy.eye(3)
    rates = measurement.rates(x)
    assert_allclose(rates[0], rates[1], atol=1e-5)
    points = [x, *(x + offset for offset in offsets), *(x - offset for offset in offsets)]
    assert_allclose(measurement.around(x, offsets), [measurement.rates(point) for point in points], rtol=1e-12)
    sunk = measurement.rates(x + 1)
    assert sunk[2] > 100
    assert np.isfinite(sunk).all()


def test_the_search_for_the_shape_passes_over_a_wider_and_shallower_dip():
    def curves(shape):
        x = np.log(shape)
        return Curves(None, np.array([min(1 + (x + 2) ** 2 / 10, 0.9 + 20 * (x - 1.2345) ** 2)]), None, None)

    shape = fit_shape(jc.get_model(NS), FirstStep(None, None, curves), 0.01, 12, None, lambda *_: None)
    assert_allclose(np.log(shape.value), 1.2345, atol=1e-6)
    assert "2 local minima" in shape.message


def test_a_bound_that_binds_holds_the_decay(panel):
    with pytest.warns(jc.BoundWarning, match="decay is on its bound of 0.4"):
        result = jc.fit(NS, panel, bounds={"decay": (None, 0.4)})
    assert_allclose(result.bse, jc.fit(NS, panel, fixed={"decay": 0.4}).bse)


def test_explosive_factors_are_estimated_with_a_warning(panel):
    with pytest.warns(jc.IdentificationWarning, match="do not revert"):
        result = jc.fit(NS, with_rates(panel, panel.rates.add(1.025 ** np.arange(160), axis=0)))
    assert np.isinf(result.half_lives.iloc[0])


def test_no_belief_depends_on_a_later_date(panel, result, x64):
    sample = sample_of(result.model, with_holes(panel))
    system = result.model.system(dict(result.params), sample.quotes, sample.dt)
    changed = sample.rates + (np.arange(160) >= 100)[:, None]
    ours, theirs = (
        kernels.run_filter(system, rates, sample.filter.name).updated.mean for rates in (sample.rates, changed)
    )
    assert np.array_equal(ours[:100], theirs[:100])
    assert not np.allclose(ours[100], theirs[100])


def test_a_sweep_gives_each_window_the_fit_of_its_own_dates(panel, tmp_path):
    rates = panel.rates.copy()
    rates.iloc[3, 2:] = np.nan
    with pytest.warns(jc.ConvergenceWarning, match="1 of 4 fits could not be made"):
        runs = jc.sweep(
            NS, with_rates(panel, rates), windows=jc.rolling(150, 3), cov_type="hac", out=tmp_path / "runs.db"
        )
    assert runs.table["converged"].tolist() == [True, False, True, True]
    assert "starts from the first curve" in runs.details["message"][1]
    alone = jc.fit(NS, with_rates(panel, rates.iloc[6:156]), cov_type="hac")
    assert_allclose(runs.params.iloc[2], alone.params, rtol=1e-12)
    assert_allclose(runs.bse.iloc[2], alone.bse, rtol=1e-12)
    pd.testing.assert_frame_equal(jc.load(tmp_path / "runs.db").table, runs.table)


def test_a_backtest_forecasts_as_each_windows_var_does_and_never_looks_ahead(panel):
    def forecasts(rates):
        return jc.backtest(NS, with_rates(panel, rates), start=rates.index[149], refit=4, horizons=[3]).forecasts

    changed = panel.rates.copy()
    changed.iloc[154:] += np.arange(7) / 10
    ours, theirs = forecasts(panel.rates), forecasts(changed)
    assert np.array_equal(ours.iloc[:5], theirs.iloc[:5])
    assert not np.allclose(ours.iloc[5], theirs.iloc[5])
    window = jc.fit(NS, with_rates(panel, panel.rates.iloc[:154]))
    x = window.factors.to_numpy()
    expected = loadings(window.params["decay"], panel.maturities) @ sm.tsa.VAR(x).fit(1).forecast(x[-1:], 3)[-1]
    assert_allclose(ours.iloc[4], expected, rtol=1e-10)


def test_a_saved_result_says_the_same_and_can_take_other_lags(result, tmp_path):
    result.save(tmp_path / "run.npz")
    saved = jc.load(tmp_path / "run.npz")
    assert saved.model == result.model
    assert saved.summary() == result.summary()
    assert "least squares in two steps" in saved.summary()
    assert_allclose(saved.cov_params("hac", lags=11), result.cov_params("hac", lags=11))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda panel: jc.fit(NS, panel, filter="kalman"), "use the model dns"),
        (lambda panel: jc.fit("dns", panel, filter="least-squares"), "for the two-step models"),
        (lambda panel: jc.fit(NS, panel, initial=DECAY), "needs no start"),
        (lambda panel: jc.fit(NS, panel, cov_type="opg"), "maximises no likelihood"),
        (lambda panel: jc.fit(jc.get_model("fourier", 7), panel), "none has more than 7"),
        (lambda panel: jc.fit(NS, with_rates(panel, panel.rates[:10])), "at least 12 are needed"),
        (lambda panel: jc.fit(NS, with_rates(panel, 0 * panel.rates + 3), fixed=DECAY), "collinear or constant"),
        (lambda panel: jc.fit(NS, panel, fixed={"decay": 1e4}), "could be fitted on 2000-01-05"),
        (lambda _: jc.get_model(NS, 4), "has three factors"),
        (lambda _: jc.get_model("fourier", 10), "up to 9"),
        (lambda _: jc.get_model("fourier", horizon="long"), "`horizon`"),
        (lambda _: jc.get_model(NS, process="arma"), "Choose from: var, ar"),
    ],
)
def test_what_cannot_work_is_refused(panel, call, message):
    with pytest.raises(jc.InputError, match=message):
        call(panel)


@pytest.mark.parametrize("decay", [300, 777, 1234.5, 5e3, 3e4])
def test_a_collinear_basis_is_refused_however_it_rounds(panel, decay):
    assert np.linalg.cond(loadings(decay, panel.maturities)) > 1e9
    with pytest.raises(jc.InputError, match="do not tell the basis functions apart"):
        jc.fit(NS, panel, fixed={"decay": decay})


def test_the_mean_factors_are_diebold_and_lis(shared):
    columns = shared.panel("us_fama_bliss_monthly").rates.columns[1:]
    panel = shared.panel("us_fama_bliss_monthly", start="1985", columns=list(columns))
    means = 100 * jc.fit(NS, panel, fixed={"decay": 12 * 0.0609}).factors.mean()
    assert means.round(3).to_dict() == numbered("x", 7.580, -2.099, -0.164)
