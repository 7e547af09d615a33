"""What a label says of a swaption's volatility: its expiry, its tenor, its convention and its units."""

import re
from typing import NamedTuple

from jaxcascade.data.words import fold, mentions

NORMAL, BLACK = "normal", "black"
EXPIRY_WORDS, TENOR_WORDS = r"exp[a-z]*|opt(?:ion)?", "tenor|tail|swap|underlying"

_PER_YEAR = {"d": 365, "w": 52, "m": 12, "y": 1}
_NUMBER = r"(?<![\d.])\d{1,3}(?:[.,]\d{1,4})?"
_UNIT = r"d(?:ays?)?|w(?:ks?|eeks?)?|m(?:os?|ths?|onths?)?|y(?:rs?|ears?)?"
_PERIOD = rf"({_NUMBER})[- ]?({_UNIT})(?![a-wyz])"
# One side of "1y6m x 10": a number, perhaps with a unit, and after years perhaps some months.
_SIDE = rf"({_NUMBER})[- ]?({_UNIT})?(?:(?<=y) ?(\d{{1,2}})m)?"
_BY = " ?(?:[x×]|into) ?"
_PAIR = re.compile(rf"{_SIDE}{_BY}{_SIDE}(?![a-z\d.])")
# The period of the floating rate, as in "Euribor 6M", "3M Libor" or "vs 6m".
_INDEX, _RESET = r"(?<![a-z])(?:[a-z]{1,5}ibor|bbsw|bkbm|cdor|jibar|tiie)(?![a-z])", r"(?<![\d.,])(?:1|3|6|12)m|28d"
_FLOATING = re.compile(
    rf"(?:{_INDEX}|(?<![a-z])vs\.?)[-_ ]?(?:{_RESET})(?![a-z\d])|(?<![a-z])(?:{_RESET})[-_ ]?{_INDEX}"
)
# A currency, V for Black or N for normal, the expiry as years or as years and a letter for the months, and the tenor.
_BLOOMBERG = re.compile(r"(?<![a-z\d])([a-z]{2})s([vn])(\d)([\da-k])([1-9]\d?)(?![a-z\d])")
_SWAP_RATE = re.compile(r"(?<![a-z\d])[a-z]{2}s[wa]\d")
_OTHER_STRIKES = (
    r"shift(?:ed)?|displace(?:d|ment)|sln|otm|itm|skew|strike ?[-+]?\d[\d.]*|atmf? ?[-+] ?\d+(?! ?[dwmy\d])"
)
_OTHER_CONTRACTS = "prem(?:ium)?|price|cap(?:let)?s?|floor(?:let)?s?|mid[- ]?curves?"
_OFFSET = re.compile(r"(?:\+|\s-) ?\d+(?:\.\d+)?(?: ?bps?\b|(?! ?[a-z\d.]))")


class Swaption(NamedTuple):
    """An expiry and a tenor, in years."""

    expiry: float
    tenor: float

    @classmethod
    def of(cls, expiry: float, tenor: float) -> "Swaption":
        """Take a length that is near a whole number of months as that, as 0.083 is one month."""
        return cls(_in_whole_months(expiry), _in_whole_months(tenor))

    def __str__(self) -> str:
        return period_label(self.expiry) + period_label(self.tenor)


def period_label(years: float) -> str:
    """Write a length of time in the largest unit of which it is a whole number."""
    for unit, count in reversed(_PER_YEAR.items()):
        if abs(years * count - round(years * count)) < 1e-9:
            return f"{round(years * count)}{unit}"
    return f"{years:.6g}y"


def period_in(text: str) -> float | None:
    """Return the years of the one length of time in the text, which has a unit."""
    if (whole := re.fullmatch(_SIDE, folded := fold(text))) and whole[2]:
        return _years(*whole.groups())
    found = re.findall(_PERIOD, folded)
    return _years(*found[0]) if len(found) == 1 else None


def swaption_in(label: str) -> Swaption | None:
    """Read a label such as "1y10y", "3M x 2Y", "1x10" or "USSN0110". The expiry is first, unless the words differ."""
    text = fold(label)
    if code := _BLOOMBERG.search(text):
        expiry = int(code[3] + code[4]) if code[4].isdigit() else int(code[3]) + (ord(code[4]) - ord("a") + 1) / 12
        return Swaption(expiry, int(code[5]))
    return _two_periods(_FLOATING.sub(" ", text, 1)) or _two_periods(text)


def has_third_period(label: str) -> bool:
    """Say whether a label has more lengths of time than a swaption's two, as a mid-curve option's has."""
    text = fold(label)
    if pair := _PAIR.search(text):
        before, after = text[: pair.start()], text[pair.end() :]
        return bool(re.search(rf"{_PERIOD}|\d{_BY}$", before) or re.search(rf"{_PERIOD}|^{_BY}\d", after))
    return len(re.findall(_PERIOD, text)) > 2


def _two_periods(text: str) -> Swaption | None:
    if has_third_period(text):
        return None
    if pair := _PAIR.search(text):
        periods = [_years(*pair.groups()[:3]), _years(*pair.groups()[3:])]
    elif len(periods := [_years(*found) for found in re.findall(_PERIOD, text)]) != 2:
        return None
    swap, option = (re.search(rf"(?<![a-z])(?:{words})(?![a-z])", text) for words in (TENOR_WORDS, EXPIRY_WORDS))
    is_reversed = swap and option and re.search(_PERIOD, text[swap.end() : option.start()])
    return Swaption.of(*(periods[::-1] if is_reversed else periods))


def convention_in(label: str) -> str | None:
    """Return the convention that a code or the words state, if they state one alone."""
    text = re.sub(r"log[- ]normal", "lognormal", fold(label))
    if code := _BLOOMBERG.search(text):
        return NORMAL if code[2] == "n" else BLACK
    is_black = text == "l" or mentions(text, "black(?:vol)?|lognormal(?:vol)?|ln(?:vol)?|logn")
    is_normal = text == "n" or mentions(text, "normal(?:vol|ised|ized)?|norm|nvol|bachelier")
    return None if is_black == is_normal else BLACK if is_black else NORMAL


def units_in(label: str) -> str | None:
    """Return the units that a heading states."""
    if mentions(text := fold(label), r"bps? ?(?:/|per |a )day|daily bps?|daily bpvol"):
        return "bp-daily"
    if mentions(text, "bps?|bpvol|volbp|basis points?"):
        return "bp"
    return "percent" if "%" in text or mentions(text, "percent|pct") else None


def currency_in(label: str) -> str | None:
    """Return the letters of the currency in a Bloomberg code."""
    return code[1] if (code := _BLOOMBERG.search(fold(label))) else None


def is_swap_rate(label: str) -> bool:
    return _SWAP_RATE.search(fold(label)) is not None


def has_other_strikes(text: str) -> bool:
    """Say whether a label or a title speaks of strikes away from the money, or of shifted Black volatilities."""
    return mentions(fold(text), _OTHER_STRIKES)


def is_something_else(label: str) -> bool:
    """Say whether a series' own label shows that it is no swaption's volatility at the money."""
    if has_other_strikes(label) or _OFFSET.search(text := fold(label)):
        return True
    is_rate = mentions(text, "fwd|forward|rate") and not mentions(text, "vols?|volatility|swaptions?")
    return not currency_in(label) and (is_rate or mentions(text, _OTHER_CONTRACTS))


def _years(count: str, unit: str | None, months: str | None = None) -> float:
    return float(count.replace(",", ".")) / _PER_YEAR[(unit or "y")[0]] + int(months or 0) / 12


def _in_whole_months(years: float) -> float:
    near = round(12 * years) / 12
    return near if near and abs(near - years) < 0.004 else years
