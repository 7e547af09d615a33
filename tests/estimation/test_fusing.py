import dataclasses

import jax
import jax.numpy as jnp
import jaxlib
import numpy as np
import pytest
from jax import lax
from numpy.testing import assert_allclose

import jaxcascade as jc
from jaxcascade.estimation import fusing, objective
from jaxcascade.estimation.coordinates import Coordinates, all_values
from jaxcascade.estimation.programs import ProgramStore
from jaxcascade.estimation.runtime import Compiled, Tuning
from jaxcascade.estimation.sample import by_runs, sample_of
from jaxcascade.estimation.suitability import bind
from jaxcascade.kernels.linalg import cholesky, solve
from tests.cases import complete
from tests.simulated import LABELS, TRUTH

MARK = 'inlineable="false"'  # XLA marks tiny loops itself, but without this
X = np.random.default_rng(0).normal(size=(5, 3, 3))


@pytest.fixture(autouse=True)
def any_release(monkeypatch):
    """So that these tests show whether a new jaxlib can join the list."""
    monkeypatch.setattr(fusing, "_RELEASES", (jaxlib.__version__,))


def check(function, *args, marked=True, tuning=lambda *_: Tuning(generated=True, fused=True), name=None):
    """The fused program has marked loops or not, and gives the plain one's results."""
    fused = Compiled(function, name, tuning)
    assert (MARK in fused.prepare(*args).as_text()) == marked
    ours, plain = fused(*args), Compiled(function)(*args)
    for one, other in zip(jax.tree.leaves(ours), jax.tree.leaves(plain), strict=True):
        assert np.isfinite(other).all()
        assert_allclose(one, other, rtol=0, atol=1e-9 * np.abs(other).max())


def through(step):
    return lambda xs: lax.scan(lambda S, x: (step(S, x), S.sum()), jnp.eye(xs.shape[-1]), xs)


def factorising(S, x):
    return cholesky(S @ S.T + x @ x.T) + solve(x, S)


@pytest.mark.parametrize("generated", [True, False])
def test_factorisations_and_products_in_a_loop_and_its_gradient(generated):
    gradient = jax.value_and_grad(lambda xs: through(factorising)(xs)[1].sum())
    check(gradient, X, tuning=lambda *_: Tuning(generated, fused=True))


def test_a_batch_inside_a_loop():
    check(jax.vmap(through(factorising)), np.stack([X, X[::-1]]))


def test_a_loop_that_ignores_an_argument_or_only_copies_it():
    def idle(xs):
        kept = lax.while_loop(lambda s: s[0] < 3, lambda s: (s[0] + 1, xs[1], s[2]), (0, xs[0], xs[2]))
        return kept, lax.scan(lambda _, x: (x * 0, 1.0), xs[0], xs), lax.scan(lambda c, x: (c, x), 0.0, xs[:1])

    check(idle, X)


@pytest.mark.parametrize(
    ("step", "xs"),
    [
        (lambda S, x: S + jnp.linalg.inv(x), X),
        (lambda S, x: S + jnp.sort(x), X),
        (factorising, np.random.default_rng(1).normal(size=(2, 25, 25))),
    ],
    ids=["library", "unlisted", "large"],
)
def test_other_loops_stay_as_they_are(step, xs, x64):
    assert "inlineable" not in jax.jit(fusing.fuse_loops(through(step), True)).lower(xs).as_text()
    assert "inlineable" in jax.jit(fusing.fuse_loops(through(factorising), True)).lower(X).as_text()


def test_a_loop_without_steps_stays_as_it_is():
    check(lambda xs: through(factorising)(xs[:0])[0], X, marked=False)


def test_an_untried_release_gets_the_plain_program(monkeypatch):
    monkeypatch.setattr(fusing, "_RELEASES", ())
    check(through(factorising), X, marked=False)


def test_a_stored_program_keeps_its_marks_and_is_not_taken_for_the_plain_one(monkeypatch, tmp_path):
    monkeypatch.setattr(Compiled, "store", ProgramStore(tmp_path))
    for _ in ("written", "read"):
        check(through(factorising), X, name="loop")
    monkeypatch.setattr(fusing, "_RELEASES", ())
    check(through(factorising), X, name="loop", marked=False)


def with_a_late_series():
    panel = jc.simulate_panel(jc.Cascade(3), TRUTH, LABELS, 250, seed=3)
    rates = panel.rates.copy()
    rates.iloc[:90, -1] = np.nan
    return dataclasses.replace(panel, rates=rates)


@pytest.mark.parametrize(
    ("name", "data"), [("cascade", "zeros"), ("cascade", "runs"), ("cascade", "swaps"), ("a1", "zeros"), ("q", "swaps")]
)
def test_each_kind_of_likelihood_and_its_gradient(name, data, request):
    panel = with_a_late_series() if data == "runs" else request.getfixturevalue(data)
    model = bind(jc.get_model(name, 3), panel, None)
    sample, values = by_runs(model, sample_of(model, panel)), all_values(model, complete(model))
    assert (sample.runs > 1) == (data == "runs")
    gradient = jax.value_and_grad(objective.log_likelihood)
    check(gradient, values, model, sample, Coordinates.natural(len(values)), tuning=objective.tuning)
