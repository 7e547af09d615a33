"""The parameters of the pricing errors, which depend on the panel."""

from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcascade.models.parameter import Parameter, correlation, pricing_error

PROCESS, INDEPENDENT, AR1 = "error_process", "independent", "ar1"  # the setting, and its values
PERSISTENCE = correlation("rho_e", "autocorrelation of pricing errors, over one step of the panel")
USUAL_PERSISTENCE = 0.7


class Layout(NamedTuple):
    series: int
    exact: tuple[int, ...] = ()  # the columns that have no error

    @property
    def noisy(self) -> list[int]:
        return [column for column in range(self.series) if column not in self.exact]


def error_parameters(kind: str, layout: Layout | None) -> tuple[Parameter, ...]:
    """Declare the pricing errors' parameters. Until the panel is known, one series is assumed."""
    noisy = (layout or Layout(1)).noisy
    if kind == "correlated" or not noisy:
        return ()
    if kind == "common":
        return (pricing_error("sigma_e", "standard deviation of pricing errors, percent"),)
    return tuple(
        pricing_error(f"sigma_e{column + 1}", f"standard deviation of series {column + 1}'s pricing errors, percent")
        for column in noisy
    )


def error_variances(kind: str, layout: Layout, params: Mapping[str, Array]) -> Array:
    """Return each series' error variance: zero if it is priced exactly, or has no parameter for its error."""
    variances = jnp.zeros(layout.series)
    if names := [parameter.name for parameter in error_parameters(kind, layout)]:
        variances = variances.at[np.array(layout.noisy)].set(jnp.array([params[name] for name in names]) ** 2)
    return variances
