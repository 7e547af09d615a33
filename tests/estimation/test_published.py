"""The default search on the papers' data. `make bench-optima` runs all 24 cases."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxcascade as jc
from jaxcascade import reference
from tests.caching import made_once

pytestmark = pytest.mark.filterwarnings("ignore::jaxcascade.BoundWarning")

EARLY, LATE = "libor_swap_1995_2007", "libor_swap_1995_2015"


@made_once
def default_fit(shared, panel, factors):
    return jc.fit(jc.Cascade(factors), shared.panel(panel), bounds={"theta": (0, None)})


def golden(shared, name, panel, factors):
    return shared.golden_case(name, "cascade", factors, panel)


@pytest.mark.parametrize(("panel", "factors"), [(EARLY, 3), (EARLY, 15), (LATE, 6), (LATE, 10)])
def test_the_default_search_reaches_the_best_known_optimum(shared, panel, factors):
    result = default_fit(shared, panel, factors)
    assert result.converged
    assert result.llf > golden(shared, "optima", panel, factors)["loglik"] - 0.5


def test_fifteen_factors_give_the_working_papers_estimates(shared):
    result = default_fit(shared, EARLY, 15)
    printed = result.params.round(4)
    assert printed[["kappa1", "sigma", "theta", "theta_q"]].tolist() == [0.0572, 0.0156, 0, 0.0559]
    assert round(result.params["b"], 3) == 1.740
    assert result.at_bound == ["theta"]
    assert 0.9 < result.rmse.mean() < 1.1


def test_the_2018_papers_own_mode_is_listed_below_a_higher_one(shared):
    runner_up = default_fit(shared, LATE, 10).modes.iloc[1]
    assert_allclose(runner_up[["kappa1", "b"]].astype(float), [0.0388, 1.869], rtol=2e-3)


def test_the_search_finds_a_peak_in_theta_that_the_surrogate_lacks(shared):
    panel = shared.panel(LATE, freq="monthly", start="2003", end="2012")
    result = jc.fit(jc.Cascade(7), panel)
    assert result.llf > 2121  # from the surrogate's basins alone, the search ends at 2104.7
    assert_allclose(reference.loglik(7, panel, dict(result.params)), result.llf, rtol=1e-9)


@pytest.mark.parametrize("factors", [3, 15])
@pytest.mark.parametrize("kind", ["opg", "hessian", "sandwich"])
def test_standard_errors_equal_the_golden_ones(shared, factors, kind):
    expected = pd.Series(golden(shared, "errors", EARLY, factors)["errors"][kind])
    cov = default_fit(shared, EARLY, factors).cov_params(kind)
    assert_allclose(np.sqrt(np.diag(cov.loc[expected.index, expected.index])), expected, rtol=0.02)
    assert cov["theta"].isna().all()


@pytest.mark.parametrize("factors", [3, 15])
def test_fitted_rates_at_the_golden_optimum_equal_the_authors(shared, factors):
    authors = np.loadtxt(shared.path(f"data/cfw_authors/model{factors}outputs.csv"), delimiter=",")
    result = jc.fit(jc.Cascade(factors), shared.panel(EARLY), fixed=golden(shared, "optima", EARLY, factors)["params"])
    assert_allclose(result.fitted, authors[:, -15:], rtol=0, atol=0.05 / 100)
