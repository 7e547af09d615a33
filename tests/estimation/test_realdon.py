"""The chains on real zero curves. `make bench-optima` runs all six golden cases."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxcascade as jc
from jaxcascade import reference

US = "us_zero_weekly"
Q = jc.get_model("q", 5)
STRETCHES = np.linspace(0.97, 1.03, 31)


@pytest.mark.parametrize(("name", "tolerance"), [("a0", 0.5), ("a1", 0.5), ("an", 5), ("q", 0.5)])
@pytest.mark.filterwarnings("ignore:mu_p is on its bound")
@pytest.mark.slow
def test_the_default_search_reaches_the_best_known_optimum(shared, name, tolerance):
    case = shared.golden_case("optima", name, 5, US)
    result = jc.fit(jc.get_model(name, 5), shared.panel_of(case))
    assert result.converged
    assert result.llf > case["loglik"] - tolerance
    # The highest maximum of `an` is above the golden one, and has no drift under P.
    held = ["mu_p"] * (name == "an")
    assert (result.params[held] == 0).all()
    assert (result.bse.drop(held) > 0).all()


def along_delta(shared, filter):
    params = shared.golden_case("loglik", "q", 5, US)["params"]
    deltas = params["delta"] * STRETCHES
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


@pytest.mark.slow
def test_the_top_of_a_cliff_is_not_converged(shared):
    panel, params = shared.panel(US), shared.golden_case("loglik", "q", 5, US)["params"]
    values = along_delta(shared, "extended")
    low, high = params["delta"] * STRETCHES[[values.argmin(), values.argmax()]]
    while abs(high - low) > 1e-5:
        middle = (low + high) / 2
        on_top = jc.loglik(Q, panel, params | {"delta": middle}) > np.ptp(values) / 2 + values.min()
        low, high = (low, middle) if on_top else (middle, high)
    # Between these bounds the best point is the top, with a gradient that may well press it against its bound.
    others = {name: value for name, value in params.items() if name != "delta"}
    options = {"initial": {"delta": high}, "fixed": others, "bounds": {"delta": sorted([low, high])}}
    with pytest.warns(jc.JaxcascadeWarning) as warned:
        result = jc.fit(Q, panel, filter="extended", **options)
    assert warned[0].category is jc.ConvergenceWarning
    assert re.search('edge of a cliff.*"truncated"', result.message)
    assert not result.converged
    assert result.bse.isna().all()

    with pytest.warns(jc.JaxcascadeWarning) as warned:
        default = jc.fit(Q, panel, **options)
    assert any("on the edge of a jump" in str(warning.message) for warning in warned)
    assert default.converged
    theirs = reference.loglik(5, panel, dict(default.params), "truncated", model="q")
    assert_allclose(default.llf, theirs, rtol=1e-9)


@pytest.mark.slow
def test_a_maximum_beside_a_jump_stays_if_the_truncated_filter_is_lower(shared):
    """Its last factor is negative for years, so the truncated filter's best is 59,713."""
    with pytest.warns(jc.JaxcascadeWarning) as warned:
        result = jc.fit("q-3c", shared.panel(US))
    assert any("within two standard errors" in str(warning.message) for warning in warned)
    assert (result.filter, result.converged) == ("extended", True)
    assert reference.loglik(3, result.panel, dict(result.params), model="q-3c") > 61_668


@pytest.mark.parametrize(
    ("factors", "values"),
    [(10, [0.435, 0.243, 0.009, 0.139, 0.37, 1.5e-4]), (20, [0.734, 0.04, -0.05, 0.033, 0.13, 3.4e-5])],
)
def test_the_steady_path_keeps_its_digits_when_the_errors_are_a_hundredth_of_a_basis_point(shared, factors, values):
    model, panel = jc.get_model("a0", factors), shared.panel(US)
    params = dict(zip(model.names, values, strict=True))
    assert_allclose(jc.loglik(model, panel, params), reference.loglik(factors, panel, params, model="a0"), rtol=1e-8)
