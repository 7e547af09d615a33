"""Plots of a fit to swaptions: the surface on a date, and the variances through time."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from jaxcascade.analysis.origin import origin_row
from jaxcascade.data.volatilities.labels import period_label
from jaxcascade.plots import canvas
from jaxcascade.plots.choices import require
from jaxcascade.volatility.fitted import LATER, FittedVariances

_SOURCE = "the result of `fit_volatility`"


def volatility_surface(volatility: FittedVariances, date: Any = None, *, ax: Axes | None = None) -> Axes:
    """Plot a date's surface of volatilities by expiry: for each tenor, the model as a line and the quotes as dots.

    Args:
        volatility: The result of `fit_volatility`. The dots of swaptions that it left out are hollow.
        date: By default the last.
        ax: The axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Example:
        >>> plots.volatility_surface(volatility).get_xlabel()
        'Expiry, years'
    """
    require(volatility, FittedVariances, _SOURCE)
    estimate, row = volatility.estimate, origin_row(volatility.dates, date, "date", LATER)
    ax = canvas.axes(ax, "Expiry, years", f"Normal volatility on {volatility.dates[row]:%Y-%m-%d}, bp")
    columns = {"quote": estimate.quotes[row], "fitted": estimate.fitted[row], "held_out": estimate.held_out}
    tenors, entries = pd.DataFrame(columns, estimate.expiries).groupby(estimate.tenors), []
    for (tenor, own), colour in zip(tenors, canvas.colours(len(tenors)), strict=True):
        entries.append((canvas.line(ax, own["fitted"].sort_index(), colour), f"{period_label(tenor)} swap"))
        faces = ["white" if is_left_out else colour for is_left_out in own["held_out"]]
        ax.scatter(own.index, own["quote"], 22, facecolors=faces, edgecolors=[colour], zorder=3)
    ax.set_xlim(left=0)
    canvas.legend(ax, entries)
    return ax


def variances(volatility: FittedVariances, *, ax: Axes | None = None) -> Axes:
    """Plot the square root of each filtered variance: the volatility of the rate factors that it scales.

    Args:
        volatility: The result of `fit_volatility`.
        ax: The axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Example:
        >>> plots.variances(volatility).get_xlabel()
        'Date'
    """
    require(volatility, FittedVariances, _SOURCE)
    ax, roots = canvas.axes(ax, "Date", "Root of the variance, bp a year"), 1e4 * np.sqrt(volatility.variances)
    colours = canvas.colours(volatility.factors)
    return canvas.through_time(
        ax, [(canvas.line(ax, roots[name], x), name) for name, x in zip(roots, colours, strict=True)]
    )
