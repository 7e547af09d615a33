"""The warnings of a fit, and the reasons for missing standard errors."""

import weakref

from jaxcascade.analysis.fitted import FittedModel
from jaxcascade.errors import (
    BoundWarning,
    ConvergenceWarning,
    DataWarning,
    IdentificationWarning,
    JaxcascadeWarning,
)
from jaxcascade.estimation.search.starts import panel_scales
from jaxcascade.models import Parameter, lower_bound
from jaxcascade.results.outliers import screened
from jaxcascade.shadow.remarks import bound_cautions

_TOO_SMOOTH = 1e-3  # percent; no market quotes rates to a tenth of a basis point
_COLLINEAR = 0.999  # a squared partial correlation
_FAR = 0.2  # in decimals; twenty percentage points
_cache: "weakref.WeakKeyDictionary[FittedModel, list[JaxcascadeWarning]]" = weakref.WeakKeyDictionary()


def warnings_of(result: FittedModel) -> list[JaxcascadeWarning]:
    """Return the warnings that were saved with a fit, or else find them, once."""
    if result.reported:
        return list(result.reported.warnings)
    if result not in _cache:
        _cache[result] = cautions(result, result.estimate.caveat, result.fit_options.outliers)
    return list(_cache[result])


def cautions(result: FittedModel, caveat: str | None, outliers: str | None) -> list[JaxcascadeWarning]:
    """List the warnings of a fit. Those of its data come first, since a data error can cause any of the others."""
    _, remarks = screened(result.panel, "keep" if outliers == "keep" else "warn", result.fitted.to_numpy())
    found: list[JaxcascadeWarning] = [DataWarning(remark) for remark in remarks]
    found += bound_cautions(result)
    if not result.converged:
        found.append(ConvergenceWarning(f"The fit did not converge, and has no standard errors. {result.message}"))
    if caveat:
        found.append(IdentificationWarning(caveat))
    ordinary = _ordinary_edges(result)
    for parameter in result.model.parameters:
        if (name := parameter.name) in result.at_bound and name not in ordinary:
            where = _bound(parameter, result)
            found.append(BoundWarning(f"{name} {where}. It has no standard error, and the others hold it there."))
    if names := ", ".join(name for name in result.unidentified if name not in ordinary):
        found.append(
            IdentificationWarning(
                f"The data do not identify {names}: the likelihood is flat along a direction that moves them, so "
                "they have no standard errors. Fix one of them, or use fewer factors, more maturities or more dates."
            )
        )
    for name, level in result.model.anchor(panel_scales(result.panel)).items():
        if name not in result.fixed and abs(result.params[name] - level) > _FAR:
            found.append(IdentificationWarning(_far_mean(result, name, level)))
    errors = result.params.loc[result.model.error_names].drop(result.fixed, errors="ignore")
    if len(errors) and errors.median() < _TOO_SMOOTH:
        found.append(
            DataWarning(
                f"Pricing errors are only {100 * errors.median():.2g} bp. Either there are factors enough "
                "to match every series, or the rates come from a smoothed curve and the estimates describe the "
                "smoother. Use fewer factors, or fix sigma_e at the quotes' real accuracy."
            )
        )
    return found


def why_no_error(result: FittedModel) -> dict[str, str]:
    """Return the reason for each parameter that has no standard error."""
    reasons = (
        dict.fromkeys([*result.fixed, *result.tied], "fixed")
        | dict.fromkeys(result.at_bound, "on a bound")
        | dict.fromkeys(result.unidentified, "not identified")
        | _ordinary_edges(result)
    )
    otherwise = "none from the estimator" if result.converged else "not converged"
    return {name: reasons.get(name, otherwise) for name, absent in result.bse.isna().items() if absent}


def _far_mean(result: FittedModel, name: str, level: float) -> str:
    fact = f"{name} = {result.params[name]:.3g} is far from the first rates, near {level:.3g}"
    if result.model.is_bounded and result.params[name] < level:
        return (
            f"{fact}. It extends the sample's fall for ever, so rates are expected to end at the lower bound and stay "
            f"there. For expected rates and lift-off, bound {name}, or fit cascade-affine with surveys."
        )
    return (
        f"{fact}, and the filter starts there. Such a maximum can owe more to the filter's first steps than to the "
        f"data. Compare it with a fit that bounds {name}."
    )


def _ordinary_edges(result: FittedModel) -> dict[str, str]:
    """Return the model's own words for each estimate that lacks a standard error for a harmless reason."""
    lacking = {*result.at_bound, *result.unidentified} - {*result.fixed}
    return {
        one.name: one.at_least
        for one in result.model.parameters
        if one.at_least and one.name in lacking and one.is_at_least(result.params[one.name])
    }


def _bound(parameter: Parameter, result: FittedModel) -> str:
    value = result.params[parameter.name]
    if parameter.given:
        first, second = result.params[list(parameter.given)]
        if (value - first * second) ** 2 > _COLLINEAR * (1 - first**2) * (1 - second**2):
            return f"is {value:.4g}, as far as {' and '.join(parameter.given)} allow, so the shocks are collinear"
    if parameter is lower_bound.PARAMETER and value == parameter.search_limits[0]:
        return f"ran down to {value:g}, so these rates are fitted best with no bound"
    if value in parameter.search_limits and value != parameter.above:
        return f"ran to the bound of the search at {value:.7g}, so the data favour the edge of its domain"
    return f"is on its bound of {value:.7g}"
