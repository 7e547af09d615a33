import dataclasses
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcascade as jc
from benchmarks import posterior as benchmark
from jaxcascade import kernels
from jaxcascade.bayes.target import specify, target_of
from jaxcascade.estimation.automatic import Automatic
from jaxcascade.estimation.estimate import TWO_STEPS, Mode
from tests.bayes import made
from tests.cases import CASES
from tests.low_rates import changed
from tests.simulated import TRUTH

pytestmark = pytest.mark.filterwarnings("ignore::jaxcascade.JaxcascadeWarning")


def assert_follows(posterior, name, grid, density):
    """The draws' distribution function matches a quadrature's, within four Monte Carlo errors."""
    shares = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    cumulative = (np.cumsum(density) - density / 2) / density.sum()
    found = (posterior.draws[name].to_numpy()[:, None] < np.interp(shares, cumulative, grid)).mean(axis=0)
    size = posterior.summary()["ess"][name]
    assert size > 400
    assert (np.abs(found - shares) < 4 * np.sqrt(shares * (1 - shares) / size)).all(), (found, size)


def midpoints(low, high, count):
    return low + (high - low) * (np.arange(count) + 0.5) / count


@pytest.mark.parametrize(
    ("name", "bounds", "priors"),
    [
        ("cascade", {"sigma": (0.001, 0.1), "theta": (None, 0.5), "b": (2, None)}, {"sigma_e": "beta(0.1, 0.05)"}),
        ("a0-3c", {}, {}),  # with a partial correlation
        ("afns", {}, {}),  # with means that are scaled by their precision
    ],
)
def test_the_jacobian_is_that_of_the_map_and_a_position_inverts_it(name, bounds, priors, zeros, x64):
    model, given = (
        jc.objective(jc.get_model(name, 3), zeros).model,
        {name: jc.Prior.parse(text) for name, text in priors.items()},
    )
    fixed = {model.names[-1]: 0.1} if not priors else {}
    target = target_of(specify(model, zeros, Automatic(), bounds, fixed, given), np.full(len(model.names), 0.01))
    assert target.stretch.pulled_by.any() or target.transform.partial.any() or target.means
    position = np.random.default_rng(0).normal(-1, 0.5, len(model.names) - len(fixed))
    values, log_det = jax.jit(lambda x: target.parameters(x))(position)
    slopes = jax.jit(jax.jacfwd(lambda x: target.parameters(x)[0][: len(position)]))(position)
    assert log_det == pytest.approx(np.linalg.slogdet(slopes)[1], rel=1e-12)
    assert target.position(np.asarray(values)) == pytest.approx(position, rel=1e-9)


def test_two_parameters_follow_their_quadrature_from_an_estimate_on_a_bound():
    """Huge pricing errors leave the speed and the mean so vague that the priors and the Jacobians matter."""
    panel, fixed = made.panel(), TRUTH | {"sigma_e": 8.0}
    del fixed["kappa1"], fixed["theta_q"]
    result = jc.fit(made.MODEL, panel, fixed=fixed, bounds={"kappa1": (0.1, 0.6)}, initial={"kappa1": 0.1})
    result = changed(result, modes=[Mode(np.array([0.1, *result.params.iloc[1:]]), 0.0, True, 1)])
    priors = {"kappa1": jc.Prior("gamma", 0.15, 0.1), "theta_q": jc.Prior("normal", 0.05, 0.02)}
    posterior = jc.sample(result, 1500, 2, priors=priors, warmup=200)

    speeds, means = midpoints(0.1, 0.6, 60), midpoints(-0.04, 0.14, 60)
    grid = [[fixed | {"kappa1": speed, "theta_q": mean} for mean in means] for speed in speeds]
    llf = np.array([[jc.loglik(made.MODEL, panel, params) for params in row] for row in grid])
    weights = np.outer(
        *(prior.distribution().pdf(x) for prior, x in zip(priors.values(), (speeds, means), strict=True))
    )
    density = np.exp(llf - llf.max()) * weights
    assert_follows(posterior, "kappa1", speeds, density.sum(axis=1))
    assert_follows(posterior, "theta_q", means, density.sum(axis=0))
    assert list(posterior.summary().index) == ["kappa1", "theta_q"]
    assert posterior.draws["kappa1"].between(0.1, 0.6).all()
    assert (posterior.draws["b"] == TRUTH["b"]).all()


@pytest.mark.slow
@pytest.mark.optimised
def test_a_slow_speed_and_its_mean_follow_their_quadrature_down_the_funnel():
    model, truth = jc.get_model("afns", 3), CASES["afns"][0] | {"sigma_e": 0.05, "kappa11": 0.05}
    panel = jc.simulate_panel(model, truth, ["3m", "2y", "5y", "10y"], 120, freq="monthly")
    fixed = {name: value for name, value in truth.items() if name not in ("kappa11", "theta1", "theta2", "theta3")}
    priors = {"theta1": jc.Prior("normal", 0.05, 0.2), "kappa11": jc.Prior("lognormal", 0.03, 1.5)}
    others = {name: jc.Prior("normal", truth[name], 1e-6) for name in ("theta2", "theta3")}
    posterior = jc.sample(jc.fit(model, panel, fixed=fixed), 1500, priors=priors | others)
    logs, means = midpoints(-9, 1, 50), midpoints(-0.5, 0.6, 220)
    nodes = [-0.5, 0.05, 0.6]  # the log likelihood is quadratic in a mean
    rows = [[jc.loglik(model, panel, truth | {"kappa11": k, "theta1": m}) for m in nodes] for k in np.exp(logs)]
    llf = np.array([np.polyval(np.polyfit(nodes, row, 2), means) for row in rows])
    weights = np.exp(logs) * priors["kappa11"].distribution().pdf(np.exp(logs))
    density = np.exp(llf - llf.max()) * np.outer(weights, priors["theta1"].distribution().pdf(means))
    assert_follows(posterior, "kappa11", np.exp(logs), density.sum(axis=1))
    assert_follows(posterior, "theta1", means, density.sum(axis=0))
    assert posterior.converged


def test_persistent_scores_are_warned_of_and_the_warning_is_saved(tmp_path):
    panel = made.panel()
    errors = np.cumsum(np.random.default_rng(0).normal(0, 0.02, panel.rates.shape), axis=0)
    result = jc.fit(made.MODEL, dataclasses.replace(panel, rates=panel.rates + errors), initial=TRUTH)
    with pytest.warns(jc.IdentificationWarning, match="scores persist.* times the Hessian's"):
        jc.sample(result, **made.SHORT).save(tmp_path / "narrow.npz")
    assert "scores persist" in " ".join(jc.load(tmp_path / "narrow.npz").decompose([10]).attrs["notes"])


def test_a_tie_holds_in_every_draw_and_survives_saving(tmp_path):
    result = jc.fit(made.MODEL, made.panel(), fixed={"theta": "theta_q - 0.02"}, initial=TRUTH)
    jc.sample(result, **made.SHORT).save(tmp_path / "tied.npz")
    posterior = jc.load(tmp_path / "tied.npz")
    draws = posterior.draws
    np.testing.assert_allclose(draws["theta"], draws["theta_q"] - 0.02, atol=1e-15)
    assert "theta" not in posterior.priors
    assert "<th>theta_q</th>" in posterior._repr_html_()
    table = jc.tabulate(result, posterior)
    assert "Tied: theta = theta_q - 0.02." in table.notes
    assert table.bse.loc["theta"].iloc[1] == pytest.approx(draws["theta_q"].std())
    assert draws["theta_q"].std() == pytest.approx(
        np.sqrt(result.cov_params("hessian")["theta_q"]["theta_q"]), rel=0.25
    )


class TwoSigns(jc.Model):
    """The mean is a function of m with two roots of different slopes, and m has no likelihood above `WALL`."""

    name = "two-signs"
    own_parameters = (jc.Parameter("m", typical=(-0.3, 0.3)),)

    def diffusion(self, params):
        mean = params["m"] ** 2 * jnp.where(params["m"] < 0, 0.25, 1.0)
        return kernels.Diffusion(0.5 * mean * jnp.ones(1), 0.5 * jnp.eye(1), 0.01 * jnp.eye(1))

    def dynamics(self, params, dt):
        return kernels.discretise(self.diffusion(params), dt)

    def bonds(self, params, maturities, dt):
        return kernels.bond_loadings(self.diffusion(params), jnp.ones(1), jnp.asarray(maturities))

    def conditions(self, params, dt):
        return {"m is low": params["m"] < WALL}


WALL = 0.203


@pytest.mark.slow
def test_distant_modes_get_their_exact_weights_and_a_stated_wall_is_no_divergence():
    model, fixed, prior = TwoSigns(1), {"sigma_e": 0.5}, jc.Prior("normal", 0.1, 0.3)
    panel = jc.simulate_panel(model, fixed | {"m": 0.2}, ["3m", "10y"], 60, freq="monthly")
    modes = [Mode(np.array([m, 0.5]), 0.0, True, 1) for m in (0.2, -0.4)]
    result = changed(jc.fit(model, panel, fixed=fixed, initial={"m": 0.2}), modes=modes)
    posterior, grid = jc.sample(result, 2000, priors={"m": prior}), midpoints(-0.5, WALL, 3000)
    llf = np.array([jc.loglik(model, panel, fixed | {"m": m}) for m in grid])
    density = np.exp(llf - llf.max()) * prior.distribution().pdf(grid)
    assert density[-1] > 0.01 * density.max()
    assert 0.2 < density[grid < 0].sum() / density.sum() < 0.8
    assert_follows(posterior, "m", grid, density)
    assert posterior.draws["m"].max() < WALL
    told = " ".join(map(str, posterior.warnings))
    assert "has 2 modes" in told
    assert posterior.divergences == 0
    assert "sit in different modes" not in told


@pytest.mark.slow
def test_the_truths_ranks_are_uniform():
    assert benchmark.uniformity(benchmark.ranks(64))["p_value"].min() > 0.01 / len(benchmark.PRIORS)


@pytest.mark.slow
@pytest.mark.optimised
def test_ten_factors_converge_by_default():
    panel = jc.simulate_panel(jc.Cascade(10), benchmark.TEN_FACTORS, benchmark.ZEROS, 360, freq="monthly")
    summary = jc.sample(jc.fit(jc.Cascade(10), panel)).summary()
    assert summary["r_hat"].max() < 1.01
    assert summary["ess"].min() > 400


def test_a_seed_gives_the_same_draws_and_short_chains_warn():
    with pytest.warns(jc.ConvergenceWarning, match="too short to trust"):
        first = jc.sample(made.fitted(), **made.SHORT)
    assert not first.converged
    assert first.draws.equals(jc.sample(made.fitted(), **made.SHORT).draws)
    assert not first.draws.equals(jc.sample(made.fitted(), seed=1, **made.SHORT).draws)
    params = first.draws.iloc[17]
    priors = sum(prior.distribution().logpdf(params[name]) for name, prior in first.priors.items())
    lp = first.to_arviz().sample_stats["lp"][0, 17]
    assert float(lp) == pytest.approx(jc.loglik(made.MODEL, made.panel(), params) + priors, abs=1e-6)


def test_an_updated_result_is_sampled_on_all_its_dates():
    panel = made.panel()
    early = jc.fit(made.MODEL, dataclasses.replace(panel, rates=panel.rates.iloc[:150]), initial=TRUTH)
    posterior = jc.sample(early.update(panel), **made.SHORT)
    params = posterior.draws.iloc[0]
    priors = sum(prior.distribution().logpdf(params[name]) for name, prior in posterior.priors.items())
    lp = posterior.to_arviz().sample_stats["lp"][0, 0]
    assert float(lp) == pytest.approx(jc.loglik(made.MODEL, panel, params) + priors, abs=1e-6)


def test_bands_come_from_the_stationary_start_whatever_the_fits():
    own = made.among(TRUTH, TRUTH, model=jc.Cascade(3), draws=100)  # only the start of a second run
    ends = ["expected_lower", "expected_upper"]
    found, wanted = (x.decompose([10])[ends] for x in (own, jc.sample(made.fitted(), **made.SHORT)))
    assert np.diff(found).item() == pytest.approx(np.diff(wanted).item(), rel=0.35)
    assert np.diff(found).item() > 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"draws": 3}, "`draws` is 3"),
        ({"chains": 0}, "`chains` is 0"),
        ({"warmup": 1.5}, "`warmup` is 1.5"),
        ({"seed": -1}, "`seed` is -1"),
        ({"acceptance": 1}, "`acceptance` is 1"),
        ({"priors": {"kapa1": "gamma(1, 1)"}}, "Did you mean 'kappa1'"),
        ({"priors": ["gamma(1, 1)"]}, "mapping by name"),
        ({"priors": {"b": "beta(0.5, 0.1)"}}, "gives no weight to its range"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(jc.InputError, match=cause):
        jc.sample(made.fitted(), **options)


def test_a_fit_that_has_no_posterior_is_refused():
    result = made.fitted()

    def fixing(values):
        return jc.FitResult(
            result.model, result.panel, result.estimate, result.fit_options.model_copy(update={"fixed": values})
        )

    rank_one = jc.get_model("cascade-premium", 3)
    unit = np.where(np.isin(rank_one.names, rank_one.unit_length), 3**-0.5, 0.1)
    for given, options, cause in [
        (result.panel, {}, "is a Panel"),
        (changed(result, method=TWO_STEPS), {}, "by least squares in two steps"),
        (
            changed(result, rank_one, values=unit, fixed=unit < 0, at_bound=unit < 0, information=None),
            {},
            "Only the direction",
        ),
        (fixing(TRUTH), {}, "nothing to sample"),
        (fixing({"b": 4.5}), {"priors": {"b": "gamma(4, 1)"}}, "fixed or tied b, so it takes no prior"),
    ]:
        with pytest.raises(jc.InputError, match=cause):
            jc.sample(given, **options)


def test_a_missing_extra_is_named(monkeypatch):
    for name in ("blackjax", "arviz"):
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(jc.InputError, match=r"needs blackjax.*pip install .\.\[bayes\]"):
        jc.sample(made.fitted())
    with pytest.raises(jc.InputError, match=r"needs arviz.*pip install .\.\[bayes\]"):
        made.among(TRUTH).to_arviz()


def test_importing_needs_neither_extra():
    code = "import sys, jaxcascade as jc; jc.sample, jc.load; assert not {'blackjax', 'arviz'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
