import jax

from tests.caching import FLAG, made_once
from tests.compiling import optimise


def test_a_shared_result_is_made_once_at_the_level_of_each_test_that_asks():
    @made_once
    def made():
        return [not jax.config.read(FLAG)]

    found = []
    for level in (False, True, False):
        optimise(level)
        found.append(made())
    assert found == [[False], [True], [False]]
    assert found[0] is found[2]
