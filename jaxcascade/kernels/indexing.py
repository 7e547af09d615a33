"""Reading and writing at a traced index that is never negative, which spares a loop the test for that."""

from jax import lax
from jaxtyping import Array


def at(x: Array, index: Array | int, axis: int = 0) -> Array:
    return lax.dynamic_index_in_dim(x, index, axis, keepdims=False, allow_negative_indices=False)


def put(x: Array, row: Array, index: Array) -> Array:
    return lax.dynamic_update_index_in_dim(x, row, index, 0, allow_negative_indices=False)
