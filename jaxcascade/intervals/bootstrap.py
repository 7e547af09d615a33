"""The bootstrap: refits of resampled panels, and the studentised intervals that they give."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np

from jaxcascade._backend.threads import workers
from jaxcascade.intervals.refitting import TOLERANCE, Refitter
from jaxcascade.intervals.resampling import resampler
from jaxcascade.intervals.targets import Target
from jaxcascade.optimize.local import (
    LocalMaximum,
    finite_difference_hessian,
    inverse_hessian_root,
    maximise_fully,
    start_at,
)
from jaxcascade.progress import Progress
from jaxcascade.sweeps.plan import Plan

_RIVAL_MARGIN, _MOST_MODES = 5.0, 3  # the modes from which each refit starts


class Draws(NamedTuple):
    """Estimates and their standard errors on each target's scale, refits × targets. A refit that failed is NaN."""

    estimates: np.ndarray
    errors: np.ndarray


def refit(
    refitter: Refitter, targets: Sequence[Target], draws: int, block: int | None, seed: int, progress: Progress
) -> Draws:
    """Refit that many panels. Their maximisations run one on each core, or on an accelerator as one batch."""
    space, found, modes = refitter.space, refitter.result.estimate, refitter.modes(_RIVAL_MARGIN)[:_MOST_MODES]
    resample = resampler(refitter.result.model, refitter.likelihood.sample, found.values, block)
    plan = Plan(None, "auto", draws)

    def one(seed: np.random.SeedSequence) -> np.ndarray:
        likelihood = dataclasses.replace(refitter.likelihood, sample=resample(seed), runner=plan.runner)
        starts = (start_at(likelihood, mode.point, mode.root) for mode in modes)
        best = max((maximise_fully(likelihood, space, start, TOLERANCE) for start in starts), key=lambda x: x.value)
        if not (best.converged and np.isfinite(best.value)):
            return np.full((2, len(targets)), np.nan)
        hessian = finite_difference_hessian(likelihood, space, best.point, best.gradient)
        return studentised(
            refitter, targets, dataclasses.replace(best, root=inverse_hessian_root(hessian, space.fixed))
        )

    rows: list[np.ndarray] = []
    progress("Refitting", 0, draws)
    with jax.default_device(plan.devices[0]), workers(plan.at_once) as pool:
        for row in pool.map(one, np.random.SeedSequence(seed).spawn(draws)):
            rows.append(row)
            progress("Refitting", len(rows), draws)
    return Draws(*np.swapaxes(rows, 0, 1))


def studentised(refitter: Refitter, targets: Sequence[Target], maximum: LocalMaximum) -> np.ndarray:
    """Compute each target on its scale, above its standard error by the Hessian."""
    values = refitter.space.values(maximum.point)
    root = refitter.space.coordinates.jacobian(maximum.point) * ~refitter.space.fixed @ maximum.root
    columns = []
    for target in targets:
        value, gradient = target.evaluate(values)
        with np.errstate(invalid="ignore", over="ignore"):
            columns.append([target.scale.to_line(value), target.scale.slope(value) * np.linalg.norm(gradient @ root)])
    return np.array(columns).T


def intervals(own: np.ndarray, draws: Draws, alpha: float, is_recentred: bool) -> np.ndarray:
    """Compute bootstrap-t intervals on each target's scale, targets × 2.

    Args:
        own: What `studentised` gives for the fit itself.
        is_recentred: Whether the draws' median stands for the truth. The estimate is not the truth of resampled blocks.
    """
    ends = np.full((own.shape[1], 2), np.nan)
    for k, (estimate, error) in enumerate(own.T):
        kept = np.isfinite(draws.estimates[:, k]) & (draws.errors[:, k] > 0)
        if 2 * kept.sum() > len(kept) and error > 0:
            found = draws.estimates[kept, k]
            ratios = (found - (np.median(found) if is_recentred else estimate)) / draws.errors[kept, k]
            ends[k] = estimate - error * np.quantile(ratios, [1 - alpha / 2, alpha / 2], method="weibull")
    return ends
