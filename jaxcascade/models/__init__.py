"""Model families: each maps its parameters to a state-space system."""

import dataclasses
from typing import Any

from jaxcascade.errors import require_choice
from jaxcascade.models.base import Model
from jaxcascade.models.cascade import Cascade

MODELS: dict[str, Any] = {family.name: family for family in (Cascade,)}


def get_model(name: str = "cascade", factors: int = 10, **settings: Any) -> Model:
    """The model of that name. `settings` go to its class: see `Cascade`."""
    require_choice("model", name, MODELS)
    known = [field.name for field in dataclasses.fields(MODELS[name])]
    for setting in settings:
        require_choice(f"setting of {name}", setting, known)
    return MODELS[name](factors, **settings)
