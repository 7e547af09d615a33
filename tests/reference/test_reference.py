import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxcascade import reference

CHAINS = ["a0", "a1", "an", "q"]


def cases(shared, name, model):
    found = [case for case in shared.golden(name) if case["model"] == model]
    assert found
    return found


def test_reference_loadings_equal_the_golden_ones(shared):
    for case in cases(shared, "loadings", "cascade"):
        tau, b, c = (np.array([row[key] for row in case["coefficients"]]) for key in ("tau", "b", "c"))
        for ours, golden in zip(reference.loadings(case["factors"], case["params"], tau), (b, c), strict=True):
            assert (np.abs(ours - golden) <= 1e-10 * np.maximum(1, np.abs(golden))).all()


@pytest.mark.parametrize("model", CHAINS)
def test_reference_recursions_equal_the_golden_ones(shared, model):
    for case in cases(shared, "loadings", model):
        steps, *golden = (np.array([row[key] for row in case["coefficients"]]) for key in ("steps", "A", "B", "C"))
        bonds = reference.bonds(model, case["factors"], case["params"], steps * case["dt"], case["dt"])
        for ours, theirs in zip((-bonds.c, -bonds.b, 0 if bonds.a is None else -bonds.a), golden, strict=True):
            assert (np.abs(ours - theirs) <= 1e-10 * np.maximum(1, np.abs(theirs))).all()


@pytest.mark.parametrize("model", ["cascade", *CHAINS])
def test_reference_likelihoods_equal_the_golden_ones(shared, model):
    for case in cases(shared, "loglik", model):
        ours = reference.loglik(case["factors"], shared.panel(case["panel"]), case["params"], model=model)
        assert_allclose(ours, case["loglik"], 1e-7)


def test_the_reference_and_the_help_import_no_jax():
    code = "import sys, jaxcascade.reference, jaxcascade.cli.main; assert 'jax' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
