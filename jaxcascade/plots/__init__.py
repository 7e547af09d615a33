"""Plots with matplotlib. Each draws on `ax`, or on a new figure, and returns the axes. None changes a setting."""

from jaxcascade.plots.backtests import cumulative_gain, forecast_errors, predictive_variation
from jaxcascade.plots.curves import curve, curve_history, sensitivities
from jaxcascade.plots.expectations import policy_path, surveys
from jaxcascade.plots.fans import forecast, scenarios
from jaxcascade.plots.fits import factors, fitted, pricing_errors, rates, residuals
from jaxcascade.plots.implications import convergence, decomposition, half_lives, responses
from jaxcascade.plots.profiles import profile
from jaxcascade.plots.shadow import liftoff, liftoff_history, shadow_rate, shadow_rates
from jaxcascade.plots.sweeps import chosen_factors, criterion, estimates
from jaxcascade.plots.term_premia import premia, premium_history
from jaxcascade.plots.volatilities import variances, volatility_surface

__all__ = [
    "chosen_factors",
    "convergence",
    "criterion",
    "cumulative_gain",
    "curve",
    "curve_history",
    "decomposition",
    "estimates",
    "factors",
    "fitted",
    "forecast",
    "forecast_errors",
    "half_lives",
    "liftoff",
    "liftoff_history",
    "policy_path",
    "predictive_variation",
    "premia",
    "premium_history",
    "pricing_errors",
    "profile",
    "rates",
    "residuals",
    "responses",
    "scenarios",
    "sensitivities",
    "shadow_rate",
    "shadow_rates",
    "surveys",
    "variances",
    "volatility_surface",
]
