"""`regress_expectations`."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from jaxcascade._backend.threads import one_blas_thread
from jaxcascade.analysis.expectations import Design
from jaxcascade.analysis.histories import draw_histories
from jaxcascade.analysis.regressions import Lines, overlap_lags
from jaxcascade.analysis.zero_curves import log_prices
from jaxcascade.api.findings import Findings, span
from jaxcascade.api.holding_terms import choose_bonds, holding_horizon, warn_of_extrapolation
from jaxcascade.api.maturities import Maturities
from jaxcascade.api.result import FitResult
from jaxcascade.data import Panel
from jaxcascade.errors import InputError, JaxcascadeWarning, require_choice, require_count, require_share

_MOST_HISTORIES = 100_000


@dataclass(frozen=True, eq=False, repr=False)
class ExpectationsRegressions(Findings):
    """What `regress_expectations` returns.

    Attributes:
        forward, lpy: A row for each maturity. From the data: slope, its Newey–West std_err, intercept in percent, and
            nobs. From a fit's histories also: the slopes' model_mean and model_median, their mean model_std_err, the
            band's lower and upper ends, and the percentile at which the data's slope lies.
        simulated: Each history's slopes, with a column for each regression and maturity. None for a panel.
        horizon: The period, in steps.
        lags: Of the Newey–West errors.
    """

    forward: pd.DataFrame
    lpy: pd.DataFrame
    simulated: pd.DataFrame | None
    horizon: int
    lags: int

    _captions: ClassVar[dict[str, str]] = {"forward": "Forward-rate regression", "lpy": "LPY regression"}
    _numbers: ClassVar[str] = ".3f"


def regress_expectations(
    subject: Panel | FitResult,
    maturities: Maturities = None,
    *,
    horizon: int | None = None,
    lags: int | None = None,
    histories: int = 2500,
    level: float = 0.95,
    curves: str = "interpolated",
    first: str = "long-run",
    seed: int = 0,
) -> ExpectationsRegressions:
    """The forward-rate and LPY regressions, whose slopes are 1 under the expectations hypothesis.

    For a fit, they also run on histories as long as its panel, drawn under P with no pricing errors.

    Args:
        maturities: Years, labels of the panel, or text such as "18m": where the forward rate starts, and where the
            LPY regression's bond matures. By default the panel's own.
        horizon: The period, in steps: the term of the short and forward rates, and the time to the outcome. By default
            the fewest that reach the shortest maturity.
        lags: Of the Newey–West errors. By default as in `compare`.
        level: The share of the histories' slopes inside the band.
        curves: "interpolated" reads a history at the panel's maturities, and interpolates it as the data are.
            "exact" takes the model's own prices at every maturity.
        first: "long-run" starts the factors at their long-run mean, and drops 500 months. "fitted" starts them at
            their values on the fit's first counted date.
    """
    if not isinstance(subject, Panel | FitResult):
        raise InputError(f"A {type(subject).__name__} has nothing to regress or simulate. Give a Panel, or a fit.")
    panel = subject if isinstance(subject, Panel) else subject.panel
    require_count("histories", histories, 2)
    if histories > _MOST_HISTORIES:
        raise InputError(f"`histories` is {histories}, past the limit of {_MOST_HISTORIES:,}. Give fewer.")
    require_count("seed", seed, 0)
    require_share("level", level)
    require_choice("kind of curves", curves, ("interpolated", "exact"))
    require_choice("first state", first, ("long-run", "fitted"))
    if lags is not None:
        require_count("lags", lags, 0)
    horizon, dates = holding_horizon(panel, horizon), panel.rates.index
    bonds, lags = choose_bonds(panel, maturities, horizon), overlap_lags(lags, len(dates) - horizon, horizon)
    design = Design(bonds.years, horizon, panel.dt, panel.maturities[-1])
    observed = log_prices(panel, panel.rates.to_numpy(dtype=float), design.grid).T[:, None]
    if np.isnan(design.fit(observed, [], lags)["lpy"][0].slope).all():
        raise InputError(
            "No regression has three dates with the rates that it needs, and a spread that varies. Leave out the "
            "series with gaps, or choose other maturities."
        )

    title = f"Regressions {span(dates)}, with a period of {horizon} steps and {lags} Newey–West lags"
    batches: Iterable[np.ndarray] = []
    if isinstance(subject, FitResult):
        title += f"; {100 * level:g}% bands from {histories:,} histories of {subject.model.name}"
        batches = draw_histories(
            *(subject.model, subject.params, panel.dt, design.grid),
            histories=histories,
            dates=len(dates),
            seed=seed,
            knots=np.unique(panel.maturities) if curves == "interpolated" else None,
            first=subject.factors.loc[subject.llf_obs.index[0]].to_numpy() if first == "fitted" else None,
        )
    with one_blas_thread:
        lines = design.fit(observed, batches, lags)
    tables, slopes = {}, {}
    for name, (data, *drawn) in lines.items():
        labels = bonds.labels[design.rows[name]]
        tables[name] = pd.DataFrame({field: values[:, 0] for field, values in data._asdict().items()}, labels)
        if drawn:
            slopes[name], bands = _bands(drawn, tables[name]["slope"], level)
            tables[name] = tables[name].assign(**bands)
    simulated = pd.concat(slopes, axis=1, names=["regression"]).rename_axis("history") if slopes else None
    remarks = warn_of_extrapolation(panel, bonds.years, [horizon])
    if simulated is not None and (lost := simulated.isna().all(axis=1).sum()):
        text = (
            f"The bands leave out {lost:,} of {histories:,} histories, which have a negative bond price or a constant "
            'spread. With curves="exact", only the maturities of the regressions are priced.'
        )
        warnings.warn(text, JaxcascadeWarning, stacklevel=2)
        remarks += (text,)
    return ExpectationsRegressions(title, remarks, tables["forward"], tables["lpy"], simulated, horizon, lags)


def _bands(drawn: list[Lines], observed: pd.Series, level: float) -> tuple[pd.DataFrame, dict[str, pd.Series]]:
    """Histories × maturities of slopes, and the columns that describe them."""
    slopes, errors = (
        pd.DataFrame(np.hstack([getattr(batch, field) for batch in drawn]).T, columns=observed.index)
        for field in ("slope", "std_err")
    )
    columns = {"model_mean": slopes.mean(), "model_median": slopes.median(), "model_std_err": errors.mean()}
    columns |= {"lower": slopes.quantile((1 - level) / 2), "upper": slopes.quantile((1 + level) / 2)}
    return slopes, columns | {"percentile": 100 * (slopes.lt(observed).sum() / slopes.count()).where(observed.notna())}
