"""Model families: each maps its parameters to a state-space system."""

from collections.abc import Iterable
from typing import Any

from jaxcascade.errors import require_choice
from jaxcascade.models.base import MOST_FACTORS, Model
from jaxcascade.models.cascade import Cascade, FreeCascade, PremiumCascade, ScaledCascade
from jaxcascade.models.cascade_positive import QuadraticCascade, SquareRootCascade
from jaxcascade.models.cascade_sv import VolatilityCascade
from jaxcascade.models.chains import GaussianChain, PositiveChain, QuadraticChain, VarianceChain
from jaxcascade.models.classic import ClassicGaussian, ClassicPositive, ClassicQuadratic, ClassicVariance
from jaxcascade.models.dynamic_nelson_siegel import ArbitrageFreeNelsonSiegel, DynamicNelsonSiegel
from jaxcascade.models.empirical import ExponentialSpline, Fourier, NelsonSiegel
from jaxcascade.models.essentially_affine import EssentiallyAffine
from jaxcascade.models.parameter import Parameter

__all__ = ["MODELS", "MOST_FACTORS", "Cascade", "Model", "Parameter", "check_settings", "get_model"]

_FAMILIES: tuple[Any, ...] = (
    *(Cascade, FreeCascade, ScaledCascade, SquareRootCascade, QuadraticCascade, PremiumCascade, VolatilityCascade),
    *(GaussianChain, VarianceChain, PositiveChain, QuadraticChain),
    *(ClassicGaussian, ClassicVariance, ClassicPositive, ClassicQuadratic),
    EssentiallyAffine,
    *(NelsonSiegel, ExponentialSpline, Fourier, DynamicNelsonSiegel, ArbitrageFreeNelsonSiegel),
)
MODELS: dict[str, Any] = {family.name: family for family in _FAMILIES}


def get_model(name: str = "cascade", factors: int | None = None, **settings: Any) -> Model:
    """The model of that name: with ten factors by default, or as many as its paper gives it."""
    check_settings(name, settings)
    return MODELS[name](**settings) if factors is None else MODELS[name](factors, **settings)


def check_settings(name: str, settings: Iterable[str]) -> None:
    """Refuse an unknown model, or a setting that it does not have."""
    require_choice("model", name, MODELS)
    for setting in settings:
        require_choice(f"setting of {name}", setting, MODELS[name]().settings)


def is_built_in(model: Model) -> bool:
    """Say whether the model is one of the package's own. A subclass of one is not."""
    return type(model) in MODELS.values()
