"""What a model says about each of its parameters."""

import math
from dataclasses import dataclass

from jaxcascade.errors import InputError

_NEAR, _FAR = 1e-6, 1e6  # how close to an open end, and how high in logarithms, a search goes by default


@dataclass(frozen=True)
class Parameter:
    """A parameter's name and domain, and how a search should move it.

    Attributes:
        above, below: Values lie between these. Between −1 and 1, the parameter is taken for a correlation.
        closed: Whether `above` itself is allowed.
        typical: The range from which starts are drawn, unless the model draws its own.
        unit: A typical step, for a search on a linear scale. Without it a positive parameter is searched in
            logarithms, and any other in widths of its typical range.
        limits: How far a search goes. An estimate on a limit is reported as on a bound.
        reached_at: For a long-run mean, the speed that pulls towards it. As that speed falls the data
            determine only their product, and the search follows the product.
        given: For the last correlation of three, the other two. The search follows the partial correlation,
            so that the three stay consistent.
    """

    name: str
    meaning: str = ""
    above: float = -math.inf
    below: float = math.inf
    closed: bool = False
    typical: tuple[float, float] | None = None
    unit: float | None = None
    limits: tuple[float, float] | None = None
    reached_at: str | None = None
    given: tuple[str, str] | None = None

    def __post_init__(self) -> None:
        if self.typical and not (self.allows(self.typical[0]) and self.allows(self.typical[1])):
            raise InputError(f"The typical range of {self.name} is {self.typical}. Each end must be {self.domain}.")

    def allows(self, value: float) -> bool:
        return self.above < value < self.below or (self.closed and value == self.above)

    @property
    def domain(self) -> str:
        if math.isfinite(self.below):
            return f"a number between {self.above:g} and {self.below:g}"
        if math.isinf(self.above):
            return "any finite number"
        return f"a finite number, {self.above:g} or more" if self.closed else f"a finite number above {self.above:g}"

    @property
    def is_log(self) -> bool:
        return self.unit is None and self.above >= 0

    @property
    def is_correlation(self) -> bool:
        return (self.above, self.below) == (-1, 1)

    @property
    def step(self) -> float:
        return self.unit or (abs(self.typical[1] - self.typical[0]) if self.typical else 0) or 1.0

    @property
    def search_limits(self) -> tuple[float, float]:
        if self.limits:
            return self.limits
        low = self.above if self.closed and not self.is_log else self.above + _NEAR
        return low, _FAR if self.is_log and math.isinf(self.below) else self.below - _NEAR


def speed(name: str, meaning: str, closed: bool = False) -> Parameter:
    return Parameter(name, meaning, above=0, closed=closed, limits=(1e-6, 1e3))


def volatility(name: str, meaning: str) -> Parameter:
    return Parameter(name, meaning, above=0, limits=(1e-7, 1e2))


def correlation(name: str, meaning: str, given: tuple[str, str] | None = None) -> Parameter:
    return Parameter(name, meaning, above=-1, below=1, limits=(-0.9999, 0.9999), given=given)


def pricing_error(name: str, meaning: str) -> Parameter:
    return Parameter(name, meaning, above=0, limits=(1e-5, 1e3))


def spread(fraction: float, low: float, high: float) -> float:
    """The value that far from low to high: in logarithms if both are positive."""
    return low * (high / low) ** fraction if min(low, high) > 0 else low + (high - low) * fraction
