"""Whether a model, a filter and a panel go together."""

import numpy as np

from jaxcascade.data import Panel
from jaxcascade.errors import InputError, printable
from jaxcascade.estimation.automatic import Automatic
from jaxcascade.models import MODELS, Model


def bind(model: Model, panel: Panel, filter: str | None) -> Model:
    """The model with the pricing errors that this panel and filter give it, if they suit it."""
    if model.non_negative:
        _refuse_negative_rates(model, panel)
    if model.two_step:
        _require_first_curve(model, panel)
    if model.copies and panel.rates.iloc[0].isna().all():
        raise InputError(
            f"{model.name} starts from the first curve, and {panel.rates.index[0]:%Y-%m-%d} has no rates. "
            "Start the panel on a later date."
        )
    exact: tuple[int, ...] = ()
    if Automatic(filter).inverts(model, panel):
        exact = model.exact_series(panel.maturities)
        _require_invertible(model, panel, exact)
    elif model.errors == "correlated":
        raise InputError('Correlated errors need the filter "chen-scott". Choose that, or "per-maturity" errors.')
    return model.for_series(len(panel.quotes), exact).for_step(panel.dt)


def _refuse_negative_rates(model: Model, panel: Panel) -> None:
    rates = panel.rates.to_numpy()
    if len(negative := np.argwhere(rates < 0)):
        row, column = negative[0]
        others = ", ".join(name for name, family in MODELS.items() if not family.non_negative)
        raise InputError(
            f"{model.name} rules out negative rates, and {_cell(panel, row, column)} is {rates[row, column]:g}, the "
            f"first of {len(negative)}. End the panel before that date, or use a model that allows them: {others}."
        )


def _require_first_curve(model: Model, panel: Panel) -> None:
    counts, n = panel.rates.count(axis=1), model.factors
    if counts.max() <= n:
        raise InputError(
            f"{model.name} with {n} factors needs more rates than that on a date, and none has more than "
            f"{counts.max()}. Give more series, or use fewer factors or another model."
        )
    if counts.iloc[0] <= n:
        raise InputError(
            f"{model.name} starts from the first curve, and {counts.index[0]:%Y-%m-%d} has {counts.iloc[0]} rates for "
            f"its {n} factors. Start the panel on {(counts > n).idxmax():%Y-%m-%d}, the first date with more."
        )


def _require_invertible(model: Model, panel: Panel, exact: tuple[int, ...]) -> None:
    missing, correlated = np.isnan(panel.rates.to_numpy()), model.errors == "correlated"
    needed = np.isin(np.arange(missing.shape[1]), exact) | correlated
    if len(gaps := np.argwhere(missing & needed)):
        need = (
            "With correlated errors, Chen–Scott inversion needs all"
            if correlated
            else "Chen–Scott inversion needs the exact"
        )
        raise InputError(
            f'{need} rates on every date, and {_cell(panel, *gaps[0])} is missing. Choose the filter "kalman"'
            + (', with "common" or "per-maturity" errors.' if correlated else ".")
        )
    if correlated and len(missing) <= 2 * missing.shape[1]:
        raise InputError(
            f"{len(missing)} dates are too few for the correlated errors of {missing.shape[1]} series. "
            'Use fewer series, or "common" errors.'
        )


def _cell(panel: Panel, row: int, column: int) -> str:
    return f'"{printable(panel.rates.columns[column])}" on {panel.rates.index[row]:%Y-%m-%d}'
