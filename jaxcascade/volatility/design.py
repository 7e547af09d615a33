"""All that the second step takes from the first: each swap rate's exposure to each shock, and the shocks themselves."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxcascade.analysis.fitted import FittedModel
from jaxcascade.analysis.histories import parts_at
from jaxcascade.analysis.implied_measures import is_continuous
from jaxcascade.data.volatilities.labels import Swaption
from jaxcascade.data.volatilities.quotes import Volatilities
from jaxcascade.errors import InputError
from jaxcascade.estimation.likelihood import filtered_at
from jaxcascade.estimation.sample import sample_of
from jaxcascade.numerics.quadrature import gauss_legendre
from jaxcascade.options.contracts import swaption_terms
from jaxcascade.options.market import Loadings, Market, neutral_law
from jaxcascade.options.quoting import normal_from_black
from jaxcascade.pricing.variance_cascade import Grid
from jaxcascade.volatility.model import VarianceModel

GRID = Grid.of(10)
# Gauss and Legendre's rule over an option's life, whose nodes crowd at both ends as the fast factors need.
NODES, WEIGHTS = gauss_legendre(12)

_STALE = pd.Timedelta(days=4)  # how old a quote may be, so that a month that ends in a weekend has one
_MOST_EXPOSURES = 2**27


class Design(NamedTuple):
    """The arrays of the likelihood. Rates and volatilities are in decimals a year.

    Attributes:
        quotes: Dates × swaptions: normal volatilities, with NaN for those that the filter does not see.
        counted: For each date, whether the likelihood counts it.
        typical: Each swaption's usual volatility, which scales its Fourier integral.
        durations: Dates × swaptions: that of the swap's par bond at expiry, in years.
        squares: Dates × swaptions × `NODES` × variances: the swap rate's variance for a unit of each. A further last
            date has the average curve.
        variance, covariance, tilt: Those of `Exposure` on the average curve, at the stages of `GRID`, for rho = 1.
        shocks: Dates × variances: the step's shock to each variance's rate factors, as the first filter sees it.
        revealed: For each variance, the share of that shock's variance that is seen.
    """

    quotes: np.ndarray
    counted: np.ndarray
    typical: np.ndarray
    expiries: np.ndarray
    durations: np.ndarray
    squares: np.ndarray
    variance: np.ndarray
    covariance: np.ndarray
    tilt: np.ndarray
    shocks: np.ndarray
    revealed: np.ndarray
    dt: np.ndarray


@dataclass(frozen=True)
class FirstStep:
    """The swap rates' exposures on some rows of a fit's panel, at one set of its parameters.

    Attributes:
        shock_sizes: Each factor's volatility over their root mean square, `sigma`. A variance replaces sigma².
        estimated: How many of the dates the second step is estimated on. Averages are over those alone.
        at_nodes: Dates × swaptions × `NODES` × shocks, with a further last date for the average curve.
        at_stages, of_annuity: The swap rate's and the annuity's on that curve: steps × 3 × swaptions × shocks.
    """

    expiries: np.ndarray
    forwards: np.ndarray
    durations: np.ndarray
    sigma: float
    shock_sizes: np.ndarray
    shocks: np.ndarray
    at_nodes: np.ndarray
    at_stages: np.ndarray
    of_annuity: np.ndarray
    estimated: int
    dt: float

    @classmethod
    def of(
        cls,
        fit: FittedModel,
        swaptions: Sequence[Swaption],
        rows: slice,
        estimated: int,
        values: np.ndarray | None = None,
    ) -> "FirstStep":
        """Freeze each swap rate's weights on its bonds at the date's curve. With `values`, filter the rates again."""
        model, panel, factors = fit.model, fit.panel, fit.estimate.factors
        if (rows.stop - rows.start) * len(swaptions) * len(NODES) * factors.shape[1] > _MOST_EXPOSURES:
            raise InputError("There are too many dates, swaptions and factors for memory. Sample the rates weekly.")
        if values is not None:
            factors = filtered_at(model, sample_of(model, panel, fit.estimate.automatic), values)[1]
        values = fit.estimate.values if values is None else values
        volatilities = np.diag(neutral_law(values, Market(fit, 0).subject).volatility)
        sizes = volatilities / (sigma := float(np.sqrt(np.mean(volatilities**2))))
        step = parts_at(model, dict(zip(model.names, values, strict=True)), np.ones(1), panel.dt)[0]
        moves = np.pad(factors[1:] - step.intercept - factors[:-1] @ step.transition.T, ((1, 0), (0, 0)))[rows] / sizes
        loadings, parts = Loadings(model, values, panel.dt, max(map(sum, swaptions))), []
        for one in swaptions:
            terms = swaption_terms(panel, one.expiry, one.tenor, None, "payer", None)
            b, c = loadings(terms.times[0])
            discounts = np.exp(-factors[rows] @ b.T - c)
            forwards, annuities = terms.forwards(discounts)
            shares = discounts / annuities[:, None]
            weights = (terms.numerator - np.outer(forwards, terms.annuity)) * shares  # of the rate on each log price
            weights = np.vstack([weights, weights[:estimated].mean(axis=0)])
            at_nodes, at_stages = (
                -loadings(one.expiry * left[..., None] + terms.offsets)[0] * sizes for left in (1 - NODES, GRID.stages)
            )
            of_annuity = (terms.annuity * shares[:estimated].mean(axis=0)) @ at_stages
            exposures = np.tensordot(weights, at_nodes, (1, 1)), weights[-1] @ at_stages, of_annuity
            parts.append((forwards, annuities / discounts[:, 0], *exposures))
        forwards, durations, at_nodes, at_stages, of_annuity = map(np.stack, zip(*parts, strict=True), (1, 1, 1, 2, 2))
        curve = np.array([one.expiry for one in swaptions]), forwards, durations
        return cls(*curve, sigma, sizes, moves, at_nodes, at_stages, of_annuity, estimated, panel.dt)

    @property
    def importance(self) -> np.ndarray:
        """Each shock's share of the swap rates' variances, on average over the swaptions."""
        variances = WEIGHTS @ self.at_nodes[-1] ** 2
        return np.mean(variances / variances.sum(axis=1, keepdims=True), axis=0)

    @cached_property
    def unit_volatilities(self) -> np.ndarray:
        """Dates × swaptions: the normal volatilities if every variance were one."""
        return np.sqrt((self.at_nodes[:-1] ** 2).sum(axis=-1) @ WEIGHTS)

    def normal_quotes(self, quotes: Volatilities) -> np.ndarray:
        """Return quotes that are on these dates as normal volatilities in decimals, with Black's converted."""
        converted = normal_from_black(quotes.black.to_numpy() / 100, self.forwards, self.expiries)
        return np.where(quotes.normal.isna(), converted, quotes.normal.to_numpy() / 1e4)

    def design(self, model: VarianceModel, quotes: np.ndarray) -> Design:
        counted = np.arange(len(quotes)) < self.estimated
        counted[: np.isfinite(quotes).any(axis=1).argmax() + 1] = False  # the first quotes start the filter
        scale = np.nanmedian((quotes / self.unit_volatilities)[: self.estimated])
        shocks = self.shocks @ model.directions
        return Design(
            quotes=quotes,
            counted=counted,
            typical=scale * self.unit_volatilities[: self.estimated].mean(axis=0),
            expiries=self.expiries,
            durations=self.durations,
            squares=self.at_nodes**2 @ model.groups,
            variance=(self.at_stages**2 @ model.groups).swapaxes(2, 3),
            covariance=(self.at_stages @ model.directions).swapaxes(2, 3),
            tilt=(self.of_annuity @ model.directions).swapaxes(2, 3),
            shocks=shocks,
            revealed=np.minimum(np.mean(shocks[: self.estimated] ** 2, axis=0) / (self.sigma**2 * self.dt), 1),
            dt=np.asarray(self.dt),
        )


def require_first_step(fit: FittedModel) -> None:
    """Refuse a fit whose factors do not each have one Gaussian shock of their own, in continuous time."""
    if not isinstance(fit, FittedModel):
        raise InputError(f"The first argument is a {type(fit).__name__}. Give the result of `fit`.")
    model, values, subject = fit.model, fit.estimate.values, Market(fit, 0).subject
    if model.gaussian and model.has_affine_prices and is_continuous(subject, values):
        shocks = neutral_law(values, subject).volatility
        if shocks.shape[0] == shocks.shape[1] and np.array_equal(shocks != 0, np.eye(len(shocks), dtype=bool)):
            return
    raise InputError(
        f"The variances scale one shock for each factor of a Gaussian model in continuous time, with no lower bound. "
        f"This {model.name} is not one. Fit the rates with cascade, or with cascade-scaled or afns."
    )


def on_dates_of(fit: FittedModel, volatilities: Volatilities, holdout: list[str]) -> tuple[Volatilities, slice]:
    """Take each swaption's quote on each date of the rates, or a few days before. Also return the rows spanned."""
    dates, own = fit.panel.rates.index, volatilities.normal.index
    rows = np.searchsorted(dates, own)
    usable = (rows < len(dates)) & (dates[rows.clip(max=len(dates) - 1)] - own <= _STALE)
    usable &= rows >= fit.estimate.counted.argmax()
    signed = volatilities.normal.fillna(-volatilities.black)[
        usable
    ]  # so that a later Black quote replaces a normal one
    latest = signed.groupby(rows[usable]).last().dropna(how="all")
    latest = latest[latest.drop(columns=holdout).notna().any(axis=1).cummax()]  # later quotes would start the filter
    if latest.empty:
        raise InputError(
            f"No volatility is on a date of the rates, or up to {_STALE.days} days before one. The rates run from "
            f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}, and the volatilities from {own[0]:%Y-%m-%d} to "
            f"{own[-1]:%Y-%m-%d}."
        )
    span, kept = slice(int(latest.index[0]), int(latest.index[-1]) + 1), latest.notna().any().to_numpy()
    latest = latest.reindex(range(span.start, span.stop)).set_axis(dates[span]).loc[:, kept]
    terms = volatilities.expiries[kept], volatilities.tenors[kept]
    return Volatilities(latest.where(latest > 0), -latest.where(latest < 0), *terms, volatilities.notes), span
