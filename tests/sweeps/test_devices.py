"""What can be known about accelerators without one: sharding, and fitting in memory."""

import dataclasses
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxcascade as jc
from jaxcascade import reference
from jaxcascade.estimation.automatic import Automatic
from jaxcascade.estimation.coordinates import search_space
from jaxcascade.estimation.likelihood import Likelihood
from jaxcascade.estimation.programs import stepping
from jaxcascade.estimation.programs.batcher import Batcher, Batches
from jaxcascade.estimation.sample import Padding, sample_of
from jaxcascade.optimize import bfgs
from jaxcascade.optimize.local import bfgs_problem
from jaxcascade.sweeps.plan import Plan
from tests.simulated import TRUTH


def test_asking_for_a_gpu_where_there_is_none_says_what_to_install(zeros, tmp_path):
    zeros.rates.to_csv(tmp_path / "simulated.csv")
    command = [sys.executable, "-m", "jaxcascade", "sweep", str(tmp_path / "simulated.csv"), "--device", "gpu"]
    hidden = os.environ | {"JAX_PLATFORMS": "cpu", "JAXCASCADE_CACHE": ""}
    done = subprocess.run(command, capture_output=True, text=True, env=hidden)
    assert done.returncode == 2
    assert "jaxcascade[cuda]" in done.stderr


def test_an_accelerator_gets_wide_batches(monkeypatch):
    card = dataclasses.make_dataclass("Card", ["platform"])("gpu")
    assert not Plan("cpu:0", "auto", 100).gathers
    monkeypatch.setattr("jaxcascade.sweeps.plan.find_devices", lambda name: [card, card])
    assert Plan(None, "auto", 100).gathers
    assert [Plan(None, "auto", fits).width for fits in (1, 20, 10_000)] == [16, 64, 256]


def maximisations(panel, backend):
    """Windows of unequal length, from a near start, a far one, and one where the likelihood fails."""
    model = jc.Cascade(3)
    space = search_space(model, None, None)
    for dates, change in [(160, {}), (100, {"kappa1": 1.0, "sigma_e": 1.0}), (130, {"sigma": 99.0})]:
        window = dataclasses.replace(panel, rates=panel.rates[:dates])
        likelihood = Likelihood(
            model, sample_of(model, window, Automatic(backend=backend), Padding(3, 160, True)), space.coordinates
        )
        yield window, space, likelihood, space.point(TRUTH | change)


def maximise(batcher, window, space, likelihood, point):
    likelihood = dataclasses.replace(likelihood, runner=batcher)
    problem = bfgs_problem(space, 0.02 * np.eye(6), 1e-7)
    with jax.enable_x64():
        state = jax.device_get(jax.jit(bfgs.begin)(problem, point, *likelihood.value_and_gradient(point)))
    state = likelihood.advance(problem, state, 300)
    return state, space.params(state.point), window


def check_three_members_on(devices, backend, memory):
    """Each converges or fails by itself, in a batch that is cut to fit its memory."""
    panel = jc.simulate_panel(jc.Cascade(3), TRUTH, ["libor_3m", "swap_2y", "swap_5y", "swap_10y"], 160, seed=2)
    members = list(maximisations(panel, backend))
    batches = Batches(devices, width=64, memory=memory)
    places = batches.places(stepping.maximise_batch, stepping.evaluations(members[0][2].arguments(members[0][3])))
    assert len(devices) <= places < 64
    with ThreadPoolExecutor(3) as pool:
        batcher = Batcher(batches)
        near, far, failed = pool.map(lambda member: maximise(batcher, *member), members)
    assert failed[0].status == bfgs.STALLED
    for state, params, window in (near, far):
        assert state.status == bfgs.CONVERGED
        assert_allclose(state.value, reference.loglik(3, window, params), rtol=1e-10)
        assert reference.fit(3, window, params)[1] < state.value + 1e-3


@pytest.mark.parametrize(("backend", "memory"), [pytest.param("xla", 2**20, marks=pytest.mark.slow), ("native", 2**17)])
def test_batches_are_sharded_over_several_devices(backend, memory):
    code = (
        "import jax; from tests.sweeps.test_devices import check_three_members_on as check;"
        f"assert len(jax.devices()) == 3; check(jax.devices(), {backend!r}, {memory})"
    )
    root = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "3", "JAX_PLATFORMS": "cpu"}
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=root, env=environment)
    assert done.returncode == 0, done.stderr
