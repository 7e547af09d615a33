"""`fit_curves`: a curve for each date of coupon bonds' prices, with no dynamics."""

import math
import textwrap
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxcascade._backend.threads import one_blas_thread
from jaxcascade.api.arguments import as_model
from jaxcascade.api.progress import show_progress
from jaxcascade.api.summary import Summary
from jaxcascade.data import Panel
from jaxcascade.data.bond_prices import BondPrices
from jaxcascade.errors import BoundWarning, ConvergenceWarning, InputError, JaxcascadeWarning, printable
from jaxcascade.estimation.coordinates import Bounds, search_space
from jaxcascade.estimation.two_step.bonds import curve_panel, curve_rates, for_bonds, usual_maturities
from jaxcascade.estimation.two_step.curves import BondCurves
from jaxcascade.estimation.two_step.shape import Shape, fit_shape
from jaxcascade.markup import Table, view
from jaxcascade.models import Model

_WIDTH = 78


class CurveResult:
    """What `fit_curves` returns.

    Attributes:
        params: The one parameter of the basis, which all dates share.
        factors: By date, in decimals; NaN on a date with no more bonds than factors.
        bonds: The quotes, with each one's `fitted_price`, and its yield less the fitted one as `error_bp`.
        rmse: Of those errors, in basis points.
    """

    def __init__(self, curves: BondCurves, shape: Shape, found: list[JaxcascadeWarning]) -> None:
        self.model, self.prices, self._shape, self.warnings = curves.model, curves.prices, shape, found
        self.converged, self.message = shape.converged, shape.message
        self.params = pd.Series({self.model.shape.name: shape.value}, name="params")
        factors, fitted = curves.fit(shape.value)
        self.factors = pd.DataFrame(factors, self.prices.dates, self.model.factor_names)
        errors = 100 * (self.prices.quotes["yield"] - self.prices.yields_at(fitted))
        self.bonds = self.prices.quotes.assign(fitted_price=fitted, error_bp=errors)
        self.rmse = math.sqrt((errors**2).mean())

    def zero_rates(self, maturities: Sequence[float] | None = None) -> pd.DataFrame:
        """Continuously compounded, in percent. Maturities are years; by default round ones that the bonds span."""
        rates = curve_rates(self.model, self._shape.value, self._shape.curves.factors, self._years(maturities))
        return rates.set_index(self.prices.dates)

    def panel(self, maturities: Sequence[float] | None = None) -> Panel:
        """Those rates as a panel, for any model. It needs several dates."""
        return curve_panel(self.model, self.prices, self._shape.value, self._shape.curves, self._years(maturities))

    def summary(self) -> Summary:
        """The fit, and the last curve."""
        date, model = self.factors.dropna().index[-1], self.model
        remarks = [f"Warning: {warning}" for warning in self.warnings] + [f"Note: {n}" for n in self.prices.notes]
        paragraphs = [
            f"{model.name}, {model.factors} factors: curves fitted to {self.prices!r}",
            f"{model.shape.name} = {self._shape.value:.4g}. {self.message}",
            f"RMSE of the bonds' yields: {self.rmse:.2f} bp",
            f"Factors on {date:%Y-%m-%d}, in decimals: {_pairs(self.factors.loc[date], 5)}",
            f"Zero rates, in percent: {_pairs(self.zero_rates().loc[date], 3)}",
            *remarks,
        ]
        return Summary("\n".join(textwrap.fill(printable(text), _WIDTH, subsequent_indent="  ") for text in paragraphs))

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON. A date with no curve is left out."""

        def by_date(frame: pd.DataFrame) -> dict[str, dict[str, float]]:
            return {f"{date:%Y-%m-%d}": row.to_dict() for date, row in frame.dropna().iterrows()}

        return {
            "model": self.model.name,
            "factors": int(self.model.factors),
            "params": self.params.to_dict(),
            "converged": self.converged,
            "message": self.message,
            "rmse_bp": self.rmse,
            "weights": by_date(self.factors),
            "zero_rates": by_date(self.zero_rates()),
            "warnings": [str(warning) for warning in self.warnings],
            "notes": list(self.prices.notes),
        }

    def __repr__(self) -> str:
        return f"CurveResult({self.model.name}, dates={len(self.factors)}, rmse={self.rmse:.2f} bp)"

    def _repr_html_(self) -> str:
        facts = {self.model.shape.name: f"{self._shape.value:.4g}", "RMSE of the bonds' yields": f"{self.rmse:.2f} bp"}
        tables = [Table("Zero rates, percent", self.zero_rates(), ".3f"), Table("Factors, in decimals", self.factors)]
        return view(f"{self.model.name} curves of {self.prices!r}", tables, facts, self.warnings, self.prices.notes)

    def _years(self, maturities: Sequence[float] | None) -> np.ndarray:
        if maturities is None:
            return usual_maturities(self.model, self.prices)
        years = pd.to_numeric(np.ravel(np.asarray(maturities, dtype=object)), errors="coerce").astype(float)
        if not (len(years) and np.isfinite(years).all() and (years >= 0).all()):
            raise InputError(f"`maturities` is {maturities!r:.60}. Give years, such as [0.25, 1, 10].")
        return np.unique(years)


def fit_curves(
    model: Model | str,
    prices: BondPrices,
    *,
    bounds: Bounds | None = None,
    fixed: Mapping[str, float] | None = None,
    progress: bool | None = None,
) -> CurveResult:
    """The first step of `fit` alone, for one date or many. `bounds` and `fixed` apply to the basis's parameter."""
    if not isinstance(prices, BondPrices):
        raise InputError(f"The second argument is a {type(prices).__name__}. Give bond prices, from read_bonds.")
    model = for_bonds(as_model(model), prices)
    space, name = search_space(model, bounds, fixed), model.shape.name
    if others := [other for given in (bounds, fixed) if given is not None for other in dict(given) if other != name]:
        raise InputError(f"Curves alone have no {others[0]}. Bound or fix only {name}.")
    curves, least, most = BondCurves(model, prices), space.least[0], space.most[0]
    with show_progress(progress) as report, one_blas_thread:
        shape = fit_shape(model, curves.first_step(), least, most, None, report)
    found: list[JaxcascadeWarning] = [] if shape.converged else [ConvergenceWarning(shape.message)]
    if least < most and shape.value in (least, most):
        found.append(BoundWarning(f"{name} is on its bound of {shape.value:.7g}."))
    for warning in found:
        warnings.warn(warning, stacklevel=2)
    return CurveResult(curves, shape, found)


def _pairs(values: pd.Series, digits: int) -> str:
    return ", ".join(f"{label}={value:.{digits}f}" for label, value in values.items())
