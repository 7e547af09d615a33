"""Model families: each maps its parameters to a state-space system."""

from collections.abc import Mapping
from typing import Any

from jaxcascade.errors import require_choice
from jaxcascade.models.base import MOST_FACTORS, Model
from jaxcascade.models.cascade.affine import CascadeAffine
from jaxcascade.models.cascade.gaussian import Cascade, FreeCascade, PremiumCascade, ScaledCascade
from jaxcascade.models.cascade.positive import QuadraticCascade, SquareRootCascade
from jaxcascade.models.cascade.stochastic_volatility import VolatilityCascade
from jaxcascade.models.chains.classic import ClassicGaussian, ClassicPositive, ClassicQuadratic, ClassicVariance
from jaxcascade.models.chains.many_factor import GaussianChain, PositiveChain, QuadraticChain, VarianceChain
from jaxcascade.models.gaussian.acm import AdrianCrumpMoench
from jaxcascade.models.gaussian.essentially_affine import EssentiallyAffine
from jaxcascade.models.gaussian.jsz import JoslinSingletonZhu
from jaxcascade.models.gaussian.krippner import Krippner
from jaxcascade.models.gaussian.wu_xia import WuXia
from jaxcascade.models.nelson_siegel.dynamic import ArbitrageFreeNelsonSiegel, DynamicNelsonSiegel
from jaxcascade.models.nelson_siegel.empirical import ExponentialSpline, Fourier, NelsonSiegel
from jaxcascade.models.parameter import Parameter
from jaxcascade.models.pricing_errors import PROCESS

__all__ = ["MODELS", "MOST_FACTORS", "Cascade", "Model", "Parameter", "build_model", "get_model"]

_FAMILIES: tuple[Any, ...] = (
    *(Cascade, FreeCascade, ScaledCascade, SquareRootCascade, QuadraticCascade, PremiumCascade, VolatilityCascade),
    CascadeAffine,
    *(GaussianChain, VarianceChain, PositiveChain, QuadraticChain),
    *(ClassicGaussian, ClassicVariance, ClassicPositive, ClassicQuadratic),
    *(EssentiallyAffine, AdrianCrumpMoench, JoslinSingletonZhu),
    *(WuXia, Krippner),
    *(NelsonSiegel, ExponentialSpline, Fourier, DynamicNelsonSiegel, ArbitrageFreeNelsonSiegel),
)
MODELS: dict[str, Any] = {family.name: family for family in _FAMILIES}


def get_model(name: str = "cascade", factors: int | None = None, **settings: Any) -> Model:
    """Create a built-in model by its name.

    Args:
        name: One of the names that `jaxcascade models` lists.
        factors: The number of factors. By default ten, or as many as the model has in its paper.
        **settings: The family's other settings, such as `errors="per-maturity"`. Every Gaussian model takes
            `lower_bound`: a number in decimals a year, "estimate", or a Series of numbers by date. Every filtered
            model takes `error_process="ar1"`, for pricing errors that persist.

    Returns:
        The model, which holds no parameter values.

    Example:
        >>> jc.get_model("a0", factors=4).names
        ['kappa', 'mu_q', 'mu_p', 'sigma', 'phi', 'sigma_e']
    """
    require_choice("model", name, MODELS)
    return build_model(MODELS[name], factors, settings)


def build_model(family: type[Model], factors: int | None, settings: Mapping[str, Any]) -> Model:
    """Create a model of that class, and refuse a setting that it does not have."""
    known = [*family().settings, "lower_bound", PROCESS] if settings else []
    for setting in settings:
        require_choice(f"setting of {family.name}", setting, known)
    return family(**settings) if factors is None else family(factors, **settings)


def is_built_in(model: Model) -> bool:
    """Say whether the model is one of the package's own. A subclass of one is not."""
    return type(model) in MODELS.values()
