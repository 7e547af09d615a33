"""What one column of a table says: of a fit, of a posterior, or of a fit of volatilities."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from jaxcascade.analysis.fitted import FittedModel
from jaxcascade.bayes.posterior import Posterior
from jaxcascade.data import Panel
from jaxcascade.estimation.estimate import MAXIMUM_LIKELIHOOD
from jaxcascade.estimation.inference import ADJUSTED
from jaxcascade.estimation.restrictions import ties_in
from jaxcascade.forecasting.backtesting import label
from jaxcascade.markup import counted
from jaxcascade.models import Model
from jaxcascade.results.cautions import why_no_error
from jaxcascade.volatility.fitted import FittedVariances

FIXED, BOUND, UNIDENTIFIED, STOPPED, NO_ERROR, DOUBTED = "fbucnw"
MARKS = {
    FIXED: "Fixed, not estimated.",
    BOUND: "On a bound, where the other standard errors hold it.",
    UNIDENTIFIED: "Not identified by the data.",
    STOPPED: "The fit did not converge, and has no standard errors.",
    NO_ERROR: "The fit has no standard error of this kind.",
    DOUBTED: "The sampler warned of these draws, so their means and spreads may mislead.",
}
_KINDS = {
    "adjusted": "adjusted sandwich",
    "opg": "outer product of the scores",
    "hessian": "inverse Hessian",
    "hac": "Newey-West",
}


class Estimates(NamedTuple):
    """One column.

    Attributes:
        model: That of the rates, which decides how a parameter's name is read as a symbol.
        panel: The rates, or None if the parameters are those of a second step.
        marks, mark: That of each parameter with no standard error, and any on the heading.
        errors: What the brackets hold.
        statistics: Those of the rows at the foot that it has.
        remarks: Sentences for the notes, by topic.
        sample: The data and the counted dates of its likelihood, if it has one.
    """

    model: Model
    panel: Panel | None
    params: pd.Series
    bse: pd.Series
    pvalues: pd.Series
    marks: dict[str, str]
    mark: str
    errors: str
    statistics: dict[str, Any]
    remarks: dict[str, str]
    sample: tuple[Hashable, bytes] | None


def name_of(result: FittedModel | Posterior | FittedVariances) -> str:
    if isinstance(result, FittedVariances):
        return counted(result.factors, "variance")
    return "posterior of " * isinstance(result, Posterior) + label(result.model)


def of_fit(fit: FittedModel, kind: str | None, lags: int | None) -> Estimates:
    """Describe a fit, with standard errors of that kind, or else its own."""
    kind = kind or fit.cov_type
    if kind == fit.cov_type and lags is None:
        bse, lags = fit.bse, fit.lags
    else:
        bse = pd.Series(np.sqrt(np.diag(fit.cov_params(kind, lags=lags))), fit.params.index)
        lags = fit.hac_lags if kind == "hac" and lags is None else lags
    if kind == ADJUSTED:
        lags = fit.persistence_lags or lags
    reasons, estimate = why_no_error(fit), fit.estimate
    known = dict.fromkeys([*fit.at_bound, *fit.unidentified], BOUND)  # as is a shock that is not needed
    known |= {name: UNIDENTIFIED for name in fit.unidentified if reasons.get(name) == "not identified"}
    updated = f"Estimated on the dates up to {fit.estimation_end:%Y-%m-%d}; the statistics cover the later ones too."
    return Estimates(
        model=fit.model,
        panel=fit.panel,
        params=fit.params,
        bse=bse,
        pvalues=_against_zero(fit.params, bse),
        marks=_marks(bse, known | dict.fromkeys(fit.fixed, FIXED), fit.converged),
        mark="" if fit.converged else STOPPED,
        errors=_kind(kind, lags),
        statistics=_span(fit, fit.panel.rates.index) | _of_likelihood(fit, float(fit.rmse.mean())),
        remarks={
            "units": fit.model.units,
            "method": f"Estimated by {estimate.method}." * (estimate.method != MAXIMUM_LIKELIHOOD),
            "ties": _ties(fit.tied),
            "dates": updated * bool(estimate.later_dates),
        },
        sample=(fit.data_hash, estimate.counted.tobytes()),
    )


def of_posterior(posterior: Posterior) -> Estimates:
    """Describe a posterior by its means and standard deviations."""
    draws, ties = posterior.draws, ties_in(posterior.fixed)
    is_fixed = ~draws.columns.isin([*posterior.priors, *ties])
    chains, length = draws.index.levshape
    return Estimates(
        model=posterior.model,
        panel=posterior.panel,
        params=draws.mean().mask(is_fixed, draws.iloc[0]),
        bse=draws.std().mask(is_fixed),
        pvalues=pd.Series(np.nan, draws.columns),
        marks=dict.fromkeys(draws.columns[is_fixed], FIXED),
        mark=DOUBTED if posterior.warnings else "",
        errors="posterior standard deviation",
        statistics=_span(posterior, posterior.panel.rates.index) | {"df_model": len(posterior.priors)},
        remarks={
            "units": posterior.model.units,
            "method": f"Posterior means, from {counted(chains, 'chain')} of {length:,} draws.",
            "ties": _ties(ties),
        },
        sample=None,
    )


def of_variances(fit: FittedVariances) -> Estimates:
    """Describe the second step, on the dates and swaptions of its estimation."""
    estimate, end = fit.estimate, fit.estimate.estimated
    known = dict.fromkeys(fit.at_bound, BOUND) | dict.fromkeys(fit.fixed, FIXED)
    steps = "both steps" if fit.rates.converged else "the second step alone"
    quotes = fit.quotes[:end].drop(columns=fit.holdout)
    left_out = f", without {', '.join(fit.holdout)}" * bool(fit.holdout)
    return Estimates(
        model=fit.rates.model,
        panel=None,
        params=fit.params,
        bse=fit.bse,
        pvalues=_against_zero(fit.params, fit.bse),
        marks=_marks(fit.bse, known, fit.converged),
        mark="" if fit.converged else STOPPED,
        errors=_kind(f"{_KINDS[ADJUSTED]} of {steps}", estimate.lags or None),
        statistics=_span(fit, fit.dates[:end]) | _of_likelihood(fit, float(fit.accuracy["model"])),
        remarks={
            "units": "The variances' parameters are in decimals a year. The quotes' sigma_v, and their RMSE, are in "
            "basis points of normal volatility.",
            "method": f"Fitted to swaptions{left_out}, given the fit of {label(fit.rates.model)} to the rates.",
        },
        sample=(quotes.to_csv(), estimate.counted[:end].tobytes()),
    )


def _span(result: FittedModel | Posterior | FittedVariances, dates: pd.Index) -> dict[str, Any]:
    return {"model": name_of(result), "start": dates[0].date(), "end": dates[-1].date()}


def _of_likelihood(fit: FittedModel | FittedVariances, rmse: float) -> dict[str, Any]:
    criteria = {"llf": fit.llf, "aic": fit.aic, "bic": fit.bic}
    return {"nobs": fit.nobs, "df_model": int(fit.df_model), **criteria, "rmse": rmse}


def _against_zero(params: pd.Series, bse: pd.Series) -> pd.Series:
    return 2 * ndtr(-(params / bse).abs())


def _marks(bse: pd.Series, known: dict[str, str], converged: bool) -> dict[str, str]:
    return {name: known.get(name, NO_ERROR if converged else STOPPED) for name in bse.index[bse.isna()]}


def _kind(kind: str, lags: int | None) -> str:
    return _KINDS.get(kind, kind) + ("" if lags is None else f" with {counted(lags, 'lag')}")


def _ties(ties: dict[str, str]) -> str:
    return f"Tied: {'; '.join(f'{name} = {text}' for name, text in ties.items())}." * bool(ties)
