"""A table as plain text."""

from jaxcascade.errors import printable
from jaxcascade.io.terminal import Column, aligned, in_blocks, joined, shortened, width_of, wrapped
from jaxcascade.results.typesetting.figures import Figure
from jaxcascade.results.typesetting.layout import Entry, Heading, Layout, Note, at_point, spelt
from jaxcascade.results.typesetting.symbols import Symbol

_LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_GAP, _WIDEST_NAME = 3, 22


def as_text(layout: Layout, width: int, greek: bool) -> str:
    """Write the table. Fits that have no room go into further blocks, each without the rows that it lacks."""
    rows = layout.body + layout.foot
    names = [wrapped(heading_text(heading), _WIDEST_NAME) or [""] for heading in layout.headings]
    depth = max(map(len, names))
    labels = [shortened(plain((row.label,), greek), _WIDEST_NAME) for row in rows]
    columns = [
        aligned([*[""] * (depth - len(name)), *name, *_cells([row.entries[place] for row in rows])], "^")
        for place, name in enumerate(names)
    ]
    tables = []
    for block in in_blocks([aligned([""] * depth + labels, "<")], columns, width, _GAP):
        lines, across = joined(block, _GAP), sum(width_of(column) + _GAP for column in block) - _GAP
        lines = [line * bool("".join(cells).strip()) for line, *cells in zip(lines, *block[1:], strict=True)]
        parts = lines[:depth], lines[depth : depth + len(layout.body)], lines[depth + len(layout.body) :]
        inner = f"\n{'-' * across}\n".join("\n".join(filter(None, part)) for part in parts if any(part))
        tables.append(f"{'=' * across}\n{inner}\n{'=' * across}")
    notes = [line for note in note_texts(layout, greek) for line in wrapped(note, width, "  ")]
    return "\n".join(["\n\n".join(tables), *notes])


def plain(note: Note, greek: bool = True) -> str:
    """Write words and symbols on one line. Without `greek`, a symbol is its parameter's name."""

    def symbol(one: Symbol) -> str:
        if not (greek and one.letter):
            return printable(one.name)
        below = ",".join(one.subscripts)
        return one.letter + (below.translate(_LOWERED) if below.isdigit() or not below else f"_{below}")

    return spelt(note, printable, symbol)


def mark_text(mark: str) -> str:
    return f" [{mark}]" if mark.isalpha() else mark


def heading_text(heading: Heading) -> str:
    return printable(heading.name) + mark_text(heading.mark)


def note_texts(layout: Layout, greek: bool = True) -> list[str]:
    return [f"{mark_text(mark)} {plain(note, greek)}".lstrip() for mark, note in layout.notes]


def _cells(entries: list[Entry]) -> Column:
    """Write a fit's column, with its numbers aligned on their decimal points."""
    halves = [_halves(entry) if isinstance(entry, Figure) else ("", "") for entry in entries]
    lefts, rights = zip(*halves, strict=True)
    numbers = map("".join, zip(aligned(lefts, ">"), aligned(rights, "<"), strict=True))
    return [
        number if isinstance(entry, Figure) else shortened(printable(entry or ""), _WIDEST_NAME)
        for entry, number in zip(entries, numbers, strict=True)
    ]


def _halves(figure: Figure) -> tuple[str, str]:
    whole, rest = at_point(figure.mantissa)
    rest += f"e{figure.power}" * bool(figure.power)
    return (f"({whole}", f"{rest})") if figure.in_brackets else (whole, rest + mark_text(figure.mark))
