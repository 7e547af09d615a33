"""How near the unscented filter comes to the rate at which one core multiplies large matrices."""

import math
from typing import Any

import jax
import numpy as np
from jax.extend.core import jaxprs_in_params

import jaxcascade as jc
from benchmarks.timing import race
from jaxcascade.kernels.predictive import unscented_terms

_ORDER = 1000  # of the matrices that set the peak


def operations(jaxpr: Any, is_looped: bool = False) -> int:
    """The additions and multiplications of the matrix products in one turn of each loop, padding included."""
    total = 0
    for equation in jaxpr.eqns:
        name = equation.primitive.name
        if is_looped and name in ("dot_general", "jaxcascade_times"):
            total += 2 * equation.invars[0].aval.shape[-1] * math.prod(equation.outvars[0].aval.shape)
        total += sum(operations(inner, is_looped or name == "while") for inner in jaxprs_in_params(equation.params))
    return total


def report_rate(model: jc.Cascade, panel: jc.Panel, params: dict[str, float]) -> None:
    """The caller limits BLAS to one thread."""
    with jax.enable_x64():
        quotes = jc.kernels.make_quotes(panel.quotes, panel.maturities)
        shapes = jax.eval_shape(lambda params: model.system(params, quotes, panel.dt), params)
        gradient = jax.grad(lambda system: unscented_terms(system, jax.numpy.asarray(panel.rates)).sum())
        each_date = operations(jax.make_jaxpr(gradient)(shapes).jaxpr)
    square = np.random.default_rng(0).random((_ORDER, _ORDER))
    ours, large = race(lambda: jc.score(model, panel, params), lambda: square @ square, rounds=7)
    rate, peak = each_date * len(panel.rates) / ours.median / 1e9, 2 * _ORDER**3 / large.median / 1e9
    print(f"Unscented gradient: {each_date:,} operations a date, {rate:.1f} GFLOP/s, {rate / peak:.0%} of {peak:.1f}")
