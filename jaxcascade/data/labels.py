"""What a column's label says: its maturity, and perhaps its kind of quote."""

import math
import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxcascade.errors import InputError, require_choice

QUOTES = ("zero", "zero-annual", "simple", "par", "libor-swap")
LONGEST_MATURITY = 100.0

Maturities = str | Sequence[float | str] | Mapping[Any, float | str] | None
Quote = str | Sequence[str] | Mapping[Any, str] | None

_PER_YEAR = {
    **dict.fromkeys(("d", "day", "days"), 365),
    **dict.fromkeys(("w", "wk", "week", "weeks"), 52),
    **dict.fromkeys(("m", "mo", "mth", "month", "months"), 12),
    **dict.fromkeys(("y", "yr", "yrs", "year", "years"), 1),
}
_KIND_WORDS = {
    "simple": r"\w*(libor|euribor)|depo|deposits?|simple",
    "par": r"\w*swaps?|irs|par|cmt",
    "zero": r"zeros?|spot",
}
_NOT_YIELDS = r"(forward|fwd|spread|vol|volatility|premium|price|discount|breakeven|cds|change|chg|diff|se|std|error)s?"
_NUMBER = r"\d+(?:\.\d+)?|(?<![^\W_])\.\d+"  # after a letter, a dot only separates: swap.2y
_MOST_BARE_YEARS = 50


def read_maturities(labels: Sequence[Hashable], given: Maturities) -> tuple[dict[Hashable, float], list[str]]:
    """Years for each label that has a maturity, and any guess made. `given` may name the unit of bare numbers."""
    unit, guesses = None, []
    stated: dict[Hashable, float] = {}
    if isinstance(given, str):
        require_choice("unit of maturities", given, ("months", "years"))
        unit = given
    elif given is not None:
        stated = {label: _stated_years(label, x) for label, x in _by_label(labels, given, "maturities").items()}

    rest = [label for label in labels if label not in stated]
    bare = {label: float(str(label)) for label in rest if re.fullmatch(_NUMBER, str(label).strip())}
    if bare:
        if unit is None:
            unit = _unit_of_bare(list(bare.values()))
            guesses.append(f"Labels that are bare numbers are assumed to be {unit}. Set `maturities` if they are not.")
        stated |= {label: number / _PER_YEAR[unit] for label, number in bare.items()}
    stated |= {label: years for label in rest if (years := _years(label)) is not None}

    for label, years in stated.items():
        if not 0 <= years <= LONGEST_MATURITY:
            raise InputError(
                f'Column "{label}" has a maturity of {years:g} years. Maturities run from 0 to '
                f"{LONGEST_MATURITY:g} years: correct the label, or give `maturities`."
            )
    return {label: stated[label] for label in labels if label in stated}, guesses


def read_quotes(maturities: Mapping[Hashable, float], given: Quote) -> dict[Hashable, str | None]:
    """Each column's kind of quote: the user's, or else its label's, or else None."""
    labels = list(maturities)
    stated = (
        dict.fromkeys(labels, given)
        if isinstance(given, str)
        else _by_label(labels, {} if given is None else given, "quote")
    )
    kinds = {}
    for label, years in maturities.items():
        kind = stated.get(label) or _kind(label)
        if kind is not None:
            require_choice("quote", kind, QUOTES)
        kinds[label] = ("simple" if years <= 1 else "par") if kind == "libor-swap" else kind
    return kinds


def _kind(label: Hashable) -> str | None:
    kinds = {kind for kind, words in _KIND_WORDS.items() if _mentions(label, words)}
    if kinds == {"simple", "par"}:
        return "libor-swap"
    if kinds == {"zero"} and _mentions(label, "annual|annually"):
        return "zero-annual"
    if len(kinds) > 1:
        raise InputError(f'The label "{label}" could mean {" or ".join(sorted(kinds))} rates. Set `quote`.')
    return next(iter(kinds), None)


def _mentions(label: Hashable, words: str) -> bool:
    return any(re.fullmatch(words, token) for token in _tokens(label))


def _tokens(label: Hashable) -> list[str]:
    return re.findall(rf"{_NUMBER}|[^\W\d_]+", re.sub(r"(?<=\d),(?=\d)", ".", str(label).lower()))


def _years(label: Hashable) -> float | None:
    """The maturity in a label that holds exactly one number, followed by its unit."""
    tokens = _tokens(label)
    numbers = [i for i, token in enumerate(tokens) if re.fullmatch(_NUMBER, token)]
    if len(numbers) != 1 or _mentions(label, _NOT_YIELDS) or str(label).lstrip().startswith("-"):
        return None
    number, unit = [*tokens, ""][numbers[0] : numbers[0] + 2]
    return float(number) / _PER_YEAR[unit] if unit in _PER_YEAR else None


def _stated_years(label: Hashable, value: Any) -> float:
    try:
        years = float(value)
    except (TypeError, ValueError):
        parsed = _years(value)
        years = math.nan if parsed is None else parsed
    if math.isnan(years):
        raise InputError(f'The maturity {value!r} of column "{label}" is unclear. Give years, or text such as "3m".')
    return years


def _unit_of_bare(numbers: list[float]) -> str:
    if any(not number.is_integer() for number in numbers) and max(numbers) <= _MOST_BARE_YEARS:
        return "years"
    if max(numbers) > LONGEST_MATURITY and any(number % 30 for number in numbers):  # 30, 90, 180 may be days
        return "months"
    raise InputError(
        f"The column labels {min(numbers):g} to {max(numbers):g} could be months or years. "
        'Set `maturities` to "months" or "years", or write labels such as 3m and 10y.'
    )


def _by_label(labels: Sequence[Hashable], given: Any, option: str) -> dict[Hashable, Any]:
    if hasattr(given, "items"):
        for label, _ in given.items():
            if label not in labels:
                require_choice(f"column in `{option}`:", label, map(repr, labels))
        return dict(given.items())
    if not isinstance(given, Sequence | np.ndarray | pd.Index) or len(given) != len(labels):
        raise InputError(
            f"`{option}` needs a list with one entry for each of the {len(labels)} columns, in their order."
        )
    return dict(zip(labels, given, strict=True))
