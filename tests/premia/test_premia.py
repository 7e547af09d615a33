"""`decompose`, `responses`, `quantities` and `convergence`: their tables, errors and messages."""

import json
import warnings

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad_vec
from scipy.linalg import expm

import jaxcascade as jc
from jaxcascade import kernels, reference
from jaxcascade.reference.cascade import reversion
from jaxcascade.replicate.exhibits import published
from tests.cases import complete
from tests.cli.running import run
from tests.held import held
from tests.premia.differences import Z, error_by_differences
from tests.simulated import LABELS, TRUTH

pytestmark = pytest.mark.filterwarnings("ignore::jaxcascade.CredibilityWarning")


@pytest.fixture(scope="module")
def paper(zeros):
    return jc.fit(jc.Cascade(3), zeros, initial=TRUTH)


@pytest.fixture(scope="module")
def stationary(zeros):
    return jc.fit(jc.Cascade(3, start="stationary"), zeros, initial=TRUTH)


def over_ten_years(function, params):
    """The mean of a function of the cascade's loadings b(τ), in percent."""
    K = reversion(3, params)
    return 10 * quad_vec(lambda s: function(np.linalg.solve(K.T, np.eye(3) - expm(-K.T * s))[:, -1]), 0, 10)[0]


def premium(params):
    return params["kappa1"] * (params["theta_q"] - params["theta"]) * over_ten_years(np.sum, params)


def sharpe(params, n=3):
    return params["kappa1"] * abs(params["theta_q"] - params["theta"]) * np.sqrt(n) / params["sigma"]


def long_yield(params, n=3):
    """Equation 15 of Calvet, Fisher and Wu (2018)."""
    speeds, gain = params["kappa1"] * params["b"] ** np.arange(n), params["theta_q"] - params["theta"]
    return 100 * (params["theta"] + np.sum(params["kappa1"] * gain / speeds - (params["sigma"] / speeds) ** 2 / 2))


def width(table):
    return table["premium_upper"] - table["premium_lower"]


def test_the_cascades_parts_and_band_equal_their_closed_forms(stationary):
    table, params = stationary.decompose(), stationary.params
    assert list(table)[:6] == ["yield", "expected", "premium", "convexity", "premium_lower", "premium_upper"]
    pd.testing.assert_series_equal(table["yield"], stationary.fitted["10y"], check_names=False, atol=1e-10)
    b = reference.loadings(3, params, np.array([10.0]))[0][0]
    assert_allclose(table["expected"], 100 * params["theta"] + 10 * (stationary.factors - params["theta"]) @ b)
    assert_allclose(table["premium"], premium(params))
    assert_allclose(table["convexity"], -(params["sigma"] ** 2) / 2 * over_ten_years(lambda b: b @ b, params))
    assert_allclose(width(table), 2 * Z * error_by_differences(premium, stationary), rtol=1e-5)
    assert [note[:11] for note in table.attrs["notes"]] == ["Do not rely"]


def test_a_fit_from_the_papers_start_gets_the_wider_band_of_the_stationary_one():
    """With noisy rates the uncounted dates do not wash the start out, and it seems to reveal theta."""
    truth = TRUTH | {"sigma_e": 0.4}
    panel = jc.simulate_panel(jc.Cascade(3), truth, LABELS, 160, seed=1)
    paper, stationary = (jc.fit(jc.Cascade(3, start=start), panel, initial=truth) for start in ("paper", "stationary"))
    table, ends = paper.decompose(), ["premium_lower", "premium_upper"]
    assert_allclose(table["premium"], premium(paper.params))
    assert_allclose(table[ends], stationary.decompose()[ends], atol=0.02)
    assert (width(table) > 2 * (2 * Z * error_by_differences(premium, paper))).all()
    assert_allclose(paper.quantities().loc["mean_short_rate", "std_error"], 100 * stationary.bse["theta"], rtol=0.01)


def test_a_mean_on_its_bound_keeps_its_uncertainty(zeros, stationary):
    least = stationary.params["theta"] + 0.002
    with pytest.warns(jc.BoundWarning):
        bounded = jc.fit(stationary.model, zeros, bounds={"theta": (least, None)}, initial=TRUTH | {"theta": least})
    assert_allclose(width(bounded.decompose()), width(stationary.decompose()), rtol=0.05)


def test_a_fixed_mean_narrows_the_band_and_says_so(zeros, stationary):
    fixed = jc.fit(stationary.model, zeros, fixed={"theta": 0.04}, initial=TRUTH)
    with pytest.warns(jc.IdentificationWarning, match="fixed theta, .* too narrow"):
        table = fixed.decompose()
    assert (width(table) < width(stationary.decompose()) / 5).all()
    assert "fixed theta" in table.attrs["notes"][0]


def test_one_dates_curve_agrees_with_the_history(paper):
    table = paper.decompose([10, 0.25, 10], date="2001-06")
    assert (table.index.tolist(), table.attrs["date"]) == ([10, 0.25, 10], "2001-06-27")
    assert_allclose(table.iloc[0], paper.decompose().loc["2001-06-27"])
    assert_allclose(table["yield"], paper.fitted.loc["2001-06-27", ["10y", "3m", "10y"]])


def test_quantities_and_their_errors_equal_the_papers_formulas(stationary):
    table = stationary.quantities()
    formulas = {
        "half_life_x1": lambda p: np.log(2) / p["kappa1"],
        "half_life_x3": lambda p: np.log(2) / (p["kappa1"] * p["b"] ** 2),
        "long_yield": long_yield,
        "mean_short_rate": lambda p: 100 * p["theta"],
        "max_sharpe": sharpe,
    }
    for name, formula in formulas.items():
        wanted = formula(stationary.params), error_by_differences(formula, stationary)
        assert_allclose(table.loc[name, ["estimate", "std_error"]].astype(float), wanted, rtol=1e-5)
    assert_allclose(
        table.loc["half_life_x1", ["upper", "lower"]].astype(float)
        * stationary.conf_int(method="symmetric").iloc[0].values,
        np.log(2),
    )
    assert table.loc["max_sharpe", "lower"] == 0


def test_a_long_yield_that_convexity_makes_absurd_is_marked(zeros, stationary):
    slow = dict(stationary.params) | {"kappa1": 0.002, "b": 30.0}
    with pytest.warns(jc.IdentificationWarning, match="fixed"):
        row = held(stationary.model, zeros, params=slow).quantities().loc["long_yield"]
    assert row["estimate"] == pytest.approx(long_yield(slow))
    assert (row["estimate"] < -1000, "no economic meaning" in row["note"]) == (True, True)
    assert not stationary.quantities().loc["long_yield", "note"]


def test_the_maximal_sharpe_ratios_at_the_published_estimates_are_the_printed_ones(zeros):
    def at_the_estimates_of(n):
        row = published("cfw2018")["estimates"].loc[f"n={n}"]
        params = dict(row[["kappa1", "b", "sigma", "theta", "theta_q"]]) | {"sigma_e": row["sigma_e²"] ** 0.5}
        return jc.fit(jc.Cascade(3), zeros, fixed=params)

    with pytest.warns(jc.IdentificationWarning):
        three = at_the_estimates_of(3).quantities().loc["max_sharpe"]
    with pytest.warns(jc.IdentificationWarning):  # no fit of ten factors has to be compiled for this
        ten = at_the_estimates_of(10).convergence(maturity=10).loc[(10, "max_sharpe"), :]
    assert [round(found["estimate"], 2) for found in (three, ten)] == [0.22, 0.89]
    assert np.isnan(three["std_error"])


def test_responses_and_their_errors_equal_the_matrix_exponential(paper):
    def of_yield(params):
        b = reference.loadings(3, params, np.array([2.0]))[0][0]
        return np.array([b / 2 @ expm(-reversion(3, params) * years) for years in (0, 0.01, 7)])

    table = paper.responses([0, 0.01, 7], maturity=2, level=0.5)
    assert_allclose(table["estimate"], of_yield(paper.params), atol=1e-12)
    assert_allclose(table["std_error"], error_by_differences(of_yield, paper), rtol=1e-5)
    assert_allclose(table["upper"] - table["lower"], 2 * 0.67448975 * table["std_error"], atol=1e-9)


def test_yields_converge_as_factors_are_added_and_the_sharpe_ratio_grows(stationary):
    table, params = stationary.convergence(maturity=10), stationary.params
    estimates = table["estimate"].unstack()
    assert estimates.index.tolist() == list(range(1, 11))
    assert_allclose(estimates["long_yield"], [long_yield(params, n) for n in estimates.index])
    assert_allclose(estimates["max_sharpe"], [sharpe(params, n) for n in estimates.index])
    assert_allclose(estimates.loc[3, "yield_10y"], stationary.fitted["10y"].iloc[-1])
    assert abs(estimates["yield_10y"].diff().iloc[-1]) < 1e-4
    error = error_by_differences(lambda p: long_yield(p, 10), stationary)
    assert_allclose(table.loc[(10, "long_yield"), "std_error"], error, rtol=1e-5)
    # A fitted yield is known about as well as a quote, though each parameter alone would move it far more.
    assert 0.1 < table.loc[(3, "yield_10y"), "std_error"] / params["sigma_e"] < 1


class Vasicek(jc.Model):
    """Its price of risk moves with its factor, which is the short rate less its mean."""

    name = "vasicek"
    own_parameters = (
        jc.Parameter("speed", typical=(0.1, 1)),
        *(jc.Parameter(name, above=0, typical=(0.01, 1)) for name in ("speed_q", "sigma")),
        *(jc.Parameter(name, typical=(0, 0.1)) for name in ("mean", "mean_q")),
    )

    def dynamics(self, p, dt):
        kept = jnp.full((1, 1), jnp.exp(-p["speed"] * dt))
        return kernels.LinearDynamics(jnp.zeros(1), kept, jnp.full((1, 1), p["sigma"] ** 2 * dt))

    def bonds(self, p, maturities, dt):
        k, gap = p["speed_q"], p["mean_q"] - p["mean"]
        b = -jnp.expm1(-k * maturities) / k
        c = (gap - (p["sigma"] / k) ** 2 / 2) * (maturities - b) + (p["sigma"] * b) ** 2 / (4 * k)
        return kernels.AffineBonds(b[:, None], c + p["mean"] * maturities)


def test_an_own_models_band_follows_the_parameters_through_the_filter(tmp_path):
    truth = {"speed": 1.0, "speed_q": 0.2, "sigma": 0.01, "mean": 0.03, "mean_q": 0.05, "sigma_e": 0.3}
    panel = jc.simulate_panel(Vasicek(1), truth, ["1y", "5y", "10y"], 160, freq="monthly", seed=3)
    result, years, dt = jc.fit(Vasicek(1), panel, initial=truth), panel.maturities, panel.dt

    def filtered(p):
        """The premium on the last date by a scalar Kalman filter, and its variance given the parameters."""
        k, kept, noise = p["speed_q"], np.exp(-p["speed"] * dt), p["sigma"] ** 2 * dt
        b = -np.expm1(-k * years) / k
        c = (p["mean_q"] - p["mean"] - (p["sigma"] / k) ** 2 / 2) * (years - b) + (p["sigma"] * b) ** 2 / (4 * k)
        x, variance, H = 0.0, noise / (1 - kept**2), 100 * b / years / p["sigma_e"]
        for rates in panel.rates.to_numpy():
            x, variance = kept * x, 1 / (1 / (kept**2 * variance + noise) + H @ H)
            x += variance * H @ ((rates - 100 * (c / years + p["mean"])) / p["sigma_e"] - H * x)
        slope = 10 * (b[-1] + np.expm1(-10 * p["speed"]) / p["speed"])
        return slope * x + 10 * (p["mean_q"] - p["mean"]) * (10 - b[-1]), slope**2 * variance

    last, (wanted, variance) = result.decompose().iloc[-1], filtered(result.params)
    assert_allclose(last["premium"], wanted, atol=1e-7)
    error = np.sqrt(error_by_differences(lambda p: filtered(p)[0], result) ** 2 + variance)
    assert_allclose(width(last), 2 * Z * error, rtol=1e-5)
    result.export(tmp_path / "premia.csv", "premia")
    assert_allclose(pd.read_csv(tmp_path / "premia.csv")["premium_10y"].iloc[-1], wanted, atol=1e-7)


@pytest.mark.parametrize("name", ["a1", "q"])
@pytest.mark.slow
def test_a_nonlinear_models_band_equals_differences_of_refiltering(name):
    """Pricing errors of one basis point leave the filter almost no error of its own."""
    model = jc.get_model(name, 3)
    truth = complete(model) | {"sigma_e": 0.01}
    panel = jc.simulate_panel(model, truth, LABELS, 160, freq="monthly", seed=1)
    result = jc.fit(model.stationary_start() or model, panel, initial=truth)

    def refiltered(params):
        return held(result.model, panel, params=params).decompose([10])["premium"].iloc[0]

    table = result.decompose([10])
    with warnings.catch_warnings(action="ignore", category=jc.JaxcascadeWarning):  # such a result has no band
        error = error_by_differences(refiltered, result)
    assert_allclose(width(table), 2 * Z * error, rtol=0.01)


def test_factors_that_do_not_revert_keep_the_fits_own_start(zeros):
    start = {"kappa": 0.3, "mu_q": 0.02, "mu_p": 0.0, "sigma": 0.01, "sigma_e": 0.3}
    result = jc.fit(jc.get_model("a0", 1), zeros, fixed={"phi": 0.0}, initial=start, cov_type="sandwich")
    with pytest.warns(jc.IdentificationWarning) as caught:
        table = result.decompose()
    assert "no long-run distribution" in str(caught[0].message)
    # The expected short rate is a straight line, with the slope mu_p.
    rise = (10 - zeros.dt) / 2
    assert_allclose(table["expected"], 100 * (result.factors["x1"] + result.params["mu_p"] * rise))
    assert_allclose(width(table), 2 * Z * 100 * result.bse["mu_p"] * rise, rtol=0.02)
    with pytest.raises(jc.InputError, match=r"no limit as n grows.*cascade-sv.*sweep"):
        result.convergence()


def test_a_model_with_no_q_measure_names_what_works(zeros):
    with warnings.catch_warnings(action="ignore", category=jc.BoundWarning):
        result = jc.fit("nelson-siegel", zeros, fixed={"decay": 0.6})
    with pytest.raises(jc.InputError, match=r"no Q measure.*afns.*forecast"):
        result.decompose()
    with pytest.warns(jc.JaxcascadeWarning, match="no long yield or Sharpe ratio"):
        table = result.quantities()
    assert table.index.tolist() == ["half_life_root1", "half_life_root2", "half_life_root3"]
    assert (table["std_error"] > 0).all()
    phi = result.params.filter(like="phi").to_numpy().reshape(3, 3)
    wanted = np.array([1, 1, 0]) @ np.linalg.matrix_power(phi, 52) @ (np.eye(3) + phi) / 2
    assert_allclose(result.responses(52.5 / 52)["estimate"].iloc[0], wanted, atol=1e-7)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda fit: fit.decompose(date="1999"), "outside the sample.*nearest is 2000-01-05"),
        (lambda fit: fit.quantities(date="2030"), "outside the sample.*forecast"),
        *((lambda fit, bad=bad: fit.decompose(bad), "Give years") for bad in (0, np.nan, "long", [], True, 1e9)),
        (lambda fit: fit.quantities(95), "between 0 and 1"),
        (lambda fit: fit.responses([-1]), "`horizons`"),
        (lambda fit: fit.responses(maturity=[1, 2]), "Give one"),
        (lambda fit: fit.convergence([2.5]), "whole number"),
        (lambda fit: fit.convergence([101]), "from 1 to 100"),
    ],
)
def test_bad_arguments_are_named(call, cause, paper):
    with pytest.raises(jc.InputError, match=cause):
        call(paper)


def test_the_command_prints_and_writes_a_loaded_fits_table(paper, capsys, tmp_path, monkeypatch):
    monkeypatch.setenv("JAXCASCADE_CACHE", "")
    paper.save(file := tmp_path / "run.npz")
    assert run(capsys, "premia", file, "--out", tmp_path / "premia.csv")[:2] == (0, "")
    assert_allclose(pd.read_csv(tmp_path / "premia.csv", index_col=0), paper.decompose())
    assert f"{paper.decompose()['premium_upper'].iloc[-1]:.4f}" in run(capsys, "premia", file)[1]
    found = json.loads(run(capsys, "premia", file, "--maturities", "3m,10", "--json")[1])
    assert (found["date"], [row["maturity"] for row in found["premia"]]) == ("2003-01-22", [0.25, 10])
    status, _, error = run(capsys, "premia", file, "--date", "2030")
    assert (status, "outside the sample" in error) == (2, True)
