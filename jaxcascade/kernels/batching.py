"""Batching, where plain `vmap` would be slow or could hang."""

from collections.abc import Callable
from typing import Any

import jax
from jax import lax
from jax.custom_batching import custom_vmap
from jaxtyping import Array

_UNSPLIT = 50_000  # matrices × n³; jaxlib splits a batch from about 200,000 operations on


@custom_vmap
def most(count: Array) -> Array:
    """Under `vmap`, the batch's largest count. With a count for each member, `lax.cond` would run every branch."""
    return count


@most.def_vmap
def _most_in_batch(size: int, batched: list[bool], count: Array) -> tuple[Array, bool]:
    return most(count.max()), False


def map_unsplit(function: Callable[[Any], Any], items: Any, n: int) -> Any:
    """`vmap` for a function that factorises matrices of order n, in batches that jaxlib does not split.

    On a CPU, jaxlib 0.10 hands a large batch to its thread pool, and waits on a thread of that same pool. As
    many such calls at once as there are cores wait for ever.
    """
    count, size = len(jax.tree.leaves(items)[0]), max(1, _UNSPLIT // n**3)
    if count <= size:
        return jax.vmap(function)(items)
    # One at a time if batches would leave a remainder, which would be compiled apart.
    return lax.map(function, items, batch_size=size if count % size == 0 else None)
