"""Saved results: format 1, which docs/saving.md defines.

Every later version must open these files. So each name is spelled out here, apart from the classes that hold the
values in memory, and none may change its meaning. A name may be added if older files load without it. Any other
change is a new format, with a reader of its own beside this one.
"""

import dataclasses
import json
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import Field

from jaxcascade import errors
from jaxcascade.analysis.fitted import FittedModel, Reported
from jaxcascade.analysis.options import FitOptions
from jaxcascade.data import Panel
from jaxcascade.errors import InputError
from jaxcascade.estimation.coordinates import declared_limits
from jaxcascade.estimation.estimate import MAXIMUM_LIKELIHOOD, POSTERIOR_MODE, TWO_STEPS, Estimate, Mode
from jaxcascade.estimation.inference import COVARIANCES, Influence, Information
from jaxcascade.files import PathLike
from jaxcascade.io.archive import Arrays, checked_array, read_record, write_archive
from jaxcascade.io.fitted import FittedRecord, model_and_panel
from jaxcascade.io.records import (
    Count,
    DamageError,
    Own,
    Record,
    checked,
    data_hash,
    model_record,
    panel_outline,
)
from jaxcascade.models import Model
from jaxcascade.stats.hac import default_lags, most_lags

FORMAT = 1
KIND = "jaxcascade result"
_COVARIANCES = ("sandwich", "opg", "hessian", "hac")
_LATER_COVARIANCES = ("adjusted",)  # a file may lack them
_WARNINGS = {
    "bound": errors.BoundWarning,
    "convergence": errors.ConvergenceWarning,
    "data": errors.DataWarning,
    "identification": errors.IdentificationWarning,
}

Fitted = TypeVar("Fitted", bound=FittedModel)
_Names = Annotated[list[str], Field(fail_fast=True)]


class _Warning(Record):
    kind: str
    text: str


class _Result(FittedRecord):
    options: FitOptions
    factor_names: _Names
    filter: Literal[
        "kalman", "extended", "iterated", "unscented", "truncated", "chen-scott", "least-squares", "portfolios",
        "projection",
    ]  # fmt: skip
    converged: bool
    message: str
    caveat: str | None
    starts: Count
    df_model: Annotated[int, Field(ge=0, lt=2**53)]
    hac_lags: Count
    fixed: _Names
    at_bound: _Names
    unidentified: _Names
    warnings: Annotated[list[_Warning], Field(fail_fast=True)]
    later_dates: Count = 0
    backend: Literal["native", "xla"] = "xla"
    method: str | None = None


def save(path: PathLike, result: FittedModel, warnings: list[errors.JaxcascadeWarning]) -> None:
    arrays = encode_result(result, warnings)
    write_archive(path, arrays, lambda path, arrays: decode_result(path, arrays, result.model, FittedModel))


def encode_result(result: FittedModel, warnings: list[errors.JaxcascadeWarning]) -> dict[str, np.ndarray]:
    model, panel, estimate = result.model, result.panel, result.estimate
    covariances, lives = (
        {kind: result.cov_params(kind).to_numpy() for kind in COVARIANCES},
        result.half_lives.to_numpy(),
    )
    reported = Reported(result.version, covariances, result.hac_lags, result.unidentified, lives, warnings)
    record = json.dumps(_record(model, panel, estimate, result.fit_options, reported), allow_nan=False)
    arrays = {"record": np.array(record.encode()), **_arrays(panel, estimate, reported)}
    return arrays | {f"model_{name}": np.asarray(values, "<f8") for name, values in model.learned.items()}


def _record(model: Model, panel: Panel, estimate: Estimate, options: FitOptions, reported: Reported) -> dict[str, Any]:
    names, kinds = np.array(model.names), {category: kind for kind, category in _WARNINGS.items()}
    return {
        "kind": KIND,
        "format": FORMAT,
        "version": reported.version,
        "data_hash": data_hash(panel),
        "panel": panel_outline(panel),
        "model": model_record(model),
        "options": options.model_dump(),
        "parameters": model.names,
        "factor_names": model.factor_names,
        "filter": estimate.filter,
        "converged": bool(estimate.converged),
        "message": estimate.message,
        "caveat": estimate.caveat,
        "starts": int(estimate.starts),
        "df_model": int(estimate.free),
        "hac_lags": reported.hac_lags,
        "fixed": names[estimate.fixed].tolist(),
        "at_bound": names[estimate.at_bound].tolist(),
        "unidentified": reported.unidentified,
        "warnings": [
            {"kind": kinds.get(type(warning), "other"), "text": str(warning)} for warning in reported.warnings
        ],
        "later_dates": int(estimate.later_dates),
        "backend": estimate.backend,
        "method": estimate.method,
    }


def _arrays(panel: Panel, estimate: Estimate, reported: Reported) -> dict[str, np.ndarray]:
    modes = estimate.modes
    floats: dict[str, Any] = {
        "rates": panel.rates,
        "params": estimate.values,
        "llf_obs": estimate.terms,
        "factors": estimate.factors,
        "fitted": estimate.fitted,
        "half_lives": reported.half_lives,
        "mode_params": [mode.values for mode in modes],
        "mode_llf": [mode.llf for mode in modes],
        **{f"cov_{kind}": reported.covariances[kind] for kind in (*_COVARIANCES, *_LATER_COVARIANCES)},
    }
    flags: dict[str, Any] = {"counted": estimate.counted, "mode_polished": [mode.polished for mode in modes]}
    if isinstance(information := estimate.information, Influence):
        floats["influence"], flags["held"] = information.terms, information.held
    elif information:
        none = np.zeros(len(estimate.values))
        floats |= {"scores": information.scores, "hessian": information.hessian, "jacobian": information.jacobian}
        floats["normal"] = none if information.normal is None else information.normal
        flags |= {"held": information.held, "single": none if information.single is None else information.single}
    return {
        **{name: np.asarray(values, "<f8") for name, values in floats.items()},
        **{name: np.asarray(values, bool) for name, values in flags.items()},
        "mode_starts": np.array([mode.hits for mode in modes], "<i8"),
    }


def decode_result(path: Path, arrays: Arrays, own: Own, kind: type[Fitted]) -> Fitted:
    saved = checked(_Result, read_record(path, arrays, KIND, FORMAT), "record")
    model, panel = model_and_panel(path, arrays, saved, own, saved.factor_names)
    if not {*saved.fixed, *saved.at_bound, *saved.unidentified} <= set(saved.parameters):
        raise DamageError("it names a parameter that its model does not have")
    try:
        declared_limits(model, saved.options.keywords()["bounds"])
    except InputError:
        raise DamageError("its bounds do not suit its parameters") from None
    size, kinds = len(saved.parameters), [*_COVARIANCES, *(x for x in _LATER_COVARIANCES if f"cov_{x}" in arrays)]
    reported = Reported(
        version=saved.version,
        covariances={kind: checked_array(arrays, f"cov_{kind}", size, size) for kind in kinds},
        hac_lags=saved.hac_lags,
        unidentified=saved.unidentified,
        half_lives=checked_array(arrays, "half_lives", len(saved.factor_names)),
        warnings=[_WARNINGS.get(warning.kind, errors.JaxcascadeWarning)(warning.text) for warning in saved.warnings],
    )
    estimate = _estimate(saved, arrays, *panel.rates.shape)
    return kind(model, panel, estimate, *_with_valid_lags(estimate, saved.options, reported))


def _with_valid_lags(estimate: Estimate, options: FitOptions, reported: Reported) -> tuple[FitOptions, Reported]:
    """Replace a HAC covariance that has too many lags, as early versions allowed, by the default one."""
    dates, given = estimate.estimation_dates, max(reported.hac_lags, options.lags or 0)
    if given <= most_lags(dates):
        return options, reported
    lags, covariances = default_lags(dates), dict(reported.covariances)
    if estimate.information:
        covariances["hac"] = estimate.information.covariance("hac", lags)
    note = errors.JaxcascadeWarning(
        f"This fit was saved with {given:,} HAC lags, too many for its {dates:,} dates, and so with HAC standard "
        f"errors that were too small. They now have the default of {lags}."
    )
    corrected = dataclasses.replace(
        reported, covariances=covariances, hac_lags=lags, warnings=[*reported.warnings, note]
    )
    return options.model_copy(update={"lags": None}), corrected


def _estimate(saved: _Result, arrays: Arrays, dates: int, series: int) -> Estimate:
    size, counted = len(saved.parameters), checked_array(arrays, "counted", dates, dtype="bool")
    points = checked_array(arrays, "mode_params", None, size)
    if not (counted.any() and len(points)):
        raise DamageError("it has no counted date, or no mode")
    if saved.later_dates >= dates:
        raise DamageError("it has no date on which it was estimated")
    method = saved.method or (TWO_STEPS if saved.filter == "least-squares" else MAXIMUM_LIKELIHOOD)
    modes = zip(
        points,
        checked_array(arrays, "mode_llf", len(points)).tolist(),
        checked_array(arrays, "mode_polished", len(points), dtype="bool").tolist(),
        checked_array(arrays, "mode_starts", len(points), dtype="<i8").tolist(),
        strict=True,
    )
    return Estimate(
        values=checked_array(arrays, "params", size, finite=True),
        converged=saved.converged,
        message=saved.message,
        caveat=saved.caveat,
        free=saved.df_model,
        fixed=np.isin(saved.parameters, saved.fixed),
        at_bound=np.isin(saved.parameters, saved.at_bound),
        filter=saved.filter,
        counted=counted,
        terms=checked_array(arrays, "llf_obs", dates),
        factors=checked_array(arrays, "factors", dates, len(saved.factor_names)),
        fitted=checked_array(arrays, "fitted", dates, series),
        information=_information(arrays, size, method) if saved.converged else None,
        modes=[Mode(values=point, llf=llf, polished=polished, hits=hits) for point, llf, polished, hits in modes],
        starts=saved.starts,
        later_dates=saved.later_dates,
        backend=saved.backend,
        method=method,
    )


def _information(arrays: Arrays, size: int, method: str) -> Information | Influence:
    if method not in (MAXIMUM_LIKELIHOOD, POSTERIOR_MODE):
        return Influence(
            checked_array(arrays, "influence", None, size, finite=True),
            checked_array(arrays, "held", size, dtype="bool"),
        )
    normal = checked_array(arrays, "normal", size, finite=True)
    return Information(
        scores=checked_array(arrays, "scores", None, size, finite=True),
        hessian=checked_array(arrays, "hessian", size, size, finite=True),
        jacobian=checked_array(arrays, "jacobian", size, size, finite=True),
        held=checked_array(arrays, "held", size, dtype="bool"),
        normal=normal if normal.any() else None,
        single=checked_array(arrays, "single", size, dtype="bool"),
    )
