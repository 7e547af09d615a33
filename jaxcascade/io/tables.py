"""Tables as CSV, Excel and LaTeX files. In each, text stays text and numbers stay numbers."""

import csv
import datetime
import io
import math
import numbers
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcascade.errors import InputError, printable, require_choice
from jaxcascade.files import PathLike, as_path, check_writable, replacing

_SUFFIXES = (".csv", ".xlsx", ".tex")
_EXCEL_ROWS, _EXCEL_COLUMNS, _EXCEL_CHARACTERS, _EXCEL_FIRST_YEAR = 1_048_576, 16_384, 32_767, 1900
_FORMULA = re.compile(r"[\t\r\n]|\s*[-+=@－＋＝＠]")
_NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {character: f"{{{character}}}" for character in "[]*"}  # at a row's start, the \\ before would take them
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "`": r"\textasciigrave{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\texttt{\char34}"}
)

Cell = str | bool | int | float | datetime.date | None


class _Grid(NamedTuple):
    header: list[list[Cell]]  # a row for each level of the column labels
    body: list[list[Cell]]
    stub: int  # how many columns hold the index


def export_table(frame: pd.DataFrame, path: PathLike) -> None:
    """Write a table as .csv, .xlsx or .tex, by the path's suffix. An index of mere row numbers is left out."""
    export_tables({"table": frame}, path)


def export_tables(frames: Mapping[str, pd.DataFrame], path: PathLike) -> None:
    """Write tables by name: any number as the sheets of a workbook, or one in another format."""
    suffix = check_table_path(path)
    grids = {name: _grid(frame) for name, frame in frames.items()}
    if suffix != ".xlsx" and len(grids) != 1:
        raise InputError(f"A {suffix} file holds one table, not {len(grids)}. Name one, or write an .xlsx workbook.")
    with replacing(path) as file:
        file.write(_workbook(grids) if suffix == ".xlsx" else (_csv if suffix == ".csv" else _latex)(*grids.values()))


def export_chosen(tables: Mapping[str, pd.DataFrame], path: PathLike, name: str | None) -> None:
    """Write the table of that name. With none, a workbook gets all, and another file the first."""
    if name is None and as_path(path).suffix.lower() != ".xlsx":
        name = next(iter(tables))
    if name is not None:
        require_choice("table", name, tables)
    export_tables(tables if name is None else {name: tables[name]}, path)


def as_text(frame: pd.DataFrame, numbers: str = ".2f") -> str:
    """Format a table for a terminal, with control characters in its labels escaped."""
    frame = frame.rename(index=printable, columns=printable)
    return str(frame.to_string(na_rep="", float_format=lambda value: format(value, numbers)))


def check_table_path(path: PathLike) -> str:
    """Return the path's suffix, if a table can be written there."""
    suffix = as_path(path).suffix.lower()
    if suffix not in _SUFFIXES:
        raise InputError(f"The name {path} does not say which format to write. End it in {', '.join(_SUFFIXES)}.")
    check_writable(path)
    return suffix


def _grid(frame: pd.DataFrame) -> _Grid:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"Expected a pandas DataFrame, not {type(frame).__name__}.")
    index, columns = frame.index, frame.columns
    stub = 0 if index.name is None and isinstance(index, pd.RangeIndex) else index.nlevels
    header = [list(map(_cell, [*[None] * stub, *columns.get_level_values(level)])) for level in range(columns.nlevels)]
    header[-1][:stub] = map(_cell, index.names[:stub])
    series = [*map(index.get_level_values, range(stub)), *(values for _, values in frame.items())]
    return _Grid(header, [list(map(_cell, row)) for row in zip(*series, strict=True)], stub)


def _cell(value: Any) -> Cell:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return None
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Real):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    if isinstance(value, datetime.datetime):
        return value.date() if value.time() == datetime.time() else value
    return value if isinstance(value, datetime.date) else str(value)


def _csv(grid: _Grid) -> bytes:
    """Encode as CSV. Text that begins like a formula gets an apostrophe, or a spreadsheet would evaluate it."""
    text = io.StringIO()
    csv.writer(text).writerows(
        [f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in row]
        for row in grid.header + grid.body
    )
    content = text.getvalue()
    # Without a byte-order mark, Excel takes the file for its own code page.
    return content.encode("ascii" if content.isascii() else "utf-8-sig", "backslashreplace")


def _workbook(grids: Mapping[str, _Grid]) -> bytes:
    import openpyxl
    from openpyxl.styles import Font

    book = openpyxl.Workbook()
    book.remove(book.worksheets[0])
    for name, (header, body, stub) in grids.items():
        if len(header) + len(body) > _EXCEL_ROWS or len(header[0]) > _EXCEL_COLUMNS:
            raise InputError(f"{len(body)} rows by {len(header[0])} columns do not fit an Excel sheet. Write a .csv.")
        sheet = book.create_sheet(name)
        for row, values in enumerate(header + body, 1):
            for column, value in enumerate(values, 1):
                cell = write_cell(sheet, row, column, value)
                if row <= len(header):
                    cell.font = Font(bold=True)
                    sheet.column_dimensions[cell.column_letter].width = 14  # a date needs more than the default
        sheet.freeze_panes = f"{openpyxl.utils.get_column_letter(stub + 1)}{len(header) + 1}"
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def write_cell(sheet: Any, row: int, column: int, value: Cell) -> Any:
    """Put a value in an openpyxl sheet, text as text, and return its cell."""
    value = _excel_value(value)
    cell = sheet.cell(row, column, value)
    if isinstance(value, str):  # openpyxl takes "=1+1" for a formula, and "#N/A" for an error
        cell.data_type, cell.quotePrefix = "s", bool(_FORMULA.match(value))
    return cell


def _excel_value(cell: Cell) -> Cell:
    """Convert to text what Excel cannot hold: infinity, a time zone, an early date or a control character."""
    if isinstance(cell, float) and math.isinf(cell):
        return str(cell)
    if isinstance(cell, datetime.date) and (cell.year < _EXCEL_FIRST_YEAR or getattr(cell, "tzinfo", None)):
        return str(cell)
    if isinstance(cell, str):
        cell = _NOT_XML.sub(lambda match: printable(match[0]), cell)
        if len(cell) > _EXCEL_CHARACTERS:
            raise InputError(f'The text "{cell[:20]}..." is too long for a cell of Excel. Write a .csv.')
    return cell


def _latex(grid: _Grid) -> bytes:
    """Encode as a booktabs tabular, to `\\input` in a table."""
    alignment = "".join(
        "l" if column < grid.stub or any(isinstance(row[column], str) for row in grid.body) else "r"
        for column in range(len(grid.header[0]))
    )

    def line(labels: list[Cell], values: list[Cell]) -> str:
        return " & ".join([*map(latex_text, labels), *map(_latex_value, values)]) + r" \\"

    lines = [
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        *(line(row, []) for row in grid.header),
        r"\midrule",
        *(line(row[: grid.stub], row[grid.stub :]) for row in grid.body),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join([*lines, ""]).encode()


def latex_text(cell: Cell) -> str:
    """Escape text, so that LaTeX prints it and obeys none of it."""
    text = printable(re.sub(r"\s+", " ", "" if cell is None else str(cell))).translate(_LATEX)
    text = re.sub(r"([-',])(?=\1)", r"\1{}", text)  # pairs of these would join into dashes and quotation marks
    return "{}" + text if text.lstrip().startswith("(") else text  # a rule of booktabs might take it for an option


def _latex_value(cell: Cell) -> str:
    """Format a number with the papers' four decimals, or three significant digits if it is tiny or huge."""
    if isinstance(cell, bool) or not isinstance(cell, int | float):
        return latex_text(cell)
    if isinstance(cell, int):
        figure = str(cell)
    elif cell == 0 or 0.01 <= abs(cell) < 1e9:
        figure = f"{cell + 0.0:.4f}"
    else:
        mantissa, _, exponent = f"{cell:#.3g}".replace("inf", r"\infty").partition("e")
        figure = rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else mantissa
    return figure if re.fullmatch(r"[\d.]+", figure) else f"${figure}$"
