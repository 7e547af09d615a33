"""Starting values, drawn from the panel's own scales."""

import numpy as np

from jaxcascade.data import Panel
from jaxcascade.estimation.search.error_profiles import ErrorProfiles
from jaxcascade.estimation.search.surrogate import fill_missing
from jaxcascade.models import Model, lower_bound
from jaxcascade.models.hints import Scales, Values
from jaxcascade.models.pricing_errors import PERSISTENCE, USUAL_PERSISTENCE
from jaxcascade.models.surveys import USUAL_ERROR

_PRIMES = np.array([2, 3, 5, 7, 11, 13, 17, 19])
_TIGHT = 0.05  # of the common error: where an almost exact series starts
_HIGHEST_BOUND = 0.005  # from which a search starts


def panel_scales(panel: Panel) -> Scales:
    rates = fill_missing(panel.rates.to_numpy(dtype=float), panel.maturities) / 100
    longest = max(panel.maturities[-1], panel.dt)
    return Scales(
        shortest=min(max(panel.maturities[0], panel.dt), longest),
        longest=longest,
        short_rate=rates[:, 0].mean(),
        long_rate=rates[:, -1].mean(),
        first_level=rates[0].mean(),
        volatility=max(np.median(np.diff(rates, axis=0).std(axis=0)) / np.sqrt(panel.dt), 1e-5),
        dt=panel.dt,
        maturities=panel.maturities,
        is_forward=np.array([kind.startswith("forward") for kind in panel.quotes]),
        rates=rates,
    )


def draw_starts(model: Model, panel: Panel, count: int, seed: int) -> list[dict[str, float]]:
    """Draw the model's own starts, with one size for all pricing errors."""
    scales, sizes = panel_scales(panel), dict.fromkeys(model.error_names, _error_size(panel, model.factors))
    sizes |= shared_starts(model, panel, {})
    return [model.draw_start(point, scales) | sizes for point in unit_cube(model, count, seed)]


def shared_starts(model: Model, panel: Panel, known: Values) -> Values:
    """Return starts for what any model may have (surveys' errors, rho_e and a lower bound), at any known values."""
    starts = dict.fromkeys(model.survey_error_names, USUAL_ERROR)
    if model.has_persistent_errors:
        starts[PERSISTENCE.name] = USUAL_PERSISTENCE
    if model.is_bounded and lower_bound.NAME in model.names:
        starts[lower_bound.NAME] = min(np.nanmin(panel.rates.to_numpy(float)) / 100, _HIGHEST_BOUND)
    return {name: known.get(name, usual) for name, usual in starts.items()}


def error_starts(model: Model, panel: Panel, common: Values, count: int, seed: int) -> list[Values]:
    """Turn estimates with a common error into starts, one for each of several patterns of per-maturity errors."""
    names, profiles = model.error_names, error_profiles(model, panel)
    if profiles is None:
        return []
    sizes = [np.sqrt(profiles.variances(chosen)) for chosen in profiles.promising(count, seed)]
    return [common | dict(zip(names, np.hypot(size, _TIGHT * common[names[0]]), strict=True)) for size in sizes]


def error_profiles(model: Model, panel: Panel) -> ErrorProfiles | None:
    """Return the regressions that rank choices of exact series, if the search has to make that choice."""
    if model.errors != "per-maturity" or len(model.error_names) < len(panel.quotes):  # or inversion has made it
        return None
    return ErrorProfiles(fill_missing(panel.rates.to_numpy(dtype=float), panel.maturities), len(model.factor_names))


def unit_cube(model: Model, count: int, seed: int) -> np.ndarray:
    """Draw `count` points: a randomly shifted Halton sequence, then a random coordinate for each parameter."""
    random = np.random.default_rng(seed)
    even = (_halton(count) + random.random(len(_PRIMES))) % 1
    return np.hstack([even, random.random((count, len(model.own_parameters)))])


def _halton(count: int) -> np.ndarray:
    """Compute the Halton sequence. Importing it from scipy.stats would add a second to every command."""
    index = np.arange(count)[:, None]
    places = [_PRIMES[None].astype(float) ** k for k in range(count.bit_length())]
    return np.sum([index // place % _PRIMES / (place * _PRIMES) for place in places], axis=0)


def _error_size(panel: Panel, factors: int) -> float:
    """Return twice the residual error of the leading principal components. Too large a start is the safer mistake."""
    rates = fill_missing(panel.rates.to_numpy(dtype=float), panel.maturities)
    variances = np.linalg.svd(rates - rates.mean(axis=0), compute_uv=False) ** 2 / len(rates)
    kept = min(factors, 5, len(variances) // 2)
    return max(2 * np.sqrt(variances[kept:].mean()), 1e-3)
