"""Results at known parameters, with no fit."""

import numpy as np

import jaxcascade as jc
from tests import assumed, low_rates
from tests.caching import made_once
from tests.cases import CASES
from tests.simulated import LABELS


@made_once
def of_case(name):
    return assumed.filtered(name, assumed.simulated(name))


@made_once
def cascade(factors, name="cascade", **changes):
    model = jc.get_model(name, factors)
    given = CASES[name][0] | {"sigma_e": 0.03} | changes
    params = {key: given[key] for key in model.names}
    return jc.fit(model, jc.simulate_panel(model, params, LABELS, 48, freq="monthly", seed=4), fixed=params)


def at_state(result, state):
    return low_rates.changed(result, factors=np.tile(state, (len(result.factors), 1)))
