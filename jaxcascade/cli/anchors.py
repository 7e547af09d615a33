"""The options that add surveys, macro series, the funds rate or a lower bound to a command's rates."""

import contextlib
import dataclasses
import functools
import inspect
import re
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxcascade.cli.lower_bound import file_of, parse_lower_bound
from jaxcascade.cli.options import Source, parse_list, parse_pairs
from jaxcascade.errors import InputError, printable

if TYPE_CHECKING:
    from jaxcascade.data import Panel
    from jaxcascade.models import Model

_PUBLISHED_MATURITIES = {"acm": "1m-120m"}
_OPTIONS: dict[str, tuple[Any, str, str]] = {
    "surveys": (list[Path], "FILE", "Forecasts of rates: the Philadelphia Fed's SPF, or a plain table. Repeatable."),
    "survey_columns": (str, "LABELS", "The survey series to use: for the SPF, TBILL4,TBILL6,BILL10 unless given."),
    "survey_where": (str, "TEXTS", "Texts that mark the rows of a plain table to keep, such as a country."),
    "survey_dated": (str, "WHEN", "release, or collection: date the SPF as many papers do, some weeks too early."),
    "survey_maturity": (str, "MATURITY", "The rate that a plain table forecasts, if no column says: as 3m or 0."),
    "survey_quote": (str, "BASIS", "A plain table's basis: zero unless given, or discount, simple or par."),
    "survey_units": (str, "UNITS", "A plain table's units: percent, decimal or bp."),
    "macro": (list[Path], "FILE", "Macro series by date, as unspanned factors. Repeatable."),
    "macro_columns": (str, "LABELS", "The macro series to use, separated by commas."),
    "macro_where": (str, "TEXTS", "Texts that mark the rows to keep, such as a country."),
    "funds_rate": (Path, "FILE", "The monthly funds rate, to splice the one-month rate before 1982 as ACM do."),
    "lower_bound": (
        str,
        "NUMBER|estimate|FILE",
        "A floor under the short rate of a Gaussian model: in decimals, as 0.0025, or as 0.25%; estimate; none; or a "
        "file of dates and bounds, each of which holds until the next. For a saved fit, its later values.",
    ),
    "lower_bound_units": (str, "UNITS", "Those of the bound's number or file: decimal unless given, percent or bp."),
    "lower_bound_column": (str, "LABEL", "The series to use, if that file has several."),
}


@dataclass(frozen=True)
class Anchored(Source):
    """A command's rates, with those of the options above that the user set."""

    anchors: dict[str, Any]
    set_bound: str | None = None  # the text of --set lower_bound=, which may name a file too

    @property
    def inputs(self) -> list[Path]:
        """Every file that the command reads."""
        funds = [self.anchors["funds_rate"]] if "funds_rate" in self.anchors else []
        bound = filter(None, [file_of(self.anchors.get("lower_bound", self.set_bound))])
        return [*self.files, *self.anchors.get("surveys", []), *self.anchors.get("macro", []), *funds, *bound]

    @property
    def lower_bound(self) -> Any:
        """The value of --lower-bound, in decimals a year; or None if it was not given."""
        text = self.anchors.get("lower_bound")
        return None if text is None else parse_lower_bound(text, **_options_of("lower_bound_", self.anchors))

    def settings(self, texts: list[str] | None, example: str = "start=stationary") -> dict[str, Any]:
        """Parse the texts of --set, and add the lower bound."""
        settings = parse_pairs("--set", texts, example)
        if "lower_bound" not in self.anchors:
            return settings
        if "lower_bound" in settings:
            raise InputError("--lower-bound and --set both give the lower bound. Leave out either.")
        return settings | {"lower_bound": self.lower_bound}

    def with_options(self, **options: Any) -> "Anchored":
        """Return the same files with further options of `read_panel`."""
        return dataclasses.replace(self, options=self.options | options)

    def for_model(self, model: "Model | str") -> "Anchored":
        """Ask for the model's published maturities, if the files hold a curve's parameters and the user chose none."""
        from jaxcascade.data.reading.svensson import COMPUTED

        wanted = _PUBLISHED_MATURITIES.get(getattr(model, "name", ""))
        if wanted is None or {"maturities", "columns"} & self.options.keys():
            return self
        computed = self.with_options(maturities=wanted)
        with contextlib.suppress(InputError):
            if any(note.startswith(COMPUTED) for note in computed.read_quietly().notes):
                return computed
        return self

    def read_quietly(self) -> "Panel":
        """Read the rates alone, for a look ahead of `read`, which gives the warnings."""
        with warnings.catch_warnings(action="ignore"):
            return super().read()

    def read(self, announce: bool = True) -> "Panel":
        import jaxcascade as jc

        panel, given = super().read(), self.anchors
        if "funds_rate" in given:
            panel = jc.splice_short_rate(panel, given["funds_rate"])
        if surveys := read_surveys(given):
            panel = panel.with_surveys(surveys)
            used = "; ".join(f"{one.label} ({one})" for one in panel.questions)
            if announce:
                print(printable(f"Surveys: {used}."), file=sys.stderr)
        return panel if (macro := read_macro(given)) is None else panel.with_macro(macro)

    def later_than(self, fitted: "Panel") -> dict[str, Any]:
        """Read the `surveys`, `macro` and `lower_bound` that continue a fit's. Its own surveys are tried first."""
        if "funds_rate" in self.anchors:
            raise InputError("The saved fit holds its spliced rates, and later ones need none. Leave out --funds-rate.")
        try:
            surveys = read_surveys({"survey_columns": ",".join(one.label for one in fitted.questions)} | self.anchors)
        except InputError:
            surveys = read_surveys(self.anchors)
        return {"surveys": surveys, "macro": read_macro(self.anchors), "lower_bound": self.lower_bound}


def read_surveys(given: dict[str, Any]) -> Any:
    """Read the files of --surveys, if there are any."""
    import jaxcascade as jc

    if "surveys" not in given:
        return None
    return jc.read_surveys(given["surveys"], **_options_of("survey_", given))


def read_macro(given: dict[str, Any]) -> Any:
    """Read the files of --macro, if there are any."""
    import jaxcascade as jc

    return jc.read_series(given["macro"], **_options_of("macro_", given)) if "macro" in given else None


def takes_anchors(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options above, under `reads_files`. Its first parameter becomes an `Anchored`."""
    parameters = list(inspect.signature(command).parameters.values())
    for name, (kind, metavar, help) in _OPTIONS.items():
        panel = "The lower bound" if name.startswith("lower_bound") else "Surveys and other series"
        option = typer.Option(help=help, metavar=metavar, rich_help_panel=panel, show_default=False)
        annotation: Any = Annotated[kind | None, option]
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation))

    @functools.wraps(command)
    def run(source: Source, **arguments: Any) -> None:
        given = {name: value for name in _OPTIONS if (value := arguments.pop(name))}
        for stem, files in (("survey_", "surveys"), ("macro_", "macro"), ("lower_bound_", "lower_bound")):
            if files not in given and (stray := [name for name in given if name.startswith(stem)]):
                raise InputError(f"{flag(stray[0])} needs {flag(files)} FILE.")
        set_bound = re.search(r"(?:^|,)\s*lower_bound\s*=\s*([^,]+)", ",".join(arguments.get("setting") or []))
        command(Anchored(source.files, source.options, given, set_bound[1] if set_bound else None), **arguments)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return run


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _options_of(stem: str, given: dict[str, Any]) -> dict[str, Any]:
    """Return one reader's keyword arguments, with its lists split at commas."""
    options = {name.removeprefix(stem): text for name, text in given.items() if name.startswith(stem)}
    lists = options.keys() & {"columns", "where"}
    return options | {name: parse_list(options[name]) for name in lists}
