"""Prior distributions: one as the user states it, the default for any parameter, and a set of them as arrays."""

import math
import numbers
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from scipy.special import betaln, gammaln

from jaxcascade.errors import InputError, require_choice
from jaxcascade.estimation.coordinates import by_name
from jaxcascade.models import Model
from jaxcascade.models.parameter import Parameter

Priors = Mapping[str, "Prior | str"]

FAMILIES = ("normal", "lognormal", "gamma", "beta", "inv_gamma", "inv_gamma2", "weibull", "uniform")

_FLAT, _NORMAL, _LOGNORMAL, _GAMMA, _BETA = range(5)
_LEAST_LOG_SD = 2.5  # so that 95% of a default prior spans a factor of 18,000
_SDS_IN_LIMITS, _FARTHEST = 8, (1e-14, 1e6)  # the latter stands in for limits of zero and infinity
_STEPS, _LEAST_SD = 10, 1.0  # a root near one has a small step, and must still be within reach


class _Standard(NamedTuple):
    """A law of (x − origin) / scale. The gamma is Stacy's generalised one, with the shape a and the power b."""

    kind: int
    origin: float
    scale: float
    a: float = 1.0
    b: float = 1.0

    @property
    def log_constant(self) -> float:
        gaussian = -math.log(2 * math.pi) / 2
        of_kind = {
            _FLAT: 0.0,
            _NORMAL: gaussian,
            _LOGNORMAL: gaussian - math.log(self.a),
            _GAMMA: math.log(abs(self.b)) - gammaln(self.a),
            _BETA: -betaln(self.a, abs(self.b)),
        }
        return of_kind[self.kind] - math.log(self.scale)


@dataclass(frozen=True)
class Prior:
    """A parameter's prior distribution, in that parameter's units. As in Dynare, it is set by its mean and sd.

    Any call that takes a `Prior` also takes its text, such as "gamma(0.1, 0.05)".

    Attributes:
        family: "normal", "gamma", "beta", "weibull", "inv_gamma" (for a standard deviation whose square is inverse
            gamma), "inv_gamma2" (the usual inverse gamma), "lognormal" or "uniform".
        first, second: The mean and the standard deviation, which for the inverse gammas may be infinite. But the
            lognormal takes its median and the standard deviation of its logarithm, and the uniform its two ends.
        lower: Where the support begins, in place of 0, for any family but the normal and the uniform. The mean or
            median is still that of the parameter itself.
        upper: Where a beta's support ends, in place of 1.

    Example:
        >>> prior = jc.Prior("lognormal", 2, 0.3)
        >>> str(prior), prior == jc.Prior.parse("lognormal(2, 0.3)")
        ('lognormal(2, 0.3)', True)
        >>> prior.distribution().ppf([0.025, 0.975]).round(2).tolist()
        [1.11, 3.6]
    """

    family: str
    first: float
    second: float
    lower: float = 0.0
    upper: float = 1.0

    def __post_init__(self) -> None:
        require_choice("family of priors", self.family, FAMILIES)
        for name in ("first", "second", "lower", "upper"):
            value = getattr(self, name)
            is_open = name == "second" and self.family.startswith("inv_gamma")
            is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
            if not is_number or not (math.isfinite(value) or (is_open and value == math.inf)):
                raise InputError(f"A {self.family} prior has {value!r} as its `{name}`. Give a finite number.")
            object.__setattr__(self, name, float(value))
        if fault := self._fault():
            raise InputError(f"The prior {self} is not a distribution. {fault}")
        self._standard()

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read a prior from its text, such as "beta(0.5, 0.2)". Dynare's names, such as beta_pdf, are understood."""
        found = re.fullmatch(r"\s*(\w+?)(?:_pdf)?\s*\(([^()]*)\)\s*", text.lower())
        try:
            values = [float(part) for part in found[2].split(",")] if found else []
        except ValueError:
            values = []
        if not found or not 2 <= len(values) <= 4:
            raise InputError(f'The prior {text!r:.80} cannot be read. Write it such as "normal(0.04, 0.02)".')
        return cls("inv_gamma" if found[1] == "inv_gamma1" else found[1], *values)

    def distribution(self) -> Any:
        """Return the same law as a frozen distribution of SciPy's, for its quantiles, density and draws."""
        from scipy import stats

        kind, origin, scale, a, b = self._standard()
        laws = {_NORMAL: (stats.norm,), _LOGNORMAL: (stats.lognorm, a), _GAMMA: (stats.gengamma, a, b)}
        law, *shapes = laws.get(kind, (stats.beta, a, b))
        return law(*shapes, loc=origin, scale=scale)

    @property
    def support(self) -> tuple[float, float]:
        """The ends between which the density is positive."""
        if self.family == "uniform":
            return self.first, self.second
        return -math.inf if self.family == "normal" else self.lower, self.upper if self.family == "beta" else math.inf

    def __str__(self) -> str:
        count = 4 if self.upper != 1 else 3 if self.lower else 2
        values = (self.first, self.second, self.lower, self.upper)[:count]
        return f"{self.family}({', '.join(repr(value).removesuffix('.0') for value in values)})"

    def _fault(self) -> str | None:
        if (self.lower and self.family in ("normal", "uniform")) or (self.upper != 1 and self.family != "beta"):
            return "Its family takes fewer numbers. To cut it off, give the fit `bounds`."
        low, high = self.support
        if self.family == "uniform":
            return None if low < high else "Give its lower end, and then a higher one."
        if self.second <= 0:
            return "Give a standard deviation above 0."
        if not low < self.first < high:
            return f"Give a {'median' if self.family == 'lognormal' else 'mean'} between {low:g} and {high:g}."
        most = math.sqrt((self.first - low) * (high - self.first))
        if self.family == "beta" and self.second >= most:
            return f"With that mean, give a standard deviation below {most:.4g}."
        ratio = self.second / (self.first - low)
        if self.family not in ("normal", "lognormal") and not (1e-4 <= ratio <= 1e4 or math.isinf(ratio)):
            return "Give a standard deviation within a factor of 10,000 of the mean, or fix the parameter."
        return None

    def _standard(self) -> _Standard:
        family, origin, mean, sd = self.family, self.lower, self.first - self.lower, self.second
        if family == "normal":
            return _Standard(_NORMAL, mean, sd)
        if family == "uniform":
            return _Standard(_BETA, self.first, self.second - self.first)
        if family == "lognormal":
            return _Standard(_LOGNORMAL, origin, mean, sd)
        if family == "beta":
            width = self.upper - origin
            size = mean * (width - mean) / sd**2 - 1
            return _Standard(_BETA, origin, width, size * mean / width, size * (1 - mean / width))
        a, b = _gamma_shapes(family, sd / mean)
        return _Standard(_GAMMA, origin, mean * math.exp(gammaln(a) - gammaln(a + 1 / b)), a, b)


def _gamma_shapes(family: str, variation: float) -> tuple[float, float]:
    """Return the shape and the power of the generalised gamma with that ratio of sd to mean."""
    from scipy.optimize import brentq
    from scipy.special import poch

    def root(excess: Callable[[float], float]) -> float:
        return math.exp(brentq(lambda log: excess(math.exp(log)) - math.log1p(variation**2), -25, 25, xtol=1e-13))

    if family == "gamma":
        return variation**-2, 1.0
    if family == "inv_gamma2":
        return 2 + variation**-2, -1.0
    if family == "weibull":
        return 1.0, root(lambda b: gammaln(1 + 2 / b) - 2 * gammaln(1 + 1 / b))
    return 1 + (0.0 if math.isinf(variation) else root(lambda more: math.log(more / poch(more, 0.5) ** 2))), -2.0


class PriorArrays(NamedTuple):
    """Independent priors, an entry for each parameter. They are data, so every set shares one compiled program."""

    kind: np.ndarray
    origin: np.ndarray
    scale: np.ndarray
    a: np.ndarray
    b: np.ndarray
    log_constant: np.ndarray

    @classmethod
    def of(cls, names: Sequence[str], priors: Mapping[str, Prior]) -> "PriorArrays":
        """Lay out the priors in the order of `names`. A parameter with none gets a density of one."""
        laws = [priors[name]._standard() if name in priors else _Standard(_FLAT, 0.0, 1.0) for name in names]
        return cls(*map(np.array, zip(*((*law, law.log_constant) for law in laws), strict=True)))

    def log_density(self, values: Array) -> Array:
        """Sum the log densities, without regard to any bounds that cut them off. It is −∞ outside a support."""
        y, is_beta, is_gamma = (values - self.origin) / self.scale, self.kind == _BETA, self.kind == _GAMMA
        is_inside = (self.kind <= _NORMAL) | ((y > 0) & (~is_beta | (y < 1)))
        log_y = jnp.log(jnp.where(is_inside & (self.kind > _NORMAL), y, 1.0))
        log_rest = jnp.log1p(-jnp.where(is_inside & is_beta, y, 0.0))
        kernels = [
            -(y**2) / 2,
            -((log_y / self.a) ** 2) / 2 - log_y,
            (self.a * self.b - 1) * log_y - jnp.exp(jnp.where(is_gamma, self.b * log_y, 0.0)),
            (self.a - 1) * log_y + (self.b - 1) * log_rest,
        ]
        found = jnp.select([self.kind == _NORMAL, self.kind == _LOGNORMAL, is_gamma, is_beta], kernels, 0.0)
        return jnp.where(is_inside, found + self.log_constant, -jnp.inf).sum()


def default_prior(parameter: Parameter) -> Prior:
    """Choose a proper and weak prior from the parameter's declaration alone, and so never from the data."""
    above, typical = parameter.above, parameter.typical
    if math.isfinite(above) and math.isfinite(parameter.below):
        return Prior("uniform", above, parameter.below)
    if not parameter.is_log:
        return Prior("normal", _tidy(sum(typical or ()) / 2), _tidy(max(_STEPS * parameter.step, _LEAST_SD)))
    ends, sds = (typical, 1) if typical and min(typical) > above else (parameter.search_limits, _SDS_IN_LIMITS)
    low, high = np.log(np.clip(np.subtract(ends, above), *_FARTHEST))
    spread = max(abs(high - low) / sds, _LEAST_LOG_SD)
    return Prior("lognormal", above + _tidy(math.exp((low + high) / 2)), _tidy(spread), above)


def given_priors(model: Model, priors: Priors | None) -> dict[str, Prior]:
    """Check a user's priors, and return them by name."""
    found = {}
    for name, prior in by_name(model, priors, "priors").items():
        if not isinstance(prior, Prior | str):
            raise InputError(f'The prior of {name} is {prior!r:.60}. Give a Prior, or text such as "normal(0, 1)".')
        found[name] = Prior.parse(prior) if isinstance(prior, str) else prior
    return found


def _tidy(value: float) -> float:
    return float(f"{value:.2g}")
