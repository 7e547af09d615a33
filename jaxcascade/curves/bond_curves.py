"""`fit_curves`: a curve fitted to each date's coupon bond prices, with no dynamics."""

import math
import textwrap
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxcascade._backend.threads import one_blas_thread
from jaxcascade.data import Panel
from jaxcascade.data.bond_prices import BondPrices
from jaxcascade.errors import BoundWarning, ConvergenceWarning, InputError, JaxcascadeWarning, printable
from jaxcascade.estimation.coordinates import Bounds, search_space
from jaxcascade.estimation.restrictions import require_no_ties
from jaxcascade.estimation.suitability import as_model
from jaxcascade.estimation.two_step.bonds import curve_panel, curve_rates, for_bonds, usual_maturities
from jaxcascade.estimation.two_step.curves import BondCurves
from jaxcascade.estimation.two_step.shape import Shape, fit_shape
from jaxcascade.markup import Summary, Table, view
from jaxcascade.models import Model
from jaxcascade.progress import show_progress

_WIDTH = 78


class CurveResult:
    """The curves that `fit_curves` fitted to coupon bonds, one for each date.

    Attributes:
        model, prices: The basis model, and the bond prices that it was fitted to.
        params: The shape parameter of the basis, which all dates share.
        factors: The weights of the basis by date, in decimals; NaN on a date with no more bonds than factors.
        bonds: The quotes, with each one's `fitted_price`, and its yield less the fitted one as `error_bp`.
        rmse: The root mean square of those errors, in basis points.
        converged, message: Whether the search for the shape parameter converged, and the evidence or the reason.
        warnings: The warnings that the fit issued.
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
        """Evaluate each date's curve.

        Args:
            maturities: Years. By default, round ones that the bonds span.

        Returns:
            Continuously compounded zero rates in percent, by date and maturity.

        Example:
            >>> curves.zero_rates([2, 5]).round(1).iloc[0].tolist()
            [3.0, 3.0]
        """
        rates = curve_rates(self.model, self._shape.value, self._shape.curves.factors, self._years(maturities))
        return rates.set_index(self.prices.dates)

    def panel(self, maturities: Sequence[float] | None = None) -> Panel:
        """Turn the curves into a panel that any model can fit. This needs several dates.

        Args:
            maturities: Years. By default, round ones that the bonds span.

        Returns:
            A panel of continuously compounded zero rates, in percent.

        Example:
            >>> curves.panel([2, 5]).rates.shape
            (4, 2)
        """
        return curve_panel(self.model, self.prices, self._shape.value, self._shape.curves, self._years(maturities))

    def summary(self) -> Summary:
        """Summarise the fit and the last curve as text.

        Returns:
            Text that prints as it is in a console or a notebook.

        Example:
            >>> curves.summary().startswith("nelson-siegel")
            True
        """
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
        """Return plain values for JSON. A date with no curve is left out.

        Returns:
            The model, its estimates and its curves. Rates are in percent.

        Example:
            >>> curves.to_dict()["model"]
            'nelson-siegel'
        """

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
    """Fit a curve to each date's coupon bond prices. This is the first step of `fit` for a basis model.

    Args:
        model: A basis model or its name, such as "nelson-siegel".
        prices: The bonds of one date or many, from `read_bonds`.
        bounds, fixed: As in `fit`, for the shape parameter of the basis only.
        progress: Whether to show progress. By default, only on a terminal or in a notebook.

    Returns:
        The curves, with factors in decimals, zero rates in percent and yield errors in basis points.

    Example:
        >>> years = np.array([1, 2, 3, 5, 7, 10])
        >>> flows = pd.DataFrame({"isin": list("ABCDEF"), "pay_date": [f"{2020 + n}-01-15" for n in years]})
        >>> quotes = flows[["isin"]].assign(date="2020-01-15", dirty_price=100 * np.exp(-0.03 * years))
        >>> curves = jc.fit_curves("nelson-siegel", jc.read_bonds(quotes, flows.assign(amount=100)))
        >>> curves.zero_rates([2, 5]).round(1).to_numpy()
        array([[3., 3.]])
    """
    if not isinstance(prices, BondPrices):
        raise InputError(f"The second argument is a {type(prices).__name__}. Give bond prices, from read_bonds.")
    model = for_bonds(as_model(model), prices)
    require_no_ties(fixed, "A curve's fit")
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
