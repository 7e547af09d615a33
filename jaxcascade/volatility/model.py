"""The parameters of a cascade of variances, and which of the rates' shocks each variance scales."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, cast

import jax
import numpy as np

from jaxcascade.estimation.coordinates import Bounds, SearchSpace, search_space
from jaxcascade.estimation.restrictions import require_no_ties
from jaxcascade.models import Model
from jaxcascade.models.parameter import Parameter
from jaxcascade.pricing.variance_cascade import VarianceCascade

MOST_VARIANCES = 30

_PARAMETERS = (
    Parameter("kappa_v", "speed of the slowest variance", above=0, limits=(1e-3, 50)),
    Parameter("beta", "ratio of each speed to the one before", above=1, closed=True, limits=(1, 30)),
    Parameter("theta_v", "long-run mean of every variance", above=0, limits=(1e-9, 1)),
    Parameter("omega", "volatility of every variance", above=0, limits=(1e-5, 1)),
    Parameter("rho", "correlation of each variance with its rate factors", above=-1, below=1, limits=(-0.99, 0.99)),
    Parameter("sigma_v", "standard deviation of the quotes' errors, in bp", above=0, limits=(0.01, 1e3)),
)


@jax.tree_util.register_static
@dataclass(frozen=True)
class VarianceModel:
    """The working paper's variances. Each scales a run of neighbouring rate factors, which may be one or none.

    Attributes:
        drivers: For each rate factor, the position of its variance. Both run from the slowest.
    """

    factors: int
    drivers: tuple[int, ...]

    name: ClassVar[str] = "the variance cascade"
    errors: ClassVar[str] = "common"

    @classmethod
    def dividing(cls, importance: np.ndarray, factors: int) -> "VarianceModel":
        """Give each variance a run of rate factors that matter about equally to the quotes, and never an empty run.

        So equal counts give the paper's one variance for each factor. Any more are the slowest, and scale nothing.
        """
        count = len(importance)
        if factors >= count:
            return cls(factors, tuple(range(factors - count, factors)))
        middles, firsts = (np.cumsum(importance) - importance / 2) / importance.sum(), [0]
        for k in range(1, factors):
            firsts.append(int(np.clip(np.searchsorted(middles, k / factors), firsts[-1] + 1, count - factors + k)))
        return cls(factors, tuple((np.searchsorted(firsts, np.arange(count), "right") - 1).tolist()))

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(one for one in _PARAMETERS if one.name != "beta" or self.factors > 1)

    @property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    @property
    def factor_names(self) -> list[str]:
        return [f"v{k + 1}" for k in range(self.factors)]

    @property
    def groups(self) -> np.ndarray:
        return np.eye(self.factors)[list(self.drivers)]

    @property
    def directions(self) -> np.ndarray:
        """Rate factors × variances: the unit sums of shocks with which the variances' own have the correlation rho."""
        return self.groups / np.sqrt(self.groups.sum(axis=0).clip(1))

    def law(self, params: Mapping[str, Any], xp: Any = np) -> VarianceCascade:
        speeds = params["kappa_v"] * xp.exp(xp.log(params.get("beta", 1.0)) * np.arange(self.factors))
        mean, omega = xp.asarray(params["theta_v"]), xp.asarray(params["omega"])
        return VarianceCascade(speeds, mean, omega, xp.asarray(self.groups), params["rho"] * self.directions)

    def space(self, bounds: Bounds | None, fixed: Mapping[str, float] | None) -> SearchSpace:
        """Build the search's coordinates, for which a model's name and parameters are all that is needed."""
        require_no_ties(fixed, "The fit of the variances")
        return search_space(cast(Model, self), bounds, fixed)
