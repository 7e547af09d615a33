"""The order of a global search: the simpler models first, then each stage that suits this one."""

import dataclasses
import functools
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from jaxcascade._backend.threads import Workers
from jaxcascade.data import Panel
from jaxcascade.errors import InputError
from jaxcascade.estimation.automatic import Automatic, compresses, stand_in
from jaxcascade.estimation.compression import compress
from jaxcascade.estimation.coordinates import Bounds, SearchSpace
from jaxcascade.estimation.likelihood import Likelihood
from jaxcascade.estimation.posterior_mode import with_priors
from jaxcascade.estimation.priors import Prior
from jaxcascade.estimation.programs.runners import ONE_BY_ONE, Runner
from jaxcascade.estimation.restrictions import mentioned, ties_in
from jaxcascade.estimation.rounding import require_searchable
from jaxcascade.estimation.sample import Padding, sample_of
from jaxcascade.estimation.search.continuation import SURROGATE_WIDTH, sharpen
from jaxcascade.estimation.search.exchange import exchange_exact_series
from jaxcascade.estimation.search.profile import profile_maxima
from jaxcascade.estimation.search.starts import (
    draw_starts,
    error_profiles,
    error_starts,
    panel_scales,
    shared_starts,
    unit_cube,
)
from jaxcascade.estimation.search.surrogate import inversion_surrogate, linear_stand_in
from jaxcascade.estimation.sizes import require_size_for_fit
from jaxcascade.estimation.suitability import bind
from jaxcascade.models import Model
from jaxcascade.models.hints import Precursor, Values
from jaxcascade.optimize.local import maximise_fully, start_at
from jaxcascade.optimize.multistart import multistart
from jaxcascade.optimize.search import POLISHED, Basin, Profile, Search
from jaxcascade.progress import Progress

Seeds = list[tuple[Values, float]]  # starts, each with the likelihood of the simpler model that gave it

_MOST_SEEDS, _SEED_MARGIN = 3, 40.0  # of a simpler model's basins


class Found(NamedTuple):
    basins: list[Basin]  # best first
    starts: int


class Task(NamedTuple):
    """One model's search, and its true likelihood."""

    search: Search[SearchSpace]
    likelihood: Likelihood


@dataclass
class Strategy:
    """The data, options and workers that the searches of a model and of its simpler precursors share."""

    panel: Panel
    automatic: Automatic
    seed: int
    workers: Workers
    progress: Progress
    padding: Padding | None = None
    runner: Runner = ONE_BY_ONE
    priors: Mapping[str, Prior] = field(default_factory=dict)
    _fitted: dict[Model, Seeds] = field(default_factory=dict)

    def task(self, model: Model, bounds: Bounds | None, fixed: Mapping[str, float] | None, label: str = "") -> Task:
        require_size_for_fit(model, self.panel)
        space = with_priors(model, bounds, fixed, inherited(model, self.priors))
        require_searchable(space, len(self.panel.quotes))
        search = Search(space, self.workers, lambda stage, *counts: self.progress(label + stage, *counts))
        sample = sample_of(model, self.panel, self.automatic, self.padding)
        return Task(search, Likelihood(model, sample, space.coordinates, self.runner))

    def find(
        self,
        task: Task,
        bounds: Bounds | None,
        fixed: Mapping[str, float] | None,
        starts: int | None,
        own: Values,
        neighbours: Sequence[Values] = (),
        is_rough: bool = False,
    ) -> Found:
        """Find the true likelihood's highest local maxima.

        `own` is the user's start, perhaps of only some parameters. `neighbours` are starts from related fits.
        With `is_rough`, any of the ripples beside the maximum will do.
        """
        search, likelihood = task
        model, space = likelihood.model, search.space
        precursors = model.precursors()
        seeds = [self._seeds(model, precursor, bounds, fixed, is_rough) for precursor in precursors]

        surrogate = self.surrogate(likelihood)
        at_once, most = _effort(surrogate, space)
        lifted = [space.point(params) for of_one in seeds for params, _ in of_one]
        if neighbours and not precursors:  # they take the place of most of the first round
            lifted, at_once = [space.point(params) for params in neighbours], len(neighbours) + at_once // 4
        else:
            lifted += [space.point(params) for params in neighbours]
        can_invert = not (model.other_series or model.is_bounded or model.has_persistent_errors)
        batched_starts = model.batched_starts if model.errors == "common" and can_invert else 0
        points = [space.point(draw) for draw in self._draws(model, precursors, seeds, starts or batched_starts or most)]
        batched = len(points) if batched_starts and len(points) > most else 0
        if batched:
            points = self._best_starts(task, points)[:most]

        surrogate.compile_gradient((lifted + points)[0])
        # Starts that reach one pattern of per-maturity errors say nothing of the patterns that are yet to be tried.
        profiles = error_profiles(model, self.panel)
        basins = search.explore(surrogate, lifted + points, at_once, stop_early=starts is None and not profiles)
        basins = search.hop(surrogate, basins, space.neighbours)
        used = batched + len(lifted) if batched else sum(basin.hits for basin in basins)
        if profiles:
            basins = exchange_exact_series(search, surrogate, basins, profiles)
        basins = search.shortlist(basins)
        if not (model.gaussian or is_rough):
            basins = sharpen(search, likelihood, basins, self.seed)
        if own:
            search.progress("Maximising from your start", 0, 1)
            basins.append(self.maximise_from(task, space.point(space.params((lifted + points)[0]) | own), hits=1))
        basins = search.polish(likelihood, basins)

        # Whatever the surrogate made of them, the fit ends no lower than a model that it nests.
        beaten = [space.point(of_one[0][0]) for of_one in seeds if of_one and of_one[0][1] > basins[0].maximum.value]
        if beaten:
            basins = search.polish(likelihood, basins + [self.maximise_from(task, point, hits=0) for point in beaten])
        return Found(self.search_profiles(task, basins), used + bool(own))

    def search_profiles(self, task: Task, basins: list[Basin]) -> list[Basin]:
        """Add the nearby maxima that only a nonlinear filter has, by profiling the likelihood."""
        search, likelihood = task
        if likelihood.sample.filter.is_linear:
            return basins
        sides = itertools.product(likelihood.model.anchor(panel_scales(self.panel)).items(), (-1, 1))
        profiles: list[Profile] = [
            functools.partial(profile_maxima, likelihood, search.space, *at, sign) for at, sign in sides
        ]
        return search.search_profiles(likelihood, basins, profiles)

    def maximise_from(self, task: Task, point: np.ndarray, hits: int) -> Basin:
        """Maximise the true likelihood from a point, however poor it looks."""
        space, start = task.search.space, start_at(task.likelihood, point)
        return Basin(maximise_fully(task.likelihood, space, start, POLISHED), hits)

    def _draws(self, model: Model, precursors: list[Precursor], seeds: list[Seeds], count: int) -> list[Values]:
        """Draw the model's own starts, or else variations on its first precursor's best estimates."""
        if not precursors:
            return draw_starts(model, self.panel, count, self.seed)
        if not seeds[0]:
            raise InputError(
                f"The likelihood is not finite at any start of the simpler model that starts {model.name}. Check the "
                "rates' units and quotes, and any values given in `fixed` or `bounds`; or give a complete `initial`."
            )
        best, vary, scales = seeds[0][0][0], precursors[0].vary, panel_scales(self.panel)
        if vary is None:
            return error_starts(model, self.panel, best, count, self.seed)
        return [vary(best, uniform, scales) for uniform in unit_cube(model, count, self.seed)]

    def _seeds(
        self,
        model: Model,
        precursor: Precursor,
        bounds: Bounds | None,
        fixed: Mapping[str, float] | None,
        is_rough: bool,
    ) -> Seeds:
        """Fit a simpler model, and turn its best estimates into starts for this one."""
        simpler = bind(precursor.model, self.panel, self.automatic.name)
        if simpler not in self._fitted:
            bounds, fixed = inherited(simpler, bounds), inherited(simpler, fixed)
            task = self.task(simpler, bounds, fixed, f"Simpler model {len(self._fitted) + 1}: ")
            self._fitted[simpler] = []
            is_rough |= simpler.errors != model.errors  # the errors' sizes will move the estimates past many ripples
            found = self.find(task, bounds, fixed, None, {}, is_rough=is_rough)
            maxima = [basin.maximum for basin in found.basins[:_MOST_SEEDS]]
            for maximum in maxima:
                if maximum.value > maxima[0].value - _SEED_MARGIN:
                    params = task.search.space.params(maximum.point)
                    # With persistent errors, a model that needs the first factors may share this precursor.
                    if simpler.copies and (model.copies == 0 or model.has_persistent_errors):
                        params |= dict(zip(model.factor_names, task.likelihood.first_state(maximum.point), strict=True))
                    self._fitted[simpler].append((params, maximum.value))
        return [
            (shared_starts(model, self.panel, params) | precursor.lift(params), value)
            for params, value in self._fitted[simpler]
        ]

    def surrogate(self, likelihood: Likelihood, known: int | None = None) -> Likelihood:
        """Return a cheaper or smoother likelihood with nearly the same basins. `linear_stand_in` explains `known`."""
        model, sample = likelihood.model, likelihood.sample
        if filter := stand_in(model, sample.filter, sample.quotes):
            linear = linear_stand_in(model, sample, self.panel.maturities, filter, known)
            linear = compress(model, linear) if compresses(model, sample.quotes) else linear
            likelihood = dataclasses.replace(likelihood, sample=linear)
        return likelihood if model.gaussian else likelihood.softened(SURROGATE_WIDTH)

    def _best_starts(self, task: Task, points: list[np.ndarray]) -> list[np.ndarray]:
        """Rank the starts by a multistart on the Chen–Scott likelihood, the only one that is cheap in a batch."""
        if len(self.panel.maturities) <= task.likelihood.model.factors:
            return points
        model, sample = inversion_surrogate(task.likelihood.model, task.likelihood.sample, self.panel.maturities)
        likelihood = Likelihood(model, sample, task.likelihood.coordinates)

        def report(done: int, total: int) -> None:
            task.search.progress("Screening starts in batches", done, total)

        return list(multistart(likelihood.batch, task.search.space, np.array(points), self.workers, report))


def _effort(surrogate: Likelihood, space: SearchSpace) -> tuple[int, int]:
    """Return how many starts to run in a round, and in all: fewer where each costs more."""
    cheap = surrogate.sample.filter.is_cheap
    if surrogate.model.errors != "common" or surrogate.model.has_persistent_errors:
        return (8, 8) if cheap else (3, 3)
    if not space.is_large:
        return (16, 64) if cheap else (8, 16)
    return (16, 16) if cheap else (6, 6)


def inherited(model: Model, given: Mapping[str, Any] | None) -> dict[str, Any]:
    """Keep those of the user's bounds, fixed values, ties or priors whose parameters this model has."""
    names = {*model.names, *(["sigma_e"] if model.errors == "per-maturity" else [])}
    lacking = {name for name, text in ties_in(given).items() if not mentioned(text) <= set(model.names)}
    return {name: value for name, value in ({} if given is None else given).items() if name in names - lacking}
