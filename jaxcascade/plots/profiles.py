"""The plot of a profile likelihood."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from jaxcascade.errors import InputError
from jaxcascade.plots import canvas
from jaxcascade.plots.canvas import BLUE, GREY
from jaxcascade.plots.choices import require_table
from jaxcascade.plots.lettering import shortened, write


def profile(traced: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Plot a profile likelihood, with a line for each mode, and shade its confidence interval.

    Args:
        traced: The table of `result.profile(...)`.
        ax: The axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Example:
        >>> plots.profile(result.profile("b")).get_xlabel()
        'b'
    """
    require_table(traced, ["value", "llf", "mode"], "the table of `result.profile(...)`")
    if "threshold" not in traced.attrs:
        raise InputError("The table has lost its `attrs`. Give it as `result.profile(...)` returns it.")
    facts, top = traced.attrs, traced["llf"].max()
    ax = canvas.axes(ax, "", "Log likelihood, less its maximum")
    write(ax.xaxis.label, shortened(facts["name"], 60))
    modes, entries = traced[np.isfinite(traced["value"])].groupby("mode"), []
    for (mode, rows), colour in zip(modes, canvas.colours(len(modes)), strict=True):
        line = canvas.line(ax, rows.set_index("value")["llf"] - top, colour, marker=".")
        entries.append((line, f"From mode {mode + 1}" if len(modes) > 1 else "Profile"))
    ax.axhline(facts["threshold"] - top, color=GREY, linewidth=0.8, linestyle="--")
    limits = ax.get_xlim()
    shade = ax.axvspan(*np.clip([facts["lower"], facts["upper"]], *limits), color=BLUE, alpha=0.12, linewidth=0)
    ax.set_xlim(limits)
    canvas.plain_ticks(ax.xaxis)
    words = f"{100 * facts['level']:g}% interval: {facts['lower']:.4g} to {facts['upper']:.4g}"
    canvas.legend(ax, [*entries, (shade, words)])
    return ax
