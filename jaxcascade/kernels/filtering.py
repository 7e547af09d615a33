"""What every filter offers, on either backend, and the scan over dates that most of them share."""

import abc
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxcascade._backend.core import Method
from jaxcascade.kernels import native
from jaxcascade.kernels.dynamics import Gaussian
from jaxcascade.kernels.linalg import LOG_2PI
from jaxcascade.kernels.moments import linearised_moments
from jaxcascade.kernels.padding import scan_to
from jaxcascade.kernels.statespace import Filtered, Measurement, StateSpace


@dataclass(frozen=True)
class Filter(abc.ABC):
    """A way from rates to a likelihood and to beliefs about the factors. `define` says what it computes.

    NaN marks a missing cell. Rows from `stop` on are padding: their terms are zero, and their beliefs mean nothing.

    Attributes:
        core: The instruction set on which the native core stands in for `define`; None for XLA.
    """

    core: str | None = None

    name: ClassVar[str]
    native_method: ClassVar[Method | None] = None
    is_linear: ClassVar[bool] = False  # whether it takes only a linear measurement, which it need not approximate
    is_steady: ClassVar[bool] = False  # whether `loglik` goes by the steady state, which rounding can defeat
    is_cheap: ClassVar[bool] = False  # whether `loglik` needs no recursion of covariances
    keeps_sign: ClassVar[bool] = False  # whether it keeps the last factor from turning negative

    @abc.abstractmethod
    def define(self, system: StateSpace, rates: Array, stop: Any) -> Filtered:
        """Filter in plain JAX."""

    @property
    def backend(self) -> str:
        return "native" if self.core else "xla"

    def run(self, system: StateSpace, rates: Array, stop: Any = None) -> Filtered:
        """Compute each date's term, and its beliefs before and after its rates."""
        if self.core and self.native_method is not None:
            return native.run(self.core, self.native_method, system, rates, stop)
        return self.define(system, rates, stop)

    def paths(self, system: StateSpace, rates: Array, stop: Any = None) -> tuple[Array, Array]:
        """Compute each date's term and filtered factors."""
        if self.core and self.native_method is not None:
            return native.paths(self.core, self.native_method, system, rates, stop)
        filtered = self.define(system, rates, stop)
        return filtered.terms, filtered.updated.mean

    def loglik(self, system: StateSpace, rates: Array, first: int = 0, stop: Any = None) -> Array:
        """Sum the terms from the date `first` on."""
        if self.core and self.native_method is not None:
            return native.loglik(self.core, self.native_method, system, rates, first, stop)
        return self.define(system, rates, stop).terms[first:].sum()

    def general(self) -> "Filter":
        """Give the filter with the same likelihood that takes no shortcut."""
        return self

    def moments(self, system: StateSpace, belief: Gaussian) -> tuple[Array, Array]:
        """Compute the mean and covariance of the model's rates, as this filter's density takes them."""
        return linearised_moments(system, belief)

    def error_covs(self, measurement: Measurement, beliefs: Gaussian, rates: Array) -> Array:
        """Compute the covariance of each date's filtered factors about the true ones."""
        return beliefs.cov


class Cells(NamedTuple):
    """One date. A missing cell has zero weight and unit variance, which leaves the update alone."""

    rates: Array
    weight: Array
    variance: Array


class Recursive(Filter):
    """A filter that predicts, and then updates, on every date."""

    @abc.abstractmethod
    def update(self, system: StateSpace, belief: Gaussian, date: Cells) -> tuple[Gaussian, Array]:
        """Condition on a date. Return v'S⁻¹v + ln det S too, for the innovation v and its covariance S."""

    def define(self, system: StateSpace, rates: Array, stop: Any) -> Filtered:
        if stop is not None:
            rates = jnp.where((jnp.arange(len(rates)) < stop)[:, None], rates, jnp.nan)
        if system.copies is None:
            return self._scan(system, system.start, rates, stop)

        # One scan takes the copies and the dates, so that its step is compiled once.
        copies, known = system.copies, Gaussian(system.start.mean, jnp.zeros_like(system.start.cov))
        rows = jnp.concatenate([jnp.repeat(rates[:1], copies, axis=0), rates[1:]])
        stop = None if stop is None else jnp.asarray(stop) + copies - 1
        ran = self._scan(system, system.start if copies else known, rows, stop, forget=copies - 1)
        if copies:
            known = jax.tree.map(lambda x: x[copies - 1], ran.updated)
        first = Filtered(jnp.zeros(1), *[jax.tree.map(lambda x: x[None], known)] * 2)
        return jax.tree.map(lambda head, tail: jnp.concatenate([head, tail[copies:]]), first, ran)

    def _scan(self, system: StateSpace, start: Gaussian, rates: Array, stop: Any, forget: int = -1) -> Filtered:
        """After the row `forget`, the mean is taken as exact."""
        seen = ~jnp.isnan(rates)
        variances = jnp.where(seen, system.measurement.error_variance[None], 1.0)
        cells = Cells(jnp.where(seen, rates, 0.0), seen.astype(float), variances)

        def step(belief: Gaussian, row: tuple[Cells, Array]) -> tuple[Gaussian, tuple[Array, Gaussian, Gaussian]]:
            predicted = system.dynamics.predict(belief)
            updated, deviance = self.update(system, predicted, row[0])
            if forget >= 0:
                updated = Gaussian(updated.mean, jnp.where(row[1] == forget, 0.0, updated.cov))
            return updated, (deviance, predicted, updated)

        lean = jax.checkpoint(step, prevent_cse=False)  # reverse mode keeps only each date's belief
        rows = (cells, jnp.arange(len(rates)))
        deviances, *beliefs = lax.scan(lean, start, rows)[1] if stop is None else scan_to(stop, lean, start, rows)
        return Filtered(-(deviances + LOG_2PI * cells.weight.sum(1)) / 2, *beliefs)
