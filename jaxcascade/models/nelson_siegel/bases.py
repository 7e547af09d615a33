"""The curves of the empirical models: bond prices from a basis, with one parameter for its shape."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from jaxcascade._backend.factorisations import invert_lower
from jaxcascade.kernels import LinearBonds
from jaxcascade.numerics.quadrature import gauss_legendre

_NODES = 96  # of the Gauss–Legendre rule that defines the inner product


def nelson_siegel_loadings(decay: Any, years: Any, xp: Any = jnp) -> Any:
    """Return the loadings of −ln P on level, slope and curvature: Diebold and Li's, times the maturity."""
    slope = -xp.expm1(-decay * years) / decay
    return xp.stack([years, slope, slope - years * xp.exp(-decay * years)], axis=1)


def exponential_spline(alpha: Array, years: ArrayLike, count: int, horizon: float) -> LinearBonds:
    """Return the prices Σ ξ_k exp(−k alpha τ), for k up to count + 1, that are 1 at τ = 0.

    With u = exp(−alpha τ), the functions u (1 − u)^k span what u^(k+1) − u do, and stay distinct as alpha falls.
    """

    def functions(years: ArrayLike) -> Array:
        gone = -jnp.expm1(-alpha * years)
        return jnp.stack([jnp.exp(-alpha * years) * gone**k for k in range(1, count + 1)], axis=1)

    return LinearBonds(_orthonormal(functions, years, horizon), -jnp.expm1(-alpha * years))


def fourier_series(frequency: Array, years: ArrayLike, count: int, horizon: float) -> LinearBonds:
    """Return the prices spanned by 1 and the first `count` of sin θ, cos θ, sin 2θ, … that are 1 at τ = 0.

    Here θ = frequency τ. Powers of sin(θ/2), the odd ones times cos(θ/2), span what sin θ, 1 − cos θ, sin 2θ, … do,
    and stay distinct as the frequency falls.
    """

    def functions(years: ArrayLike) -> Array:
        sine, cosine = jnp.sin(frequency * years / 2), jnp.cos(frequency * years / 2)
        return jnp.stack([sine**k * cosine ** (k % 2) for k in range(1, count + 1)], axis=1)

    loadings = _orthonormal(functions, years, horizon)
    return LinearBonds(loadings, jnp.zeros(len(loadings)))


def _orthonormal(functions: Callable[[ArrayLike], Array], years: ArrayLike, horizon: float) -> Array:
    """Orthonormalise each function divided by τ, on [0, horizon], so that the weights have the units of rates."""
    points, weights = gauss_legendre(_NODES)
    nodes = horizon * points
    triangle = jnp.linalg.qr(functions(nodes) * (np.sqrt(weights) / nodes)[:, None])[1]
    triangle *= jnp.sign(jnp.diag(triangle))[:, None]
    return functions(years) @ invert_lower(triangle.T).T
