import jax
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxcascade._backend.packing import Packed
from jaxcascade._backend.runtime import Compiled


def mixed(parts, count):
    return {"turned": parts["matrix"].T, "count": count + 1, "flags": (parts["vector"] > 0, parts["vector"][:0])}


PACKED = Packed(mixed)


@pytest.mark.parametrize("n", [0, 1, 3])
def test_results_keep_their_structure_shapes_types_and_bits(n):
    matrix = np.asfortranarray(np.random.default_rng(n).normal(size=(n, 2)))
    args = {"matrix": matrix, "vector": np.array([np.nan, np.inf, -1.0])}, np.asarray(2**40)
    ours, plain = PACKED(*args), Compiled(mixed)(*args)
    assert jax.tree.structure(ours) == jax.tree.structure(plain)
    for one, other in zip(jax.tree.leaves(ours), jax.tree.leaves(plain), strict=True):
        assert_array_equal(one, other, strict=True)
