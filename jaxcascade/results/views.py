"""The facts and tables of a fit, which a notebook and the report both show."""

import pandas as pd

from jaxcascade.analysis.fitted import FittedModel
from jaxcascade.markup import Table, counted, duration, figure, period, view
from jaxcascade.models import Model
from jaxcascade.models.lower_bound import NAME, is_declared
from jaxcascade.premia.implications import two_intervals
from jaxcascade.results.cautions import warnings_of, why_no_error
from jaxcascade.shadow.remarks import shadow_facts, shadow_notes


def fit_html(result: FittedModel) -> str:
    """Render the estimates and their warnings for a notebook."""
    errors = Table("Pricing errors, basis points", result.rmse.to_frame("RMSE").T, ".2f")
    lives = own_half_lives(result).map(duration).to_frame("Half-life").set_axis(root_names(result)).T
    tables = [estimates(result), Table("Mean reversion", lives), errors]
    title = f"{fit_title(result)}, {period(result.panel.rates.index)}"
    notes = [*result.panel.notes, *filter(None, [two_intervals(result)]), *shadow_notes(result)]
    return view(title, tables, fit_facts(result) | shadow_facts(result), warnings_of(result), notes)


def fit_title(result: FittedModel) -> str:
    bound = " and a lower bound" * result.model.is_bounded
    return f"The {result.model.name} model with {counted(result.model.factors, 'factor')}{bound}"


def fit_facts(result: FittedModel) -> dict[str, str]:
    model, dates = result.model, result.panel.rates.index
    facts = {
        "Method": result.estimate.method + f", {result.filter} filter" * (not model.two_step),
        "Settings": ", ".join(settings_in_words(model).values()),
        "Dates counted": f"{result.nobs:,}",
        "Log likelihood": f"{result.llf:,.2f}",
        "AIC": f"{result.aic:,.2f}",
        "BIC": f"{result.bic:,.2f}",
        "Converged": "yes" if result.converged else "NO",
        "Standard errors": result.cov_name,
    }
    if later := int((dates > result.estimation_end).sum()):
        facts["Updated"] = f"estimated up to {result.estimation_end:%Y-%m-%d}; {counted(later, 'later date')} filtered"
    return facts


def estimates(result: FittedModel) -> Table:
    """Tabulate the estimates. Where there is no standard error, the reason replaces the interval."""
    reasons = why_no_error(result)
    ranges = [
        reasons.get(name) or f"{figure(low)} to {figure(high)}" for name, low, high in result.conf_int().itertuples()
    ]
    frame = pd.DataFrame({"Estimate": result.params, "Std. error": result.bse, "95% interval": ranges})
    return Table(f"Estimates. sigma_e is in percent. {result.model.units}", frame.rename_axis("Parameter"))


def settings_in_words(model: Model) -> dict[str, str]:
    """Write the settings that are on. A bound of zero is on, and so is the removal of a model's own bound."""
    words = {name: f"{name}={value}" for name, value in model.settings.items() if value}
    if is_declared(type(model)) and NAME in model.settings:
        words[NAME] = f"{NAME}={'by date' if model.has_dated_bound else model.lower_bound}"
    return words


def own_factors(model: Model) -> list[str]:
    """Name the factors, without a bound by date, which the filter only carries along."""
    return model.factor_names[: len(model.factor_names) - model.has_dated_bound]


def own_half_lives(result: FittedModel) -> pd.Series:
    return result.half_lives[own_factors(result.model)]


def root_names(result: FittedModel) -> list[str]:
    """Label the half-lives: by factor, or by root if the dynamics mix the factors."""
    names = own_factors(result.model)
    return [f"root {place}" for place in range(1, len(names) + 1)] if result.model.has_mixed_roots else names
