"""Columns of text that fit a terminal. Widths count its cells, of which a Chinese character takes two."""

import shutil
import textwrap
from collections.abc import Sequence

from rich.cells import cell_len, chop_cells, set_cell_size

from jaxcascade.errors import require_count

LEAST_WIDTH = 50

Column = Sequence[str]


def line_width(width: int | None) -> int:
    """Check a width, or return the terminal's: 80 if there is none."""
    if width is None:
        return max(LEAST_WIDTH, shutil.get_terminal_size((80, 24)).columns)
    require_count("width", width, LEAST_WIDTH)
    return int(width)


def width_of(column: Column) -> int:
    return max(map(cell_len, column), default=0)


def aligned(column: Column, side: str) -> list[str]:
    """Pad the cells to one width: "<" sets them to the left, ">" to the right, and "^" in the middle."""
    width, share = width_of(column), "<^>".index(side)
    return [set_cell_size(" " * ((width - cell_len(cell)) * share // 2) + cell, width) for cell in column]


def shortened(text: str, width: int) -> str:
    """Cut the middle out of a text that is too wide. Names of one family differ at their ends."""
    if cell_len(text) <= width:
        return text
    kept = (width - 2) // 2
    return f"{set_cell_size(text, kept)}..{set_cell_size(text[::-1], width - 2 - kept)[::-1]}"


def wrapped(text: str, width: int, indent: str = "") -> list[str]:
    lines = textwrap.wrap(text, width, subsequent_indent=indent, break_on_hyphens=False)
    return [part for line in lines for part in chop_cells(line, width)]


def in_blocks(keys: Sequence[Column], columns: Sequence[Column], width: int, gap: int) -> list[list[Column]]:
    """Divide the columns into blocks that fit the width. Each repeats the keys, and has at least one column."""
    blocks: list[list[Column]] = [[]]
    for column in columns:
        if blocks[-1] and sum(width_of(one) + gap for one in (*keys, *blocks[-1], column)) - gap > width:
            blocks.append([])
        blocks[-1].append(column)
    return [[*keys, *block] for block in blocks]


def joined(block: Sequence[Column], gap: int) -> list[str]:
    """Join aligned columns into lines."""
    return [(" " * gap).join(cells).rstrip() for cells in zip(*block, strict=True)]
