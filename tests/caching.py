"""Results that tests share. Importing this changes no setting, so benchmarks may use the modules that do."""

import functools

import jax

FLAG = "jax_disable_most_optimizations"


def made_once(function):
    """Cache a function's results for each level of optimisation.

    The levels round differently. With one cache for both, a result would depend on which test asked for it first.
    """

    @functools.cache  # noqa: TID251
    def at_level(level, /, *args, **kwargs):
        return function(*args, **kwargs)

    @functools.wraps(function)
    def made(*args, **kwargs):
        return at_level(jax.config.read(FLAG), *args, **kwargs)

    return made
