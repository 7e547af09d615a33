"""`update`: new dates, filtered with the estimates of a fit."""

import dataclasses
import warnings
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from jaxcascade._backend.runtime import Compiled
from jaxcascade._backend.threads import one_blas_thread
from jaxcascade.data.appending import appended
from jaxcascade.data.options import Options
from jaxcascade.errors import DataWarning, InputError
from jaxcascade.estimation import objective
from jaxcascade.estimation.coordinates import Coordinates
from jaxcascade.estimation.inference import COVARIANCES
from jaxcascade.estimation.sample import counted_dates, sample_of
from jaxcascade.estimation.suitability import bind

if TYPE_CHECKING:
    from jaxcascade.api.result import FitResult

_paths = Compiled(objective.paths, "paths")


def update(result: "FitResult", new_rates: Any, **options: Unpack[Options]) -> "FitResult":
    """A new result with more dates, as if the whole sample were filtered with these estimates.

    The estimates, their covariances, the verdict and the modes stay those of the fit.

    Args:
        new_rates: A Panel, a frame, one row as a Series named by its date, or files. One date is enough. Series are
            matched by label, or else by maturity. Dates that the result has already must have the same rates.
        options: Those of `read_panel`, for a frame or files.
    """
    from jaxcascade.api.result import FitResult, Reported

    model, before = result.model, result._estimate
    panel, doubts = appended(result.panel, new_rates, options, before.later_dates)
    try:
        bind(model, panel, result.filter)
    except InputError as error:
        raise InputError(f"This fit cannot filter the new rates, so correct them or fit again. {error}") from None
    sample, natural = sample_of(model, panel, before.automatic), Coordinates.natural(len(before.values))
    with one_blas_thread:
        terms, factors, fitted = (x[: sample.dates] for x in _paths(before.values, model, sample, natural))
    if not (finite := np.isfinite(np.column_stack([terms, factors, fitted])).all(axis=1)).all():
        raise InputError(
            f"The filter of {model.name} overflows on {panel.rates.index[finite.argmin()]:%Y-%m-%d}. Check that "
            "date's rates and their units."
        )
    estimate = dataclasses.replace(
        before,
        counted=counted_dates(model, sample),
        terms=terms,
        factors=factors,
        fitted=fitted,
        later_dates=before.later_dates + len(terms) - len(before.terms),
    )
    reported = Reported(
        version=result.version,
        covariances={kind: result.cov_params(kind).to_numpy() for kind in COVARIANCES},
        hac_lags=result._hac_lags,
        unidentified=result.unidentified,
        half_lives=result.half_lives.to_numpy(),
        warnings=result.warnings,
    )
    for doubt in doubts:
        warnings.warn(doubt, DataWarning, stacklevel=2)
    return FitResult(model, panel, estimate, result._options, reported)
