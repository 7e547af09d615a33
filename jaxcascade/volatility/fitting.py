"""The second step from end to end, as plain values."""

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxcascade._backend.threads import Workers
from jaxcascade.analysis.fitted import FittedModel
from jaxcascade.analysis.windows import rows_between
from jaxcascade.data.volatilities.labels import swaption_in
from jaxcascade.data.volatilities.quotes import Volatilities
from jaxcascade.errors import InputError, bounded_list, require_choice, require_count
from jaxcascade.estimation.coordinates import Bounds, check_initial, declared_limits
from jaxcascade.estimation.inference import ADJUSTED
from jaxcascade.progress import Progress
from jaxcascade.volatility import estimation
from jaxcascade.volatility.design import FirstStep, on_dates_of, require_first_step
from jaxcascade.volatility.filtering import BP
from jaxcascade.volatility.model import MOST_VARIANCES, VarianceModel

_LEAST_DATES = 20
_MOST_STARTS = 1000


@dataclass(frozen=True)
class Problem:
    """The quotes on the dates of a fit's rates, and the first step's arrays for them.

    Attributes:
        rows: Of the rates' panel, from the first date that has a quote for the filter, to the last that has any.
        quotes: Dates × swaptions, all as normal volatilities in decimals.
        held_out: Which swaptions the filter does not see.
    """

    fit: FittedModel
    volatilities: Volatilities
    rows: slice
    first: FirstStep
    quotes: np.ndarray
    held_out: np.ndarray

    @classmethod
    def of(cls, fit: Any, volatilities: Any, holdout: Any = None, until: Any = None) -> "Problem":
        require_first_step(fit)
        if not isinstance(volatilities, Volatilities):
            raise InputError(
                f"The volatilities are a {type(volatilities).__name__}. Give those of `read_volatilities`."
            )
        holdout = _named(volatilities, holdout)
        volatilities, rows = on_dates_of(fit, volatilities, holdout)
        estimated = max(rows_between(None, until, volatilities.normal.index)[1], 1)
        first = FirstStep.of(fit, volatilities.swaptions, rows, estimated)
        quotes, held_out = first.normal_quotes(volatilities), volatilities.normal.columns.isin(holdout)
        if (dates := int(np.isfinite(quotes[:estimated, ~held_out]).any(axis=1).sum())) < _LEAST_DATES:
            raise InputError(
                f"Only {dates} dates have both rates and volatilities to estimate on. Give {_LEAST_DATES} or more, and "
                "check any `holdout` and `until`."
            )
        return cls(fit, volatilities, rows, first, quotes, held_out)

    def likelihood(
        self, factors: int, bounds: Bounds | None, fixed: Mapping[str, float] | None
    ) -> estimation.Likelihood:
        require_count("factors", factors, 1, MOST_VARIANCES)
        model = VarianceModel.dividing(self.first.importance, int(factors))
        design = self.first.design(model, np.where(self.held_out, np.nan, self.quotes))
        return estimation.Likelihood(model, design, model.space(bounds, fixed))

    def moved(self, likelihood: estimation.Likelihood, values: np.ndarray) -> estimation.Likelihood:
        """Return that likelihood at other parameters of the rates."""
        first = FirstStep.of(self.fit, self.volatilities.swaptions, self.rows, self.first.estimated, values)
        quotes = np.where(np.isnan(likelihood.design.quotes), np.nan, first.normal_quotes(self.volatilities))
        return dataclasses.replace(likelihood, design=first.design(likelihood.model, quotes))


@dataclass(frozen=True)
class VarianceEstimate:
    """What the second step found. Tables are by date, and volatilities are normal ones in basis points.

    Attributes:
        first_row, estimated: The rates' row of the first date, and how many dates the estimates use.
        constant: The volatilities that the rates' own fit gives.
        cov, own_cov, lags: The covariance with the first step's error and without it, and the first one's lags.
        modes, hits, starts: The log likelihood of each maximum; the starts that reached the best, and all of them.
    """

    model: VarianceModel
    values: np.ndarray
    fixed: np.ndarray
    at_bound: np.ndarray
    limits: np.ndarray  # parameters × 2: their domains, within the user's bounds
    cov: np.ndarray
    own_cov: np.ndarray
    lags: int
    fault: str | None
    modes: list[float]
    hits: int
    starts: int
    first_row: int
    estimated: int
    expiries: np.ndarray
    tenors: np.ndarray
    held_out: np.ndarray
    shock_sizes: np.ndarray
    counted: np.ndarray
    terms: np.ndarray
    variances: np.ndarray
    quotes: np.ndarray
    converted: np.ndarray  # which quotes were Black's
    fitted: np.ndarray
    constant: np.ndarray


def estimate_variances(
    problem: Problem,
    factors: int,
    bounds: Bounds | None,
    fixed: Mapping[str, float] | None,
    initial: Mapping[str, float] | None,
    starts: int | None,
    seed: int,
    workers: Workers,
    progress: Progress,
    with_errors: bool = True,
) -> VarianceEstimate:
    """Maximise the likelihood. `jaxcascade.fit_volatility` describes the options.

    The standard errors filter the rates again twice for each of their parameters. Without them the covariances are NaN.
    """
    likelihood = problem.likelihood(factors, bounds, fixed)
    model, space = likelihood.model, likelihood.space
    own = check_initial(space.model, initial, bounds)
    is_complete = all(name in own or held for name, held in zip(model.names, space.fixed, strict=True))
    if starts is not None:
        require_count("starts", starts, 1, _MOST_STARTS)
    require_count("seed", seed, 0)
    rounds = (int(starts),) if starts else (1,) if is_complete else estimation.ROUNDS
    best = estimation.search(likelihood, own, rounds, int(seed), workers, progress)

    progress("Standard errors", 0, 1)
    point, information, fault = estimation.examine(likelihood, best.point, workers)
    covs, lags = [np.full((len(point),) * 2, np.nan)] * 2, 0
    if with_errors and fault is None and not information.held.all():

        def gradient_at(values: np.ndarray) -> np.ndarray:
            return problem.moved(likelihood, values).evaluate(point)[1]

        alone, both = estimation.influences(problem.fit, problem.rows, information, gradient_at, workers)
        covs[1] = alone.covariance(ADJUSTED)
        if np.isfinite(both.terms).all():
            covs[0], lags = both.covariance(ADJUSTED), both.lags
    value, _, filtered = likelihood.evaluate(point)
    counted, first = likelihood.design.counted & np.isfinite(likelihood.design.quotes).any(axis=1), problem.first
    return VarianceEstimate(
        model=model,
        values=space.values(point),
        fixed=space.fixed,
        at_bound=space.on_bound(point) & ~space.fixed,
        limits=declared_limits(space.model, bounds),
        cov=covs[0],
        own_cov=covs[1],
        lags=lags,
        fault=fault,
        modes=[value, *best.modes[1:]],
        hits=best.hits,
        starts=best.starts,
        first_row=problem.rows.start,
        estimated=first.estimated,
        expiries=problem.volatilities.expiries,
        tenors=problem.volatilities.tenors,
        held_out=problem.held_out,
        shock_sizes=first.shock_sizes,
        counted=counted,
        terms=np.where(counted, filtered.terms, 0.0),
        variances=np.asarray(filtered.variances),
        quotes=problem.quotes / BP,
        converted=problem.volatilities.black.notna().to_numpy(),
        fitted=np.asarray(filtered.fitted) / BP,
        constant=first.sigma * first.unit_volatilities / BP,
    )


def _named(volatilities: Volatilities, holdout: Any) -> list[str]:
    names = list(volatilities.normal.columns)
    is_several = isinstance(holdout, Iterable) and not isinstance(holdout, str)
    given = bounded_list("holdout", holdout, len(names)) if is_several else [holdout] * (holdout is not None)
    chosen = [str(swaption_in(str(label)) or label) for label in given]
    for name in chosen:
        require_choice("swaption in `holdout`:", name, names)
    if set(chosen) == set(names):
        raise InputError("`holdout` has every swaption. Leave some to fit.")
    return chosen
