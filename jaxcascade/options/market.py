"""A fitted model on one date, as the pricers of options take it."""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxcascade._backend.runtime import interpreted
from jaxcascade.analysis.fitted import FittedModel
from jaxcascade.analysis.histories import parts_at
from jaxcascade.analysis.implied_measures import Subject, subject_of
from jaxcascade.analysis.origin import origin_row
from jaxcascade.errors import InputError
from jaxcascade.models import Model
from jaxcascade.pricing.bonds import AffineBonds
from jaxcascade.pricing.variance_cascade import VarianceCascade

_KNOTS, _FIRST_SCALE = 480, 0.002  # the knots are even in ln(1 + years / scale)
_SPANS = (16.0, 48.0, 128.0)  # years

_curve = interpreted(lambda bonds, state: (bonds.log_prices(state), bonds.slope(state), bonds.is_priced(state)))
neutral_law = interpreted(lambda values, subject: subject.measures(subject.params(values)).neutral)


class Variances(NamedTuple):
    """Stochastic variances on a date.

    Attributes:
        shocks: Factors × shocks: how each shock moves the factors, for a unit of its variance.
        names: If the variances are no factors of the fit, and so move no bond price, their names.
    """

    law: VarianceCascade
    values: np.ndarray
    shocks: np.ndarray
    names: tuple[str, ...] = ()


class Priced(NamedTuple):
    """A price for a unit of notional, and its derivatives in the factors and in a parallel shift of the zero curve.

    Attributes:
        resolution: The least time value that the method can tell from none.
    """

    price: float
    by_factor: np.ndarray
    by_shift: float
    method: str
    resolution: float
    std_error: float = 0.0
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Market:
    """A fit on one of its dates. `variances`, if given, replace its constant volatility. `notes` are caveats."""

    fit: FittedModel
    row: int
    variances: Variances | None = None
    notes: tuple[str, ...] = ()

    @functools.cached_property
    def subject(self) -> Subject:
        model = self.fit.model
        if (subject := subject_of(model, self.fit.estimate.values, self.fit.panel.dt)).source is None:
            remedy = "Give it a method `measures`" if model.has_q_measure else "Fit one that has, such as cascade"
            raise InputError(f"{model.name} states no Q measure, and so prices no option. {remedy}.")
        return subject

    @property
    def state(self) -> np.ndarray:
        return self.fit.estimate.factors[self.row]

    def curve(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the discount factors, and the slopes of their logarithms with the factors on a last axis."""
        fit, (years, places) = self.fit, np.unique(times.round(12), return_inverse=True)
        logs, slopes, is_priced = _curve(parts_at(fit.model, fit.params, years, fit.panel.dt)[1], self.state)
        if not is_priced.all():
            raise _explosion(fit.model, years[~is_priced][0])
        places = places.reshape(times.shape)
        return np.exp(logs)[places], slopes[places]


def market_of(result: FittedModel, date: Any) -> Market:
    return Market(result, origin_row(result.panel.rates.index, date, "date"))


class Loadings:
    """An affine model's bond loadings at any maturities up to `longest`, by a spline that keeps eight digits."""

    def __init__(self, model: Model, values: np.ndarray, dt: float, longest: float) -> None:
        from scipy.interpolate import CubicSpline  # which would slow the start of every command

        knots = np.linspace(0, np.log1p(next(span for span in _SPANS if span > longest) / _FIRST_SCALE), _KNOTS)
        years = _FIRST_SCALE * np.expm1(knots)
        bonds = parts_at(model, dict(zip(model.names, values, strict=True)), years[1:], dt)[1]
        assert isinstance(bonds, AffineBonds)
        both = np.pad(np.column_stack([bonds.b, bonds.c]), ((1, 0), (0, 0)))
        if years[(count := int(np.isfinite(both).all(axis=1).sum())) - 1] < longest:
            raise _explosion(model, years[count])
        self._spline = CubicSpline(knots[:count], both[:count])

    def __call__(self, years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return b and c of ln P = −b'x − c. The factors are the last axis of b."""
        both = self._spline(np.log1p(years / _FIRST_SCALE))
        return both[..., :-1], both[..., -1]


def _explosion(model: Model, years: float) -> InputError:
    return InputError(f"The bond prices of {model.name} explode by {years:.3g} years. Give a shorter option.")
