"""`jaxcascade shadow`."""

import functools
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxcascade.cli import anchors, estimation, one_step, options
from jaxcascade.cli.lower_bound import file_of, parse_lower_bound
from jaxcascade.cli.output import check_not_input, print_json
from jaxcascade.cli.saved_fit import load_posterior
from jaxcascade.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from jaxcascade.analysis.applied import Estimated
    from jaxcascade.data import Panel
    from jaxcascade.models import Model
    from jaxcascade.shadow.liftoff import Event, LiftOff

_SHOWN_DATES = 12
_TABLES = ("shadow_rate", "liftoff", "liftoff_history")


def _liftoff(help: str, metavar: str | None = None) -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel="Lift-off")


def _comparing(help: str, metavar: str) -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel="How fragile it is", show_default=False)


@options.reads_files
@anchors.takes_anchors
def shadow(
    source: anchors.Anchored,
    smoothed: Annotated[bool, typer.Option("--smoothed", help="Let each date use the whole sample.")] = False,
    level: Annotated[float, typer.Option(help="The confidence level of the band.")] = 0.95,
    no_bands: Annotated[bool, typer.Option("--no-bands", help="Leave out the band, which is quicker.")] = False,
    out: Annotated[Path | None, typer.Option(help="Write a table there: .csv or .tex; .xlsx gets all.")] = None,
    table: Annotated[str | None, typer.Option(help=f"For --out: {', '.join(_TABLES)}.")] = None,
    as_json: options.Json = False,
    date: Annotated[str | None, _liftoff("The date from which to look. By default the last.", "YYYY-MM-DD")] = None,
    threshold: Annotated[float | None, _liftoff("The rate to be passed, in percent.", "PERCENT")] = None,
    margin: Annotated[float | None, _liftoff("Or its points above the bound: 0.25 unless given.", "POINTS")] = None,
    stay: Annotated[int, _liftoff("For how many further months the rate must stay above.", "MONTHS")] = 0,
    measure: Annotated[str, _liftoff("P for what may happen, or Q for what prices imply.")] = "P",
    years: Annotated[float, _liftoff("The horizon.")] = 10,
    seed: Annotated[int, _liftoff("The random seed of the paths.")] = 0,
    compare_bounds: Annotated[str | None, _comparing("Refit with each bound, as 0,0.25%,estimate.", "LIST")] = None,
    compare_factors: Annotated[str | None, _comparing("Refit with each number of factors, as 2,3.", "LIST")] = None,
    model: Annotated[
        list[str] | None,
        typer.Option(
            "--model",
            help="For rates: by default wu-xia for forward rates, cascade-affine with --surveys, jsz with --macro, and "
            "otherwise krippner. Any other Gaussian model needs --lower-bound. For a saved fit of your own model: "
            "FILE.py:CLASS.",
        ),
    ] = None,
    factors: one_step.Factors = None,
    setting: estimation.Settings = None,
    filter: estimation.Filter = None,
    estimate_on: one_step.EstimateOn = None,
    save: one_step.Save = None,
    quiet: options.Quiet = False,
) -> None:
    """Give the shadow short rate and the date of lift-off, in percent. FILE is a saved fit or posterior, or rates."""
    from jaxcascade.errors import require_choice, require_share
    from jaxcascade.io.tables import check_table_path, export_chosen
    from jaxcascade.results.tables import Tables
    from jaxcascade.shadow import bands, liftoff
    from jaxcascade.shadow.rate import bound_by_date
    from jaxcascade.shadow.remarks import absurdities, shadow_notes, shadow_values

    texts = options.parse_list(compare_bounds) or []
    if out is not None:
        check_not_input(out, [*source.inputs, *(file for file in map(file_of, texts) if file)])
        check_table_path(out)
    is_comparing = compare_bounds is not None or compare_factors is not None
    event = liftoff.Event(threshold, margin, stay, measure, years, seed=seed)
    if is_comparing and (smoothed or event != liftoff.Event(threshold)):
        raise InputError("A comparison takes --date and --threshold. Leave out --smoothed and the rest of lift-off.")
    if table is not None:
        require_choice("table", table, ("rates", "fits") if is_comparing else _TABLES)
    require_share("--level", level)
    variants = {
        "lower_bounds": {_name(text): parse_lower_bound(text) for text in texts} or None,
        "factors": None if compare_factors is None else options.parse_counts("--compare-factors", compare_factors),
    }
    fitting, check = (
        one_step.Fitting(factors, setting, estimate_on, save, filter),
        functools.partial(_check, event, date),
    )
    asked: Any = {"threshold": threshold, "margin": margin, "stay": stay, "measure": measure, "years": years}
    of_fits = {"compare_bounds": compare_bounds, "compare_factors": compare_factors, "no_bands": no_bands or None}
    of_fits |= {"table": table if table == _TABLES[2] else None} | source.options | source.anchors | fitting._asdict()
    if posterior := load_posterior(source.files, model, of_fits):
        found = posterior.liftoff(date, seed=seed, **asked)
        _of_posterior(posterior.shadow_bands(level, smoothed=smoothed), found, out, table, as_json)
        return
    result, converged = one_step.saved_or_fitted(source, model, fitting, check, not quiet, _usual_model)
    if is_comparing:
        _compare(result, variants | {"date": date, "threshold": threshold, "progress": not quiet}, out, table, as_json)
        return

    if no_bands:
        rates = bands.shadow_of(result, smoothed).to_frame().assign(bound=bound_by_date(result))
    else:
        rates = bands.shadow_bands(result, level, smoothed=smoothed)
    found = liftoff.liftoff(result, date, seed=seed, **asked)
    if out is not None:
        history = functools.partial(liftoff.liftoff_history, result, seed=seed, **asked)
        export_chosen(Tables(zip(_TABLES, (rates, found.table, history), strict=True)), out, table)
    notes = [*map(str, absurdities(result)), *shadow_notes(result), *rates.attrs.get("notes", [])]
    if as_json:
        facts = shadow_values(result) | {"smoothed": smoothed, "level": None if no_bands else level, "notes": notes}
        print_json({"shadow_rate": rates, "liftoff_by_month": found.table}, **facts, liftoff=found.to_dict())
    elif out is None:
        print(_text(result, rates, found, smoothed))
    else:
        print("".join(f"Note: {note}\n" for note in notes), end="", file=sys.stderr)
    if not converged:
        raise typer.Exit(estimation.NOT_CONVERGED)


def _usual_model(source: anchors.Anchored) -> str:
    if "macro" in source.anchors or "surveys" in source.anchors:
        return "jsz" if "macro" in source.anchors else "cascade-affine"
    return "wu-xia" if source.read_quietly().is_forward.all() else "krippner"


def _name(text: str) -> str:
    from jaxcascade.shadow.remarks import percent

    bound = (file := file_of(text)) or parse_lower_bound(text)
    return f"bound {file.name if file else percent(bound) if isinstance(bound, float) else 'estimated'}"


def _check(event: "Event", date: str | None, model: "Model", panel: "Panel") -> None:
    from jaxcascade.analysis.origin import origin_row
    from jaxcascade.shadow.rate import require_bound

    require_bound(model)
    event.require_measure(model)
    origin_row(panel.rates.index, date, "date")


def _compare(result: "Estimated", asked: dict[str, Any], out: Path | None, table: str | None, as_json: bool) -> None:
    """Refit with the fit's own options, but for its starting values."""
    import jaxcascade as jc
    from jaxcascade.analysis.applied import fit_of

    fit = fit_of(result)
    compared = jc.compare_shadow_rates(fit.model, fit.panel, **asked, **fit.options | {"initial": None})
    if out is not None:
        compared.export(out, table)
    if as_json:
        tables = {"fits": compared.table, "rates": compared.rates}
        print_json(tables, date=f"{compared.date:%Y-%m-%d}", threshold=compared.threshold)
    elif out is None:
        print(compared.summary())
    if not compared.table["converged"].all():
        raise typer.Exit(estimation.NOT_CONVERGED)


def _of_posterior(rates: "pd.DataFrame", found: "LiftOff", out: Path | None, table: str | None, as_json: bool) -> None:
    from jaxcascade.io.tables import export_chosen

    if out is not None:
        export_chosen(dict(zip(_TABLES, (rates, found.table), strict=False)), out, table)
    if as_json:
        print_json({"shadow_rate": rates, "liftoff_by_month": found.table}, **rates.attrs, liftoff=found.to_dict())
    elif out is None:
        print("\n".join([*_rate_lines(rates, found.origin, rates.attrs["smoothed"]), "", _liftoff_text(found)]))


def _liftoff_text(found: "LiftOff") -> str:
    return str(found.summary()).partition("\nWarning: ")[0]  # which is on standard error


def _rate_lines(rates: "pd.DataFrame", last: "pd.Timestamp", smoothed: bool) -> list[str]:
    from jaxcascade.io.tables import as_text
    from jaxcascade.results.briefing import remark
    from jaxcascade.shadow.bands import NARROW

    shown = rates.loc[:last].tail(_SHOWN_DATES).rename(index=lambda date: f"{date:%Y-%m-%d}")
    band = f", with a {100 * rates.attrs['level']:g}% band" if "level" in rates.attrs else ""
    lines = [f"The {'smoothed' if smoothed else 'filtered'} shadow rate, in percent{band}", as_text(shown, ".4f")]
    lines += [f"These are {len(shown)} of {len(rates):,} dates. --out and --json give all."] * (len(shown) < len(rates))
    return lines + [remark("Note", NARROW)] * (NARROW in rates.attrs.get("notes", []))


def _text(result: "Estimated", rates: "pd.DataFrame", found: "LiftOff", smoothed: bool) -> str:
    from jaxcascade.results.briefing import shadow_lines

    lines = _rate_lines(rates, found.origin, smoothed)
    return "\n".join([*lines, "", *shadow_lines(result), "", _liftoff_text(found)])
