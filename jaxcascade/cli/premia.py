"""`jaxcascade premia`."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxcascade.cli import anchors, estimation, one_step, options
from jaxcascade.cli.output import check_not_input, print_json
from jaxcascade.cli.saved_fit import load_posterior, maturity_list
from jaxcascade.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from jaxcascade.data import Panel
    from jaxcascade.models import Model

_USUAL_MATURITY, _SHOWN_DATES = 10.0, 12
_UNDER_Q = ["yield", "expected", "premium", "convexity", "premium_lower", "premium_upper"]
_THE_FEDS = ["observed", "residual", "risk_neutral", "term_premium", "term_premium_lower", "term_premium_upper"]
_MODEL_FOR = {"macro": "jsz", "surveys": "cascade-affine", "funds_rate": "acm"}  # the first that is given decides


@options.reads_files
@anchors.takes_anchors
def premia(
    source: anchors.Anchored,
    maturities: Annotated[
        str | None,
        typer.Option(
            "--maturities",
            "--maturity",
            help="10y by default, or with --date the panel's. Several, as 2,10,5y5y or 1y-10y, give one date's curve.",
        ),
    ] = None,
    date: Annotated[str | None, typer.Option("--date", metavar="DATE", help="Split that date's curve.")] = None,
    history: Annotated[bool, typer.Option("--history", help="Give every date for several maturities.")] = False,
    policy_path: Annotated[
        float | None, typer.Option(metavar="YEARS", help="Give the expected short rate and its fan instead.")
    ] = None,
    level: Annotated[float, typer.Option(help="The confidence level of the bands.")] = 0.95,
    no_bands: Annotated[bool, typer.Option("--no-bands", help="Leave out the bands, which is quicker.")] = False,
    out: Annotated[Path | None, typer.Option(help="Write the table there: .csv, .xlsx or .tex.")] = None,
    as_json: options.Json = False,
    model: Annotated[
        list[str] | None,
        typer.Option(
            "--model",
            help="For rates: by default cascade-affine with --surveys, acm with --funds-rate, jsz with --macro, and "
            "otherwise cascade. For a saved fit of your own model: FILE.py:CLASS.",
        ),
    ] = None,
    factors: one_step.Factors = None,
    setting: estimation.Settings = None,
    estimate_on: one_step.EstimateOn = None,
    save: one_step.Save = None,
    quiet: options.Quiet = False,
) -> None:
    """Split yields into expected short rates and term premia, in percent. FILE is a fit, a posterior, or rates."""
    from jaxcascade.data.meaning.ranges import spelled_out
    from jaxcascade.io.tables import check_table_path, export_table
    from jaxcascade.premia.periods import periods_of

    if out is not None:
        check_not_input(out, source.inputs)
        check_table_path(out)
    if history and date is not None:
        raise InputError("--history gives every date, and --date gives one. Leave out either.")
    if policy_path is not None and (history or no_bands or maturities is not None):
        raise InputError("--policy-path gives one date's short rate. Leave out --history, --no-bands and --maturities.")
    if not 0 < level < 1:
        raise InputError(f"--level is {level:g}. Give a number between 0 and 1, such as 0.95.")
    asked = spelled_out(maturity_list(maturities))
    fitting, check = one_step.Fitting(factors, setting, estimate_on, save), functools.partial(_check, asked, date)
    posterior = load_posterior(source.files, model, source.options | source.anchors | fitting._asdict())
    result, converged = (
        (posterior, True)
        if posterior
        else one_step.saved_or_fitted(source, model, fitting, check, not quiet, _usual_model)
    )

    if policy_path is None:
        asked = asked or ([_USUAL_MATURITY] if date is None else sorted(set(result.panel.maturities.tolist()) - {0}))
        table = result.decompose(
            asked if len(asked) > 1 else asked[0], date=date, history=history, level=None if no_bands else level
        )
    else:
        table = result.policy_path(policy_path, date, level)
    if out is not None:
        export_table(_flat(table), out)
    facts = table.attrs | {"level": None if no_bands else level}
    if "date" not in facts and len(asked) == 1:
        facts = {"maturity": periods_of(result.panel, "maturity", asked)[0].label} | facts
    if as_json:
        print_json({"premia" if policy_path is None else "policy_path": _flat(table)}, **facts)
    elif out is None:
        print(_premia_text(table, facts) if policy_path is None else _path_text(table, facts))
    if not converged:
        raise typer.Exit(estimation.NOT_CONVERGED)


def _usual_model(source: anchors.Anchored) -> str:
    return next((name for anchor, name in _MODEL_FOR.items() if anchor in source.anchors), "cascade")


def _check(maturities: list[float | str] | None, date: str | None, model: "Model", panel: "Panel") -> None:
    from jaxcascade.analysis.origin import origin_row
    from jaxcascade.premia.periods import periods_of

    if not model.has_q_measure:
        raise InputError(f"{model.name} fits curves and has no Q measure, and so no term premium. Try afns or acm.")
    periods_of(panel, "maturity", maturities or _USUAL_MATURITY)
    origin_row(panel.rates.index, date, "date")


def _flat(table: "pd.DataFrame") -> "pd.DataFrame":
    """Join the two levels of a history's columns, as in term_premium_10y."""
    if table.columns.nlevels == 1:
        return table
    return table.set_axis([f"{part}_{_term(label)}" for part, label in table.columns], axis=1)


def _term(label: float | str) -> str:
    return label if isinstance(label, str) else f"{label:g}y" if label >= 1 else f"{12 * label:g}m"


def _premia_text(table: "pd.DataFrame", facts: dict[str, Any]) -> str:
    from jaxcascade.io.tables import as_text

    shown = table if "date" in facts else table.tail(_SHOWN_DATES).rename(index=lambda date: f"{date:%Y-%m-%d}")
    band = f", with a {100 * facts['level']:g}% band for the premium" if facts["level"] else ""
    if table.columns.nlevels > 1:
        blocks = {
            "Risk-neutral yields, in percent": shown["risk_neutral"].rename(columns=_term),
            "Term premia as the Federal Reserve defines them": shown["term_premium"].rename(columns=_term),
        }
    else:
        blocks = {
            f"{_subject(facts)}, in percent{band}": shown.filter(_UNDER_Q),
            "As the Federal Reserve defines it: observed = risk_neutral + term_premium + residual": shown.filter(
                _THE_FEDS
            ).rename(columns=lambda name: name.removeprefix("term_premium_")),
        }
    text = "\n\n".join(f"{title}\n{as_text(block, '.4f')}" for title, block in blocks.items())
    rest = f"\nThese are the last {len(shown)} of {len(table):,} dates. --out and --json give all."
    return text + rest * (len(shown) < len(table))


def _subject(facts: dict[str, Any]) -> str:
    if "date" in facts:
        return f"Zero yields on {facts['date']}"
    label = facts["maturity"]
    return f"The {label} forward rate" if isinstance(label, str) else f"The {label:g}-year zero yield"


def _path_text(table: "pd.DataFrame", facts: dict[str, Any]) -> str:
    """Show each quarter of the first two years, and then each year."""
    from jaxcascade.io.tables import as_text

    years = table.index.to_numpy()
    shown = table[(years % 1 == 0) | ((years < 2) & (4 * years % 1 == 0)) | (years == years[-1])]
    title = f"The short rate expected on {facts['date']}, in percent, with a {100 * facts['level']:g}% fan"
    return f"{title}\n{as_text(shown.rename(index=lambda horizon: f'{horizon:.4g}y'), '.4f')}"
