"""Whether a model, a filter and a panel go together."""

import math

import numpy as np

from jaxcascade.data import Panel
from jaxcascade.data.bond_prices import BondPrices
from jaxcascade.errors import InputError, printable
from jaxcascade.estimation.automatic import Automatic
from jaxcascade.estimation.sizes import require_size_for_likelihood
from jaxcascade.models import MODELS, Model, get_model
from jaxcascade.models.lower_bound import ESTIMATE, by_date
from jaxcascade.pricing.measurement import MANY_SERIES

# In percent. Bills have traded a quarter of a point under a policy floor, and pricing errors can explain that much.
_FAR_BELOW, _IMPLAUSIBLE = 0.5, 4.0
_MOST_ENTRIES = 50_000_000  # in the covariances of factors and persistent errors, over all dates


def resolve(model: Model | str, panel: Panel, filter: str | None) -> Model:
    """Check that the model and the panel suit each other, and bind them. A name means that model's defaults."""
    model = as_model(model)
    require_panel(panel)
    return bind(model, panel, filter)


def as_model(model: Model | str) -> Model:
    if not isinstance(model, Model | str):
        raise InputError(f"The first argument is a {type(model).__name__}. Give a model, such as Cascade(10).")
    return get_model(model) if isinstance(model, str) else model


def require_panel(panel: Panel) -> None:
    if isinstance(panel, BondPrices):
        raise InputError(
            "Only `fit` and `fit_curves` take bond prices. Give their zero rates, from `fit_curves(...).panel()`, "
            "with the basis's parameter fixed so that no date's curve depends on a later one."
        )
    if not isinstance(panel, Panel):
        raise InputError(
            f"The second argument is a {type(panel).__name__}. Give a Panel, from read_panel or Panel.from_frame."
        )


def bind(model: Model, panel: Panel, filter: str | None) -> Model:
    """Check that the panel and the filter suit the model, and return it with their errors and time step."""
    require_size_for_likelihood(panel)
    model = model.for_panel(panel)
    if model.non_negative:
        _refuse_negative_rates(model, panel)
    if model.is_bounded and model.lower_bound != ESTIMATE:
        _refuse_rates_below_bound(model, panel)
    if model.has_persistent_errors:
        _require_few_series(model, panel)
    if model.two_step:
        _require_first_curve(model, panel)
    if model.copies and np.isnan(panel.rates.to_numpy(float)[0]).all():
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
    return model.for_series(len(panel.quotes), exact)


def _refuse_negative_rates(model: Model, panel: Panel) -> None:
    rates = panel.rates.to_numpy()
    if (rates < 0).any():
        negative = np.argwhere(rates < 0)
        row, column = negative[0]
        others = ", ".join(name for name, family in MODELS.items() if not family.non_negative)
        raise InputError(
            f"{model.name} rules out negative rates, and {_cell(panel, row, column)} is {rates[row, column]:g}, the "
            f"first of {len(negative)}. End the panel before that date, or use a model that allows them: {others}. "
            "The Gaussian ones take a `lower_bound`, which may be negative."
        )


def _refuse_rates_below_bound(model: Model, panel: Panel) -> None:
    given, dates = model.lower_bound, panel.rates.index
    bounds = 100 * (by_date(given, dates) if model.has_dated_bound else np.full(len(dates), given))
    if found := far_below(panel, bounds):
        bound, fault = found
        remedy = (
            f"Bounds are in decimals: {bound / 100:g}% is {bound / 1e4:g}."
            if bound > _IMPLAUSIBLE
            else 'Correct the cell; or set `lower_bound` lower, to "estimate", or to a series by date.'
        )
        raise InputError(f"{fault} {remedy}")


def far_below(panel: Panel, bounds: np.ndarray) -> tuple[float, str] | None:
    """Find the rate that is farthest below its date's bound in percent, if far. Return that bound, and sentences."""
    rates = panel.rates.to_numpy(float)
    depths = np.nan_to_num(bounds[:, None] - rates, nan=-np.inf)
    if not (count := int((depths > _FAR_BELOW).sum())):
        return None
    row, column = map(int, np.unravel_index(depths.argmax(), depths.shape))
    return bounds[row], (
        f"{_cell(panel, row, column)} is {rates[row, column]:g}%, far below the lower bound of {bounds[row]:g}%."
        + f" In all, {count} rates are more than {100 * _FAR_BELOW:g} bp below it." * (count > 1)
    )


def _require_few_series(model: Model, panel: Panel) -> None:
    dates, series = panel.rates.shape
    most = min(MANY_SERIES, max(math.isqrt(_MOST_ENTRIES // dates) - len(model.factor_names), 1))
    if series > most:
        raise InputError(
            f'With error_process="ar1" the filter carries the error of each series, and the panel has {series:,}. On '
            f"{dates:,} dates the limit is {most}. Choose some with `columns`."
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
