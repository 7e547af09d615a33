"""Zero-coupon bond prices as functions of the factors."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

_LEAST_PRICE = 1e-8


class AffineBonds(eqx.Module):
    """ln P(τ) = −b(τ)'x − c(τ), at a set of maturities."""

    b: Float[Array, "maturities factors"]
    c: Float[Array, " maturities"]

    def log_prices(self, state: Float[Array, " factors"]) -> Float[Array, " maturities"]:
        return -self.b @ state - self.c

    def slope(self, state: Float[Array, " factors"]) -> Float[Array, "maturities factors"]:
        """The Jacobian of the log prices."""
        return -self.b

    def around(
        self, state: Float[Array, " factors"], offsets: Float[Array, "offsets factors"]
    ) -> tuple[Float[Array, "points maturities"], Float[Array, "points maturities"]]:
        """Log prices and prices at the state, then at state + offsets, then at state − offsets."""
        return _around(self, state, offsets)


class QuadraticBonds(eqx.Module):
    """ln P(τ) = −x'C(τ)x − b(τ)'x − c(τ), with C symmetric."""

    C: Float[Array, "maturities factors factors"]
    b: Float[Array, "maturities factors"]
    c: Float[Array, " maturities"]

    def log_prices(self, state: Float[Array, " factors"]) -> Float[Array, " maturities"]:
        return -(self._bend(state) + self.b) @ state - self.c

    def slope(self, state: Float[Array, " factors"]) -> Float[Array, "maturities factors"]:
        """The Jacobian of the log prices."""
        return -2 * self._bend(state) - self.b

    def around(
        self, state: Float[Array, " factors"], offsets: Float[Array, "offsets factors"]
    ) -> tuple[Float[Array, "points maturities"], Float[Array, "points maturities"]]:
        """Log prices and prices at the state, then at state + offsets, then at state − offsets."""
        return _around(self, state, offsets)

    def _bend(self, state: Array) -> Array:
        return (self.C.reshape(-1, len(state)) @ state).reshape(self.b.shape)


class LinearBonds(eqx.Module):
    """P(τ) = 1 − b(τ)'x − c(τ): the prices themselves are affine.

    Nothing keeps them positive, so they are floored at 1e-8. A NaN at one maturity would spread to every quote.
    """

    b: Float[Array, "maturities factors"]
    c: Float[Array, " maturities"]

    def log_prices(self, state: Float[Array, " factors"]) -> Float[Array, " maturities"]:
        return jnp.log1p(-jnp.minimum(self.b @ state + self.c, 1 - _LEAST_PRICE))

    def slope(self, state: Float[Array, " factors"]) -> Float[Array, "maturities factors"]:
        """The Jacobian of the log prices."""
        prices = 1 - self.b @ state - self.c
        return -self.b * ((prices > _LEAST_PRICE) / jnp.maximum(prices, _LEAST_PRICE))[:, None]

    def around(
        self, state: Float[Array, " factors"], offsets: Float[Array, "offsets factors"]
    ) -> tuple[Float[Array, "points maturities"], Float[Array, "points maturities"]]:
        """Log prices and prices at the state, then at state + offsets, then at state − offsets."""
        return _around(self, state, offsets)


Bonds = AffineBonds | QuadraticBonds | LinearBonds


def _around(bonds: Bonds, state: Array, offsets: Array) -> tuple[Array, Array]:
    log_prices = jax.vmap(bonds.log_prices)(jnp.vstack([state, state[None] + offsets, state[None] - offsets]))
    return log_prices, jnp.exp(log_prices)
