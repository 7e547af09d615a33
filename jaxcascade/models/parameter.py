"""What a model says about each of its parameters."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Parameter:
    """A parameter's name and domain, and how a search should move it.

    Attributes:
        above: Values must exceed this.
        unit: A typical step, for a parameter searched on a linear scale. None searches its logarithm.
        limits: How far a search goes. An estimate on a limit is reported as on a bound.
        reached_at: For a long-run mean, the speed that pulls towards it. As that speed falls the data
            determine only their product, and the search follows the product.
    """

    name: str
    meaning: str
    above: float = -math.inf
    unit: float | None = None
    limits: tuple[float, float] = (-math.inf, math.inf)
    reached_at: str | None = None

    @property
    def domain(self) -> str:
        return "any finite number" if math.isinf(self.above) else f"a finite number above {self.above:g}"


SIGMA_E = Parameter("sigma_e", "standard deviation of pricing errors, percent", above=0, limits=(1e-5, 1e3))
