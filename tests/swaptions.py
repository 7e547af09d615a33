"""Simulated swaption volatilities and their fit. Tests and examples share their shape, and so one compiled program."""

import jaxcascade as jc
from tests import simulated
from tests.caching import made_once

TRUTH = {"kappa_v": 0.5, "beta": 4.0, "theta_v": 1.2e-4, "omega": 0.006, "rho": 0.3, "sigma_v": 0.5}


@made_once
def rates():
    return jc.fit(jc.Cascade(3), jc.simulate_panel(jc.Cascade(3), simulated.TRUTH, simulated.LABELS, 160, seed=1))


@made_once
def quotes():
    return jc.simulate_volatilities(rates(), TRUTH, factors=2)


@made_once
def fitted():
    return jc.fit_volatility(rates(), quotes(), 2, starts=1)
