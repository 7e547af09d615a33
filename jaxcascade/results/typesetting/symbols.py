"""The mathematical symbol of a parameter, read from its name."""

import re
from typing import NamedTuple

from jaxcascade.models import MODELS, Model

_NAMES = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi"
GREEK = dict(zip([*_NAMES.split(), "omega"], "αβγδεζηθικλμνξπρστυφχψω", strict=True))
MEAN = "x\N{COMBINING MACRON}"

_LETTER = "|".join(GREEK)
_PATTERN = re.compile(rf"({_LETTER}|[a-zA-Z]|mean)([0-9]*)((?:_(?:[0-9]+|(?:{_LETTER}|inf|rx|[a-z])[0-9]*))*)")
_SUBSCRIPTS = GREEK | {"q": "Q", "p": "P", "inf": "∞"}
_WORDS = {"decay": "λ", "frequency": "ω"}  # a user's model may mean something else by them


class Symbol(NamedTuple):
    """A parameter's name, and how to print it. With no `letter`, the name is printed as text."""

    name: str
    letter: str = ""
    subscripts: tuple[str, ...] = ()


def symbol_of(name: str, model: Model) -> Symbol:
    """Read a letter and its subscripts: kappa1 is κ₁, and mu_q2 is μ with the subscripts Q and 2."""
    is_ours = isinstance(model, tuple(MODELS.values()))
    if name == "lower_bound":
        return Symbol(name, "r", ("LB",))
    if is_ours and name in _WORDS:
        return Symbol(name, _WORDS[name])
    return _spelt_out(name, is_ours)


def _spelt_out(name: str, is_ours: bool = False) -> Symbol:
    match = _PATTERN.fullmatch(name)
    if not match or (match[1] == "mean" and not is_ours):
        return Symbol(name)
    letter = MEAN if match[1] == "mean" else GREEK.get(match[1], match[1])
    parts = re.findall(r"[0-9]+|[a-z]+", match[2] + match[3])
    return Symbol(name, letter, tuple(_SUBSCRIPTS.get(part, part) for part in parts))


def with_symbols(sentence: str) -> tuple[str | Symbol, ...]:
    """Replace the names of Greek letters in a sentence, each with any subscript of one letter, by their symbols."""
    parts = re.split(rf"\b((?:{_LETTER})(?:_[a-z])?)\b", sentence)  # words and names by turns
    return tuple(_spelt_out(part) if place % 2 else part for place, part in enumerate(parts) if part)
