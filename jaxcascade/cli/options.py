"""The options that commands share, and the parsing of their text."""

import functools
import inspect
import itertools
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxcascade.errors import InputError

if TYPE_CHECKING:
    from jaxcascade.data import Panel

Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Show no progress.")]

_Files = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="Rates as text, a workbook or Parquet. Several files make one panel."),
]
_READING: dict[str, tuple[type, str]] = {
    "quote": (str, "zero, zero-annual, simple, par, libor-swap, forward and others; or one for each column."),
    "units": (str, "percent, decimal or bp."),
    "sheet": (str, "A workbook's sheet or an archive's file: its name, or its position from 0."),
    "freq": (str, "daily, weekly, monthly or quarterly. Finer data are sampled."),
    "start": (str, "The first date to use."),
    "end": (str, "The last date to use."),
    "columns": (str, "The labels to use, separated by commas."),
    "maturities": (
        str,
        "One for each column, as 3m,1y,10y; the unit of bare numbers: days, months or years; or, for Svensson "
        "parameters, those to compute, as 1m-120m.",
    ),
    "coupons": (str, "Coupons a year of the par rates, or a count for each column: 2 unless the labels imply another."),
    "day_count": (str, "act/360, act/365, 30/360, act/act or none; or one for each column."),
    "days_a_year": (int, "How many daily rows make a year. By default they are counted."),
    "date_order": (str, "dmy, mdy or ymd, where the dates leave it open; or swapped, to swap day and month back."),
    "date_origin": (str, "excel, excel1904, stata, sas, r or matlab, for dates that are numbers of days."),
    "outliers": (str, "warn of suspect cells and columns, drop them, or keep them with no warning."),
    "duplicates": (str, "first or last: which to keep of different rates for one date."),
    "encoding": (str, "The encoding of text that is not Unicode, such as cp1252."),
}


@dataclass(frozen=True)
class Source:
    """The files that a command was given, and the options of `read_panel` that the user set."""

    files: list[Path]
    options: dict[str, Any]

    @property
    def name(self) -> str:
        return self.files[0].name + f" and {len(self.files) - 1} more" * (len(self.files) > 1)

    def read(self) -> "Panel":
        from jaxcascade.data import read_panel

        return read_panel(self.files, **self.options)


def reading(help: str) -> Any:
    """Declare an option of a reader of files."""
    return typer.Option(help=help, rich_help_panel="Reading the files", show_default=False)


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command FILE... and every reading option. They reach it as its first parameter, a `Source`.

    Where the command has an option of the same name, the reading option is --data-….
    """
    _, *own = inspect.signature(command).parameters.values()
    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [*(p.replace(kind=keyword) for p in own), inspect.Parameter("files", keyword, annotation=_Files)]
    flags = {name: f"data_{name}" if any(p.name == name for p in own) else name for name in _READING}
    for name, (kind, help) in _READING.items():
        parameters.append(
            inspect.Parameter(flags[name], keyword, default=None, annotation=Annotated[kind | None, reading(help)])
        )

    @functools.wraps(command)
    def run(files: list[Path], **arguments: Any) -> None:
        given = {name: arguments.pop(flag) for name, flag in flags.items()}
        command(Source(files, {name: _listed(name, x) for name, x in given.items() if x is not None}), **arguments)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _listed(option: str, value: Any) -> Any:
    """Split the text at commas, for the options that take a list."""
    if option == "columns" or (option in ("quote", "maturities") and re.search(r"[,\d]", value)):
        return parse_list(value)
    if option in ("coupons", "day_count"):
        parts = [int(part) if re.fullmatch(r"\s*\d{1,9}\s*", part) else part.strip() for part in value.split(",")]
        return parts if len(parts) > 1 else parts[0]
    return value


def parse_list(text: str | None) -> list[str] | None:
    return None if text is None else [part.strip() for part in text.split(",")]


def parse_pairs(flag: str, texts: list[str] | None, example: str) -> dict[str, str]:
    """Parse texts that each hold NAME=VALUE, or several separated by commas. A value may be a list."""
    pairs: dict[str, str] = {}
    for item in (item for text in texts or [] for item in re.split(r",(?=[^,]*=)", text)):
        name, equals, value = (part.strip() for part in item.partition("="))
        if not (name and equals and value):
            raise InputError(f'{flag} "{item}" is unclear. Write it as {flag} {example}')
        if name in pairs:
            raise InputError(f"{flag} names {name} twice. Give it once.")
        pairs[name] = value
    return pairs


def parse_values(flag: str, texts: list[str] | None) -> dict[str, float]:
    return {name: _number(flag, text) for name, text in parse_pairs(flag, texts, "theta=0.04").items()}


def parse_fixed(texts: list[str] | None) -> dict[str, Any]:
    """Parse `--fixed`, whose value is a number or ties its parameter to others."""

    def value(text: str) -> float | str:
        try:
            return float(text)
        except ValueError:
            return text if re.search("[A-Za-z]", text) else _number("--fixed", text)

    return {name: value(text) for name, text in parse_pairs("--fixed", texts, "theta=0.04").items()}


def parse_bounds(texts: list[str] | None) -> dict[str, tuple[float | None, float | None]]:
    bounds = {}
    for name, text in parse_pairs("--bound", texts, "theta=0:0.2").items():
        if text.count(":") != 1:
            raise InputError(
                f"--bound {name}={text} needs one colon. Write {name}=LOW:HIGH, {name}=LOW: or {name}=:HIGH"
            )
        low, high = (_number("--bound", end) if end.strip() else None for end in text.split(":"))
        bounds[name] = (low, high)
    return bounds


def parse_counts(flag: str, text: str) -> Iterable[int]:
    spans = [re.fullmatch(r"\s*(\d{1,9})\s*(?:-\s*(\d{1,9})\s*)?", part) for part in text.split(",")]
    ranges = [range(int(span[1]), int(span[2] or span[1]) + 1) if span else range(0) for span in spans]
    if not all(ranges):
        raise InputError(f'{flag} "{text}" is unclear. Write it as 10, 1-20 or 3,5,10-15.')
    return itertools.chain(*ranges)


def _number(flag: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f'"{text}" in {flag} is not a number. Write it as a decimal, such as 0.04.') from None
