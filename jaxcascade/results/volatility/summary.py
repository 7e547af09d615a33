"""What a fit of the volatilities says: its warnings, its tables and its summary."""

import math

import numpy as np
import pandas as pd

from jaxcascade.data.volatilities.labels import period_label
from jaxcascade.errors import BoundWarning, ConvergenceWarning, DataWarning, IdentificationWarning, JaxcascadeWarning
from jaxcascade.io.tables import as_text
from jaxcascade.markup import Summary, Table, counted, duration, period, view
from jaxcascade.results.briefing import remark
from jaxcascade.volatility.fitted import FittedVariances

_ACCOUNTS = {
    "model": "This fit",
    "held_out": "This fit, on the swaptions left out",
    "later": "This fit, on later dates",
    "constant": "The rates' own constant volatility",
    "rescaled": "The best constant volatility",
    "components": "As many principal components",
}
_STRAINED = 2.0  # omega² over twice the slowest variance's pull at zero, where Feller's condition is 1
_OVERSTATED = 1.8  # omega over the size of the filtered variances' own moves
_UNREVERTED = 0.5  # the slowest speed times the sample's years
_FAR = 2.0  # the ratio of a quote to the fit that suggests a bad cell
_SCALE_ERROR = 5.0  # the ratio of the quotes to the rates' volatility that suggests wrong units


def warnings_of(result: FittedVariances) -> list[JaxcascadeWarning]:
    estimate, found = result.estimate, list[JaxcascadeWarning]()
    if estimate.fault:
        found.append(ConvergenceWarning(f"The fit of the volatilities did not converge. {estimate.fault}"))
    if not result.rates.converged:
        text = "The fit of the rates did not converge, so the standard errors take its estimates as known."
        found.append(ConvergenceWarning(text))
    for name in result.at_bound:
        if name != "beta" or result.params[name] != 1:  # equal speeds are an ordinary outcome
            found.append(BoundWarning(f"{name} is on its bound, {result.params[name]:g}, and has no standard error."))
    lacking = result.bse.drop([*result.fixed, *result.at_bound]).loc[np.isnan].index
    if len(lacking) and np.isfinite(np.diag(result.cov_params(first_step=False).loc[lacking, lacking])).any():
        text = "The rates' filter fails beside its estimates, so there are no standard errors that allow for them."
        found.append(IdentificationWarning(f"{text} `cov_params(first_step=False)` takes them as known."))
    elif result.converged and len(lacking):
        found.append(
            IdentificationWarning(f"The quotes do not identify {', '.join(lacking)}. Fix it, or add swaptions.")
        )
    ratio = np.nanmedian(estimate.quotes / estimate.constant)
    if not 1 / _SCALE_ERROR < ratio < _SCALE_ERROR:
        text = f"The quotes are {ratio:.2g} times the volatility of the rates themselves."
        found.append(DataWarning(f"{text} Check their `convention` and `units`, and that both are of one market."))
    misses = np.nan_to_num(np.abs(np.log(estimate.quotes / estimate.fitted)))
    if count := int((misses > math.log(_FAR)).sum()):
        row, column = np.unravel_index(misses.argmax(), misses.shape)
        text = (
            f"Quotes that are over {_FAR:g} times the fit's, or under 1/{_FAR:g} of it: {count:,}. The worst is "
            f"{result.swaptions[column]} on {result.dates[row]:%Y-%m-%d}, at {estimate.quotes[row, column]:.3g} bp "
            f"against {estimate.fitted[row, column]:.3g}. Correct or empty any that are wrong, since they pull "
            "every estimate. Right ones, as at a lower bound, are beyond this model."
        )
        found.append(DataWarning(text))
    return found


def remarks_on(result: FittedVariances) -> list[str]:
    """Say what the estimates mean, and where they should not be taken at their word."""
    estimate, params = result.estimate, result.params
    speeds, found = estimate.model.law(params).speeds, []
    runs = result.drivers.index.to_series().groupby(result.drivers, sort=False).agg(["first", "last"])
    scaled = (f"{name} scales {first}" + f" to {last}" * (first != last) for name, (first, last) in runs.iterrows())
    lives = " to ".join(dict.fromkeys(duration(math.log(2) / speed) for speed in speeds[[0, -1]]))
    found.append(f"{', '.join(scaled)}. Half-lives: {lives}.")
    if count := int((estimate.converted & np.isfinite(estimate.quotes)).sum()):
        found.append(f"{count:,} of the quotes were Black's, and are converted at the fit's forward swap rates.")
    if count := int((estimate.converted & np.isnan(estimate.quotes)).sum()):
        found.append(f"{count:,} Black quotes are left out, since the fit's forward rate is not positive there.")
    if (strain := params["omega"] ** 2 / (2 * speeds[0] * params["theta_v"])) > _STRAINED:
        found.append(
            f"omega² is {strain:.2g} times what Feller's condition allows, so the model's variances often fall to zero."
            " The filter is rough there, and the intervals of the speeds and of theta_v tend to be too narrow."
        )
    if speeds[0] * len(result.dates) * result.rates.panel.dt < _UNREVERTED:
        found.append("The slowest variance hardly reverts in the sample, so theta_v is no level that it comes near.")
    variances = estimate.variances[: estimate.estimated]
    moves = np.sqrt(np.mean(np.diff(variances, axis=0) ** 2) / (variances.mean() * result.rates.panel.dt))
    if params["omega"] > _OVERSTATED * moves:
        found.append(
            f"The filtered variances move as if omega were {moves:.2g}. So the surface's shape sets its estimate more "
            "than the surface's history does: do not read it as a forecast of how much volatility will move."
        )
    return [*found, "The quotes are at the money, so the smile at other strikes is the model's own, and is untested."]


def _estimates(result: FittedVariances) -> pd.DataFrame:
    return pd.DataFrame({"estimate": result.params, "std_err": result.bse}).join(result.conf_int())


def tables_of(result: FittedVariances) -> dict[str, pd.DataFrame]:
    params = _estimates(result)
    params["std_err_second_step"] = np.sqrt(np.diag(result.cov_params(first_step=False)))
    series = {"mean_quote": result.quotes.mean(), "mean_error": result.resid.mean(), "rmse": result.rmse}
    notes = [*map(str, warnings_of(result)), *remarks_on(result)]
    return {
        "params": params.rename_axis("parameter"),
        "accuracy": result.accuracy.rename_axis("of").to_frame(),
        "series": pd.DataFrame(series | {"held_out": result.estimate.held_out}),
        **{name: getattr(result, name) for name in ("variances", "quotes", "fitted", "resid")},
        "notes": pd.DataFrame({"note": notes}),
    }


def summarise(result: FittedVariances) -> Summary:
    facts = [f"{name:<22}{text}" for name, text in _facts(result).items()]
    tables = [f"{table.caption}\n{as_text(table.frame, table.numbers or '')}" for table in _shown(result)]
    notes = [remark("Note", text) for text in remarks_on(result)]
    notes += [remark("Warning", str(warning)) for warning in warnings_of(result)]
    return Summary("\n\n".join(["\n".join([_title(result), *facts]), *tables, "\n".join(notes)]))


def as_html(result: FittedVariances) -> str:
    return view(_title(result), _shown(result), _facts(result), warnings_of(result), remarks_on(result))


def _title(result: FittedVariances) -> str:
    rates = result.rates.model
    return f"{counted(result.factors, 'variance')} on {rates.name} with {counted(rates.factors, 'factor')}"


def _facts(result: FittedVariances) -> dict[str, str]:
    estimate, steps = result.estimate, "both steps" if result.rates.converged else "this step alone"
    facts = {"Dates": f"{len(result.dates):,}, {period(result.dates)}"}
    if result.estimation_end < result.dates[-1]:
        facts["Estimated up to"] = f"{result.estimation_end:%Y-%m-%d}"
    return facts | {
        "Swaptions": f"{len(result.swaptions)}"
        + f", of which left out: {', '.join(result.holdout)}" * bool(result.holdout),
        "Log likelihood": f"{result.llf:,.2f}",
        "Starts at the best": f"{estimate.hits} of {estimate.starts}",
        "Standard errors": f"for {steps}, with {counted(estimate.lags, 'lag')}",
    }


def _shown(result: FittedVariances) -> list[Table]:
    estimate = result.estimate
    grid = pd.Series(result.rmse.to_numpy(), [estimate.expiries, estimate.tenors]).unstack()
    grid = grid.rename(index=period_label, columns=period_label)
    return [
        Table("Estimates", _estimates(result).rename_axis(None), ".4g"),
        Table("RMS error, in bp of normal volatility", result.accuracy.rename(_ACCOUNTS).to_frame("all"), ".2f"),
        Table("By expiry (rows) and tenor", grid, ".2f"),
    ]
