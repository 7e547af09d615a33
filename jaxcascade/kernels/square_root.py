"""Affine bond prices in continuous time, when the variances depend on the factors.

The Riccati equations are stiff, so they take the three-stage Radau IIA method, which damps any speed. Its
steps grow geometrically with the maturity, and so resolve every time scale to about seven digits.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxcascade._backend.factorisations import invert
from jaxcascade.kernels.bonds import AffineBonds
from jaxcascade.kernels.diffusion import Diffusion
from jaxcascade.kernels.linalg import product
from jaxcascade.kernels.precision import require_float64

_NODES = np.array([4 - math.sqrt(6), 4 + math.sqrt(6), 10]) / 10
_POWERS = np.arange(1, 4)
_BUTCHER = (_NODES[:, None] ** _POWERS / _POWERS) @ np.linalg.inv(_NODES[:, None] ** (_POWERS - 1))

_FIRST, _GROWTH, _LONGEST = 1e-3, 0.15, 0.5  # a step is _GROWTH of the time so far, between these, in years
_ITERATIONS, _SOLVED = 6, 1e-8


def square_root_loadings(
    neutral: Diffusion,
    level: Float[Array, " shocks"],
    slope: Float[Array, "shocks factors"],
    short_rate: Float[Array, " factors"],
    maturities: np.ndarray,
) -> AffineBonds:
    """Bond prices for r = short_rate'x, when the shocks of `neutral` have the variances level + slope x.

    Solves b' = short_rate − K'b − slope'(S'b)²/2 and c' = b'drift − level'(S'b)²/2 from zero. Prices are
    NaN from a few steps before the solution explodes.
    """
    require_float64(neutral, level, slope, short_rate)
    K, S, n = neutral.reversion, neutral.volatility, len(short_rate)
    times = _times(np.asarray(maturities))

    def step(b: Array, h: Array) -> tuple[Array, Any]:
        # Newton's method with one Jacobian. Its derivatives converge as its values do, so that may be frozen.
        jacobian = -(K + product(S * (b @ S)[None], slope)).T
        newton, _ = invert(lax.stop_gradient(np.eye(3 * n) - h * jnp.kron(_BUTCHER, jacobian)))

        def improve(rise: Array, _: None) -> tuple[Array, Array]:
            stages = b[None] + rise
            rate = short_rate[None] - product(stages, K) - product(product(stages, S) ** 2, slope) / 2
            change = newton @ (h * product(jnp.asarray(_BUTCHER), rate) - rise).ravel()
            return rise + change.reshape(3, n), change

        rise, changes = lax.scan(improve, jnp.zeros((3, n)), length=_ITERATIONS)
        stages = b[None] + rise
        solved = jnp.abs(changes[-1]).max() <= _SOLVED * jnp.abs(stages).max()
        return jnp.where(solved, stages[-1], jnp.nan), (stages, solved)

    lengths = np.diff(times, prepend=0)
    _, (stages, solved) = lax.scan(step, jnp.zeros(n), jnp.asarray(lengths))
    rates = stages @ neutral.drift - (stages @ S) ** 2 @ level / 2
    c = jnp.cumsum(jnp.where(solved, lengths * (rates @ _BUTCHER[-1]), jnp.nan))
    return jax.tree.map(lambda x: x[np.searchsorted(times, maturities)], AffineBonds(stages[:, -1], c))


def _times(maturities: np.ndarray) -> np.ndarray:
    """The ends of the steps, with every maturity among them."""
    times = [0.0]
    for maturity in np.unique(maturities):
        while times[-1] < maturity:
            left = maturity - times[-1]
            count = math.ceil(left / min(max(_GROWTH * times[-1], _FIRST), _LONGEST) - 1e-9)
            times.append(maturity if count <= 1 else times[-1] + left / count)
    return np.array(times[1:])
