"""The parts of a state-space system."""

import equinox as eqx
from jaxtyping import Array, Float

from jaxcascade.kernels.bonds import AffineBonds
from jaxcascade.kernels.linalg import product
from jaxcascade.kernels.quotes import LinearQuotes, Quotes, linearise, quoted


class Gaussian(eqx.Module):
    """A belief about the factors, or one for each date."""

    mean: Float[Array, "*dates factors"]
    cov: Float[Array, "*dates factors factors"]


class LinearDynamics(eqx.Module):
    """x′ = intercept + transition x + a Gaussian shock."""

    intercept: Float[Array, " factors"]
    transition: Float[Array, "factors factors"]
    shock_cov: Float[Array, "factors factors"]

    def predict(self, belief: Gaussian) -> Gaussian:
        """Carry a belief one period forward."""
        F = self.transition
        return Gaussian(self.intercept + F @ belief.mean, product(F, belief.cov, F.T) + self.shock_cov)


class Measurement(eqx.Module):
    """Rates are quotes on the model's bond prices, plus independent Gaussian errors."""

    bonds: AffineBonds
    quotes: Quotes
    error_variance: Float[Array, " series"]

    @property
    def is_linear(self) -> bool:
        return isinstance(self.quotes, LinearQuotes)

    def rates(self, state: Float[Array, " factors"]) -> Float[Array, " series"]:
        return quoted(self.quotes, self.bonds.log_prices(state))

    def linearise(
        self, state: Float[Array, " factors"]
    ) -> tuple[Float[Array, " series"], Float[Array, "series factors"]]:
        """The rates at a state, and their Jacobian."""
        return linearise(self.quotes, self.bonds.log_prices(state), self.bonds.slope(state))

    def around(
        self, state: Float[Array, " factors"], offsets: Float[Array, "offsets factors"]
    ) -> Float[Array, "points series"]:
        """The rates at the state, then at state + offsets, then at state − offsets."""
        return self.quotes.rates(*self.bonds.around(state, offsets))


class StateSpace(eqx.Module):
    """A whole system. `start` is the belief one period before the first date."""

    start: Gaussian
    dynamics: LinearDynamics
    measurement: Measurement

    @property
    def is_linear(self) -> bool:
        return self.measurement.is_linear
