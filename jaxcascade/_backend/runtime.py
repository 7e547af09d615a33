"""Compiling and running, in float64. Only `caching_in` changes a global JAX setting."""

import contextlib
import functools
import math
import os
import threading
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import jax
import numpy as np
from jax.experimental.compilation_cache.compilation_cache import reset_cache
from jax.extend.core import JaxprEqn, Primitive

from jaxcascade._backend import entries
from jaxcascade._backend.interpreter import interpret
from jaxcascade._backend.program_cache import ProgramCache
from jaxcascade._backend.programs import ProgramStore
from jaxcascade._backend.threads import one_blas_thread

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
_PLAIN: dict[str, Any] = {"xla_backend_optimization_level": 0, "xla_cpu_parallel_codegen_split_count": 1}

_LIGHT_WORK = 1e10  # as the interpreter counts it: a loop with less ends sooner unoptimised
_ALIGNMENT = 64  # bytes

_programs = ProgramCache()
_finding_lock = threading.Lock()


class Tuning(NamedTuple):
    """How to compile a program for a CPU."""

    generated: bool = False  # whether its matrix products are worth generating code for
    one_thread: bool = False  # for a caller that has a thread on each core
    plain: bool = False  # for a program with little work of its own, which compiles three times sooner unoptimised
    interpreted: bool = False  # for one that runs so few times that NumPy is done before XLA would have compiled it


class Compiled:
    """`jax.jit` for use from several threads: each signature compiles once, and can do so ahead of need.

    Arguments are pytrees of arrays, whose settings are static fields. Results come back as NumPy.
    """

    store: ClassVar[ProgramStore | None] = None  # set inside `caching_in`
    process: ClassVar[int | None] = None  # the one that first compiled; a fork of it lacks JAX's threads

    def __init__(
        self,
        function: Callable[..., Any],
        name: str | None = None,
        tuning: Callable[..., Tuning] = lambda *_: Tuning(),
    ) -> None:
        """Wrap a function. With a name, its traced program may be stored. `tuning` receives the arguments."""
        self._function, self._name, self._tuning = function, name, tuning
        self._locks = weakref.WeakValueDictionary[Any, threading.Lock]()  # of the signatures that are compiling

    def prepare(self, *args: Any) -> Any:
        """Return the compiled program. It takes the arguments' leaves, since flattening a model is slow."""
        return self._program(*jax.tree.flatten(args))

    def __call__(self, *args: Any) -> Any:
        leaves, structure = jax.tree.flatten(args)
        with jax.enable_x64():
            return jax.tree.map(np.asarray, self._program(leaves, structure)(*leaves))

    def _program(self, leaves: list[Any], structure: Any) -> Any:
        key = (self, structure, *((leaf.shape, leaf.dtype) for leaf in leaves), jax.default_device.value)
        if program := _programs.get(key):
            return program
        with _finding_lock:
            lock = self._locks.setdefault(key, threading.Lock())
        with lock, jax.enable_x64():
            if not (program := _programs.get(key)):
                Compiled.process = Compiled.process or os.getpid()
                _programs.put(key, program := self._build(leaves, structure))
            return program

    def _build(self, leaves: list[Any], structure: Any) -> Any:
        function, args = self._function, structure.unflatten(leaves)
        tuning = self._tuning(*args)
        if tuning.interpreted and (program := _interpreted(function, leaves, structure)):
            return program
        if self.store and self._name:
            function = self.store.traced(self._name, function, args)
        signature = f"{getattr(self._function, '__name__', '')} {[leaf.shape for leaf in leaves]}"
        flat = entries.checked_jit(lambda *leaves: function(*structure.unflatten(leaves)), signature)
        return flat.lower(*leaves).compile(_compiler_options(tuning))


def interpreted(function: Callable[..., Any]) -> Compiled:
    """Wrap a function that runs a few times for each signature. It is compiled only if it has much work to do."""
    return Compiled(function, tuning=lambda *_: Tuning(interpreted=True))


def _interpreted(function: Callable[..., Any], leaves: list[Any], structure: Any) -> Callable[..., Any] | None:
    """Trace a function for NumPy to run. Return None if that would be slower than to compile it."""
    traced, shapes = jax.make_jaxpr(lambda *leaves: function(*structure.unflatten(leaves)), return_shape=True)(*leaves)
    if (run := interpret(traced, _compiled_alone)) is None:
        return None
    results = jax.tree.structure(shapes)

    def program(*leaves: Any) -> Any:
        with one_blas_thread, np.errstate(all="ignore"):
            return jax.tree.unflatten(results, [np.array(x, order="C") for x in run(*map(np.asarray, leaves))])

    return program


@jax.tree_util.register_static
@dataclass(frozen=True)
class _Equation:
    """One equation of a traced program. Equal ones, such as two programs' calls to the native core, compile once."""

    primitive: Primitive
    params: tuple[tuple[str, Any], ...]
    is_light: bool

    def apply(self, *operands: Any) -> list[Any]:
        found = self.primitive.bind(*operands, **dict(self.params))
        return found if self.primitive.multiple_results else [found]


_apply = Compiled(_Equation.apply, tuning=lambda equation, *_: Tuning(plain=equation.is_light))


def _compiled_alone(equation: JaxprEqn, work: float) -> Callable[..., list[Any]]:
    return functools.partial(_apply, _Equation(equation.primitive, tuple(equation.params.items()), work < _LIGHT_WORK))


@contextlib.contextmanager
def caching_in(folder: Path) -> Iterator[None]:
    """Keep traced and compiled programs in a folder. This changes JAX's global settings until the block ends."""
    settings = {"jax_compilation_cache_dir": str(folder), "jax_persistent_cache_min_compile_time_secs": 0}
    earlier = Compiled.store, {name: jax.config.values[name] for name in settings}
    try:
        _set_caches(ProgramStore(folder), settings)
        entries.list_entries()  # now, before any thread is busy
        yield
    finally:
        entries.record_checksums()
        _set_caches(*earlier)


def _set_caches(store: ProgramStore | None, settings: dict[str, Any]) -> None:
    Compiled.store = store
    for name, value in settings.items():
        jax.config.update(name, value)
    reset_cache()  # or JAX would keep to the folder that it used first


def aligned(shape: tuple[int, ...]) -> np.ndarray:
    """Allocate floats that XLA can read in place. It copies any other array on every call."""
    room = np.empty(math.prod(shape) + _ALIGNMENT // 8)
    return room[-room.ctypes.data % _ALIGNMENT // 8 :][: math.prod(shape)].reshape(shape)


def _compiler_options(tuning: Tuning) -> dict[str, Any]:
    wanted = dict(_CPU_OPTIONS)
    wanted |= _GENERATED_PRODUCTS if tuning.generated else {}
    wanted |= _ONE_THREAD if tuning.one_thread else {}
    wanted |= _PLAIN if tuning.plain else {}
    return dict(option for option in wanted.items() if option in _known_options())


@functools.cache
def _known_options() -> list[tuple[str, Any]]:
    """List our options that this release of XLA accepts. Ask once, since a later trial would wait for compilations."""
    ours = [*_CPU_OPTIONS.items(), *_GENERATED_PRODUCTS.items(), *_ONE_THREAD.items(), *_PLAIN.items()]
    if _knows(_GENERATED_PRODUCTS | _ONE_THREAD | _PLAIN | _CPU_OPTIONS):
        return ours
    return [(name, value) for name, value in ours if _knows({name: value})]


def _knows(options: dict[str, Any]) -> bool:
    try:
        entries.checked_jit(lambda x: x, "trial options").lower(0.0).compile(options)
    except jax.errors.JaxRuntimeError:
        return False
    return True
