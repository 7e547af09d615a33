import jax
import numpy as np

from jaxcascade.estimation.programs import ProgramStore


def test_a_stored_program_is_traced_once_for_each_signature_and_survives_damage(tmp_path):
    traces = []

    def double(x):
        traces.append(x.shape)
        return 2 * x, x.sum()

    def run(x):
        return jax.tree.map(np.ndarray.tolist, jax.device_get(ProgramStore(tmp_path).traced("double", double, (x,))(x)))

    assert run(np.float32([1, 2])) == ([2, 4], 3)
    assert run(np.float32([5, 6])) == ([10, 12], 11)
    assert traces == [(2,)]
    (stored,) = tmp_path.iterdir()
    stored.write_bytes(stored.read_bytes()[:-9])
    assert run(np.float32([1, 2])) == ([2, 4], 3)
    assert run(np.float32([1])) == ([2], 1)
    assert traces == [(2,), (2,), (1,)]
