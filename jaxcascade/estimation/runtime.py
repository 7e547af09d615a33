"""Compiling and running on the host's threads, in float64, with no global JAX setting changed."""

import contextlib
import functools
import importlib
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, ClassVar, NamedTuple, TypeVar

import jax
import numpy as np
from threadpoolctl import ThreadpoolController

from jaxcascade.estimation.fusing import can_fuse, fuse_loops
from jaxcascade.estimation.programs import ProgramStore
from jaxcascade.estimation.shelf import Shelf

Item = TypeVar("Item")
Result = TypeVar("Result")

_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,  # the older generator compiles in half the time, and its code is as fast
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",  # that library is slow at small sums
    "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",  # hands fewer tiny steps to other threads
    "xla_cpu_prefer_vector_width": 512,
}
# Generated code runs a small product three times as fast as a library call does, but each takes 0.1 s to compile.
_GENERATED_PRODUCTS: dict[str, Any] = {"xla_cpu_experimental_ynn_fusion_type": "", "xla_cpu_multi_thread_eigen": False}
# XLA would split a loop of microseconds among threads of its own.
_ONE_THREAD: dict[str, Any] = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner"}

_shelf = Shelf()


class Tuning(NamedTuple):
    """How to compile a program for a CPU."""

    generated: bool = False  # whether its matrix products repay code of their own
    one_thread: bool = False  # for a caller that has a thread on each core
    fused: bool = False  # whether each loop becomes one function, which implies one thread


class Compiled:
    """`jax.jit` for use from several threads: each signature compiles once, and can do so ahead of need.

    Arguments are pytrees of arrays, whose settings are static fields. Results come back as NumPy.
    """

    store: ClassVar[ProgramStore | None] = None  # the command line sets it
    process: ClassVar[int | None] = None  # the one that first compiled; a fork of it lacks JAX's threads

    def __init__(
        self,
        function: Callable[..., Any],
        name: str | None = None,
        tuning: Callable[..., Tuning] = lambda *_: Tuning(),
    ) -> None:
        """With a name, the traced program may be kept in the store. `tuning` is given the arguments."""
        self._function, self._name, self._tuning = function, name, tuning
        self._locks: dict[Any, threading.Lock] = {}

    def prepare(self, *args: Any) -> Any:
        """The compiled program. It takes the arguments' leaves, since flattening a model is slow."""
        return self._program(*jax.tree.flatten(args))

    def __call__(self, *args: Any) -> Any:
        leaves, structure = jax.tree.flatten(args)
        with jax.enable_x64():
            return jax.tree.map(np.asarray, self._program(leaves, structure)(*leaves))

    def _program(self, leaves: list[Any], structure: Any) -> Any:
        key = (self, structure, *((leaf.shape, leaf.dtype) for leaf in leaves), jax.default_device.value)
        if program := _shelf.get(key):
            return program
        with self._locks.setdefault(key, threading.Lock()), jax.enable_x64():
            if not (program := _shelf.get(key)):
                Compiled.process, function = Compiled.process or os.getpid(), self._function
                args = structure.unflatten(leaves)
                tuning = self._tuning(*args)
                if is_fused := tuning.fused and can_fuse():
                    function = fuse_loops(function, tuning.generated)
                if self.store and self._name:
                    function = self.store.traced(self._name + "-fused" * is_fused, function, args)
                options = _compiler_options(tuning.generated, tuning.one_thread or is_fused)
                flat = jax.jit(lambda *leaves: function(*structure.unflatten(leaves)))
                _shelf.put(key, program := flat.lower(*leaves).compile(options))
            return program


def _compiler_options(generated: bool, one_thread: bool) -> dict[str, Any]:
    wanted = _CPU_OPTIONS | (_GENERATED_PRODUCTS if generated else {}) | (_ONE_THREAD if one_thread else {})
    return dict(option for option in wanted.items() if option in _known_options())


@functools.cache
def _known_options() -> list[tuple[str, Any]]:
    """XLA's options come and go between releases. Ask once, since a later trial would queue behind compilations."""
    ours = [*_CPU_OPTIONS.items(), *_GENERATED_PRODUCTS.items(), *_ONE_THREAD.items()]
    if _knows(_GENERATED_PRODUCTS | _ONE_THREAD | _CPU_OPTIONS):
        return ours
    return [(name, value) for name, value in ours if _knows({name: value})]


def _knows(options: dict[str, Any]) -> bool:
    try:
        jax.jit(lambda x: x).lower(0.0).compile(options)
    except jax.errors.JaxRuntimeError:
        return False
    return True


class Workers:
    """A thread for each core. Compiled code releases the GIL, and no result depends on the scheduling."""

    def __init__(self, pool: ThreadPoolExecutor) -> None:
        self._pool = pool
        self._device = jax.default_device.value

    def submit(self, function: Callable[..., Result], *args: Any) -> Future[Result]:
        def run() -> Result:
            with jax.default_device(self._device):
                return function(*args)

        return self._pool.submit(run)

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        futures = [self.submit(function, item) for item in items]
        return (future.result() for future in futures)


class _BlasLimit:
    """At these sizes BLAS's own threads only spin, and on busy cores they stall a call for seconds.

    The limit is the process's, so the first thread to enter sets it, and the last to leave lifts it.
    """

    def __init__(self) -> None:
        self._lock, self._inside = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._limit = _thread_pools().limit(limits=1, user_api="blas")
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._limit.restore_original_limits()


one_blas_thread = _BlasLimit()


@functools.cache
def _thread_pools() -> ThreadpoolController:
    importlib.import_module("scipy.linalg")  # JAX calls its LAPACK, and the controller sees only what is loaded
    return ThreadpoolController()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def workers(count: int | None = None) -> Iterator[Workers]:
    pool = ThreadPoolExecutor(count or min(cores(), 8), thread_name_prefix="jaxcascade")
    try:
        with one_blas_thread:
            yield Workers(pool)
    finally:
        pool.shutdown(cancel_futures=True)
