"""Compiled functions of many tiny arrays, which take longer to hand over one by one than to compute with."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcascade._backend.runtime import Compiled, Tuning


class _Layout(NamedTuple):
    """Where a pytree's arrays lie in one vector."""

    structure: Any
    kinds: tuple[tuple[tuple[int, ...], Any], ...]  # a shape and a dtype for each leaf

    @classmethod
    def of(cls, leaves: list[Any], structure: Any) -> "_Layout":
        return cls(structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves))

    def unpack(self, vector: Any) -> Any:
        leaves, end = [], 0
        for shape, dtype in self.kinds:
            begin, end = end, end + math.prod(shape)
            leaves.append(vector[begin:end].reshape(shape).astype(dtype))
        return self.structure.unflatten(leaves)


class Packed:
    """`Compiled`, with the arguments in one vector and the results in another. Every entry must fit a float64."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._programs: dict[_Layout, tuple[Compiled, _Layout]] = {}

    def __call__(self, *args: Any) -> Any:
        leaves, structure = jax.tree.flatten(args)
        layout = _Layout.of(leaves, structure)
        program, results = self._programs.get(layout) or self._programs.setdefault(layout, self._plan(layout, args))
        return results.unpack(program(np.concatenate(leaves, axis=None, dtype=float)))

    def _plan(self, layout: _Layout, args: Any) -> tuple[Compiled, _Layout]:
        function = jax.jit(self._function)  # so that it is traced once

        def packed(vector: Any) -> Any:
            return jnp.concatenate(jax.tree.leaves(function(*layout.unpack(vector))), axis=None, dtype=float)

        with jax.enable_x64():
            return Compiled(packed, tuning=lambda _: Tuning(plain=True)), _Layout.of(
                *jax.tree.flatten(jax.eval_shape(function, *args))
            )
