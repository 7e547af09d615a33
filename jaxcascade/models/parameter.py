"""The declaration of a model's parameters."""

import math
from dataclasses import dataclass

from jaxcascade.errors import InputError

_NEAR, _FAR = 1e-6, 1e6  # how close to an open end, and how high in logarithms, a search goes by default
_NEGLIGIBLE = 1e-3  # steps


@dataclass(frozen=True)
class Parameter:
    """A parameter's name and domain, and the scale on which the optimiser moves it.

    Attributes:
        name: Its key in a dict of parameters.
        meaning: A few words that describe it in summaries and reports.
        above, below: The lower and upper bounds. A parameter between −1 and 1 is treated as a correlation.
        closed: Whether `above` itself is allowed.
        typical: The range from which starting values are drawn, unless the model draws its own.
        unit: A typical step, for a search on a linear scale. Without it a positive parameter is searched in
            logarithms, and any other in widths of its typical range.
        limits: The bounds of the search. An estimate on a limit is reported as on a bound.
        reached_at: For a long-run mean, the name of its speed of mean reversion. As that speed falls the data
            identify only their product, so the search moves the product.
        given: For the last correlation of three, the names of the other two. The search moves the partial
            correlation, so that the matrix stays positive definite.
        at_least: A few words for an estimate of the least size that the search allows, if that is an ordinary outcome,
            such as a shock that is not needed. A summary then shows them, and the fit gives no warning.
        reverts_at: For a long-run mean under P, the name of its speed, if neither enters bond prices. Only the factor's
            path then informs them, and the default intervals of both allow for its few reversions.
        squared: Whether it enters the likelihood only as its square. It needs a `unit`. The default intervals are then
            made in that square, so they hold even if the estimate is zero.

    Example:
        >>> kappa = jc.Parameter("kappa", "speed of mean reversion", above=0, typical=(0.05, 1.0))
        >>> kappa.domain, kappa.allows(0.0)
        ('a finite number above 0', False)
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
    at_least: str = ""
    reverts_at: str | None = None
    squared: bool = False

    def __post_init__(self) -> None:
        if self.typical and not (self.allows(self.typical[0]) and self.allows(self.typical[1])):
            raise InputError(f"The typical range of {self.name} is {self.typical}. Each end must be {self.domain}.")

    def allows(self, value: float) -> bool:
        return self.above < value < self.below or (self.closed and value == self.above)

    def is_at_least(self, value: float) -> bool:
        return abs(value) <= max(self.search_limits[0], 0) + _NEGLIGIBLE * self.step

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
    """Interpolate from low to high: geometrically if both are positive, and otherwise linearly."""
    return low * (high / low) ** fraction if min(low, high) > 0 else low + (high - low) * fraction
