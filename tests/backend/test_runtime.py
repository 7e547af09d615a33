import numpy as np

from jaxcascade._backend import runtime
from jaxcascade._backend.runtime import Compiled
from tests.caching import made_once


def test_an_option_that_xla_does_not_know_is_left_out_and_the_others_stay(monkeypatch):
    wanted = runtime._compiler_options(runtime.Tuning(True, True, True))
    monkeypatch.setitem(runtime._ONE_THREAD, "xla_no_such_option", True)
    monkeypatch.setattr(runtime, "_known_options", made_once(runtime._known_options.__wrapped__))
    assert wanted
    assert runtime._compiler_options(runtime.Tuning(True, True, True)) == wanted
    assert Compiled(lambda x: 2 * x, tuning=lambda _: runtime.Tuning(True, True))(np.asarray(3.0)) == 6
