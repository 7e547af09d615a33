"""A table as LaTeX, with the rules of booktabs."""

import re

from jaxcascade.errors import InputError
from jaxcascade.io.tables import latex_text
from jaxcascade.results.typesetting.figures import Figure
from jaxcascade.results.typesetting.layout import Entry, Layout, Row, at_point, spelt
from jaxcascade.results.typesetting.symbols import GREEK, MEAN, Symbol

_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
_COMMANDS = (
    {letter: rf"\{name}" for name, letter in GREEK.items()}
    | {GREEK[name.lower()].upper(): rf"\{name}" for name in _CAPITALS.split()}
    | {"∞": r"\infty", "−": "-", "≤": r"\leq", "≥": r"\geq"}
)
_IN_TEXT = str.maketrans({letter: f"${command}$" for letter, command in _COMMANDS.items()})  # pdfLaTeX has no others


def as_latex(layout: Layout, caption: str | None, label: str | None, longtable: bool) -> str:
    """Write a tabular and its notes; in a floating table if there is a caption; or as a longtable."""
    title = _title(caption, label)
    columns = "l" + " r@{}l" * len(layout.headings)  # a number's halves meet at its decimal point
    names = [_across(_text(name) + f"${_raised(mark)}$" * bool(mark)) for name, mark in layout.headings]
    head = [r"\toprule", " & ".join(["", *names]).lstrip() + r" \\", r"\midrule"]
    rows = []
    for row, following in zip(layout.body, [*layout.body[1:], None], strict=True):
        is_first_of_two = following is not None and not following.label
        rows.append(_row(row) + ("*" * longtable if is_first_of_two else "[2pt]" * (following is not None)))
    rows += [r"\midrule"] * bool(layout.foot) + [_row(row) for row in layout.foot]
    notes = [
        r"\begin{minipage}{\linewidth}\footnotesize",
        *(f"${_raised(mark)}$" * bool(mark) + spelt(note, _text, _symbol) for mark, note in layout.notes),
        r"\end{minipage}",
    ]
    if longtable:
        first = [rf"{title} \\", *head, r"\endfirsthead"] * bool(title)
        frame = [rf"\begin{{longtable}}{{{columns}}}", *first, *head, r"\endhead", r"\bottomrule", r"\endfoot"]
        lines = [*frame, *rows, r"\end{longtable}", r"\noindent", *notes]
    else:
        lines = [rf"\begin{{tabular}}{{{columns}}}", *head, *rows, r"\bottomrule", r"\end{tabular}"]
        lines += [r"\par\medskip\noindent", *notes]
        if title:
            lines = [r"\begin{table}[htbp]", r"\centering", title, r"\medskip", *lines, r"\end{table}"]
    return "\n".join([rf"% Needs \usepackage{{booktabs{',longtable' * longtable}}}", *lines, ""])


def _title(caption: str | None, label: str | None) -> str:
    if caption is not None and not isinstance(caption, str):
        raise InputError(f"`caption` is {caption!r:.40}. Give text.")
    if label is None:
        return "" if caption is None else rf"\caption{{{_text(caption)}}}"
    if caption is None:
        raise InputError("A `label` refers to the number of a caption. Give a `caption` too.")
    if not isinstance(label, str) or not re.fullmatch(r"[\w:./-]+", label, re.ASCII):
        raise InputError(f"`label` is {label!r:.40}. Use letters, digits and any of : . / _ -, as in tab:fits.")
    return rf"{_title(caption, None)}\label{{{label}}}"


def _row(row: Row) -> str:
    return " & ".join([spelt((row.label,), _text, _symbol), *map(_entry, row.entries)]).lstrip() + r" \\"


def _entry(entry: Entry) -> str:
    if not isinstance(entry, Figure):
        return "&" if entry is None else _across(_text(str(entry)))
    whole, rest = at_point(entry.mantissa.replace("inf", r"\infty"))
    rest += rf"{{\times}}10^{{{entry.power}}}" * bool(entry.power)
    whole, rest = (f"({whole}", f"{rest})") if entry.in_brackets else (whole, rest + _raised(entry.mark))
    return f"${whole}$ &" + f" ${rest}$" * bool(rest)


def _across(text: str) -> str:
    return rf"\multicolumn{{2}}{{c}}{{{text}}}"


def _raised(mark: str) -> str:
    return rf"{{}}^{{\mathrm{{{mark}}}}}" if mark else ""


def _text(text: str) -> str:
    return latex_text(text).translate(_IN_TEXT).replace("$$", "${}$")


def _symbol(symbol: Symbol) -> str:
    if not symbol.letter:
        return _text(symbol.name)
    letter = r"\bar{x}" if symbol.letter == MEAN else _COMMANDS.get(symbol.letter, symbol.letter)
    below = ",".join(
        rf"\mathrm{{{part}}}" if part.isalpha() and len(part) > 1 else _COMMANDS.get(part, part)
        for part in symbol.subscripts
    )
    return f"${letter}_{{{below}}}$" if below else f"${letter}$"
