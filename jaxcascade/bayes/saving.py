"""Saved posteriors: format 1, which docs/saving.md defines. No name here may change its meaning."""

import json
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, FiniteFloat

from jaxcascade.analysis.options import FitOptions
from jaxcascade.bayes.nuts import Chains, Settings
from jaxcascade.bayes.run import LEAST_DRAWS, Run
from jaxcascade.bayes.target import Specification, specify
from jaxcascade.data import Panel
from jaxcascade.errors import InputError
from jaxcascade.estimation.automatic import Automatic
from jaxcascade.estimation.priors import Prior
from jaxcascade.files import PathLike
from jaxcascade.io import records
from jaxcascade.io.archive import Arrays, checked_array, read_record, write_archive
from jaxcascade.io.fitted import FittedRecord, model_and_panel
from jaxcascade.io.records import Count, DamageError, Own
from jaxcascade.models import Model

FORMAT = 1
KIND = "jaxcascade posterior"

_BY_DRAW = {"log_density": "<f8", "mode": "<i8", "diverging": "bool", "steps": "<i8", "energy": "<f8"}


class _Posterior(FittedRecord):
    filter: str
    backend: Literal["auto", "xla"]
    bounds: dict[str, Annotated[list[FiniteFloat | None], Field(min_length=2, max_length=2)]]
    fixed: dict[str, FiniteFloat | str]
    priors: dict[str, str]
    given: Annotated[list[str], Field(fail_fast=True)]
    warmup: Annotated[int, Field(ge=1, le=1_000_000)]
    seed: Count
    acceptance: Annotated[float, Field(gt=0, lt=1)]
    caveats: Annotated[list[str], Field(fail_fast=True, default_factory=list)]


def save_run(path: PathLike, run: Run) -> None:
    specification, settings = run.specification, run.settings
    model, panel = specification.model, specification.panel
    plain = FitOptions.given(specification.bounds, specification.fixed, None, None, 0, None, "sandwich", None)
    record = {
        "kind": KIND,
        "format": FORMAT,
        "version": run.version,
        "data_hash": records.data_hash(panel),
        "panel": records.panel_outline(panel),
        "model": records.model_record(model),
        "parameters": model.names,
        "filter": specification.automatic.name,
        "backend": specification.automatic.backend,
        "bounds": plain.bounds,
        "fixed": plain.fixed,
        "priors": {name: str(prior) for name, prior in specification.priors.items()},
        "given": list(specification.given),
        "warmup": settings.warmup,
        "seed": settings.seed,
        "acceptance": settings.acceptance,
        "caveats": specification.caveats,
    }
    floats = {"rates": panel.rates, "draws": run.chains.values} | {f"model_{x}": y for x, y in model.learned.items()}
    arrays = {name: np.asarray(values, "<f8") for name, values in floats.items()}
    arrays |= {name: np.asarray(getattr(run.chains, name), dtype) for name, dtype in _BY_DRAW.items()}
    arrays["record"] = np.array(json.dumps(record, allow_nan=False).encode())
    write_archive(path, arrays, lambda path, arrays: decode_run(path, arrays, model))


def decode_run(path: Path, arrays: Arrays, own: Own) -> Run:
    saved = records.checked(_Posterior, read_record(path, arrays, KIND, FORMAT), "record")
    model, panel = model_and_panel(path, arrays, saved, own)
    values = checked_array(arrays, "draws", None, None, len(saved.parameters), finite=True)
    chains, draws = values.shape[:2]
    if not chains or draws < LEAST_DRAWS:
        raise DamageError("it has too few draws")
    for parameter, drawn in zip(model.parameters, np.moveaxis(values, -1, 0), strict=True):
        if not (parameter.allows(drawn.min()) and parameter.allows(drawn.max())):
            raise DamageError(f"its draws of {parameter.name} are outside that parameter's domain")
    rest = {name: checked_array(arrays, name, chains, draws, dtype=x, finite=True) for name, x in _BY_DRAW.items()}
    settings = Settings(draws, chains, saved.warmup, saved.seed, saved.acceptance)
    return Run(_specification(saved, model, panel), settings, Chains(values, **rest), saved.version)


def _specification(saved: _Posterior, model: Model, panel: Panel) -> Specification:
    """Rebuild the definition from the saved priors, so that a later change of the defaults does not alter it."""
    try:
        automatic = Automatic(saved.filter, saved.backend)
        automatic.definition(model, panel)
        priors = {name: Prior.parse(text) for name, text in saved.priors.items()}
        bounds = {name: (low, high) for name, (low, high) in saved.bounds.items()}
        free = specify(model, panel, automatic, bounds, saved.fixed, priors).priors
    except InputError:
        raise DamageError("its filter, priors, bounds or fixed values do not suit its model") from None
    if free.keys() != priors.keys() or not set(saved.given) <= set(priors):
        raise DamageError("it lacks a prior")
    given = {name: priors[name] for name in saved.given}
    return Specification(model, panel, automatic, bounds, saved.fixed, given, free, tuple(saved.caveats))
