"""Maps from a discount curve to quoted rates, in percent.

Their maturities are static, because they set the number of steps of a Riccati recursion.
"""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float


class LinearQuotes(eqx.Module):
    """Rates that are linear in log prices, as continuously compounded zero rates are."""

    maturities: tuple[float, ...] = eqx.field(static=True)
    weights: Float[Array, "maturities series"]

    @property
    def series(self) -> int:
        return self.weights.shape[1]

    def rates(
        self, log_prices: Float[Array, "*points maturities"], prices: Float[Array, "*points maturities"]
    ) -> Float[Array, "*points series"]:
        return log_prices @ self.weights


class MixedQuotes(eqx.Module):
    """Any mix of kinds. Each series has a non-zero column in just one of the first three matrices.

    A kind that the panel lacks is None, and costs nothing.
    """

    maturities: tuple[float, ...] = eqx.field(static=True)
    ends: tuple[int, ...] = eqx.field(static=True)  # the place of each series' own maturity among the maturities
    zero: Float[Array, "maturities series"] | None  # −1/τ at the series' maturity
    annual: Float[Array, "maturities series"] | None  # the same, for annual compounding
    principal: Float[Array, "maturities series"] | None  # 1 at the maturity of a simple or par rate
    accrual: Float[Array, "maturities series"] | None  # the length of each of its coupon periods

    @property
    def series(self) -> int:
        return next(x for x in (self.zero, self.annual, self.principal) if x is not None).shape[1]

    def rates(
        self, log_prices: Float[Array, "*points maturities"], prices: Float[Array, "*points maturities"]
    ) -> Float[Array, "*points series"]:
        parts = []
        if self.zero is not None:
            parts.append(log_prices @ self.zero)
        if self.annual is not None:
            parts.append(jnp.expm1(log_prices @ self.annual))
        if self.principal is not None and self.accrual is not None:
            pays = jnp.expand_dims(self.principal.sum(0), range(prices.ndim - 1))
            parts.append((pays - prices @ self.principal) / (prices @ self.accrual + (1 - pays)))
        return 100 * sum(parts[1:], parts[0])


Quotes = LinearQuotes | MixedQuotes


def quoted(quotes: Quotes, log_prices: Float[Array, "*points maturities"]) -> Float[Array, "*points series"]:
    """The rates of a curve of log discount factors."""
    return quotes.rates(log_prices, jnp.exp(log_prices))


def linearise(
    quotes: Quotes, log_prices: Float[Array, " maturities"], directions: Float[Array, "maturities k"]
) -> tuple[Float[Array, " series"], Float[Array, "series k"]]:
    """The rates, and their derivatives as the curve moves along each direction."""
    rates, derivative = jax.linearize(lambda curve: quoted(quotes, curve), log_prices)
    return rates, jax.vmap(derivative, in_axes=1, out_axes=1)(directions)
