"""A table as HTML for a notebook."""

import html

from jaxcascade.errors import printable
from jaxcascade.results.typesetting.figures import Figure
from jaxcascade.results.typesetting.layout import Entry, Layout, Row, spelt
from jaxcascade.results.typesetting.symbols import Symbol

_RULE = ' style="border-top:1px solid"'


def as_html(layout: Layout) -> str:
    """Write the table whole. It inherits the notebook's colours, and turns MathJax off."""
    head = "".join(f'<th style="text-align:center">{_text(name)}{_raised(mark)}</th>' for name, mark in layout.headings)
    parts = "".join(f"<tbody{_RULE}>{''.join(map(_row, rows))}</tbody>" for rows in (layout.body, layout.foot) if rows)
    notes = " ".join(_raised(mark) + spelt(note, _text, _symbol) for mark, note in layout.notes)
    return (
        '<div class="tex2jax_ignore mathjax_ignore"><div style="overflow-x:auto;white-space:nowrap">'
        f'<table class="dataframe"><thead><tr><th></th>{head}</tr></thead>{parts}</table></div>'
        f'<p style="font-size:.9em">{notes}</p></div>'
    )


def _row(row: Row) -> str:
    cells = "".join(f'<td style="text-align:center">{_entry(entry)}</td>' for entry in row.entries)
    return f'<tr><th style="text-align:left">{spelt((row.label,), _text, _symbol)}</th>{cells}</tr>'


def _entry(entry: Entry) -> str:
    if not isinstance(entry, Figure):
        return _text(str(entry or ""))
    number = (entry.mantissa + f"×10<sup>{entry.power}</sup>" * bool(entry.power)).replace("-", "−")
    return f"({number})" if entry.in_brackets else number + _raised(entry.mark)


def _raised(mark: str) -> str:
    return f"<sup>{mark}</sup>" if mark else ""


def _text(text: str) -> str:
    return html.escape(printable(text))


def _symbol(symbol: Symbol) -> str:
    if not symbol.letter:
        return _text(symbol.name)
    return f"<i>{symbol.letter}</i>" + f"<sub>{','.join(symbol.subscripts)}</sub>" * bool(symbol.subscripts)
