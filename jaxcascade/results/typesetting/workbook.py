"""A table as an Excel workbook. Cells hold unrounded numbers, and formats add the rounding, brackets and marks."""

import io

from jaxcascade.io.tables import write_cell
from jaxcascade.io.terminal import width_of
from jaxcascade.results.typesetting.figures import Figure, magnitude
from jaxcascade.results.typesetting.layout import Layout, Row
from jaxcascade.results.typesetting.text import heading_text, mark_text, note_texts, plain

_NARROWEST, _WIDEST = 16, 40  # characters


def as_workbook(layout: Layout) -> bytes:
    import openpyxl
    from openpyxl.styles import Alignment, Border, Font, Side

    book = openpyxl.Workbook()
    sheet = book.worksheets[0]
    sheet.title, sheet.freeze_panes, sheet.sheet_view.showGridLines = "estimates", "B2", False
    rows = [Row("", [heading_text(heading) for heading in layout.headings]), *layout.body, *layout.foot]
    rule, ruled = Side("thin"), {1, 1 + len(layout.body), len(rows)}
    for number, row in enumerate(rows, 1):
        for column, entry in enumerate([plain((row.label,)) or None, *row.entries], 1):
            cell = write_cell(sheet, number, column, entry.value if isinstance(entry, Figure) else entry)
            if isinstance(entry, Figure):
                cell.number_format = _format(entry)
            cell.alignment = Alignment(horizontal="left" if column == 1 else "center")
            cell.border = Border(top=rule if number == 1 else Side(), bottom=rule if number in ruled else Side())
            if number == 1:
                cell.font = Font(name=cell.font.name, size=cell.font.size, bold=True)
    for cells in sheet.columns:
        widest = width_of([cell.value for cell in cells if isinstance(cell.value, str)])
        sheet.column_dimensions[cells[0].column_letter].width = min(_WIDEST, max(_NARROWEST, widest + 2))
    for number, note in enumerate(note_texts(layout), len(rows) + 1):
        write_cell(sheet, number, 1, note)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _format(figure: Figure) -> str:
    """Write a number format. Excel chooses each number's own power of ten, so the decimals follow that."""
    decimals = figure.decimals + (magnitude(figure.value, 15) - figure.power if figure.power and figure.value else 0)
    digits = ("0." + "0" * decimals).rstrip(".") + "E+00" * bool(figure.power)
    if figure.in_brackets:
        return rf"\({digits}\)"
    return f'{digits}"{mark_text(figure.mark)}"' if figure.mark else digits
