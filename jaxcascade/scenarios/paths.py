"""Paths of a model's zero curve from a given state, a block at a time.

A shock is a function of the seed, the path and the step. So the same paths can be had in either order: all steps of
a few paths, or a few steps of all paths, which is what an exact quantile needs.
"""

import collections
import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from jaxcascade._backend.runtime import Compiled, Tuning, interpreted
from jaxcascade._backend.threads import Workers, cores
from jaxcascade.analysis.floors import with_bound_held
from jaxcascade.analysis.histories import parts_at
from jaxcascade.errors import InputError
from jaxcascade.models import Model
from jaxcascade.pricing.paths import GaussianStep, PathSetup, PathState, advance_paths, start_paths
from jaxcascade.scenarios.numeraire import rolled_step

_INSTANT = 1e-12  # years: the yield over this is the short rate
_WIDTHS = (256, 128, 64, 32, 16, 8)  # paths in a batch; one step of the widest stays in a core's cache
_BATCH, _STRETCH = 4_000_000, 16_000_000  # rates: 32 and 128 MB
_LEAST_CALL = 4096  # steps of paths, which outweigh the cost of a call
_OVERFLOW = 1e100
_MOST_THREADS = 8

_start_paths, _advance_paths = (
    Compiled(f, tuning=lambda *_: Tuning(generated=True, one_thread=True)) for f in (start_paths, advance_paths)
)
_log_prices = interpreted(lambda bonds, state: bonds.log_prices(state))


class Simulator:
    """A simulator of zero rates, in percent. Its arrays are steps × maturities × paths, and step 0 is the start.

    Args:
        mean, cov: The factors' initial distribution. A bound by date stays where it starts.

    Attributes:
        can_be_void: Whether a price can fall to zero, which leaves its rate NaN.
        below_zero: Under Q, which factors start below zero although they are variances.
        bytes_a_path: The memory that `quantiles` needs for each path.
        setup: What the kernels take.
    """

    def __init__(
        self,
        model: Model,
        params: Mapping[str, float],
        dt: float,
        years: np.ndarray,
        mean: np.ndarray,
        cov: np.ndarray,
        *,
        neutral: bool,
        steps: int,
        paths: int,
        seed: int,
    ) -> None:
        model, params, mean = with_bound_held(model, params, mean)
        cov = cov[: len(mean), : len(mean)]
        rolled = rolled_step(model, params, dt) if neutral else None
        years = np.maximum(years, _INSTANT)
        physical, bonds, _ = parts_at(model, params, years, dt)
        bill = parts_at(model, params, np.array([dt]), dt)[1]
        if not (priced := np.isfinite(_log_prices(bonds, mean))).all():
            raise InputError(f"The bond prices of {model.name} explode by {years[~priced].min():g} years. Give less.")
        self._name, self._paths, self._cells = model.name, paths, (steps + 1, len(years))
        self._width = next((w for w in _WIDTHS if w * (steps + 1) * len(years) <= _BATCH), _WIDTHS[-1])
        self.can_be_void = bonds.can_vanish
        self.below_zero = (mean < 0) & (rolled.non_negative if rolled else False)
        self.bytes_a_path = 8 * (2 * len(mean) + len(years) + 4)

        step: Any = rolled or physical
        key = np.random.SeedSequence(seed).generate_state(2).astype(np.uint64)
        with jax.enable_x64():
            if step.is_gaussian:
                step = _gaussian(step.intercept, step.transition, step.shock_cov)
            step, curve, scales, bill, key = jax.device_put((step, bonds, -100 / years, bill, key))
            self.setup = PathSetup(step, curve, scales, bill, key, steps + 1)
            self._start = _gaussian(mean, np.zeros_like(cov), cov)

    def batches(self) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Yield whole paths in batches: the first path's number, the rates and the discount factors."""

        def batch(first: int) -> tuple[int, np.ndarray, np.ndarray]:
            _, rates, discounts = _advance_paths(self.setup, self._start_paths(first, self._width))
            rates, discounts = rates[..., : self._paths - first], discounts[:, : self._paths - first]
            self._require_finite(rates[-1], discounts[-1])
            return first, rates, discounts

        return _parallel_map(batch, range(0, self._paths, self._width))

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        """Compute steps × levels × maturities, as `numpy.quantile` would. A NaN rate counts as the highest."""
        steps, maturities = self._cells
        stretches = -(-steps // max(_STRETCH // (maturities * self._paths), 1))
        setup = dataclasses.replace(self.setup, length=-(-steps // stretches))
        has_many_short_calls = setup.length * self._width < _LEAST_CALL <= self._paths // _MOST_THREADS
        width = _LEAST_CALL if has_many_short_calls else self._width
        rates = np.empty((setup.length, maturities, self._paths))

        def advance(state: PathState) -> PathState:
            first = int(state.numbers[0])
            state, drawn, _ = _advance_paths(setup, state)
            rates[..., first : first + width] = drawn[..., : self._paths - first]
            return state

        places = levels * (self._paths - 1)
        below, above, share = np.floor(places).astype(int), np.ceil(places).astype(int), places % 1

        def of_step(row: np.ndarray) -> np.ndarray:
            self._require_finite(row)
            row.sort()
            return (row[:, below] + share * (row[:, above] - row[:, below])).T

        states = [self._start_paths(first, width) for first in range(0, self._paths, width)]
        found: list[np.ndarray] = []
        for done in range(0, steps, setup.length):
            states = list(_parallel_map(advance, states))
            found.extend(_parallel_map(of_step, rates[: steps - done]))
        return np.array(found)

    def _start_paths(self, first: int, width: int) -> PathState:
        return _start_paths(self._start, self.setup.key, np.arange(first, first + width, dtype=np.uint64))

    def _require_finite(self, *arrays: np.ndarray) -> None:
        if not self.can_be_void and not all(np.abs(x).max() < _OVERFLOW for x in arrays):
            raise InputError(f"The paths overflow: the factors of {self._name} explode. Give fewer steps.")


def _gaussian(intercept: Any, transition: Any, cov: Any) -> GaussianStep:
    root = root_of(cov) if np.tril(cov, -1).any() else np.sqrt(np.diag(cov).clip(0))
    return GaussianStep(*jax.device_put((intercept, transition, root)))


def root_of(cov: np.ndarray) -> np.ndarray:
    """Return R with RR' = cov, even if singular. It uses the correlations' symmetric root, which is unique."""
    sd = np.sqrt(np.maximum(np.diag(cov), 0))
    unit = np.where(sd > 0, sd, 1)
    sizes, axes = np.linalg.eigh(cov / np.outer(unit, unit))
    return sd[:, None] * (axes * np.sqrt(np.maximum(sizes, 0)) @ axes.T)


def _parallel_map(function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
    """Map on all cores, a few items ahead of the consumer. A spare thread fills the gaps between calls."""
    threads = min(cores() + 1, _MOST_THREADS)
    with ThreadPoolExecutor(threads, thread_name_prefix="jaxcascade") as pool:
        workers = Workers(pool)
        pending: collections.deque[Future] = collections.deque()
        for item in items:
            pending.append(workers.submit(function, item))
            if len(pending) > threads + 1:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
