"""Most of the suite's time is compilation, which is three times quicker without LLVM's optimiser.

Tests of the real data, and those marked `optimised`, get the code that users run.
"""

import os

import jax

from jaxcascade._backend import runtime
from jaxcascade._backend.shelf import Shelf

FLAG = "jax_disable_most_optimizations"


def optimise(wanted):
    """For this process, and those that it starts."""
    jax.config.update(FLAG, not wanted)
    os.environ[FLAG.upper()] = str(int(not wanted))


class ShelfByLevel(Shelf):
    """The two levels round differently, and no result may depend on the tests that ran before."""

    def get(self, key):
        return super().get((key, jax.config.read(FLAG)))

    def put(self, key, program):
        super().put((key, jax.config.read(FLAG)), program)


runtime._shelf = ShelfByLevel()
