import dataclasses

import numpy as np
import statsmodels.api as sm
from numpy.testing import assert_allclose

from jaxcascade.estimation.inference import Information

RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=(300, 3))
Y = X @ [1, 2, 3] + RANDOM.normal(size=300) * (1 + X[:, 0] ** 2)


def regression(design, held=()):
    residuals = Y - design @ np.linalg.lstsq(design, Y)[0]
    size = design.shape[1]
    return Information(design * residuals[:, None], -design.T @ design, np.eye(size), np.isin(range(size), held))


def test_robust_covariances_equal_statsmodels_for_a_regression():
    ols = sm.OLS(Y, X)
    assert_allclose(regression(X).covariance("sandwich"), ols.fit(cov_type="HC0").cov_params(), rtol=1e-9)
    assert_allclose(
        regression(X).covariance("hac", 5), ols.fit(cov_type="HAC", cov_kwds={"maxlags": 5}).cov_params(), rtol=1e-9
    )


def test_collinear_coefficients_get_no_error_and_the_others_keep_theirs():
    information = regression(np.column_stack([X, 3 * X[:, 2]]))
    assert information.unidentified().tolist() == [False, False, True, True]
    cov = information.covariance()
    assert np.isnan(cov[2:]).all()
    assert_allclose(cov[:2, :2], regression(X).covariance()[:2, :2], rtol=1e-9)


def test_a_held_parameter_is_conditioned_on():
    cov = regression(X, held=[1]).covariance("hessian")
    assert np.isnan(cov[1]).all()
    assert_allclose(cov[::2, ::2], np.linalg.inv(X[:, ::2].T @ X[:, ::2]), rtol=1e-9)


def test_a_saddle_is_not_concave():
    assert regression(X).is_concave()
    assert not Information(X, np.diag([-5.0, 2.0, -5.0]), np.eye(3), np.zeros(3, dtype=bool)).is_concave()


def test_a_parameter_that_one_date_informs_gets_that_dates_variance():
    design = np.column_stack([X, np.arange(300) == 0])
    blind = regression(design)
    assert blind.unidentified()[3]  # its residual, and so its score, is zero
    seeing = dataclasses.replace(blind, single=np.arange(4) == 3)
    # The dummy's coefficient is one observation less a fitted value, and this likelihood has unit variance.
    others = regression(design[:, :3] * (np.arange(300) > 0)[:, None]).covariance()
    assert_allclose(seeing.covariance()[3, 3], 1 + X[0] @ others @ X[0], rtol=1e-9)


def test_a_constraint_removes_the_direction_that_the_data_leave_open():
    free = regression(np.column_stack([X, 3 * X[:, 2]]))
    tied = dataclasses.replace(free, normal=np.array([0, 0, 1.0, -1.0]))
    assert not tied.unidentified().any()
    assert_allclose(tied.covariance()[3, 3], regression(X).covariance()[2, 2] / 16, rtol=1e-9)
