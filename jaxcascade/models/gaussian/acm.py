"""The model of Adrian, Crump and Moench (2013), in the form that the New York Fed publishes."""

import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar, Self, final

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcascade.data import Panel
from jaxcascade.data.conventions import compounding_periods
from jaxcascade.errors import InputError
from jaxcascade.kernels import LinearDynamics, StateSpace
from jaxcascade.models.base import Params
from jaxcascade.models.gaussian.curve_filling import whole_curves
from jaxcascade.models.gaussian.portfolios import PortfolioModel, Pricing, listed
from jaxcascade.models.parameter import Parameter
from jaxcascade.stats.components import principal_components

_FIRST_MONTH = 3  # of the yields whose components are the factors


@final
class AdrianCrumpMoench(PortfolioModel):
    """With z = x − mean: z′ = phi z + sigma ξ, r = delta0 + delta1'z, and prices of risk lambda0 + lambda1 z.

    The factors x are principal components of the zero rates at every month from the third.
    """

    factors: int = eqx.field(static=True, default=5)
    # Each series' compounding period and accrual, unless all are plain zero rates. Set by `for_panel`.
    quoting: tuple[tuple[float, float], ...] = eqx.field(static=True, default=(), kw_only=True, repr=False)

    name: ClassVar[str] = "acm"
    description: ClassVar[str] = "Regressions of bond returns on principal components (Adrian, Crump and Moench 2013)"
    preferred_filter: ClassVar[str | None] = "projection"
    error_kinds: ClassVar[tuple[str, ...]] = ("common",)
    units: ClassVar[str] = "Rates are in decimals; phi, sigma and lambda are per date."
    explosive: ClassVar[tuple[str, ...]] = ("lambda",)

    def why_no_persistent_errors(self) -> str | None:
        return 'it is estimated by regressions. Use jsz with the filter "kalman"'

    @property
    def own_parameters(self) -> tuple[Parameter, ...]:
        priced = self.indices[: self.factors]
        return (
            *(Parameter(f"mean{i}", f"mean of factor {i}", unit=0.1) for i in self.indices),
            *self.var_parameters,
            *(Parameter(f"lambda0_{i}", f"mean price of risk {i}, a step", unit=0.01) for i in priced),
            *(
                Parameter(f"lambda1_{i}{j}", f"loading of price of risk {i} on factor {j}, a step")
                for i in priced
                for j in priced
            ),
            Parameter("delta0", "mean of the short rate", unit=0.1),
            *(Parameter(f"delta1_{i}", f"loading of the short rate on factor {i}") for i in priced),
            Parameter("sigma_rx", "standard deviation of errors in excess returns", above=0, closed=True, unit=0.001),
        )

    def why_no_lower_bound(self) -> str:
        return "its regressions need rates that are linear in the factors. Use jsz, which has the same form"

    def dynamics(self, params: Params, dt: float) -> LinearDynamics:
        mean, phi = self.vector(params, "mean"), self.matrix(params, "phi")
        return LinearDynamics(mean - phi @ mean, phi, self.shock_cov(params))

    def pricing(self, params: Params, dt: float) -> Pricing:
        """Price with the convexity of the returns' errors in every step.

        The paper leaves it out of the first step, which raises each yield by sigma_rx² / 2τ and changes no premium.
        """
        n, transition = self.factors, self._neutral_transition(params, jnp)
        mean = self.vector(params, "mean")[:n]
        lambda0, delta1 = (jnp.array([params[f"{stem}_{i + 1}"] for i in range(n)]) for stem in ("lambda0", "delta1"))
        neutral = LinearDynamics(mean - transition @ mean - lambda0, transition, self.shock_cov(params)[:n, :n])
        return Pricing(neutral, delta1, params["delta0"] - delta1 @ mean - params["sigma_rx"] ** 2 / (2 * dt))

    def usual_state(self, params: Params) -> Array:
        return self.vector(params, "mean")

    def weights_for(self, panel: Panel) -> np.ndarray | None:
        curves, months = whole_curves(panel, self.factors), max(round(12 * panel.dt), 1)
        years = np.arange(_FIRST_MONTH, 12 * curves.maturities.max(initial=0) + 1e-6, months) / 12
        if len(years) < self.factors:
            return None
        spline = curves.to(years)
        axes = principal_components(curves.yields @ spline, self.factors, changes=False).loadings
        if axes.shape[1] < self.factors:
            return None
        weights = np.zeros((self.factors, len(panel.maturities)))
        weights[:, curves.columns] = (spline @ axes).T
        return weights

    def for_panel(self, panel: Panel) -> Self:
        if panel.questions:
            raise InputError(
                "acm is estimated by regressions, which cannot use surveys. Leave them out, and perhaps set "
                "`bias_correction`; or use jsz or cascade-affine."
            )
        quoting: tuple[tuple[float, float], ...] = ()
        if not panel.has_plain_zeros and self.observes_factors(panel):
            periods = compounding_periods(panel.conventions, panel.maturities).tolist()
            quoting = tuple(zip(periods, panel.accruals, strict=True))
        model = super().for_panel(panel)
        return model if quoting == model.quoting else dataclasses.replace(model, quoting=quoting)

    def observes_factors(self, panel: Panel) -> bool:
        return not np.isnan(compounding_periods(panel.conventions, panel.maturities)).any()

    def with_portfolios(self, system: StateSpace, weights: Array) -> StateSpace:
        if not self.quoting:
            return super().with_portfolios(system, weights)
        periods, accruals = jnp.array(self.quoting).T
        return dataclasses.replace(system, portfolios=weights * accruals[None], compounding=periods)

    def remarks(self, params: Mapping[str, float]) -> list[str]:
        roots = np.linalg.eigvals(self._neutral_transition(params, np))
        return [f"Roots under Q: {listed(roots)}.", *super().remarks(params)]

    def _neutral_transition(self, params: Mapping[str, Any], xp: Any) -> Any:
        priced = self.indices[: self.factors]
        return xp.array([[params[f"phi{i}{j}"] - params[f"lambda1_{i}{j}"] for j in priced] for i in priced])
