import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxcascade import reference


def test_reference_loadings_equal_the_golden_ones(shared):
    for case in shared.golden("loadings"):
        tau, b, c = (np.array([row[key] for row in case["coefficients"]]) for key in ("tau", "b", "c"))
        for ours, golden in zip(reference.loadings(case["factors"], case["params"], tau), (b, c), strict=True):
            assert (np.abs(ours - golden) <= 1e-10 * np.maximum(1, np.abs(golden))).all()


@pytest.mark.parametrize("index", range(5))
def test_reference_likelihoods_equal_the_golden_ones(shared, index):
    case = shared.golden("loglik")[index]
    assert_allclose(
        reference.loglik(case["factors"], shared.panel(case["panel"]), case["params"]), case["loglik"], 1e-7
    )


def test_the_reference_and_the_help_import_no_jax():
    code = "import sys, jaxcascade.reference, jaxcascade.cli.main; assert 'jax' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
