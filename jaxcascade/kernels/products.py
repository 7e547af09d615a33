"""A matrix product whose operands are laid out by rows, in its derivatives too.

XLA folds a transpose into a neighbouring product, which on a CPU then runs three to ten times slower. Reverse mode
makes such transposes of its own, so only a primitive can keep them all out.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array, Float

_times = Primitive("jaxcascade_times")


def times(a: Float[Array, "i k"], b: Float[Array, "k j"]) -> Float[Array, "i j"]:
    """a @ b."""
    return _times.bind(jnp.asarray(a), jnp.asarray(b))


def _by_rows(a: Array, b: Array) -> Array:
    return lax.optimization_barrier(lax.optimization_barrier(a) @ lax.optimization_barrier(b))


def _batched(operands: tuple[Array, Array], axes: tuple[Any, Any]) -> tuple[Array, int]:
    return jax.vmap(jnp.matmul, axes)(*operands), 0


_times.def_impl(jnp.matmul)
_times.def_abstract_eval(lambda a, b: jax.core.ShapedArray((a.shape[0], b.shape[1]), a.dtype))
ad.defbilinear(_times, lambda bar, a, b: times(bar, b.T), lambda bar, a, b: times(a.T, bar))
batching.primitive_batchers[_times] = _batched
mlir.register_lowering(_times, mlir.lower_fun(jnp.matmul, multiple_results=False))
mlir.register_lowering(_times, mlir.lower_fun(_by_rows, multiple_results=False), platform="cpu")
