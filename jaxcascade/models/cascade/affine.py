"""A cascade whose term premium moves with the level, the slope and the curvature of its own yields."""

from collections.abc import Mapping
from typing import ClassVar, Self, final

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcascade.errors import InputError
from jaxcascade.kernels import AffineBonds, Diffusion, Gaussian, LinearDynamics, Measures, bond_loadings, discretise
from jaxcascade.models.base import Model, Params
from jaxcascade.models.hints import Scales, Values
from jaxcascade.models.ladder import KAPPA1, THETA_Q, B, Ladder, chained, draw_speeds
from jaxcascade.models.parameter import Parameter, volatility
from jaxcascade.statespace.dynamics import Dynamics

_TENORS = np.array([0.25, 2.0, 10.0])
_PORTFOLIOS = {"level": (1 / 3, 1 / 3, 1 / 3), "slope": (-1, 0, 1), "curvature": (-1, 2, -1)}
_SHAPES = ("every factor", "fast against slow factors", "the ends against the middle")
_CELLS = [(i, j) for i in (1, 2, 3) for j in (1, 2, 3)]
_LOWER = [(i, j) for i, j in _CELLS if j <= i]
_START_MEAN, _START_SD = 0.04, 0.05  # of the factors' common level, and of each about it: wide beside any real curve


@final
class CascadeAffine(Model):
    """A cascade under Q, with a drift under P that depends on the curve. It has 23 parameters at any n from 3.

    With u running evenly from −1 to 1 over the factors, U has the columns 1, u and u². W holds the loadings of the
    level, slope and curvature of the model's yields at 3 months, 2 years and 10 years. The drift under P is that under
    Q plus U(m + MWx), and the shocks' covariance is diag(sigma·exp(s·u))² + ULL'U'.

    A root under P often lies near one, so the filter starts from a wide prior and not from the long-run distribution.
    """

    name: ClassVar[str] = "cascade-affine"
    description: ClassVar[str] = "Cascade whose premium moves with the curve; for term premia, with surveys"
    burn_in: ClassVar[int] = Ladder.burn_in

    def __check_init__(self) -> None:
        if self.factors < len(_SHAPES):
            raise InputError(f"{self.name} needs three factors or more. With fewer, use essentially-affine.")

    @property
    def own_parameters(self) -> tuple[Parameter, ...]:
        names = list(_PORTFOLIOS)
        return (
            *(KAPPA1, B, THETA_Q),
            volatility("sigma", "volatility of the middle factor's own shock"),
            Parameter("s", "log ratio of the fastest factor's own volatility to sigma", unit=1.0, limits=(-20, 20)),
            *(
                Parameter(
                    f"l{i}{j}",
                    f"loading of {_SHAPES[i - 1]} on common shock {j}",
                    unit=0.01,
                    at_least="not needed",
                    squared=(i, j) == (3, 3),
                )
                for i, j in _LOWER
            ),
            *(Parameter(f"m{i}", f"constant of the premium on {_SHAPES[i - 1]}", unit=0.02) for i in (1, 2, 3)),
            *(
                Parameter(f"m{i}{j}", f"response of that premium {i} to the {names[j - 1]}", unit=0.5)
                for i, j in _CELLS
            ),
        )

    @property
    def paddable(self) -> bool:
        return not self.has_dated_bound

    def neutral(self, params: Params) -> Diffusion:
        """Return the diffusion under Q."""
        logs = jnp.log(params["kappa1"]) + jnp.log(params["b"]) * self.rungs()
        speeds, U = jnp.exp(jnp.minimum(logs, np.log(Ladder.fastest))), self._shapes()
        own = jnp.diag(params["sigma"] * jnp.exp(params["s"] * U[:, 1]))
        drift = speeds[0] * params["theta_q"] * np.eye(self.factors)[0]
        return Diffusion(drift, chained(speeds), jnp.hstack([own, U @ _matrix(params, "l")]))

    def physical(self, params: Params) -> Diffusion:
        """Return the diffusion under P."""
        neutral, U = self.neutral(params), self._shapes()
        yields = bond_loadings(neutral, self.short_rate(), jnp.asarray(_TENORS)).b / _TENORS[:, None]
        W, m = np.array(list(_PORTFOLIOS.values())) @ yields, jnp.array([params[f"m{i}"] for i in (1, 2, 3)])
        return Diffusion(neutral.drift + U @ m, neutral.reversion - U @ _matrix(params, "m") @ W, neutral.volatility)

    def dynamics(self, params: Params, dt: float) -> LinearDynamics:
        step: LinearDynamics = discretise(self.physical(params), dt)
        return step

    def bonds(self, params: Params, maturities: np.ndarray, dt: float) -> AffineBonds:
        bonds: AffineBonds = bond_loadings(self.neutral(params), self.short_rate(), jnp.asarray(maturities))
        return bonds

    def measures(self, params: Params, dt: float) -> Measures:
        return Measures(self.physical(params), self.neutral(params), self.short_rate())

    def initial_belief(self, params: Params, dynamics: Dynamics) -> Gaussian:
        return Gaussian(jnp.full(self.factors, _START_MEAN), _START_SD**2 * (1 + jnp.eye(self.factors)))

    def stationary_start(self) -> Self:
        return self

    @property
    def has_mixed_roots(self) -> bool:
        return True

    def speeds(self, params: Params) -> Array:
        return jnp.sort(jnp.linalg.eigvals(self.physical(params).reversion).real)

    def draw_start(self, uniform: np.ndarray, scales: Scales) -> Values:
        """Draw the speeds, and start from small common shocks and no premium."""
        kappa1, b = draw_speeds(uniform, scales, self.factors)
        start = {parameter.name: 0.0 for parameter in self.own_parameters}
        start |= {f"l{i}{i}": scales.volatility / 2 for i in (1, 2, 3)}
        return start | {"kappa1": kappa1, "b": b, "sigma": 1.5 * scales.volatility, "theta_q": scales.long_rate}

    def resized(self, params: Values, factors: int) -> list[Values]:
        """Keep the range of speeds, over which the shapes run."""
        return [params | {"b": params["b"] ** ((factors - 1) / (self.factors - 1))}]

    def canonical(self, params: Values) -> Values:
        """Make the diagonal of L positive, since changing a shock's sign changes no rate."""
        return params | {f"l{i}{j}": -params[f"l{i}{j}"] for i, j in _LOWER if params[f"l{j}{j}"] < 0}

    def _shapes(self) -> Array:
        rungs = self.rungs()
        u = 2 * rungs / rungs[-1] - 1
        return jnp.column_stack([jnp.ones_like(u), u, u**2])


def _matrix(params: Mapping[str, Array], stem: str) -> Array:
    return jnp.array([params.get(f"{stem}{i}{j}", 0.0) for i, j in _CELLS]).reshape(3, 3)
