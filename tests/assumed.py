"""Results of every kind of model, at their cases' parameters and with a made-up covariance, without a fit."""

import dataclasses

import numpy as np

import jaxcascade as jc
from jaxcascade.analysis.options import FitOptions
from jaxcascade.estimation.coordinates import all_values
from jaxcascade.estimation.estimate import Estimate, Mode
from jaxcascade.estimation.estimators import default_estimator
from jaxcascade.estimation.inference import Influence, Information
from jaxcascade.estimation.sample import counted_dates, sample_of
from jaxcascade.estimation.suitability import bind
from tests.caching import made_once
from tests.cases import complete, factors_of
from tests.simulated import LABELS


def rows(panel, chosen):
    return dataclasses.replace(panel, rates=panel.rates.iloc[chosen])


@made_once
def simulated(name, quote="zero"):
    model = jc.get_model(name, factors_of(name))
    return jc.simulate_panel(model, complete(model), LABELS, 48, freq="monthly", quote=quote, seed=4)


def assumed(name, panel, **settings):
    """Its paths are blank. `update` fills them."""
    model = bind(jc.get_model(name, factors_of(name), **settings), panel, None)
    values, sample = (
        all_values(model, {name: x for name, x in complete(model).items() if name != "sigma_e" or model.error_names}),
        sample_of(model, panel),
    )
    size, dates = len(values), len(panel.rates)
    scores, none = np.random.default_rng(0).standard_normal((dates, size)), np.zeros(size, bool)
    scales = 0.01 * values / dates**0.5
    estimate = Estimate(
        *(values, True, "Assumed.", None, size, none, none, sample.filter.name, counted_dates(model, sample)),
        terms=np.zeros(dates),
        factors=np.zeros((dates, len(model.factor_names))),
        fitted=np.zeros(panel.rates.shape),
        information=Influence(scores * scales, none)
        if model.two_step
        else Information(scores, -np.eye(size), np.diag(scales), none),
        modes=[Mode(values, 0.0, True, 1)],
        starts=1,
        backend=sample.filter.backend,
        method=default_estimator(model).method,
    )
    return jc.FitResult(model, panel, estimate, FitOptions.given(None, None, None, None, 0, None, "sandwich", None))


def filtered(name, panel):
    return assumed(name, rows(panel, slice(-1))).update(rows(panel, [-1]))
