"""A runner that gathers the calls of many threads into batches.

Every search is written for one likelihood. Here many run on threads of their own, each blocked on its next
maximisation or evaluation, and a dispatcher runs whatever is waiting as one batch. A member that is done leaves
at once, and the next in line takes its place.
"""

import functools
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcascade._backend.runtime import Compiled
from jaxcascade.errors import InputError
from jaxcascade.estimation.programs import batched, stepping
from jaxcascade.estimation.programs.prefixes import Prefixes, Reached
from jaxcascade.estimation.programs.stepping import Arguments, Outcome, Penalty
from jaxcascade.optimize.bfgs import Problem, State

Program = Callable[[Any], Any]

_QUIET = 0.004  # seconds without a new call, after which a batch runs though it is not full
_HOST_MEMORY = 2**30  # for one batch on a CPU
# Each member of these programs is itself a batch, and a fit has one under way where a search has several calls.
_NESTED, _NARROWER = (batched.maxima_of_prefixes, batched.terms_at_points), 4

_widths: dict[Any, int] = {}  # the batch widths that fit in memory, cached since each takes milliseconds to learn


class Batches:
    """Programs on a set of devices, in batches as wide as asked for, or as fit in memory.

    Args:
        width: The most members on each device.
        memory: The bytes that a batch may take on each; by default half of an accelerator's.
    """

    def __init__(self, devices: Sequence[jax.Device], width: int, memory: int | None = None) -> None:
        self.devices, self._width = tuple(devices), width
        self._memory = memory or (devices[0].memory_stats() or {}).get("bytes_limit", 2 * _HOST_MEMORY) // 2

    def places(self, program: Program, member: Any) -> int:
        """Count the members like this one that a batch holds. The first call compiles, to learn their memory."""
        key = (self.devices, self._memory, self._width, *_kind(program, member))
        width = -(-self._width // _NARROWER) if program in _NESTED else self._width
        while key not in _widths:
            width = min(width, max(self._memory // sum(leaf.nbytes for leaf in jax.tree.leaves(member)), 1))
            with jax.default_device(self.devices[0]):
                needs = _compiled(program, self.devices).prepare(self._stack([member], width)).memory_analysis()
            size = needs.temp_size_in_bytes + needs.argument_size_in_bytes + needs.output_size_in_bytes
            if size <= self._memory or width == 1:
                _widths[key] = width
            width = max(1, width * self._memory // size)
        return _widths[key] * len(self.devices)

    def run(self, program: Program, members: Sequence[Any]) -> list[Any]:
        """Compute the result for each member. All must have the same shapes and settings."""
        places, results = self.places(program, members[0]), []
        for first in range(0, len(members), places):
            batch = members[first : first + places]
            with jax.default_device(self.devices[0]):
                stacked = _compiled(program, self.devices)(self._stack(batch, places // len(self.devices)))
            leaves, structure = jax.tree.flatten(stacked)
            results += [jax.tree.unflatten(structure, [leaf[i, ...] for leaf in leaves]) for i in range(len(batch))]
        return results

    def _stack(self, members: Sequence[Any], width: int) -> Any:
        """Stack the members' arrays, and fill the empty places with copies."""
        structure, rows = jax.tree.structure(members[0]), [jax.tree.leaves(member) for member in members]
        rows = [rows[i % len(rows)] for i in range(width * len(self.devices))]
        return jax.tree.unflatten(structure, [np.stack(column) for column in zip(*rows, strict=True)])


class _Call(NamedTuple):
    member: Any
    result: Future


class Batcher:
    """A `Runner` that batches its calls. Its dispatchers are threads that live only while calls wait."""

    def __init__(self, batches: Batches, dispatchers: int = 1) -> None:
        self._batches, self._idle = batches, dispatchers
        self._waiting: dict[Any, list[_Call]] = {}
        self._arrived = threading.Condition()

    def value_and_gradient(self, arguments: Arguments) -> tuple[np.ndarray, np.ndarray]:
        return stepping.evaluated(self._call(stepping.maximise_batch, stepping.evaluations(arguments)), arguments.point)

    def advance(self, arguments: Arguments, penalty: Penalty, problem: Problem, state: State, steps: int) -> State:
        return self._call(stepping.maximise_batch, stepping.steps_from(arguments, penalty, problem, state, steps)).state

    def curvature(self, arguments: Arguments, directions: np.ndarray) -> Any:
        return self._call(batched.curvatures, (arguments, directions))

    def maximise_prefixes(self, batch: Prefixes) -> Reached:
        return self._call(batched.maxima_of_prefixes, batch)

    def terms(self, arguments: Arguments) -> np.ndarray:
        return self._call(batched.terms_at_points, arguments)

    def prepare(self, arguments: Arguments, directions: np.ndarray | None = None) -> None:
        if directions is None:
            self._batches.places(stepping.maximise_batch, stepping.evaluations(arguments))
        else:
            self._batches.places(batched.curvatures, (arguments, directions))

    def _call(self, program: Program, member: Any) -> Any:
        call, places = _Call(member, Future()), self._batches.places(program, member)
        with self._arrived:
            self._waiting.setdefault((places, *_kind(program, member)), []).append(call)
            self._arrived.notify_all()
            if self._idle:
                self._idle -= 1
                threading.Thread(target=self._dispatch, name="jaxcascade-batcher").start()
        return call.result.result()

    def _dispatch(self) -> None:
        while taken := self._take():
            key, calls = taken
            try:
                results = self._batches.run(key[1], [call.member for call in calls])
            except Exception as error:
                for call in calls:
                    call.result.set_exception(error)
                continue
            unfinished = []
            for call, result in zip(calls, results, strict=True):
                if isinstance(result, Outcome) and stepping.goes_on(result):
                    unfinished.append(_Call(call.member._replace(so_far=result), call.result))
                else:
                    call.result.set_result(result)
            if unfinished:
                with self._arrived:
                    self._waiting[key] = unfinished + self._waiting.get(key, [])

    def _take(self) -> tuple[Any, list[_Call]] | None:
        """Take the fullest batch, once it is full or no more calls come."""
        with self._arrived:
            while not any(len(calls) >= key[0] for key, calls in self._waiting.items()) and self._arrived.wait(_QUIET):
                pass
            if not self._waiting:
                self._idle += 1
                return None
            key = max(self._waiting, key=lambda key: min(len(self._waiting[key]) / key[0], 1))
            calls = self._waiting.pop(key)
            if rest := calls[key[0] :]:
                self._waiting[key] = rest
            return key, calls[: key[0]]


def find_devices(name: str | None) -> list[jax.Device]:
    """List the devices of a kind, "cpu" or "gpu", or one, as in "gpu:1". By default, those that JAX prefers."""
    if name is None or name == "auto":
        chosen = jax.default_device.value
        return [chosen] if isinstance(chosen, jax.Device) else jax.local_devices(backend=chosen)
    kind, _, number = str(name).lower().partition(":")
    if kind not in ("cpu", "gpu", "cuda") or (number and not number.isdecimal()):
        raise InputError(f'Unknown device {name!r}. Choose "cpu" or "gpu", or one of several, as in "gpu:1".')
    try:
        devices = jax.local_devices(backend=kind)
    except RuntimeError:
        raise InputError(
            "JAX finds no GPU. For an NVIDIA card, install its driver, and the extra jaxcascade[cuda]: in the "
            'project\'s folder, pip install ".[cuda]". Or choose the device "cpu".'
        ) from None
    if number and int(number) >= len(devices):
        raise InputError(f"There is no device {name!r}: the last is {kind}:{len(devices) - 1}.")
    return [devices[int(number)]] if number else devices


@functools.cache
def _compiled(program: Program, devices: tuple[jax.Device, ...]) -> Compiled:
    return Compiled(batched.sharded(program, devices))


def _kind(program: Program, member: Any) -> tuple[Any, ...]:
    leaves, structure = jax.tree.flatten(member)
    return program, structure, *(leaf.shape for leaf in leaves)
