"""Premia, policy paths and shadow rates over the posterior's draws of the parameters and the factors."""

import dataclasses
import functools
from typing import Any, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import lax
from jaxtyping import Array

from jaxcascade._backend.runtime import Compiled, Tuning
from jaxcascade._backend.threads import one_blas_thread
from jaxcascade.analysis.fitted import FittedModel
from jaxcascade.analysis.implied_measures import Subject
from jaxcascade.analysis.maturities import Maturities
from jaxcascade.analysis.options import FitOptions
from jaxcascade.bayes.run import Run, draw
from jaxcascade.bayes.smoother import draw_factors
from jaxcascade.errors import ConvergenceWarning, IdentificationWarning, JaxcascadeWarning
from jaxcascade.estimation.estimate import Estimate
from jaxcascade.estimation.likelihood import filtered_at
from jaxcascade.estimation.restrictions import ties_in
from jaxcascade.estimation.sample import counted_dates, sample_of
from jaxcascade.kernels import Gaussian, LinearDynamics
from jaxcascade.models.base import Params
from jaxcascade.premia.bands import BandCalculator, Banded, require_finite
from jaxcascade.premia.credibility import doubts
from jaxcascade.premia.decomposition import decomposed
from jaxcascade.premia.derived import Derived, OfState, evaluate
from jaxcascade.premia.fan import laws
from jaxcascade.premia.policy import outlook_of
from jaxcascade.progress import show_progress
from jaxcascade.shadow.bands import NARROW
from jaxcascade.shadow.rate import Stepped, loadings
from jaxcascade.statespace.dynamics import Dynamics

_MOST_DRAWS, _MOST_ORIGINS = 1000, 250
_NUMBERS = 4_000_000  # draws × dates × maturities, at a time
_PAIRS = 10_000  # of antithetic paths in a fan, over all the draws


class Evidence:
    """The draws from which a posterior's bands come: its own, or those of a second run from the stationary start.

    A filter that starts at the long-run mean reads that mean off the first curve, and so makes bands too narrow.

    Attributes:
        notes: The caveats of every table.
        centre: The model at the best draw of the leading mode, for the checks that need one set of parameters.
    """

    def __init__(self, run: Run) -> None:
        specification, notes = run.specification, list[JaxcascadeWarning]()
        model, stationary = specification.model, specification.model.stationary_start()
        if stationary is None:
            notes.append(
                IdentificationWarning(
                    f"{model.name} has a filter start of its own and no `stationary_start`. The bands are too narrow "
                    "if that start treats the initial factors as known."
                )
            )
        elif stationary != model and model.copies is None:  # copies start from the first curve, and not from the mean
            with show_progress(None) as report:
                run = draw(
                    specification.for_model(stationary),
                    [values for _, values in run.peaks],
                    run.settings,
                    lambda stage, *counts: report(f"For the bands: {stage}", *counts),
                )
        self.run, self.centre = run, _at_best_draw(run)
        self.notes = notes + [note for note in run.warnings if isinstance(note, ConvergenceWarning)]
        self.notes += map(IdentificationWarning, specification.caveats)
        drawn = {*specification.priors, *ties_in(specification.fixed)}
        if fixed := ", ".join(name for name in model.names if name not in drawn):
            self.notes.append(
                IdentificationWarning(
                    f"The fit fixed {fixed}, and the bands take that as known. Give it a prior instead, unless it is."
                )
            )

    def at_draw(self, values: np.ndarray, state: np.ndarray) -> FittedModel:
        """Return the model at one draw of the parameters, with one draw of the factors on every date."""
        centre = self.centre
        factors = np.broadcast_to(state, centre.estimate.factors.shape)
        estimate = dataclasses.replace(centre.estimate, values=values, factors=factors)
        return FittedModel(centre.model, centre.panel, estimate, centre.fit_options)

    def origins(self, row: int, paths: int, seed: int) -> list[tuple[FittedModel, int]]:
        """Draw the models from which paths start on a date, by turns, each with a seed of its own."""
        random = np.random.default_rng([seed, 3])
        draws = random.permutation(self.run.thinned(_MOST_ORIGINS))  # so that a few paths come from all the chains
        seeds = random.integers(2**62, size=len(draws)).tolist()
        states = draw_factors(self.run.specification, draws[:paths], np.array([row]), False, seed)
        return [(self.at_draw(values, state), own) for values, state, own in zip(draws, states, seeds, strict=False)]


def _at_best_draw(run: Run) -> FittedModel:
    model, panel, automatic = run.specification.model, run.specification.panel, run.specification.automatic
    sample, values = sample_of(model, panel, automatic), run.peaks[0][1]
    with one_blas_thread:
        terms, factors, fitted = filtered_at(model, sample, values)
    estimate = Estimate(
        values=values,
        converged=False,
        message="It is a draw from the posterior.",
        caveat=None,
        free=len(run.free),
        fixed=~np.isin(model.names, list(run.free)),
        at_bound=np.zeros(len(values), bool),
        filter=sample.filter.name,
        counted=counted_dates(model, sample),
        terms=terms,
        factors=factors,
        fitted=fitted,
        information=None,
        modes=[],
        starts=0,
        backend=sample.filter.backend,
    )
    return FittedModel(model, panel, estimate, FitOptions.given(None, None, None, None, 0, None, "sandwich", None))


class _OverDraws(BandCalculator):
    """A calculator whose values are posterior means, and whose bands are quantiles."""

    def __init__(self, evidence: Evidence, level: float, smoothed: bool) -> None:
        super().__init__(evidence.centre, level)
        self.notes += evidence.notes
        self.draws, self.shares = evidence.run.thinned(_MOST_DRAWS), np.array([1 - level, 1 + level]) / 2
        run = evidence.run
        self.factors = functools.partial(
            draw_factors, run.specification, self.draws, smoothed=smoothed, seed=run.settings.seed
        )

    def values(self, derived: Derived, rows: np.ndarray) -> np.ndarray:
        return self.banded(derived, rows).estimate

    def banded(self, derived: Derived, rows: np.ndarray, **_: Any) -> Banded:
        """Summarise every quantity. One that is not finite at some draw has no mean, and is NaN throughout."""
        states, parts = self.factors(rows), []
        blocks = -(-len(rows) * len(self.draws) * derived.columns // _NUMBERS)
        for block in np.resize(np.arange(len(rows)), (blocks, -(-len(rows) // blocks))):
            with one_blas_thread:
                values = _at_draws(self.draws, self.subject, derived, states[:, block])
            values = np.where(np.isfinite(values), values, np.nan)
            with np.errstate(over="ignore", invalid="ignore"):
                parts.append([values.mean(axis=0), values.std(axis=0), *np.quantile(values, self.shares, axis=0)])
        return Banded(*np.concatenate(parts, axis=1)[:, : len(rows)])


def decompose(evidence: Evidence, maturity: Maturities, date: Any, level: float | None, history: bool) -> pd.DataFrame:
    calculator = _OverDraws(evidence, 0.95 if level is None else level, smoothed=True)
    table, rows = decomposed(evidence.centre, calculator, maturity, date, history, with_bands=level is not None)
    calculator.notes += doubts(evidence.centre, quick=True)
    return calculator.attach_caveats(table, rows)


def policy_path(evidence: Evidence, years: float | str, date: Any, level: float) -> pd.DataFrame:
    calculator, centre, seed = _OverDraws(evidence, level, smoothed=False), evidence.centre, evidence.run.settings.seed
    (horizons, per_year, parts), rows = outlook_of(centre, calculator, years), calculator.row(date)
    forward, mean, *shadow_and_floor = calculator.values(parts, rows)[0]
    require_finite(centre, np.stack([forward, mean]), horizons, "years")
    fan = _Fan(len(horizons), round(1 / (centre.panel.dt * per_year)), -(-_PAIRS // len(calculator.draws)))
    keys = np.random.default_rng([seed, 2]).integers(2**32, size=(len(calculator.draws), 2), dtype=np.uint32)
    with one_blas_thread:
        rates = _short_rates(calculator.draws, calculator.subject, fan, calculator.factors(rows)[:, 0], keys)
    median, lower, upper = np.quantile(rates, [0.5, *calculator.shares], axis=(0, 2))
    columns = {"mean": mean, "median": median, "lower": lower, "upper": upper, "forward": forward}
    if centre.model.is_bounded:
        columns["mode"] = np.maximum(*shadow_and_floor)
    table = pd.DataFrame(columns, pd.Index(horizons, name="horizon"))
    table.attrs["level"] = level
    calculator.notes += doubts(centre, quick=True)
    return calculator.attach_caveats(table, rows)


def shadow_bands(evidence: Evidence, level: float, smoothed: bool) -> pd.DataFrame:
    calculator, dates = _OverDraws(evidence, level, smoothed), evidence.centre.panel.rates.index
    found = calculator.banded(_ShadowRate(), np.arange(len(dates)))
    table = pd.DataFrame(np.array(found)[..., 0].T, dates, ["shadow_rate", "std_error", "lower", "upper"])
    table["bound"] = found.estimate[:, 1]
    table.attrs = {"level": level, "smoothed": smoothed}
    is_narrow = evidence.centre.filter == "extended" and bool((table["lower"] < table["bound"]).any())
    calculator.attach_caveats(table).attrs["notes"] += [NARROW] * is_narrow
    return table


class _ShadowRate(Derived):
    """The shadow short rate and the bound."""

    def at(self, subject: Subject, params: Params) -> OfState:
        both = loadings(jnp.stack([params[name] for name in subject.model.names]), Stepped(subject.model, subject.dt))
        floor = subject.model.floor_of(params)
        assert floor is not None
        return lambda state: 100 * jnp.stack([both[0] + both[1:] @ state, floor.at(state)])


class _Fan(eqx.Module):
    horizons: int = eqx.field(static=True)
    steps: int = eqx.field(static=True)  # from one horizon to the next
    pairs: int = eqx.field(static=True)  # of paths, for each draw


def short_rates(draws: Array, subject: Subject, fan: _Fan, states: Array, keys: Array) -> Array:
    """Simulate the short rate under P by the likelihood's transition, in percent: draws × horizons × paths."""

    def of_draw(draw: tuple[Array, Array, Array]) -> Array:
        values, state, key = draw
        measures, step = laws(values, subject)
        steps, predict = fan.steps, cast(Dynamics, step).predict
        if isinstance(step, LinearDynamics):  # whose steps between two horizons make one
            origin = Gaussian(jnp.zeros_like(state), jnp.zeros_like(step.transition))
            ahead = lax.fori_loop(0, steps, lambda _, belief: predict(belief), origin)
            step, steps = LinearDynamics(ahead.mean, jnp.linalg.matrix_power(step.transition, steps), ahead.cov), 1

        def move(paths: Array, shocks: Array) -> tuple[Array, None]:
            return jax.vmap(step.draw)(paths, jnp.vstack([shocks, -shocks])), None

        def horizon(paths: Array, key: Array) -> tuple[Array, Array]:
            shocks = jax.random.normal(key, (steps, fan.pairs, len(state)))
            return lax.scan(move, paths, shocks)[0], 100 * jax.vmap(measures.rate)(paths)

        keys = jax.random.split(jax.random.wrap_key_data(key, impl="threefry2x32"), fan.horizons)
        return lax.scan(horizon, jnp.tile(state, (2 * fan.pairs, 1)), keys)[1]

    return lax.map(of_draw, (draws, states, keys))


def at_draws(draws: Array, subject: Subject, derived: Derived, states: Array) -> Array:
    return lax.map(lambda draw: evaluate(draw[0], subject, derived, draw[1]), (draws, states))


_at_draws, _short_rates = Compiled(at_draws, tuning=lambda *_: Tuning(plain=True)), Compiled(short_rates)
