"""One run of the sampler as a plain value, with the warnings that its draws deserve."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxcascade import __version__
from jaxcascade._backend.threads import workers
from jaxcascade.bayes.diagnostics import are_apart, effective_size, r_hat
from jaxcascade.bayes.modes import find_modes
from jaxcascade.bayes.nuts import Chains, Settings, optional, run_chains
from jaxcascade.bayes.target import Specification, target_of
from jaxcascade.errors import ConvergenceWarning, IdentificationWarning, JaxcascadeWarning
from jaxcascade.progress import Progress

LEAST_DRAWS = 20

_MOST_R_HAT, _LEAST_SIZE = 1.01, 400
_TAIL = 1e-3  # of a default prior, beyond which it is no longer weak
_NOTABLE = 0.05  # a mode's share of the draws


@dataclass(frozen=True, eq=False)
class Run:
    """A posterior's definition, its draws, and how they were made."""

    specification: Specification
    settings: Settings
    chains: Chains
    version: str

    @functools.cached_property
    def free(self) -> dict[str, np.ndarray]:
        """The draws of each free parameter, chains × draws."""
        names = self.specification.model.names
        return {name: self.chains.values[..., i] for i, name in enumerate(names) if name in self.specification.priors}

    @functools.cached_property
    def diagnostics(self) -> pd.DataFrame:
        rows = [(r_hat(draws), effective_size(draws)) for draws in self.free.values()]
        return pd.DataFrame(rows, pd.Index(list(self.free), name="parameter"), ["r_hat", "ess"])

    @functools.cached_property
    def peaks(self) -> list[tuple[float, np.ndarray]]:
        """Each visited mode's share of the draws, and its draw of highest density; the largest share first."""
        mode, values, density = self.chains.mode, self.chains.values, self.chains.log_density
        found = [(float((mode == k).mean()), values[mode == k][density[mode == k].argmax()]) for k in np.unique(mode)]
        return sorted(found, key=lambda peak: -peak[0])

    def thinned(self, most: int) -> np.ndarray:
        """Return up to that many draws, evenly spaced through all the chains."""
        values = self.chains.values.reshape(-1, self.chains.values.shape[-1])
        return values[np.arange(count := min(most, len(values))) * len(values) // count]

    @functools.cached_property
    def warnings(self) -> list[JaxcascadeWarning]:
        return [*map(ConvergenceWarning, self._failures()), *map(IdentificationWarning, self._cautions())]

    def _failures(self) -> list[str]:
        found, r_hats, sizes = [], self.diagnostics["r_hat"], self.diagnostics["ess"]
        if apart := [name for name, draws in self.free.items() if are_apart(draws)]:
            found.append(
                f"The chains sit in different modes, which differ in {', '.join(apart)}. So the draws weight each mode "
                "by its number of chains, and not by its probability. Choose one by `priors`, or by the fit's `bounds`."
            )
        if r_hats.max() >= _MOST_R_HAT or sizes.min() < _LEAST_SIZE:
            found.append(
                f"The chains are too short to trust. R-hat is up to {r_hats.max():.3f}, for {r_hats.idxmax()}, and "
                f"{sizes.idxmin()} has {sizes.min():,.0f} effective draws. They should be under {_MOST_R_HAT} and at "
                f"least {_LEAST_SIZE}. Give more `draws` and `warmup`, or tighter priors."
            )
        if count := int(self.chains.diverging.sum()):
            found.append(
                f"{count:,} of {self.chains.diverging.size:,} trajectories diverged, so the draws may miss part of "
                "the posterior. Give a higher `acceptance`, such as 0.99, or tighter priors."
            )
        return found

    def _cautions(self) -> list[str]:
        found, specification = list(self.specification.caveats), self.specification
        if len(shares := [share for share, _ in self.peaks if share >= _NOTABLE]) > 1:
            found.append(
                f"The posterior has {len(shares)} modes, with {', '.join(f'{x:.0%}' for x in shares)} of the draws, so "
                "a parameter's mean may lie between them. See `modes`."
            )
        for name, prior in specification.priors.items():
            median = np.median(self.free[name])
            is_judged = name not in specification.given and prior.family != "uniform"
            if is_judged and not _TAIL < prior.distribution().cdf(median) < 1 - _TAIL:
                found.append(
                    f"The median of {name}, {median:.4g}, is far in the tail of its default prior, {prior}, which may "
                    "be pulling it. Give it a prior of your own."
                )
        return found


def draw(specification: Specification, starts: Sequence[np.ndarray], settings: Settings, progress: Progress) -> Run:
    """Sample the posterior, from the modes that are reached from these sets of parameters."""
    optional("blackjax", "Sampling")
    target = target_of(specification, starts[0])
    with workers() as pool:
        progress("Finding the modes", 0, 1)
        chains = run_chains(target, find_modes(target, starts, pool), settings, progress)
    return Run(specification, settings, chains, __version__)
