import types

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import lsq_linear, rosen, rosen_der

from jaxcascade.estimation.climb import climb, stand_at
from jaxcascade.estimation.coordinates import Coordinates, SearchSpace
from jaxcascade.models import Cascade

SIZE = 6


def maximise(function, start, lower, upper):
    def value_and_gradient(point):
        assert (lower <= point).all()
        assert (point <= upper).all()
        return tuple(map(np.asarray, function(point)))

    surface = types.SimpleNamespace(value_and_gradient=value_and_gradient)
    space = SearchSpace(Cascade(), Coordinates.natural(SIZE), lower, upper, lower, upper)
    return climb(surface, space, stand_at(surface, start), 1e-12, 300)


@pytest.mark.parametrize("seed", range(25))
def test_box_constrained_least_squares_equal_scipys(seed):
    random = np.random.default_rng(seed)
    A = random.normal(size=(8, SIZE)) @ np.diag(10 ** random.uniform(0, 2, SIZE)) @ random.normal(size=(SIZE, SIZE))
    target = A @ random.normal(size=SIZE)
    lower = np.where(random.random(SIZE) < 0.7, -random.random(SIZE), -np.inf)
    upper = np.where(random.random(SIZE) < 0.7, random.random(SIZE), np.inf)
    start = np.clip(random.normal(size=SIZE), lower, upper)
    summit = maximise(lambda x: (-np.sum((A @ x - target) ** 2) / 2, A.T @ (target - A @ x)), start, lower, upper)
    exact = lsq_linear(A, target, (lower, upper), method="bvls", tol=1e-14)
    assert summit.converged
    assert_allclose(summit.point, exact.x, atol=1e-5)
    assert ((summit.point == lower) | (summit.point == upper)).tolist() == (exact.active_mask != 0).tolist()


def test_a_curved_valley_is_followed_past_points_that_are_not_finite():
    def valley(x):
        return (-rosen(x), -rosen_der(x)) if x.max() < 1.05 else (np.nan, np.full(SIZE, np.nan))

    summit = maximise(valley, np.full(SIZE, 0.1), np.full(SIZE, -np.inf), np.full(SIZE, np.inf))
    assert summit.converged
    assert_allclose(summit.point, 1, atol=1e-5)


def test_a_false_gradient_stalls_without_claiming_convergence():
    summit = maximise(lambda x: (-x @ x, 2 * x), np.ones(SIZE), np.full(SIZE, -np.inf), np.full(SIZE, np.inf))
    assert not summit.converged
