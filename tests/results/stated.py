"""Results with stated estimates and standard errors, which cost no fit."""

import numpy as np

import jaxcascade as jc
from jaxcascade.analysis.fitted import Reported
from jaxcascade.analysis.options import FitOptions
from jaxcascade.estimation.estimate import Estimate


def stated(model, panel, numbers=None, *, fixed=(), at_bound=(), unidentified=(), skipped=0, **changes):
    """`numbers` has an (estimate, error) by name; the rest are 0.5 (0.25). Each date adds 10 to the log likelihood.

    Every rate is missed by 3 basis points, and "hac" errors are twice the sandwich.
    """
    model = model.for_panel(panel).for_series(len(panel.quotes))
    names, dates = np.array(model.names), len(panel.rates)
    values, errors = np.array([(numbers or {}).get(name, (0.5, 0.25)) for name in names], float).T
    errors[np.isin(names, [*fixed, *at_bound, *unidentified]) | (not changes.get("converged", True))] = np.nan
    counted = np.arange(dates) >= skipped
    fields = {"values": values, "converged": True, "message": "", "caveat": None, "free": len(names) - len(fixed)}
    fields |= {"fixed": np.isin(names, fixed), "at_bound": np.isin(names, at_bound), "filter": "kalman"}
    fields |= {"counted": counted, "terms": 10.0 * counted, "factors": np.zeros((dates, model.factors))}
    fields |= {"fitted": panel.rates.to_numpy() + 0.03, "information": None, "modes": [], "starts": 1}
    covariances = {"sandwich": np.diag(errors**2), "hac": np.diag(4 * errors**2)}
    reported = Reported(jc.__version__, covariances, 4, list(unidentified), np.ones(model.factors), [])
    options = FitOptions.given(None, None, None, None, 0, None, "sandwich", None)
    return jc.FitResult(model, panel, Estimate(**fields | changes), options, reported)
