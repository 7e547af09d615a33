"""Options on a portfolio of zero-coupon bonds whose log prices at expiry are jointly normal.

The holder is taken to exercise when one combination of the log prices passes a threshold. The best such rule gives a
lower bound on the price. It is exact for one bond or one factor, and otherwise errs by the square of the true
boundary's curvature (Singleton and Umantsev 2002).
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jax.scipy.special import ndtr
from jaxtyping import Array, Float

from jaxcascade.numerics.linalg import Scalar

_ITERATIONS = 12


class Boundary(NamedTuple):
    """The rule to exercise when weights'(log prices) is `distance` standard deviations or more above its mean.

    Attributes:
        weights: They sum to zero, and give the combination a variance of one.
        betas: Each log price's covariance with the combination.
    """

    weights: Array
    betas: Array
    distance: Array


def best_boundary(values: Float[Array, " bonds"], cov: Float[Array, "bonds bonds"]) -> Boundary:
    """Find the rule on whose boundary the expected payoff is zero, and which is normal to the payoff's gradient there.

    Args:
        values: The present value of each payment, signed. The first is at expiry, and the signs change once.
        cov: Of the bonds' log prices at expiry, so its first row is zero.
    """
    gains, losses = jnp.maximum(values, 0), jnp.maximum(-values, 0)

    def improve(now: Boundary, _: None) -> tuple[Boundary, None]:
        growth = jnp.exp(now.betas * now.distance - now.betas**2 / 2)
        weights = gains * growth / (gains @ growth) - losses * growth / (losses @ growth)
        weights /= jnp.sqrt(weights @ cov @ weights)
        betas = cov @ weights
        growth = jnp.exp(betas * now.distance - betas**2 / 2)
        # Newton's method on the log of gains over losses, which is nearly linear.
        gain, loss = gains @ growth, losses @ growth
        slope = (gains / gain - losses / loss) @ (growth * betas)
        return Boundary(weights, betas, now.distance - jnp.log(gain / loss) / slope), None

    zeros = jnp.zeros_like(values)
    return lax.scan(improve, Boundary(zeros, zeros, jnp.zeros(())), length=_ITERATIONS)[0]


def gaussian_option(values: Float[Array, " bonds"], cov: Float[Array, "bonds bonds"]) -> Scalar:
    """Price the right to those payments. The rule is optimal, so holding it still leaves first derivatives exact."""
    rule = best_boundary(lax.stop_gradient(values), lax.stop_gradient(cov))
    return values @ ndtr(cov @ rule.weights - rule.distance)
