"""The interface of a filter, on either backend, and the scan over dates that most filters share."""

import abc
import functools
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxcascade._backend.core import Method
from jaxcascade.errors import InputError
from jaxcascade.numerics.linalg import LOG_2PI
from jaxcascade.statespace import native
from jaxcascade.statespace.dynamics import Gaussian, with_last_factor
from jaxcascade.statespace.moments import linearised_moments
from jaxcascade.statespace.observations import Observation
from jaxcascade.statespace.padding import scan_to
from jaxcascade.statespace.persistence import Augmented, augment, autoregressive
from jaxcascade.statespace.steady import after_copies
from jaxcascade.statespace.system import Filtered, StateSpace


@dataclass(frozen=True)
class Filter(abc.ABC):
    """A method that computes the likelihood and the filtered factors from rates. `define` is its definition.

    NaN marks a missing cell. Rows from `stop` on are padding: their terms are zero, and their factors are arbitrary.

    Attributes:
        core: The instruction set on which the native core replaces `define`; None for XLA.
        uses_roots: Whether `define` updates square roots of covariances, which is slower and loses half as many digits.
        pricing_core: The instruction set on which the core prices bonds for a filter that it lacks.
    """

    core: str | None = None
    uses_roots: bool = False
    pricing_core: str | None = None

    name: ClassVar[str]
    native_method: ClassVar[Method | None] = None
    is_linear: ClassVar[bool] = False  # whether it takes only a linear measurement, which it need not approximate
    is_steady: ClassVar[bool] = False  # whether `loglik` uses the steady state, which rounding can spoil
    is_cheap: ClassVar[bool] = False  # whether `loglik` needs no recursion of covariances
    keeps_sign: ClassVar[bool] = False  # whether it keeps the last factor from turning negative
    takes_persistence: ClassVar[bool] = False  # whether the pricing errors may follow an AR(1)

    @abc.abstractmethod
    def define(self, system: StateSpace, rates: Array, stop: Any) -> Filtered:
        """Filter in plain JAX."""

    @property
    def backend(self) -> str:
        return "native" if self.core else "xla"

    def run(self, system: StateSpace, rates: Array, stop: Any = None) -> Filtered:
        """Compute each date's log density, and its predicted and filtered distributions."""
        if self._native and (joint := self.augmented(system, rates, stop)):
            return joint.filtered(self.run(joint.system, joint.rates, joint.stop))
        if self._native:
            return native.run(*self._native, system, rates, stop)
        return self.define(system, rates, stop)

    def paths(self, system: StateSpace, rates: Array, stop: Any = None) -> tuple[Array, Array]:
        """Compute each date's log density and filtered factors."""
        if self._native and (joint := self.augmented(system, rates, stop)):
            return joint.paths(*self.paths(joint.system, joint.rates, joint.stop))
        if self._native:
            return native.paths(*self._native, system, rates, stop)
        filtered = self.define(system, rates, stop)
        return filtered.terms, filtered.updated.mean

    def loglik(self, system: StateSpace, rates: Array, first: int = 0, stop: Any = None) -> Array:
        """Sum the log densities from the date `first` on."""
        if self._native and (joint := self.augmented(system, rates, stop)):
            return self.loglik(*joint.counted_from(first))
        if self._native:
            return native.loglik(*self._native, system, rates, first, stop)
        return self.define(system, rates, stop).terms[first:].sum()

    def loglik_and_paths(
        self, system: StateSpace, rates: Array, first: int = 0, stop: Any = None
    ) -> tuple[Array, tuple[Array, Array]]:
        """Compute both in one pass of the full filter, for `jax.grad(has_aux=True)` and forward mode over that."""
        if self._native and (joint := self.augmented(system, rates, stop)):
            total, found = self.loglik_and_paths(*joint.counted_from(first))
            return total, joint.paths(*found)
        if self._native:
            return native.loglik_and_paths(*self._native, system, rates, first, stop)
        terms, means = self.paths(system, rates, stop)
        return terms[first:].sum(), (terms, means)

    def augmented(self, system: StateSpace, rates: Array, stop: Any) -> Augmented | None:
        """Put persistent errors among the states, if there are any. Copies of the first date have independent ones."""
        if system.error_persistence is None:
            return None
        if not system.copies:
            known = None if system.copies is None else system.start.mean
        elif self.core and system.is_linear:
            known = after_copies(system, rates[0], system.copies)
        else:
            known = self.define(replace(system, error_persistence=None), rates[:1], None).updated.mean[0]
        return augment(system, rates, stop, known)

    def require_suitable(self, is_persistent: bool) -> None:
        """Raise an `InputError` if the pricing errors follow an AR(1), and this filter cannot carry them."""
        if is_persistent and not self.takes_persistence:
            raise InputError(
                f'The filter "{self.name}" needs pricing errors that are independent over time. With '
                'error_process="ar1", choose the filter "kalman" for zero rates, and otherwise "extended".'
            )

    def general(self) -> "Filter":
        """Return the filter with the same likelihood that does not rely on a steady state."""
        return self

    def with_roots(self) -> "Filter":
        """Return the square-root form of the filter, which has the same likelihood and the least rounding error."""
        return replace(self.general(), core=None, uses_roots=True, pricing_core=None)

    def moments(self, system: StateSpace, belief: Gaussian) -> tuple[Array, Array]:
        """Compute the mean and covariance of the model's rates, under this filter's approximation."""
        return linearised_moments(system, belief)

    def slope(self, system: StateSpace, belief: Gaussian) -> Array:
        """Regress the model's rates on the factors, under the same approximation."""
        return system.measurement.linearise(belief.mean)[1]

    def error_covs(self, measurement: Observation, beliefs: Gaussian, rates: Array) -> Array:
        """Compute the covariance of each date's filtered factors about the true ones."""
        return beliefs.cov

    def error_cov(self, system: StateSpace) -> Array:
        """Compute the covariance of the pricing errors, as this filter takes them."""
        return jnp.diag(system.measurement.error_variance)

    def pricing_errors(self, system: StateSpace, normals: Array) -> Array:
        """Turn standard normal draws, dates × series, into pricing errors with that covariance and any persistence."""
        errors = normals * jnp.sqrt(system.measurement.error_variance)[None]
        return errors if system.error_persistence is None else autoregressive(errors, system.error_persistence)

    @property
    def _native(self) -> tuple[str, Method] | None:
        return (self.core, self.native_method) if self.core and self.native_method is not None else None


class Cells(NamedTuple):
    """One date's observations. A missing cell has zero weight and unit variance, so it does not affect the update."""

    rates: Array
    weight: Array
    variance: Array


def emptied_from(stop: Any, rates: Array) -> Array:
    """Mark every cell as missing from the row `stop` on, if there is one."""
    return rates if stop is None else jnp.where((jnp.arange(len(rates)) < stop)[:, None], rates, jnp.nan)


class Recursive(Filter):
    """A filter that predicts, and then updates, on every date."""

    takes_persistence: ClassVar[bool] = True

    @abc.abstractmethod
    def update(self, system: StateSpace, belief: Gaussian, date: Cells) -> tuple[Gaussian, Array]:
        """Condition on one date. Also return v'S⁻¹v + ln det S, for the innovation v and its covariance S."""

    def define(self, system: StateSpace, rates: Array, stop: Any) -> Filtered:
        self.require_suitable(system.error_persistence is not None)
        if joint := self.augmented(system, rates, stop):
            return joint.filtered(self.define(joint.system, joint.rates, joint.stop))
        system = replace(system, measurement=system.observation.for_loop(), others=())
        rates = emptied_from(stop, rates)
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
        """Filter every row. After the row `forget`, set the covariance to zero, so that its mean counts as known."""
        rates, known = (rates[:, :-1], rates[:, -1]) if system.has_known_factor else (rates, None)
        seen = ~jnp.isnan(rates)
        variances = jnp.where(seen, system.measurement.error_variance[None], 1.0)
        cells = Cells(jnp.where(seen, rates, 0.0), seen.astype(float), variances)

        @functools.partial(jax.checkpoint, prevent_cse=False)  # reverse mode keeps only each date's belief
        def step(belief: Gaussian, row: tuple[Cells, Array, Any]) -> tuple[Gaussian, tuple[Array, Gaussian, Gaussian]]:
            predicted = system.dynamics.predict(belief)
            if system.has_known_factor:
                predicted = with_last_factor(predicted, row[2])
            updated, deviance = self.update(system, predicted, row[0])
            if forget >= 0:
                updated = Gaussian(updated.mean, jnp.where(row[1] == forget, 0.0, updated.cov))
            return updated, (deviance, predicted, updated)

        rows = (cells, jnp.arange(len(rates)), known)
        deviances, *beliefs = lax.scan(step, start, rows)[1] if stop is None else scan_to(stop, step, start, rows)
        return Filtered(-(deviances + LOG_2PI * cells.weight.sum(1)) / 2, *beliefs)
