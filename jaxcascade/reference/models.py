"""Any model by its name: bond prices, the state-space system and the likelihood."""

import dataclasses
import functools
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxcascade.data import Panel
from jaxcascade.errors import require_choice
from jaxcascade.reference import (
    cascade,
    cascade_affine,
    chains,
    chen_scott,
    empirical,
    essentially_affine,
    krippner,
    lower_bound,
    portfolios,
    wu_xia,
)
from jaxcascade.reference.filters import run_filter
from jaxcascade.reference.least_squares import run_least_squares
from jaxcascade.reference.parameters import Params, error_variances
from jaxcascade.reference.quotes import Quotes
from jaxcascade.reference.statespace import Bonds, Dynamics, Start, System

_MODULES = (cascade, cascade_affine, chains, essentially_affine, portfolios, wu_xia, krippner, empirical)
_FAMILIES = {model: family for family in _MODULES for model in family.MODELS}
MODELS = tuple(_FAMILIES)
_IN_STEPS = (chains, portfolios, wu_xia)
_BOUNDS = {"wu-xia": wu_xia.BOUND, "krippner": "estimate"}  # by default
_OF_PRICES = ("horizon", "lower_bound", "premium", "risk")
_OF_LIKELIHOOD = ("error_process", "errors", "exact", "process", "shocks", "start")


def bonds(model: str, factors: int, params: Params, maturities: ArrayLike, dt: float, **settings: Any) -> Bonds:
    """Return the coefficients of ln P. Settings that concern only the likelihood are ignored.

    A `lower_bound` is a number or "estimate". As in the package, wu-xia and krippner have one unless it is None.
    """
    pricing = {name: value for name, value in settings.items() if name not in (*_OF_LIKELIHOOD, "lower_bound")}
    family, maturities = _family(model), np.asarray(maturities, dtype=float)
    price = functools.partial(family.bonds, model, factors, params, dt=dt, **pricing)
    if (given := _bound(model, settings)) is None:
        return price(maturities)
    bound = lower_bound.value_of(given, params)
    if family is krippner:
        return krippner.bounded_bonds(params, maturities, bound)
    if family not in _IN_STEPS:
        variances = functools.partial(family.rate_variances, model, factors, params, dt=dt, **pricing)
        return lower_bound.in_cells(bound, price, variances, maturities)
    start = {"start": "copies"} if family is chains else {}  # which needs no parameters
    shock_cov = _dynamics(model, factors, params, dt, settings | start)[0].shock_cov
    variances = functools.partial(lower_bound.stepped_variances, price, shock_cov, dt=dt)
    edges = wu_xia.MONTHS if family is wu_xia else lower_bound.EDGES
    return lower_bound.in_cells(bound, price, variances, maturities, dt, edges)


def log_prices(
    model: str, factors: int, params: Params, maturities: ArrayLike, dt: float, state: ArrayLike, **settings: Any
) -> np.ndarray:
    """Return ln P at one state. Raises `OverflowError` if a price is infinite."""
    return bonds(model, factors, params, maturities, dt, **settings).log_prices(np.asarray(state, dtype=float))


def system(
    factors: int, panel: Panel, params: Params, *, model: str = "cascade", errors: str | None = None, **settings: Any
) -> System:
    errors = errors or ("per-maturity" if model in (*chains.CLASSIC, "krippner") else "common")
    given, is_persistent = settings.get("lower_bound"), settings.pop("error_process", None) == "ar1"
    if (bounds := lower_bound.by_date(given, panel.rates.index)) is not None:
        settings["lower_bound"] = bounds[-1]
    variances = error_variances(params, errors, range(len(panel.quotes)))
    dynamics, start, prices, quotes = _parts(model, factors, panel, params, _defined(model, factors, panel, settings))
    if model in ("q", "q-3c") and start.copies and not quotes.linear.all():
        root = np.sqrt(panel.rates.iloc[0].mean() / 100)
        start = dataclasses.replace(start, mean=np.maximum(start.mean, root))
    if model in cascade.MODELS and given is not None:
        start = dataclasses.replace(start, mean=lower_bound.raised(start.mean, given, params))
    tolerance = krippner.TOLERANCE if model == "krippner" else System.tolerance
    return System(
        dynamics, start, prices, quotes, variances, tolerance, bounds, params["rho_e"] if is_persistent else None
    )


def loglik(
    factors: int, panel: Panel, params: Params, filter: str | None = None, *, model: str = "cascade", **settings: Any
) -> float:
    is_white = settings.get("error_process") != "ar1"
    if _bound(model, settings) is not None:
        filter = filter or ("extended" if model == "wu-xia" else "iterated")
    if model in essentially_affine.MODELS:
        exact = settings.pop("exact", chen_scott.EXACT)
        if filter == "chen-scott" or (filter is None and set(panel.quotes) == {"zero"} and is_white):
            errors = settings.pop("errors", None) or "common"
            dynamics, _, prices, quotes = _parts(model, factors, panel, params, settings)
            return float(chen_scott.invert(dynamics, prices, quotes, panel, params, exact, errors)[0].sum())
    built = system(factors, panel, params, model=model, **settings)
    if model in empirical.TWO_STEP:
        require_choice("filter", filter or "least-squares", ["least-squares"])
        return float(run_least_squares(built, panel.rates.to_numpy())[0].sum())
    if model in portfolios.MODELS and (
        filter == portfolios.FILTERS[model] or (built.linear and is_white and not filter)
    ):
        weights = _defined(model, factors, panel, settings)["portfolios"][0]
        return float(portfolios.observe(model, built, panel.rates.to_numpy(), weights)[0].sum())
    method = filter or ("kalman" if built.linear else _family(model).NONLINEAR_FILTER)
    terms, _ = run_filter(built, panel.rates.to_numpy(), method)
    return float(terms[built.start.burn_in :].sum())


def _family(model: str) -> ModuleType:
    require_choice("model", model, MODELS)
    return _FAMILIES[model]


def _bound(model: str, settings: dict[str, Any]) -> Any:
    return settings.get("lower_bound", _BOUNDS.get(model))


def _dynamics(model: str, factors: int, params: Params, dt: float, settings: dict[str, Any]) -> tuple[Dynamics, Start]:
    physical = {name: value for name, value in settings.items() if name not in (*_OF_PRICES, "errors", "error_process")}
    return _family(model).dynamics(model, factors, params, dt, **physical)


def _defined(model: str, factors: int, panel: Panel, settings: dict[str, Any]) -> dict[str, Any]:
    """Add the portfolios of a model that has them, unless they are given."""
    if model not in portfolios.MODELS or "portfolios" in settings:
        return settings
    return settings | {"portfolios": portfolios.components(model, factors, panel)}


def _parts(
    model: str, factors: int, panel: Panel, params: Params, settings: dict[str, Any]
) -> tuple[Dynamics, Start, Bonds, Quotes]:
    (dynamics, start), quotes = _dynamics(model, factors, params, panel.dt, settings), Quotes(panel)
    return dynamics, start, bonds(model, factors, params, quotes.grid, panel.dt, **settings), quotes
