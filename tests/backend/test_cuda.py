"""The programs that are lowered for CUDA: what they hold, and what they compute when the CPU runs them."""

import re

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxcascade as jc
from jaxcascade import reference
from jaxcascade._backend.factorisations import cholesky, solve_lower
from jaxcascade._backend.loops import linear_recursion
from jaxcascade.estimation import objective
from jaxcascade.estimation.automatic import Automatic
from jaxcascade.estimation.coordinates import Coordinates, all_values
from jaxcascade.estimation.likelihood import Likelihood
from jaxcascade.estimation.programs import batched, stepping
from jaxcascade.estimation.programs.prefixes import Prefixes
from jaxcascade.estimation.sample import Padding, sample_of
from jaxcascade.estimation.stripping import gauss_newton
from jaxcascade.estimation.suitability import bind
from jaxcascade.models import MODELS
from jaxcascade.optimize import bfgs
from jaxcascade.statespace.filters import run_filter
from tests.cases import complete, factors_of

pytestmark = pytest.mark.usefixtures("x64")

MAKE_A_BASIS = ("exponential-spline", "fourier")  # an orthonormal one, once, before the loop over dates
QR = {"cusolver_geqrf_ffi", "cusolver_orgqr_ffi", "triangular_solve"}


def member(name, panel, filter=None, padded=False):
    model = bind(jc.get_model(name, factors_of(name)), panel, filter)
    params = {key: value for key, value in complete(model).items() if key != "sigma_e" or model.error_names}
    values = all_values(model, params) if model.errors != "correlated" else np.full(len(model.names), 0.1)
    sample = sample_of(model, panel, Automatic(filter, "xla"), Padding(4, 176, ragged=True) if padded else None)
    return Likelihood(model, sample, Coordinates.natural(len(values))).arguments(values)


class ForCuda:
    """A call lowered for CUDA. Exporting itself refuses a host callback."""

    def __init__(self, function, *arguments):
        self.leaves, structure = jax.tree.flatten(arguments)
        self.flat = jax.jit(lambda *leaves: jax.tree.leaves(function(*structure.unflatten(leaves))))
        anywhere = [jax.export.DisabledSafetyCheck.platform()]
        self.exported = jax.export.export(self.flat, platforms=["cuda"], disabled_checks=anywhere)(*self.leaves)
        self.text = self.exported.mlir_module()

    @property
    def library_calls(self):
        return set(map("".join, re.findall(r"custom_call @(\w+)|stablehlo\.(triangular_solve|cholesky)", self.text)))

    @property
    def loops(self):
        return self.text.count("stablehlo.while")

    def run(self):
        return self.exported.call(*self.leaves)

    def assert_equals_the_cpus(self, tolerance):
        for ours, theirs in zip(self.run(), self.flat(*self.leaves), strict=True):
            assert_allclose(ours, theirs, rtol=0, atol=tolerance * np.abs(theirs).max())


def pair(one):
    return jax.tree.map(lambda x: np.stack([x, x]), one)


def test_the_check_catches_a_host_callback():
    with pytest.raises((NotImplementedError, ValueError), match=r"callback|backend cpu is different"):
        ForCuda(lambda x: jax.pure_callback(np.sin, x, x), np.ones(2))


def test_only_large_matrices_go_to_the_library():
    for function in (cholesky, lambda L: solve_lower(L, L)):
        assert ForCuda(function, np.eye(33)).library_calls
        assert not ForCuda(function, np.eye(32)).library_calls


@pytest.mark.parametrize("name", MODELS)
def test_no_models_gradient_calls_a_solver(name, zeros):
    calls = ForCuda(jax.grad(objective.log_likelihood), *member(name, zeros)).library_calls
    assert calls == (QR if name in MAKE_A_BASIS else set())


@pytest.mark.parametrize(
    ("name", "filter"), [("cascade", "kalman"), ("cascade", "unscented"), ("a1", "extended"), ("q", "truncated")]
)
def test_the_batched_optimiser_calls_no_solver(name, filter, zeros, swaps):
    one = member(name, zeros if filter == "kalman" else swaps, filter, padded=True)
    assert not ForCuda(stepping.maximise_batch, pair(stepping.evaluations(one))).library_calls


def test_batched_errors_and_the_smoother_call_no_solver(swaps):
    one = member("cascade", swaps, padded=True)
    assert not ForCuda(batched.curvatures, pair((one, np.eye(3, 6)))).library_calls
    assert not ForCuda(objective.smoothed_factors, *one).library_calls


def test_the_programs_of_a_stretch_call_no_solver(swaps):
    one = member("cascade", swaps, padded=True)
    one = one._replace(point=np.tile(one.point, (2, 1)))
    problem, settings = stepping.evaluations(one._replace(point=one.point[0])).problem, map(np.asarray, (3, True))
    batch = Prefixes(one, np.array([150, 160]), problem, *settings, one.point, np.eye(6))
    assert not ForCuda(batched.maxima_of_prefixes, pair(batch)).library_calls
    assert not ForCuda(batched.terms_at_points, pair(one)).library_calls


@pytest.mark.parametrize(("name", "filter"), [("cascade", "unscented"), ("a1", "extended"), ("q", "truncated")])
def test_a_dates_step_holds_no_loop(name, filter, swaps):
    point, model, sample, _ = member(name, swaps, filter)
    params = dict(zip(model.names, point, strict=True))
    system = jax.jit(lambda params: model.system(params, sample.quotes, sample.dt, sample.rates[0]))(params)
    lowered = ForCuda(lambda system: run_filter(system, sample.rates, filter), system)
    assert lowered.loops == 1


@pytest.mark.parametrize("filter", ["kalman", "unscented"])
def test_the_lowered_likelihood_equals_the_references_and_its_gradient_the_cpus(filter, zeros, swaps):
    panel = zeros if filter == "kalman" else swaps
    one = member("cascade", panel, filter)
    lowered = ForCuda(jax.value_and_grad(objective.log_likelihood), *one)
    params = dict(zip(one.model.names, one.point, strict=True))
    assert_allclose(lowered.run()[0], reference.loglik(3, panel, params, filter), rtol=1e-9)
    lowered.assert_equals_the_cpus(1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in MODELS if name not in MAKE_A_BASIS])  # a CPU has no cuSOLVER
def test_every_models_lowered_gradient_equals_the_cpus(name, zeros):
    ForCuda(jax.value_and_grad(objective.log_likelihood), *member(name, zeros)).assert_equals_the_cpus(1e-6)


def test_a_bfgs_step_holds_no_loop_and_equals_the_cpus():
    def one_step(lower, root, gradient, later):
        problem = bfgs.Problem(lower, np.full(6, np.inf), np.ones(6), root, 1e-9)
        return bfgs.advance(problem, bfgs.begin(problem, np.zeros(6), 0.0, gradient), 1.0, later)

    random = np.random.default_rng(0)
    lower = np.where(random.random((200, 6)) < np.linspace(0, 1, 200)[:, None], 0.0, -np.inf)
    roots = np.eye(6) + 0.3 * random.normal(size=(200, 6, 6))
    lowered = ForCuda(jax.vmap(one_step), lower, roots, *random.normal(size=(2, 200, 6)))
    assert not lowered.loops
    assert not lowered.library_calls
    lowered.assert_equals_the_cpus(1e-10)


@pytest.mark.parametrize("dates", [1, 2, 64, 65])
@pytest.mark.parametrize("reverse", [False, True])
def test_a_linear_recursion_holds_no_loop(dates, reverse):
    random = np.random.default_rng(0)
    A, inputs = np.tril(random.uniform(0.5, 0.99, (3, 3))), random.normal(size=(dates, 3))
    lowered = ForCuda(lambda A, inputs: linear_recursion(A, inputs, reverse), A, inputs)
    assert not lowered.loops
    lowered.assert_equals_the_cpus(1e-13)


def test_stripping_takes_all_dates_at_once(swaps):
    sample = member("cascade", swaps).sample
    years, rates = np.array(sample.quotes.maturities), sample.rates[:5]
    basis = -years[:, None] * np.exp(-np.outer(years, [0, 0.3, 1])) / 100
    lowered = ForCuda(gauss_newton, rates, np.zeros((5, 3)), sample.quotes, basis, np.array([5, 12]))
    assert lowered.loops == 1
    assert not lowered.library_calls
    lowered.assert_equals_the_cpus(1e-6)
