"""The model and the panel that a saved result or posterior holds."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from jaxcascade.data import Panel
from jaxcascade.errors import InputError
from jaxcascade.io.archive import Arrays, checked_array
from jaxcascade.io.records import DamageError, Own, Record, data_hash, model_from_record, panel_from_record
from jaxcascade.models import Model


class FittedRecord(Record):
    """The part of a record that says what was fitted to what."""

    version: str
    data_hash: str
    panel: dict[str, Any]
    model: dict[str, Any]
    parameters: Annotated[list[str], Field(fail_fast=True)]


def model_and_panel(
    path: Path, arrays: Arrays, saved: FittedRecord, own: Own, factor_names: list[str] | None = None
) -> tuple[Model, Panel]:
    """Rebuild both, and check that they suit each other, the saved parameters and any saved factors."""
    panel = panel_from_record(saved.panel | {"rates": checked_array(arrays, "rates", None, None)})
    if data_hash(panel) != saved.data_hash:
        raise DamageError("its data do not match their hash")
    model = model_from_record(saved.model, own).for_panel(panel)
    factors = model.factor_names if factor_names is None else factor_names
    if (model.names, model.factor_names) != (saved.parameters, factors):
        if own is None:
            raise DamageError(f"its parameters or factors are not those of {model.name}")
        raise InputError(
            f"{path.name} has the parameters {', '.join(saved.parameters)} and {len(factors)} factors, but `model` "
            f"has {', '.join(model.names)} and {len(model.factor_names)}. Give the one that was fitted."
        )
    if model.layout and model.layout.series != len(panel.quotes):
        raise DamageError("its model is for another number of series")
    if model.has_dated_bound and model.lower_bound[0][0] > saved.panel["dates"][0]:
        raise DamageError("its lower bound starts after its rates")
    learned = {x: checked_array(arrays, f"model_{x}", *y.shape, finite=True) for x, y in model.learned.items()}
    return model.with_learned(learned) if learned else model, panel
