"""From a contract and a market to an `OptionValue`, by the best method that the model has."""

import dataclasses
import math

import numpy as np
import pandas as pd

from jaxcascade._backend.threads import one_blas_thread
from jaxcascade.analysis.implied_measures import is_continuous
from jaxcascade.curves.sensitivities import factor_responses
from jaxcascade.errors import DataWarning, InputError, JaxcascadeWarning, require_count, warn_once_each
from jaxcascade.options.contracts import Contract
from jaxcascade.options.formulas import gaussian_price, own_variances, transform_price
from jaxcascade.options.market import Market
from jaxcascade.options.quoting import Strip
from jaxcascade.options.simulated import fine_step, simulated_price
from jaxcascade.options.value import OptionValue

_BP, _NOTIONAL = 1e-4, 100
_LEAST_PATHS = 100
_ABSURD = 3.0  # times the realised volatility
_NOTICED = 0.01  # the share by which an expiry may move with no warning
_LEAST_FORWARD = 0.005  # below which a small strike is no sign of wrong units


def value(market: Market, contract: Contract, paths: int, seed: int) -> OptionValue:
    require_count("paths", paths, _LEAST_PATHS)
    require_count("seed", seed, 0)
    fit, notes = market.fit, list[JaxcascadeWarning]()
    with one_blas_thread:
        variances = market.variances or own_variances(market)
        contract, dt = _in_whole_steps(market, contract, bool(variances) or _is_gaussian(market), notes)
        discounts, slopes = market.curve(contract.times)
        forwards, annuities = contract.forwards(discounts)
        forward = float(annuities @ forwards / annuities.sum())
        strike = forward if contract.strike is None else contract.strike
        notes += _about_units(contract, forward)
        contract = dataclasses.replace(contract, strike=strike)
        if variances:
            priced = transform_price(market, variances, contract, discounts, slopes)
        elif _is_gaussian(market):
            priced = gaussian_price(market, contract, discounts, slopes)
        else:
            priced = simulated_price(market, contract, discounts, slopes, dt, int(paths), int(seed))
        responses = factor_responses(fit.predictor, market.row, fit.filter)
    if not math.isfinite(priced.price):
        raise InputError(f"{fit.model.name} gives this option no finite price. Give a shorter one, or another strike.")

    strip = Strip(forwards, annuities, contract.expiries, strike, contract.side)
    time_value = priced.price - strip.intrinsic
    if not time_value > priced.resolution:
        text = "The strike is so far from the money that the method finds no time value, and so no volatility."
        time_value, notes = math.nan, [*notes, JaxcascadeWarning(text)]
    normal = strip.normal_vol(time_value)
    notes += _about_size(market, contract, normal)
    delta, gamma, vega = strip.greeks(normal)
    own = min(len(priced.by_factor), len(responses))  # simulation holds a bound by date, and variances follow no rate
    names = [*fit.model.factor_names[:own], *(market.variances.names if market.variances else ())]
    return OptionValue(
        name=contract.name,
        date=fit.panel.rates.index[market.row],
        method=priced.method,
        strike=100 * strike,
        forward=100 * forward,
        annuity=float(annuities.sum()),
        price=_NOTIONAL * max(priced.price, strip.intrinsic),
        std_error=_NOTIONAL * priced.std_error,
        normal_vol=normal / _BP,
        black_vol=100 * strip.black_vol(time_value),
        delta=_NOTIONAL * _BP * delta,
        gamma=_NOTIONAL * _BP**2 * gamma,
        vega=_NOTIONAL * _BP * vega,
        dv01=_NOTIONAL * _BP * float(priced.by_shift),
        by_factor=pd.Series(_NOTIONAL * _BP * priced.by_factor, names, name="by_factor"),
        by_quote=pd.Series(priced.by_factor[:own] @ responses[:own], fit.panel.rates.columns, name="by_quote"),
        notes=warn_once_each([*notes, *map(JaxcascadeWarning, priced.notes + market.notes)]),
        _strip=strip,
    )


def _is_gaussian(market: Market) -> bool:
    return market.fit.model.gaussian and market.fit.model.has_affine_prices


def _in_whole_steps(
    market: Market, contract: Contract, has_formula: bool, notes: list[JaxcascadeWarning]
) -> tuple[Contract, float]:
    """Move each expiry to the nearest step of a model or a simulation that moves in steps. Also return that step."""
    dt = market.fit.panel.dt
    if is_continuous(market.subject, market.fit.estimate.values):
        dt = fine_step(contract.expiries)
        if has_formula:
            return contract, dt
    expiries = dt * np.round(contract.expiries / dt).clip(1)
    if (moved := np.abs(expiries / contract.expiries - 1)).max() > _NOTICED:
        before, after = contract.expiries[moved.argmax()], expiries[moved.argmax()]
        text = f"The paths move in steps of {dt:.4g} years, so an expiry of {before:.4g} is taken as {after:.4g}."
        notes.append(JaxcascadeWarning(text))
        contract = dataclasses.replace(contract, name=f"{contract.name}, with its expiry moved to a step,")
    return dataclasses.replace(contract, expiries=expiries), dt


def _about_size(market: Market, contract: Contract, normal: float) -> list[JaxcascadeWarning]:
    """Warn where a fit to rates alone gives a rate far more volatility than the panel's nearest one has had."""
    if market.variances or not contract.is_rate:
        return []
    panel = market.fit.panel
    series = panel.rates.iloc[:, np.abs(panel.maturities - contract.times.mean(axis=0)[-1]).argmin()]
    realised = series.diff().std() / 100 / math.sqrt(panel.dt)
    if not normal > _ABSURD * realised:
        return []
    return [
        JaxcascadeWarning(
            f"This volatility, {normal / _BP:,.0f} bp, is {normal / realised:.1f} times that of the panel's "
            f"{series.name} over its history. The fit may have read it from the curve's shape, so do not trust the "
            "price. Use cascade, and `fit_volatility` if you have swaption quotes."
        )
    ]


def _about_units(contract: Contract, forward: float) -> list[JaxcascadeWarning]:
    """Warn of a strike that is near the forward only if it was meant as decimals."""
    if not contract.strike or abs(forward) < _LEAST_FORWARD or not 0.5 < 100 * contract.strike / forward < 2:
        return []
    unit = "in percent" if contract.is_rate else "a price for 100"
    return [
        DataWarning(f"The strike is {unit}, so {100 * contract.strike:g} is far from the forward, {100 * forward:.4g}.")
    ]
