"""Saved fits of volatilities: format 1, which docs/saving.md defines. No name here may change its meaning."""

import json
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, FiniteFloat

from jaxcascade.data.limits import LONGEST_MATURITY
from jaxcascade.files import PathLike
from jaxcascade.io.archive import Arrays, checked_array, read_record, write_archive
from jaxcascade.io.records import Count, DamageError, Own, Record, checked
from jaxcascade.results import saving
from jaxcascade.results.result import FitResult
from jaxcascade.volatility.fitted import FittedVariances
from jaxcascade.volatility.fitting import VarianceEstimate
from jaxcascade.volatility.model import MOST_VARIANCES, VarianceModel

FORMAT = 1
KIND = "jaxcascade volatility"

_PREFIX = "rates_"  # of the arrays of the first step
# Each array's axes: Dates, Swaptions, Parameters, Ends, rate Factors and Variances. Its type; and if it is finite.
_ARRAYS = {
    "values": ("P", "<f8", True),
    "fixed": ("P", "bool", False),
    "at_bound": ("P", "bool", False),
    "limits": ("PE", "<f8", False),
    "cov": ("PP", "<f8", False),
    "own_cov": ("PP", "<f8", False),
    "expiries": ("S", "<f8", True),
    "tenors": ("S", "<f8", True),
    "held_out": ("S", "bool", False),
    "shock_sizes": ("F", "<f8", True),
    "counted": ("D", "bool", False),
    "terms": ("D", "<f8", True),
    "variances": ("DV", "<f8", True),
    "quotes": ("DS", "<f8", False),
    "converted": ("DS", "bool", False),
    "fitted": ("DS", "<f8", False),
    "constant": ("DS", "<f8", True),
}
_FACTS = ("lags", "fault", "modes", "hits", "starts", "first_row", "estimated")


class _Saved(Record):
    version: str
    factors: Annotated[int, Field(ge=1, le=MOST_VARIANCES)]
    drivers: Annotated[list[Count], Field(fail_fast=True)]
    parameters: Annotated[list[str], Field(fail_fast=True)]
    lags: Count
    fault: str | None
    modes: Annotated[list[FiniteFloat], Field(fail_fast=True)]
    hits: Count
    starts: Count
    first_row: Count
    estimated: Count


def save(path: PathLike, result: FittedVariances) -> None:
    estimate, model, rates = result.estimate, result.estimate.model, result.rates
    assert isinstance(rates, FitResult)
    record: dict[str, Any] = {"kind": KIND, "format": FORMAT, "version": result.version, "parameters": model.names}
    record |= {"factors": model.factors, "drivers": model.drivers} | {name: getattr(estimate, name) for name in _FACTS}
    arrays = {name: np.asarray(getattr(estimate, name), kind) for name, (_, kind, _) in _ARRAYS.items()}
    arrays |= {_PREFIX + name: values for name, values in saving.encode_result(rates, rates.warnings).items()}
    arrays["record"] = np.array(json.dumps(record, allow_nan=False).encode())
    write_archive(path, arrays, lambda path, arrays: decode_volatility(path, arrays, rates.model))


def decode_volatility(path: Path, arrays: Arrays, own: Own) -> tuple[FitResult, VarianceEstimate, str]:
    """Return the fit of the rates, that of the variances, and the version that made it."""
    saved = checked(_Saved, read_record(path, arrays, KIND, FORMAT), "record")
    inner = {name.removeprefix(_PREFIX): arrays[name] for name in arrays if name.startswith(_PREFIX)}
    rates, model = saving.decode_result(path, inner, own, FitResult), VarianceModel(saved.factors, tuple(saved.drivers))
    count = len(rates.model.factor_names)
    if model.names != saved.parameters or len(model.drivers) != count or max(model.drivers) >= model.factors:
        raise DamageError("its variances do not suit its parameters or its rate factors")
    dates, swaptions = checked_array(arrays, "quotes", None, None).shape
    sizes = {"E": 2, "D": dates, "S": swaptions, "P": len(model.names), "F": count, "V": model.factors}
    found: dict[str, Any] = {
        name: checked_array(arrays, name, *map(sizes.get, axes), dtype=kind, finite=finite)
        for name, (axes, kind, finite) in _ARRAYS.items()
    }
    if not (0 < saved.estimated <= dates <= len(rates.panel.rates) - saved.first_row and found["counted"].any()):
        raise DamageError("its dates are not among those of its rates")
    terms = np.array([found["expiries"], found["tenors"]])
    if found["held_out"].all() or not (terms.min() > 0 and terms.sum(axis=0).max() <= LONGEST_MATURITY):
        raise DamageError("its swaptions are not valid")
    is_allowed = all(one.allows(value) for one, value in zip(model.parameters, found["values"], strict=True))
    if not is_allowed or found["variances"].min() < 0:
        raise DamageError("its parameters or its variances are outside their domains")
    return rates, VarianceEstimate(model, **found, **{name: getattr(saved, name) for name in _FACTS}), saved.version
