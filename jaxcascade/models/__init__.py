"""Model families: each maps its parameters to a state-space system."""

from collections.abc import Iterable
from typing import Any

from jaxcascade.errors import require_choice
from jaxcascade.models.base import Model
from jaxcascade.models.cascade import Cascade

MODELS: dict[str, Any] = {family.name: family for family in (Cascade,)}


def get_model(name: str = "cascade", factors: int = 10, **settings: Any) -> Model:
    """The model of that name. `settings` go to its class: see `Cascade`."""
    check_settings(name, settings)
    return MODELS[name](factors, **settings)


def check_settings(name: str, settings: Iterable[str]) -> None:
    """Refuse an unknown model, or a setting that it does not have."""
    require_choice("model", name, MODELS)
    for setting in settings:
        require_choice(f"setting of {name}", setting, MODELS[name]().settings)
