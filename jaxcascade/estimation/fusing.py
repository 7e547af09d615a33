"""A traced program rewritten for a CPU, so that each of its loops is one function of machine code.

XLA runs a loop's body one operation at a time, and at a filter's sizes that costs as much as the arithmetic. It can
compile a whole loop instead, but does so only for tiny ones, and its threshold is the process's. So this module marks
loops with the attribute that XLA itself uses. That is no public interface, so other releases get the plain program.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import jaxlib
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend import core
from jax.interpreters.partial_eval import dce_jaxpr
from jaxtyping import Array

from jaxcascade.kernels.batching import WRITTEN_OUT

_RELEASES = ("0.10.2",)  # of jaxlib, on which the whole test suite has passed with marked loops

LARGEST_ORDER = 24  # of a factorisation; LAPACK is quicker beyond
_LARGEST_MATRIX = 4096  # entries; a larger product is left to the library

_LOOPS = {"scan", "while", "jaxcascade_recur_forwards", "jaxcascade_recur_backwards"}
_PRODUCTS = {"dot_general", "jaxcascade_times"}
# A marked loop can call no library. One with any operation that is not listed here stays as it is.
_PLAIN = set(
    """
    scan while cond jit closed_call custom_jvp_call custom_vjp_call custom_vmap_call remat2 name stop_gradient
    optimization_barrier reduce_precision convert_element_type empty2 iota copy platform_index
    broadcast_in_dim reshape squeeze transpose rev slice split concatenate stack unstack pad tile gather
    dynamic_slice dynamic_update_slice
    add add_any sub neg mul div rem square integer_pow sqrt rsqrt exp expm1 log log1p erf erfc abs sign floor max min
    eq ne lt le gt ge and or not is_finite select_n reduce_sum reduce_max reduce_min argmax reduce_and reduce_or
    """.split()  # noqa: SIM905
)


def can_fuse() -> bool:
    """Whether the default device is a CPU, under a release that is known to suit."""
    device = jax.default_device.value or jax.default_backend()
    return getattr(device, "platform", device) == "cpu" and jaxlib.__version__ in _RELEASES


def fuse_loops(function: Callable[..., Any], generated: bool) -> Callable[..., Any]:
    """The same function, to be compiled for one thread and transformed no further.

    `generated` says whether XLA will generate the matrix products' code. If it may call a library instead, the
    products in marked loops become sums.
    """

    def fused(*args: Any) -> Any:
        traced, shapes = jax.make_jaxpr(function, return_shape=True)(*args)
        needed = dce_jaxpr(traced.jaxpr, [True] * len(traced.out_avals), instantiate=True)[0]
        run = core.jaxpr_as_fun(traced.replace(jaxpr=_Place(generated).rewrite(needed)))
        return jax.tree.unflatten(jax.tree.structure(shapes), run(*jax.tree.leaves(args)))

    return fused


class _Place(NamedTuple):
    """Where in a program an operation stands."""

    generated: bool
    in_loop: bool = False
    is_marked: bool = False

    def rewrite(self, part: Any) -> Any:
        """A program, or any parameter of an operation, with the programs inside it rewritten."""
        if isinstance(part, core.ClosedJaxpr):
            return part.replace(jaxpr=self.rewrite(part.jaxpr))
        if isinstance(part, core.Jaxpr):
            return part.replace(eqns=list(map(self._operation, part.eqns)))
        if isinstance(part, tuple) and any(isinstance(x, core.ClosedJaxpr) for x in part):
            return getattr(part, "_make", tuple)(map(self.rewrite, part))
        return part

    def _operation(self, operation: core.JaxprEqn) -> core.JaxprEqn:
        primitive = operation.primitive
        if primitive.name in _PRODUCTS:
            return self._multiplication(operation)
        is_loop = primitive.name in _LOOPS
        begins = is_loop and not self.is_marked and all(map(self._is_plain, _within(operation)))
        inner = _Place(self.generated, self.in_loop or is_loop, self.is_marked or begins)
        if primitive in WRITTEN_OUT and inner.is_marked:
            operation = _calling(operation, WRITTEN_OUT[primitive])
        else:
            operation = operation.replace(params={name: inner.rewrite(x) for name, x in operation.params.items()})
        return _calling(operation, jax.jit(functools.partial(_marked, operation))) if begins else operation

    def _multiplication(self, operation: core.JaxprEqn) -> core.JaxprEqn:
        """Generated code takes four times as long to compile as a sum, which only a loop repays."""
        if not (self.is_marked or (self.generated and not self.in_loop and _is_small(operation))):
            return operation
        axes = operation.params.get("dimension_numbers", (((1,), (0,)), ((), ())))
        as_sum = not (self.generated and self.is_marked)
        return _calling(operation, _product(axes, _arrays(operation)[-1].dtype, as_sum))

    def _is_plain(self, operation: core.JaxprEqn) -> bool:
        arrays = _arrays(operation)
        if not all(x.size for x in arrays):  # XLA would put a constant in its place: see `_marked`
            return False
        if operation.primitive in WRITTEN_OUT:
            return arrays[0].shape[-1] <= LARGEST_ORDER
        if operation.primitive.name in _PRODUCTS:
            return self.generated or _is_small(operation)
        return operation.primitive.name in _PLAIN


def _within(operation: core.JaxprEqn) -> Iterator[core.JaxprEqn]:
    yield operation
    for program in core.jaxprs_in_params(operation.params):
        for inner in program.eqns:
            yield from _within(inner)


def _arrays(operation: core.JaxprEqn) -> list[Any]:
    return [x.aval for x in (*operation.invars, *operation.outvars)]


def _is_small(product: core.JaxprEqn) -> bool:
    return all(0 < x.size <= _LARGEST_MATRIX for x in _arrays(product))


def _calling(operation: core.JaxprEqn, jitted: Callable[..., Any]) -> core.JaxprEqn:
    (call,) = jax.make_jaxpr(jitted)(*(x.aval for x in operation.invars)).eqns
    return operation.replace(primitive=call.primitive, params=call.params)


def _marked(loop: core.JaxprEqn, *args: Array) -> Any:
    """XLA aborts the process if a marked call leaves an argument unused.

    So the call returns an entry of each, and the barriers keep XLA from folding those away.
    """

    @jax.jit
    def call(*args: Array) -> Any:
        return loop.primitive.bind(*args, **loop.params), [x.ravel()[:1] for x in args]

    results = set_xla_metadata(call(*lax.optimization_barrier(args)), xla_cpu_small_call="true", inlineable="false")
    return lax.optimization_barrier(results)[0]


@functools.cache
def _product(axes: Any, dtype: Any, as_sum: bool) -> Callable[..., Array]:
    """`lax.dot_general` on operands laid out by rows, which is the one layout that XLA vectorises."""
    (summed_a, summed_b), (batch_a, batch_b) = axes

    def product(a: Array, b: Array) -> Array:
        a, b = a.astype(dtype), b.astype(dtype)
        free_a = [i for i in range(a.ndim) if i not in (*summed_a, *batch_a)]
        free_b = [i for i in range(b.ndim) if i not in (*summed_b, *batch_b)]
        batch, rows = ([a.shape[i] for i in own] for own in (batch_a, free_a))
        columns = [b.shape[i] for i in free_b]
        if 1 in (math.prod(rows), math.prod(columns)):
            return lax.dot_general(a, b, axes)
        a = lax.optimization_barrier(a.transpose(*batch_a, *free_a, *summed_a).reshape(*batch, math.prod(rows), -1))
        b = lax.optimization_barrier(b.transpose(*batch_b, *summed_b, *free_b).reshape(*batch, -1, math.prod(columns)))
        result = jnp.sum(a[..., None] * b[..., None, :, :], axis=-2, dtype=dtype) if as_sum else a @ b
        return result.reshape(*batch, *rows, *columns)

    return jax.jit(product)
