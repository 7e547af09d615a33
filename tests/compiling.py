"""Most of the suite's time is compilation, which is three times quicker without LLVM's optimiser.

Tests of the real data, and those marked `optimised`, get the code that users run.
"""

import contextlib
import os

import jax
import jaxlib

from jaxcascade._backend import runtime
from jaxcascade._backend.program_cache import ProgramCache
from tests.caching import FLAG

# Both cores are busy, so one module is quicker than several; and the older generator, while there is one, is quicker.
_QUICK = ["--xla_cpu_parallel_codegen_split_count=1"]
_QUICK += ["--xla_cpu_use_fusion_emitters=false"] * jaxlib.__version__.startswith("0.10.")
os.environ.setdefault("XLA_FLAGS", " ".join(_QUICK))


def optimise(wanted):
    """For this process, and those that it starts."""
    jax.config.update(FLAG, not wanted)
    os.environ[FLAG.upper()] = str(int(not wanted))


@contextlib.contextmanager
def compilations():
    """The names of the programs that XLA compiles or JAX reads from its cache, eager operations among them."""
    names = []

    def listen(event, seconds, **details):
        if event.endswith("backend_compile_duration"):
            names.append(details.get("fun_name"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        yield names
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


class ShelfByLevel(ProgramCache):
    """The two levels round differently, and no result may depend on the tests that ran before."""

    def get(self, key):
        return super().get((key, jax.config.read(FLAG)))

    def put(self, key, program):
        super().put((key, jax.config.read(FLAG)), program)


runtime._programs = ShelfByLevel()
