"""What a table says, in no particular medium."""

import datetime
from collections.abc import Callable
from typing import NamedTuple

from jaxcascade.results.typesetting.figures import Figure
from jaxcascade.results.typesetting.symbols import Symbol

Entry = Figure | datetime.date | str | None
Note = tuple[str | Symbol, ...]


class Row(NamedTuple):
    label: str | Symbol  # empty for the standard errors under an estimate
    entries: list[Entry]


class Heading(NamedTuple):
    name: str
    mark: str = ""


class Layout(NamedTuple):
    """A heading for each fit, the estimates and their errors, the statistics of the fits, and the notes."""

    headings: list[Heading]
    body: list[Row]
    foot: list[Row]
    notes: list[tuple[str, Note]]  # each after the mark that it explains, if any


def spelt(note: Note, text: Callable[[str], str], symbol: Callable[[Symbol], str]) -> str:
    """Join a note's words and symbols, each written in a medium's own way."""
    return "".join(symbol(part) if isinstance(part, Symbol) else text(part) for part in note)


def at_point(number: str) -> tuple[str, str]:
    """Split a number before its decimal point, which is where a column aligns."""
    whole, point, rest = number.partition(".")
    return whole, point + rest
