"""The options that commands share, and the parsing of their text."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxcascade.errors import InputError

if TYPE_CHECKING:
    from jaxcascade.data import Panel


def _reading(help: str) -> Any:
    return typer.Option(help=help, rich_help_panel="Reading the file", show_default=False)


File = Annotated[Path, typer.Argument(help="A CSV file: a header of maturities, then a row for each date.")]
Quote = Annotated[str | None, _reading("zero, zero-annual, simple, par or libor-swap; or one for each column.")]
Units = Annotated[str | None, _reading("percent, decimal or bp.")]
Freq = Annotated[str | None, _reading("daily, weekly, monthly or quarterly. Finer data are sampled.")]
Start = Annotated[str | None, _reading("The first date to use.")]
End = Annotated[str | None, _reading("The last date to use.")]
Columns = Annotated[str | None, _reading("The labels to use, separated by commas.")]
Maturities = Annotated[str | None, _reading("One for each column, as 3m,1y,10y; or months or years.")]
Coupons = Annotated[int, _reading("Coupons a year of the par rates: 2 unless given.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Show no progress.")]


def read(
    file: Path,
    quote: str | None,
    units: str | None,
    freq: str | None,
    start: str | None,
    end: str | None,
    columns: str | None,
    maturities: str | None,
    coupons: int,
) -> "Panel":
    from jaxcascade.data import read_panel

    return read_panel(
        file,
        quote=_split(quote) if quote and "," in quote else quote,
        units=units,
        freq=freq,
        start=start,
        end=end,
        columns=_split(columns),
        maturities=maturities if maturities in ("months", "years") else _split(maturities),
        coupons=coupons,
    )


def parse_pairs(flag: str, texts: list[str] | None, example: str) -> dict[str, str]:
    """Each text holds NAME=VALUE, or several separated by commas. A value may be a list."""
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


def _number(flag: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f'"{text}" in {flag} is not a number. Write it as a decimal, such as 0.04.') from None


def _split(text: str | None) -> list[str] | None:
    return None if text is None else [part.strip() for part in text.split(",")]
