"""The native core against the scans that define it, on random systems in which every entry matters."""

import dataclasses
import functools

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtr

from jaxcascade import kernels as k
from jaxcascade._backend import core, library
from jaxcascade.pricing.lower_bound import BoundedBonds
from jaxcascade.statespace import native
from jaxcascade.statespace.calls import Calls
from jaxcascade.statespace.filters import Extended, Iterated, Kalman, Steady, Truncated, Unscented
from jaxcascade.statespace.observations import BoundedRows, Leading, LinearRows
from jaxcascade.statespace.padding import confine
from tests.caching import made_once
from tests.kernels.systems import dense_posterior, random_rates, random_system

MIXED = ["simple", "par", "zero", "par", "zero-annual", "par"], [0.25, 1.0, 1.0, 2.25, 3.0, 4.0]
PARS = ["simple", "par", "par", "par", "par"], [1.0, 1.0, 2.25, 3.0, 4.0]
MANY = ["par"] * 33, list(np.linspace(0.5, 4, 33))  # the unscented update collapses these
ZEROS = ["zero"] * 5, [0.5, 1.0, 2.0, 3.0, 4.0]
DATES, FIRST, STOP = 12, 2, 10


def random_calls(random, count, n):
    """Most are near the money, and the first has almost no spread."""
    sd = np.append(1e-14, random.uniform(0.002, 0.01, count - 1))
    return Calls(
        jnp.array(random.normal(0, 0.004, count)), jnp.array(random.uniform(0, 0.3, (count, n))), jnp.array(sd)
    )


def bounded_bonds(random, floor):
    """Each bond sums more calls, every other has one of its own, and no bond has the third."""
    maturities, n = floor.b.shape
    weights = np.hstack([np.arange(11) < np.linspace(1, 11, maturities)[:, None], np.eye(maturities)[:, ::2]])
    weights[:, 2] = 0
    return BoundedBonds(floor, random_calls(random, weights.shape[1], n), jnp.array(weights))


def surveys(random, n):
    """Three rows, of which the first is linear and lacks the last factor."""
    linear = LinearRows(jnp.full(1, 3.0), jnp.array(random.normal(0, 20, (1, n - 1))), jnp.full(1, 0.05))
    affine = jnp.full(2, 2.5), jnp.array(random.normal(0, 20, (2, n)))
    weights = jnp.array(np.kron(np.ones(3), [[20.0, 20.0, 0.0], [0.0, 0.0, 40.0]]))
    return Leading(linear), BoundedRows(*affine, random_calls(random, 9, n), weights, jnp.array([0.04, 0.06]))


def varied_system(seed, n, quotes, *, varying=None, quadratic=False, bounded=False, surveyed=False, **settings):
    """`varying` gives the settings of state-dependent shocks."""
    system, random = random_system(seed, n, len(quotes[0]), *quotes), np.random.default_rng(seed + 100)
    dynamics, bonds = system.dynamics, system.measurement.bonds
    if varying is not None:
        dynamics = k.AffineDynamics(
            dynamics.intercept,
            dynamics.transition,
            jnp.array(random.normal(0, 0.003, (n, n))),
            jnp.array(random.uniform(0.5, 1, n)),
            jnp.array(random.uniform(0, 5, (n, n))),
            jnp.array(random.normal(0, 0.0005, (n, n))),
            non_negative=tuple(j != 1 for j in range(n)),
            clips_mean=varying["clips_mean"],
            softness=jnp.asarray(varying["softness"]),
        )
    if quadratic:
        bends = random.normal(0, 2, (len(bonds.c), n, n))
        bonds = k.QuadraticBonds(jnp.array(bends + bends.swapaxes(1, 2)), bonds.b, bonds.c)
    measurement = dataclasses.replace(system.measurement, bonds=bounded_bonds(random, bonds) if bounded else bonds)
    others = surveys(random, n) if surveyed else ()
    return dataclasses.replace(system, dynamics=dynamics, measurement=measurement, others=others, **settings)


HARD, SOFT = {"clips_mean": True, "softness": 0.0}, {"clips_mean": False, "softness": 0.7}
FLOORED = {"bounded": True, "surveyed": True, "has_known_factor": True}
CASES = {
    "kalman": (Kalman, 3, ZEROS, {}),
    "steady": (Steady, 5, ZEROS, {}),
    "steady-copies": (Steady, 2, ZEROS, {"copies": 3}),
    "kalman-clipped": (Kalman, 4, ZEROS, {"varying": HARD, "copies": 0}),
    "extended-quoted": (Extended, 9, MIXED, {"varying": SOFT, "copies": 2}),
    "extended-quadratic": (Extended, 3, ZEROS, {"quadratic": True}),
    "truncated": (Truncated, 5, MIXED, {"quadratic": True, "copies": 1}),
    "unscented-one": (Unscented, 1, (["simple"], [0.5]), {}),
    "unscented-pars": (Unscented, 8, PARS, {}),
    "unscented-zeros": (Unscented, 3, ZEROS, {"quadratic": True}),
    "unscented-everything": (Unscented, 5, MIXED, {"varying": HARD, "quadratic": True, "copies": 2}),
    "unscented-many": (Unscented, 2, MANY, {}),
    "extended-bounded": (Extended, 3, ZEROS, FLOORED | {"copies": 2}),
    "unscented-bounded": (Unscented, 3, PARS, FLOORED),
    "iterated-bounded": (Iterated, 2, MIXED, {"bounded": True, "tolerance": 1e-5}),
}


def case(name, seed=1):
    kind, n, quotes, options = CASES[name]
    system = varied_system(seed, n, quotes, **options)
    columns = len(system.observation.error_variance) + system.has_known_factor
    rates = random_rates(seed + 1, DATES, columns, missing=0.0 if kind is Steady else 0.2)
    if system.others:
        rates = rates.at[1::2, -3:-1].set(np.nan)
    return kind, system, rates.at[:, -1].divide(1000) if system.has_known_factor else rates


def moving(system):
    """A map from one step for each array to the system so moved, in random directions that keep its symmetries."""
    leaves, structure = jax.tree.flatten(system)
    paths = [jax.tree_util.keystr(path) for path, _ in jax.tree.leaves_with_path(system)]
    is_data = [".quotes." in path or path.endswith(".weights") for path in paths]
    random = np.random.default_rng(5)
    directions = [random.normal(size=x.shape) for x in leaves]
    directions = [x + x.swapaxes(-1, -2) if x.ndim > 1 and x.shape[-1] == x.shape[-2] else x for x in directions]

    def moved(steps):
        parts = zip(leaves, steps, directions, is_data, strict=True)
        return structure.unflatten([x if stays else x * (1 + s * d) for x, s, d, stays in parts])

    return moved, jnp.zeros(len(leaves))


def to_second_order(filter, system, rates, stop):
    moved, zero = moving(system)

    def found(steps):
        value, gradient = jax.value_and_grad(lambda steps: filter.loglik(moved(steps), rates, FIRST, stop))(steps)
        filtered = jax.tree.map(lambda x: x[:STOP], filter.run(moved(steps), rates, stop))
        return ((value, gradient, filtered),) * 2

    return jax.jacfwd(found, has_aux=True)(zero)


@made_once
def by_the_scan(name):
    kind, system, rates = case(name)
    return jax.jit(lambda: to_second_order(kind().general(), system, rates[:STOP], None))()


def assert_close(ours, theirs, tolerance=1e-9):
    for one, other in zip(jax.tree.leaves(ours), jax.tree.leaves(theirs), strict=True):
        assert np.isfinite(other).all()
        assert_allclose(one, other, rtol=tolerance, atol=tolerance * 1e-2 * np.abs(other).max())


@pytest.mark.parametrize("instructions", library.supported())
@pytest.mark.parametrize("name", CASES)
def test_values_beliefs_scores_gradients_and_hessians_equal_the_scans(name, instructions):
    kind, system, rates = case(name)
    ours = jax.jit(lambda: to_second_order(kind(instructions), system, rates, STOP))()
    assert_close(ours, by_the_scan(name))
    assert np.count_nonzero(ours[1][1]) >= 7  # only the quotes, and what the case switches off, do not matter


@pytest.mark.parametrize("name", ["kalman-clipped", "unscented-pars"])
def test_one_pass_gives_the_hessian_and_the_scores_of_the_scan(name):
    kind, system, rates = case(name)
    (moved, zero), filter = moving(system), kind(core.fastest())
    gradient = jax.grad(lambda steps: filter.loglik_and_paths(moved(steps), rates, FIRST, STOP), has_aux=True)
    hessian, (scores, slopes) = jax.jit(jax.jacfwd(gradient))(zero)
    _, theirs, filtered = by_the_scan(name)[0]
    assert_close((hessian, scores[:STOP], slopes[:STOP]), (theirs, filtered.terms, filtered.updated.mean))


@pytest.fixture(params=library.supported())
def instructions(request):
    return request.param


def test_the_kalman_filter_gives_the_dense_gaussians_density_and_posterior(instructions):
    system, rates = random_system(3, 3, 4), random_rates(4, 8, 4, missing=0.2)
    density, means, covs = dense_posterior(system, rates, 8)
    filtered = Kalman(instructions).run(system, rates)
    assert_allclose(filtered.terms.sum(), density, rtol=1e-10)
    assert_close((filtered.updated.mean[-1], filtered.updated.cov[-1]), (means[-1], covs[-1]), 1e-8)


def padded(system, active):
    """Only that many factors are real: the others move no price and no real factor."""
    real = jnp.arange(len(system.start.mean)) < active
    bonds = system.measurement.bonds
    if isinstance(bonds, BoundedBonds):
        loadings = (bonds.floor.b * real[None], bonds.calls.loadings * real[None])
        bonds = eqx.tree_at(lambda bonds: (bonds.floor.b, bonds.calls.loadings), bonds, loadings)
    else:
        bonds = dataclasses.replace(bonds, b=bonds.b * real[None])
    if isinstance(bonds, k.QuadraticBonds):
        bonds = dataclasses.replace(bonds, C=bonds.C * jnp.outer(real, real)[None])
    dynamics = dataclasses.replace(system.dynamics, transition=jnp.tril(system.dynamics.transition) / 2)
    measurement = dataclasses.replace(system.measurement, bonds=bonds)
    return confine(dataclasses.replace(system, dynamics=dynamics, measurement=measurement), active)


@pytest.mark.parametrize(
    "name", ["steady", "kalman-clipped", "extended-quoted", "truncated", "unscented-everything", "iterated-bounded"]
)
def test_members_in_lanes_keep_their_own_rates_windows_and_factors(name):
    kind, system, _ = case(name)
    (moved, zero), n, random = moving(system), len(system.start.mean), np.random.default_rng(0)
    members = (
        jnp.array(random.normal(0, 0.005, (19, len(zero)))),
        jnp.stack([case(name, seed)[2] for seed in range(19)]),
        jnp.array([0, 1, 2, 3, *random.integers(DATES - 3, DATES + 1, 15)]),
        jnp.array([*random.integers(n - 1, n + 1, 18), 1]),
    )

    def one(filter, steps, rates, stop, active):
        def total(steps):
            return filter.loglik(padded(moved(steps), active), rates, FIRST, stop)

        terms, means = filter.paths(padded(moved(steps), active), rates, stop)
        real = (jnp.arange(DATES) < stop)[:, None] & (jnp.arange(n) < active)[None]
        return jax.jvp(jax.value_and_grad(total), (steps,), (zero + 1,)), terms, jnp.where(real, means, 0.0)

    theirs = jax.jit(lambda: jax.lax.map(lambda member: one(kind().general(), *member), members))()
    for instructions in library.supported():
        assert_close(jax.jit(jax.vmap(functools.partial(one, kind(instructions))))(*members), theirs)


@pytest.mark.parametrize("name", ["steady", "kalman", "unscented-pars"])
def test_a_failed_factorisation_is_a_status_and_spoils_no_other_member(name, instructions):
    kind, system, rates = case(name)
    method = core.Method.STEADY if kind is Steady else kind.native_method

    def run(sign):
        dynamics = dataclasses.replace(system.dynamics, shock_cov=sign * system.dynamics.shock_cov)
        laid_out = native.lay_out(instructions, method, dataclasses.replace(system, dynamics=dynamics), rates, None)
        return core.call(*laid_out, wanted=("gradient",))

    signs = jnp.array([1.0, -100.0, 1.0, np.nan, 1.0, np.inf, 1.0, 1.0, 1.0])
    batch, alone, fails = jax.jit(jax.vmap(run))(signs), jax.jit(run)(1.0), np.asarray(signs != 1)
    assert_array_equal(batch.failed_on, np.where(fails, 0, -1))
    assert np.isnan(batch.total[fails]).all()
    assert np.isnan(batch.gradient[fails]).all()
    assert_close((batch.total[~fails], batch.gradient[~fails]), (alone.total, np.tile(alone.gradient, (6, 1))))


def test_the_status_is_the_first_date_without_a_density(instructions):
    _, system, rates = case("kalman")
    laid_out = native.lay_out(instructions, core.Method.EXTENDED, system, rates.at[7, 1].set(jnp.inf), None)
    assert core.call(*laid_out).failed_on == 7


def test_a_long_run_that_records_its_steps_twice_has_the_same_gradient(instructions):
    system, rates = varied_system(1, 9, PARS), random_rates(2, 24_000, 5, missing=0.1)
    moved, zero = moving(system)
    total = jax.jit(lambda steps: Unscented(instructions).loglik(moved(steps), rates))
    forward = jax.jit(jax.jacfwd(lambda steps: Unscented(instructions).paths(moved(steps), rates)[0].sum()))
    assert_close(jax.grad(total)(zero), forward(zero))


@pytest.mark.parametrize("depth", [-30.0, 0.0, 7.9, 8.1, 60.0])
def test_truncation_equals_the_scans_far_into_the_tail(depth, instructions):
    system = varied_system(1, 2, ZEROS, quadratic=True)
    dynamics = dataclasses.replace(system.dynamics, intercept=jnp.array([0.0, -depth * 0.005]))
    vague = dataclasses.replace(system.measurement, error_variance=jnp.full(5, 1e4))
    system, rates = dataclasses.replace(system, dynamics=dynamics, measurement=vague), random_rates(2, 4, 5)
    assert_close(_truncated(system, rates, instructions), _truncated(system, rates, None), 1e-8)


@functools.partial(jax.jit, static_argnums=2)
def _truncated(system, rates, instructions):
    moved, zero = moving(system)
    filter = Truncated(instructions)
    return jax.grad(lambda steps: filter.loglik(moved(steps), rates))(zero), filter.paths(system, rates)


def one_call(level, sd, variance, tolerance=1e-8):
    """A rate that is 100 calls on a factor whose first prediction is N(level, 0.01²)."""
    one = jnp.ones((1, 1))
    bonds = BoundedBonds(k.AffineBonds(0 * one, jnp.zeros(1)), Calls(jnp.zeros(1), one, sd * one[0]), one)
    measurement = k.Measurement(bonds, k.make_quotes(["zero"], [1.0]), variance * one[0])
    dynamics = k.LinearDynamics(level * one[0], 0 * one, 1e-4 * one)
    return k.StateSpace(k.Gaussian(jnp.zeros(1), 0 * one), dynamics, measurement, tolerance=tolerance)


def test_the_normal_distribution_keeps_its_digits_far_into_the_tail(instructions):
    """With an error that large, the mean moves by the prior variance times the slope times the innovation."""
    z = np.concatenate([np.linspace(-19.9, 9, 500), [-1e12, -21, 0, 21, 1e12]])

    def change(z):
        system = eqx.tree_at(lambda x: x.measurement.bonds.calls.level, one_call(0.0, 2.0**-60, 1e20), z[None] / 2**60)
        return Extended(instructions).paths(system, jnp.full((1, 1), 1e22))[1][0, 0]

    found = jax.jit(jax.vmap(change))(z)
    assert (np.abs(found - ndtr(z)) <= 2e-15 * (1 + np.minimum(z, 0).clip(-21) ** 2) * ndtr(z) + 1e-88).all()


@pytest.mark.parametrize("tolerance", [1e-8, 0.0])
def test_iterates_that_cross_a_kink_end_at_their_mean_or_on_the_last_pass(tolerance, instructions):
    """Above the kink the update is Kalman's. Below it the rate says nothing, so the next iterate is the prior mean."""
    levels, rates = np.linspace(-0.0095, 0.0205, 16), jnp.array([[-1.0], [2.0]])
    kalman = (levels - 0.01) / 2
    expected = np.where(levels > 0.01, kalman, np.where((levels > 0) & (tolerance > 0), (kalman + levels) / 2, levels))

    def found(level):
        def system(level):  # the second date's density depends on the first date's mean
            return eqx.tree_at(lambda x: x.dynamics.transition, one_call(level, 1e-14, 1.0, tolerance), jnp.eye(1) / 2)

        filter = Iterated(instructions)
        (_, means), (scores, _) = jax.jvp(lambda level: filter.paths(system(level), rates), (level,), (1.0,))
        return means[0, 0], jax.grad(lambda level: filter.loglik(system(level), rates))(level), scores.sum()

    means, gradients, scores = jax.jit(jax.vmap(found))(levels)
    assert_close((means, gradients), (expected, scores))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda form, vector, data: (form, vector[:-1], data), "system must have the shape"),
        (lambda form, vector, data: (form._replace(factors=0), vector, data), "factors must be a whole number"),
        (lambda form, vector, data: (form._replace(method=9), vector, data), "method must be a whole number"),
        (lambda form, vector, data: (form._replace(method=3), vector, data), "needs a linear Gaussian system"),
        (lambda form, vector, data: (form, vector, data._replace(quotes=data.quotes[:, 1:])), "quotes must have"),
        (lambda form, vector, data: (form, vector, data._replace(rates=data.rates[:, 1:])), "system must have"),
        (lambda form, vector, data: (form, vector, data._replace(rates=data.rates[0])), "table of dates and series"),
        (lambda form, vector, data: (form, vector, data._replace(stop=jnp.ones(2, int))), "stop must have"),
        (lambda form, vector, data: (form, vector.astype("float32"), data), "expected F64"),
    ],
)
def test_a_wrong_shape_is_refused_at_the_boundary(change, message):
    _, system, rates = case("unscented-pars")
    with pytest.raises((jax.errors.JaxRuntimeError, ValueError), match=message):
        core.call(*change(*native.lay_out("baseline", core.Method.UNSCENTED, system, rates, None))).total.item()


def test_a_derivative_in_the_rates_is_refused_and_not_taken_for_zero():
    _, system, rates = case("kalman")
    with pytest.raises(NotImplementedError, match="no derivative in the rates"):
        jax.grad(lambda rates: Kalman("baseline").loglik(system, rates))(rates)


def test_bounded_prices_that_a_condition_makes_nan_fail_alone():
    kind, system, rates = case("iterated-bounded")

    def total(scale):
        bonds = jax.tree.map(lambda x: jnp.where(scale > 0, x, jnp.nan), system.measurement.bonds)
        changed = eqx.tree_at(lambda x: x.measurement.bonds, system, bonds)
        changed = eqx.tree_at(lambda x: x.measurement.bonds.calls.sd, changed, scale * bonds.calls.sd)
        return kind("baseline").loglik(changed, rates)

    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(total)))(jnp.array([1.0, -1.0, 1.0, 1.0]))
    assert np.isnan(values).tolist() == [False, True, False, False]
    assert slopes[0] != 0
    assert_close((values[2:], slopes[2:]), (values[:1].repeat(2), slopes[:1].repeat(2)))


def test_a_subclass_is_not_taken_for_the_equations_that_it_may_have_changed():
    class Damped(k.LinearDynamics):
        pass

    _, system, rates = case("kalman")
    system = dataclasses.replace(system, dynamics=Damped(*jax.tree.leaves(system.dynamics)))
    with pytest.raises(TypeError, match="equations of Damped"):
        Kalman("baseline").loglik(system, rates)
