"""The chains on real zero curves. `make bench-optima` runs all six golden cases."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxcascade as jc
from jaxcascade import reference

US = "us_zero_weekly"
Q = jc.get_model("q", 5)


@pytest.mark.parametrize(("name", "tolerance"), [("a0", 0.5), ("a1", 0.5), ("an", 5), ("q", 0.5)])
def test_the_default_search_reaches_the_best_known_optimum(shared, name, tolerance):
    case = shared.golden_case("optima", name, 5, US)
    result = jc.fit(jc.get_model(name, 5), shared.panel_of(case))
    assert result.converged
    assert result.llf > case["loglik"] - tolerance
    assert (result.bse > 0).all()


def along_delta(shared, filter):
    params = shared.golden_case("loglik", "q", 5, US)["params"]
    deltas = params["delta"] * np.linspace(0.97, 1.03, 31)
    return np.array([jc.loglik(Q, shared.panel(US), params | {"delta": delta}, filter=filter) for delta in deltas])


def test_the_truncated_filter_is_smooth_where_the_extended_one_has_cliffs(shared):
    extended, truncated = along_delta(shared, "extended"), along_delta(shared, "truncated")
    assert np.abs(np.diff(extended)).max() > 10_000
    assert np.abs(np.diff(truncated, 4)).max() < 0.01
    assert truncated.min() > np.median([extended.min(), extended.max()])


def test_the_truncated_filter_equals_the_reference(shared):
    panel, params = shared.panel(US), shared.golden_case("loglik", "q", 5, US)["params"]
    theirs = reference.loglik(5, panel, params, "truncated", model="q")
    assert_allclose(jc.loglik(Q, panel, params, filter="truncated"), theirs, rtol=1e-9)


def test_a_climb_that_ends_at_a_cliff_is_not_converged(shared):
    params = shared.golden_case("loglik", "q", 5, US)["params"]
    with pytest.warns(jc.ConvergenceWarning, match='edge of a cliff.*"truncated"'):
        result = jc.fit(Q, shared.panel(US), initial=params, fixed={"sigma": params["sigma"], "delta": params["delta"]})
    assert not result.converged
    assert result.bse.isna().all()


@pytest.mark.parametrize(
    ("factors", "values"),
    [(10, [0.435, 0.243, 0.009, 0.139, 0.37, 1.5e-4]), (20, [0.734, 0.04, -0.05, 0.033, 0.13, 3.4e-5])],
)
def test_the_steady_path_keeps_its_digits_when_the_errors_are_a_hundredth_of_a_basis_point(shared, factors, values):
    model, panel = jc.get_model("a0", factors), shared.panel(US)
    params = dict(zip(model.names, values, strict=True))
    assert_allclose(jc.loglik(model, panel, params), reference.loglik(factors, panel, params, model="a0"), rtol=1e-8)
