"""Calls to the native core's pricing recursions. `Pricing` in native/job.h defines their arrays.

They have reverse mode, and forward mode over that, which is all that a likelihood needs. So a kernel calls them only
while `instructions` is set, and is plain JAX for every other use.
"""

import enum
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcascade._backend import library

instructions = jax.make_user_context(None)  # unlike a plain variable, it is part of the key of `jax.jit`


class Recursion(enum.IntEnum):
    FLOW = 0
    SQUARED_GAUSSIAN = 1


class _Form(NamedTuple):
    instructions: str
    recursion: Recursion
    factors: int
    bonds: int
    is_adjoint: bool = False


def run(recursion: Recursion, arguments: Sequence[Array], span: Array | float, maturities: Array) -> list[Array]:
    """Compute the recursion's results. The span and the maturities have no derivative."""
    n, bonds = len(arguments[0]), len(maturities)
    shapes = [(n, n), (n, n)] * (recursion is Recursion.FLOW) + [(bonds, n), (bonds,)]
    ends = np.cumsum([math.prod(shape) for shape in shapes]).tolist()
    constants = jnp.concatenate([jnp.asarray(span), maturities], axis=None, dtype=float)
    found = _run(
        _Form(instructions.value, recursion, n, bonds), ends[-1], jnp.concatenate(arguments, axis=None), constants
    )
    return [part.reshape(shape) for part, shape in zip(jnp.split(found, ends[:-1]), shapes, strict=True)]


@functools.partial(jax.custom_vjp, nondiff_argnums=(0, 1))
def _run(form: _Form, size: int, given: Array, constants: Array) -> Array:
    return _map(form, size, given, constants)


def _forward(form: _Form, size: int, given: Array, constants: Array) -> tuple[Array, tuple[Array, Array]]:
    return _map(form, size, given, constants), (given, constants)


def _backward(form: _Form, size: int, kept: tuple[Array, Array], bar: Array) -> tuple[Array, None]:
    given, constants = kept
    return _map(form._replace(is_adjoint=True), len(given), jnp.concatenate([given, bar]), constants), None


_run.defvjp(_forward, _backward)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _map(form: _Form, size: int, vector: Array, constants: Array) -> Array:
    return _call(form, size, vector, jnp.zeros(0), constants)


@_map.defjvp
def _map_jvp(
    form: _Form, size: int, primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    return _map(form, size, *primals), _call(form, size, primals[0], tangents[0], primals[1])


def _call(form: _Form, size: int, *arrays: Array) -> Array:
    return library.call("price", jax.ShapeDtypeStruct((size,), np.float64), *arrays, **form._asdict())
