"""JSZ's maximum likelihood: a search of the concentrated likelihood, and a local maximisation of the full one."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from jaxcascade.data import Panel
from jaxcascade.errors import InputError
from jaxcascade.estimation.coordinates import Bounds, check_initial
from jaxcascade.estimation.estimate import Estimate, conclude
from jaxcascade.estimation.inference import Influence, Information
from jaxcascade.estimation.portfolios.history import History, by_cell, drift_caveat, history_of
from jaxcascade.estimation.portfolios.roots import CrossSection
from jaxcascade.estimation.search.starts import shared_starts
from jaxcascade.estimation.search.strategy import Found, Strategy, Task
from jaxcascade.models.gaussian.jsz import JoslinSingletonZhu
from jaxcascade.models.hints import Values
from jaxcascade.optimize.local import LocalMaximum, maximise, start_at
from jaxcascade.optimize.search import Basin

CORRECTED = "maximum likelihood, with bias-corrected dynamics"

_STARTS, _MOST_MODES, _MARGIN = 16, 3, 20.0  # the margin is in log likelihood
_TOLERANCE, _STEPS = 1e-10, 20  # of the last steps, which settle digits far inside the standard errors
_CLOSE = 0.1  # speeds a year, between the two roots of a pair


def estimate_jsz(
    strategy: Strategy,
    model: JoslinSingletonZhu,
    bounds: Bounds | None,
    fixed: Mapping[str, float] | None,
    initial: Mapping[str, float] | None,
    starts: int | None,
) -> Estimate:
    """Maximise the likelihood. `jaxcascade.fit` describes the options."""
    history, own = history_of(model, strategy.panel), check_initial(model, initial, bounds)
    if len(history.curves.columns) <= model.factors:
        raise InputError(
            f"jsz with {model.factors} factors learns its roots from further rates, and the panel has only "
            f"{len(history.curves.columns)} maturities. Give more series, or use fewer factors."
        )
    task = _task(strategy, model, history, bounds, fixed)
    space = task.search.space
    is_given = space.fixed & ~space.tied
    given = {name: value for name, value, held in zip(space.names, space.least, is_given, strict=True) if held}
    if model.bias_correction:
        _require_free_dynamics(model, [*given, *(bounds or {})])
    strategy.progress("Compiling", 0, 1)
    strategy.workers.submit(task.likelihood.compile_gradient, space.point(dict.fromkeys(space.names, 1.0)))
    strategy.workers.submit(task.likelihood.compile_evaluation, space.point(dict.fromkeys(space.names, 1.0)))

    section = CrossSection(history, strategy.panel.dt)
    is_complete = (given | own).keys() == set(model.names) and starts is None and not space.tied.any()
    count = 0 if is_complete else int(starts or _STARTS)
    minima = section.search(count, strategy.seed)[:_MOST_MODES] if count else []
    near = [one for one in minima if section.freedom * np.log(one.squares / minima[0].squares) / 2 < _MARGIN]
    seeds = [(model.from_roots(one.roots) | given, one.hits) for one in near]
    seeds += [((seeds[0][0] if seeds else given) | own, 1)] * bool(own or is_complete)
    points = [(_completed(model, history, section, seed, strategy.panel), hits) for seed, hits in seeds]
    found = _maximise(strategy, task, points, count + bool(own) or 1)
    if model.bias_correction:
        found = _corrected(strategy, model, history, bounds, given, found)
    return dataclasses.replace(found, caveat=drift_caveat(model, dict(zip(model.names, found.values, strict=True))))


def _task(
    strategy: Strategy,
    model: JoslinSingletonZhu,
    history: History,
    bounds: Bounds | None,
    fixed: Mapping[str, float] | None,
) -> Task:
    """Set up the search in units that suit the data, since given weights and macro series can have any scale."""
    (search, likelihood), dt = strategy.task(model, bounds, fixed), strategy.panel.dt
    shocks, spreads = history.least_squares()[2].std(axis=0), np.nanstd(history.states, axis=0)
    units = by_cell("lambda", np.full(model.factors, dt)) | {"k_inf": 0.01 * dt} | by_cell("mu", shocks)
    units |= by_cell("phi", np.outer(shocks, 1 / spreads)) | by_cell("sigma", np.outer(shocks, np.ones(len(shocks))))
    space = search.space
    coordinates = space.coordinates._replace(unit=np.array([units.get(name, 1.0) for name in space.names]))
    lower, upper = map(coordinates.plain_point, (space.least, space.most))
    space = dataclasses.replace(space, lower=lower, upper=upper, coordinates=coordinates)
    return Task(dataclasses.replace(search, space=space), dataclasses.replace(likelihood, coordinates=coordinates))


def _completed(
    model: JoslinSingletonZhu, history: History, section: CrossSection, seed: Values, panel: Panel
) -> Values:
    """Add to the roots every parameter that the seed lacks, at its closed form."""
    intercept, transition, shocks = history.least_squares()
    errors, (level,) = section.fit(model.latent_transition(seed, panel.dt, np)[None], 0)
    size = 100 * np.sqrt(section.squares(errors)[0] / section.freedom)
    root = np.linalg.cholesky(shocks.T @ shocks / len(shocks))
    dynamics = by_cell("mu", intercept) | by_cell("phi", transition) | by_cell("sigma", root, lower=True)
    return dynamics | {"k_inf": level} | dict.fromkeys(model.error_names, size) | shared_starts(model, panel, {}) | seed


def _maximise(strategy: Strategy, task: Task, points: list[tuple[Values, int]], starts: int) -> Estimate:
    space, likelihood = task.search.space, task.likelihood
    strategy.progress("Maximising", 0, 1)
    basins = [
        Basin(_across_pairs(strategy, task, strategy.maximise_from(task, space.point(params), 0).maximum), hits)
        for params, hits in points
    ]
    if not (basins := [basin for basin in basins if np.isfinite(basin.maximum.value)]):
        raise InputError(
            "The likelihood of jsz is not finite at any start. Check the rates' units and quotes, and any values "
            "given in `initial`, `fixed` or `bounds`."
        )
    best, *others = sorted(basins, key=lambda basin: -basin.maximum.value)
    settled = maximise(likelihood, space, start_at(likelihood, best.maximum.point), _TOLERANCE, _STEPS)
    same = [other for other in others if other.maximum.value > settled.value - 0.01]
    best = Basin(settled, best.hits + sum(other.hits for other in same))
    return conclude(task, Found([best, *others[len(same) :]], starts))


def _across_pairs(strategy: Strategy, task: Task, maximum: LocalMaximum) -> LocalMaximum:
    """Try the far side of each repeated root. The parameters are flat there, between a real and a complex pair."""
    space, model, gap = task.search.space, task.likelihood.model, _CLOSE * strategy.panel.dt
    assert isinstance(model, JoslinSingletonZhu)
    for i in model.pairs:
        params, names = space.params(maximum.point), (f"lambda{i + 1}", f"lambda{i + 2}")
        first, second = (params[name] for name in names)
        if abs(first - second) < gap and not space.fixed[i : i + 2].all():
            crossed = (first + second) / 2 + np.copysign(gap, second - first) * np.array([1, -1])
            rival = strategy.maximise_from(task, space.point(params | dict(zip(names, crossed, strict=True))), 0)
            maximum = max(maximum, rival.maximum, key=lambda one: one.value)
    return maximum


def _require_free_dynamics(model: JoslinSingletonZhu, restricted: list[str]) -> None:
    if model.questions:
        raise InputError("Surveys and `bias_correction` are two ways to set the same dynamics. Choose one.")
    if names := [name for name in restricted if name.startswith(("mu", "phi"))]:
        raise InputError(f"Bias correction is for an unrestricted VAR. Leave {names[0]} out of `fixed` and `bounds`.")


def _corrected(
    strategy: Strategy,
    model: JoslinSingletonZhu,
    history: History,
    bounds: Bounds | None,
    given: Values,
    plain: Estimate,
) -> Estimate:
    """Hold the VAR at its corrected estimates, and maximise again. To first order the errors stay those of `plain`."""
    strategy.progress("Correcting the bias", 0, 1)
    transition = history.corrected(strategy.seed)
    dynamics = by_cell("mu", history.mean - transition @ history.mean) | by_cell("phi", transition)
    start = dict(zip(model.names, plain.values, strict=True)) | dynamics
    task = _task(strategy, model, history, bounds, given | dynamics)
    found = _maximise(strategy, task, [(start, plain.modes[0].hits)], plain.starts)
    influence = None
    if found.converged and isinstance(information := plain.information, Information):
        terms = information.influence(information.scores)
        absent = information.held | information.unidentified() | found.at_bound
        influence = Influence(np.pad(terms, ((model.burn_in, 0), (0, 0))), absent)
    return dataclasses.replace(
        found,
        converged=influence is not None,
        message=(found if plain.converged else plain).message,
        free=plain.free,
        fixed=plain.fixed,
        information=influence,
        method=CORRECTED,
    )
