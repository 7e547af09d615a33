"""`conf_int` and `profile`: confidence intervals by each method, as tables."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxcascade._backend.threads import workers
from jaxcascade.analysis.fitted import FittedModel
from jaxcascade.analysis.wald_intervals import critical_value, half_life, slow_speeds
from jaxcascade.errors import (
    ConvergenceWarning,
    IdentificationWarning,
    InputError,
    JaxcascadeWarning,
    require_choice,
    require_count,
    warn_once_each,
)
from jaxcascade.intervals import bootstrap
from jaxcascade.intervals.profile import Branch, Profiler
from jaxcascade.intervals.refitting import Refitter
from jaxcascade.intervals.targets import Target, find_targets
from jaxcascade.progress import Progress, show_progress

METHODS = ("wald", "symmetric", "profile", "bootstrap")

_DRAWS, _MOST_DRAWS = 500, 100_000
_HIGHER = 0.05  # in log likelihood: a profile that passes the estimate by this much has found a better one
_FAILED = 0.02  # the share of refits that may fail without a warning
_SHOWN = 0.8  # how far past its interval a profile is traced, in roots of the deviance

Notes = list[JaxcascadeWarning]


def conf_int(
    result: FittedModel,
    alpha: float = 0.05,
    *,
    method: str = "wald",
    of: Any = None,
    draws: int | None = None,
    resample: str | None = None,
    block: int | None = None,
    seed: int = 0,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Compute confidence intervals for the parameters, or for quantities that follow from them.

    Args:
        alpha: The significance level: 0.05 gives 95% intervals.
        method: "wald" uses the standard errors, on a scale that keeps each parameter in its domain. "symmetric" is the
            estimate ± a multiple of its standard error. "profile" inverts the likelihood-ratio test, over all the
            fit's modes. "bootstrap" refits resampled panels.
        of: A name or several: parameters, rows of `quantities`, or the last date's columns of `decompose` with a
            maturity, as "term_premium_10y". Or functions by name, each of a dict of the parameters. By default,
            all parameters.
        draws: The bootstrap's number of refits, 500 by default.
        resample: "simulate" draws its panels from the model, and "blocks" from blocks of the fit's innovations. By
            default, blocks if the dates' scores persist.
        block: The dates in a block. By default the adjusted covariance's lags, or at least the cube root of the dates.
        seed: The bootstrap's seed.
        progress: Whether to show progress on standard error. By default, only on a terminal or in a notebook.

    Returns:
        `lower` and `upper`, in each quantity's own units; NaN where there is no interval. An end that does not exist
        is infinite, or the edge of the parameter's domain. Caveats are warned of, and stay in `attrs["notes"]`.

    Example:
        >>> list(result.conf_int(0.1))
        ['lower', 'upper']
        >>> ends = result.conf_int(method="profile", of="b").loc["b"]
        >>> bool(ends["lower"] < result.params["b"] < ends["upper"])
        True
    """
    require_choice("method", method, METHODS)
    critical, notes = critical_value(alpha), Notes()
    if method != "bootstrap" and (draws, resample, block) != (None,) * 3:
        raise InputError(
            '`draws`, `resample` and `block` belong to the method "bootstrap". Choose it, or leave them out.'
        )
    if method == "wald" and of is None:
        return FittedModel.conf_int(result, alpha)
    targets = find_targets(result, of)
    with show_progress(progress) as report:
        if method == "profile":
            ends = [_hull(branches) for *_, branches in _profiles(targets, critical, 0.0, notes, report)]
        elif method == "bootstrap":
            ends = _bootstrapped(targets, alpha, draws, resample, block, seed, notes, report)
        else:
            ends = [_from_errors(target, alpha, method == "symmetric") for target in targets]
    if method in ("profile", "bootstrap"):
        ends = [np.clip(target.scale.from_line(x), *target.limits) for target, x in zip(targets, ends, strict=True)]
    if method != "profile":
        ends = [np.full(2, np.nan) if _lacks_error(target) else x for target, x in zip(targets, ends, strict=True)]
        lacking = [x.name for x, end in zip(targets, ends, strict=True) if np.isnan(end).any()]
        if names := ", ".join(name for name in lacking if name not in result.fixed):
            text = f"There is no {method} interval for {names}: it needs standard errors that the fit does not have."
            notes.append(IdentificationWarning(f'{text} Try the method "profile".'))
    rows = [np.sort(target.report(x)) for target, x in zip(targets, ends, strict=True)]
    return _noted(pd.DataFrame(rows, [target.name for target in targets], ["lower", "upper"]), notes)


def profile(result: FittedModel, of: Any, alpha: float = 0.05, *, progress: bool | None = None) -> pd.DataFrame:
    """Trace the profile likelihood of a parameter or a quantity: the highest log likelihood at each of its values.

    Args:
        of: One of the names or functions that `conf_int` takes.
        alpha: The significance level of the interval, a little past which the profile goes.
        progress: As in `conf_int`.

    Returns:
        A row for each point, with its `value`, its `llf`, and the `mode` from which it was traced: 0 for the estimate.
        `attrs` has the quantity's `name`, the interval's `lower` and `upper`, and the `threshold` of llf at them.

    Example:
        >>> traced = result.profile("b")
        >>> bool(abs(traced["llf"].max() - result.llf) < 0.01), list(traced)
        (True, ['value', 'llf', 'mode'])
    """
    targets, critical, notes = find_targets(result, of), critical_value(alpha), Notes()
    if len(targets) > 1:
        raise InputError("A profile is of one quantity. Name it in `of`.")
    with show_progress(progress) as report:
        ((profiler, branches),) = _profiles(targets, critical, _SHOWN, notes, report)
    (target,) = targets
    if not branches:
        raise InputError(
            f"{target.name} has no profile: the free parameters do not move it, or it has no finite value."
        )
    rows = [
        (float(target.report(target.scale.from_line(stop.x))), stop.llf, mode)
        for mode, branch in enumerate(branches)
        for stop in branch.stops
    ]
    table = pd.DataFrame(rows, columns=["value", "llf", "mode"]).sort_values(["mode", "value"], ignore_index=True)
    lower, upper = np.sort(target.report(np.clip(target.scale.from_line(_hull(branches)), *target.limits))).tolist()
    threshold = profiler.refitter.llf - profiler.drop(critical)
    table.attrs |= {"name": target.name, "lower": lower, "upper": upper, "threshold": threshold, "level": 1 - alpha}
    return _noted(table, notes)


def _noted(table: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    table.attrs["notes"] = warn_once_each(notes)
    return table


def _lacks_error(target: Target) -> bool:
    """Say whether it is a parameter on a bound or a flat ridge, which the Hessian cannot studentise."""
    return target.parameter is not None and bool(np.isnan(target.fit.bse[target.parameter]))


def _from_errors(target: Target, alpha: float, is_symmetric: bool) -> np.ndarray:
    fit = target.fit
    if (target.parameter or target.name in fit.tied) and not is_symmetric:
        return FittedModel.conf_int(fit, alpha).loc[target.name].to_numpy()
    value, gradient = target.evaluate(fit.estimate.values)
    for name in slow_speeds(fit.model.parameters):
        if value == fit.params[name] and target.report is half_life and not is_symmetric:
            return FittedModel.conf_int(fit, alpha).loc[name].to_numpy()
    used = (gradient != 0) & ~fit.params.index.isin([*fit.fixed, *fit.at_bound])
    variance = (
        gradient[used] @ fit.cov_params().to_numpy()[np.ix_(used, used)] @ gradient[used] if used.any() else np.nan
    )
    ends = value + np.array([-1, 1]) * critical_value(alpha) * np.sqrt(np.maximum(variance, 0))
    return ends if is_symmetric else np.clip(ends, *target.limits)


def _profiles(
    targets: Sequence[Target], critical: float, beyond: float, notes: Notes, progress: Progress
) -> Iterator[tuple[Profiler, list[Branch]]]:
    """Trace each target from every mode that is high enough to have an interval."""
    refitters = {fit: Refitter.of(fit, "A profile") for fit in dict.fromkeys(target.fit for target in targets)}

    def trace(target: Target) -> tuple[Profiler, list[Branch]]:
        profiler = Profiler.of(refitters[target.fit], target)
        modes = profiler.refitter.modes(profiler.drop(critical))
        return profiler, [branch for mode in modes if (branch := profiler.branch(mode, critical, beyond))]

    progress("Profiling", 0, len(targets))
    with workers() as pool:
        for done, (profiler, branches) in enumerate(pool.map(trace, targets), 1):
            progress("Profiling", done, len(targets))
            notes += _about_profile(profiler, branches)
            yield profiler, branches


def _hull(branches: list[Branch]) -> np.ndarray:
    if not branches:
        return np.full(2, np.nan)
    return np.array([min(branch.lower for branch in branches), max(branch.upper for branch in branches)])


def _about_profile(profiler: Profiler, branches: list[Branch]) -> Notes:
    name, notes = profiler.target.name, Notes()
    highest = max((stop for branch in branches for stop in branch.stops), key=lambda stop: stop.llf, default=None)
    if highest and highest.llf > profiler.refitter.llf + _HIGHER:
        params = ", ".join(f"{key}={x:.6g}" for key, x in profiler.refitter.space.params(highest.point).items())
        text = f"The profile of {name} rises {highest.llf - profiler.refitter.llf:.2f} above the estimate."
        notes.append(ConvergenceWarning(f"{text} Fit again from there: {params}."))
    ordered = sorted(branches, key=lambda branch: branch.lower)
    reach = np.maximum.accumulate([branch.upper for branch in ordered])
    if any(branch.lower > upper for branch, upper in zip(ordered[1:], reach, strict=False)):
        text = f"The interval of {name} spans several modes, and the likelihood rejects some values between them."
        notes.append(IdentificationWarning(f"{text} See `profile`."))
    return notes


def _bootstrapped(
    targets: Sequence[Target],
    alpha: float,
    draws: int | None,
    resample: str | None,
    block: int | None,
    seed: int,
    notes: Notes,
    progress: Progress,
) -> list[np.ndarray]:
    draws = _DRAWS if draws is None else draws
    require_count("draws", draws, int(np.ceil(2 / alpha - 1)), _MOST_DRAWS)
    require_count("seed", seed, 0)
    ends = [np.full(2, np.nan)] * len(targets)
    for fit in dict.fromkeys(target.fit for target in targets):
        refitter, places = Refitter.of(fit, "The bootstrap"), [k for k, x in enumerate(targets) if x.fit is fit]
        chosen, length = [targets[k] for k in places], _block_length(fit, resample, block)
        found = bootstrap.refit(refitter, chosen, draws, length, seed, progress)
        own = bootstrap.studentised(refitter, chosen, refitter.best)
        for place, row in zip(places, bootstrap.intervals(own, found, alpha, bool(length)), strict=True):
            ends[place] = row
        if (failed := int(np.isnan(found.estimates).all(axis=1).sum())) > _FAILED * draws:
            text = f"{failed} of {draws} refits did not converge, and are left out, so the intervals may be too narrow."
            notes.append(ConvergenceWarning(text))
        if fit.persistence_lags and not length:
            text = 'The scores persist, unlike those of simulated panels. For wide enough intervals, resample "blocks".'
            notes.append(IdentificationWarning(text))
    return ends


def _block_length(fit: FittedModel, resample: str | None, block: int | None) -> int | None:
    if resample is None:
        resample = "blocks" if block is not None or fit.persistence_lags else "simulate"
    require_choice("way to resample", resample, ("simulate", "blocks"))
    if resample == "simulate":
        if block is not None:
            raise InputError('`block` is for resampling "blocks". Choose that, or leave it out.')
        return None
    dates = fit.estimate.estimation_dates
    if block is not None:
        require_count("block", block, 1, max(dates // 2, 1))
    return int(block or max(fit.persistence_lags, np.ceil(dates ** (1 / 3))))
