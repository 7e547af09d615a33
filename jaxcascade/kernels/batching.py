"""How two operations behave under `vmap`, where the default would be slow or would hang."""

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


def unsplit(factorise: Callable[[Array], Any]) -> Callable[[Array], Any]:
    """A LAPACK routine on one matrix, which under `vmap` on a CPU runs in small batches. It has no derivative.

    jaxlib 0.10 hands a large batch to its thread pool, and waits on a thread of that same pool. As many such
    calls at once as there are cores wait for ever.
    """

    @custom_vmap
    def run(matrices: Array) -> Any:
        *batch, n, _ = matrices.shape
        if not batch:
            return factorise(matrices)
        flat, size = matrices.reshape(-1, n, n), max(1, _UNSPLIT // n**3)
        results = lax.platform_dependent(
            flat, cpu=lambda x: lax.map(factorise, x, batch_size=min(size, len(x))), default=jax.vmap(factorise)
        )
        return jax.tree.map(lambda x: x.reshape((*batch, *x.shape[1:])), results)

    @run.def_vmap
    def run_on_batch(size: int, batched: list[bool], matrices: Array) -> tuple[Any, Any]:
        results = run(matrices)
        return results, jax.tree.map(lambda _: True, results)

    return run
