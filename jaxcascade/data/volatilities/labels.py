"""What a label says of a swaption's volatility: its expiry, its tenor and its convention."""

import re
from typing import NamedTuple

from jaxcascade.data.words import fold, mentions

NORMAL, BLACK = "normal", "black"

_PER_YEAR = {"d": 365, "w": 52, "m": 12, "y": 1}
_NUMBER = r"\d{1,3}(?:\.\d+)?"
_UNIT = r"d(?:ays?)?|w(?:ks?|eeks?)?|m(?:os?|ths?|onths?)?|y(?:rs?|ears?)?"
_PERIOD = rf"(?<![\d.])({_NUMBER})[- ]?({_UNIT})(?![a-wyz])"
# A currency, V for Black or N for normal, the expiry as years or as years and a letter for the months, and the tenor.
_BLOOMBERG = re.compile(r"(?<![a-z\d])[a-z]{2}s([vn])(\d[\da-k])([1-9]\d?)(?![a-z\d])")
_SWAP_RATE = re.compile(r"(?<![a-z\d])[a-z]{2}s[wa]\d")
_NOT_AT_THE_MONEY = r"shifted|sln|otm|itm|skew|strike ?[-+]?\d[\d.]*|atmf? ?[-+] ?\d+(?! ?(?:[dwmy]|\d))"
_OFFSET = re.compile(r"[-+] ?\d+ ?bps?\b")


class Swaption(NamedTuple):
    """An expiry and a tenor, in years."""

    expiry: float
    tenor: float

    @classmethod
    def of(cls, expiry: float, tenor: float) -> "Swaption":
        """Take a length that is near a whole number of months as that, as 0.083 is one month."""
        near = (round(12 * years) / 12 for years in (expiry, tenor))
        return cls(
            *(x if x and abs(x - years) < 0.004 else years for x, years in zip(near, (expiry, tenor), strict=True))
        )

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
    found = _periods(fold(text))
    return found[0] if len(found) == 1 else None


def swaption_in(label: str) -> Swaption | None:
    """Read a label such as "1y10y", "3M x 2Y", "1x10" or "USSN0110". The expiry is first, unless the words differ."""
    text = fold(label)
    if code := _BLOOMBERG.search(text):
        first, second = code[2][0], code[2][1]
        return Swaption(
            int(code[2]) if second.isdigit() else int(first) + (ord(second) - ord("a") + 1) / 12, int(code[3])
        )
    if len(periods := _periods(text)) != 2:
        bare = re.search(rf"(?<![\d.])({_NUMBER}) ?({_UNIT})? ?[x×] ?({_NUMBER})(?![\d.])", text)
        periods = [float(bare[1]) / _PER_YEAR[(bare[2] or "y")[0]], float(bare[3])] if bare else []
    if len(periods) != 2:
        return None
    return Swaption.of(*(periods[::-1] if re.search(r"\b(?:tenor|tail)\b.*\b(?:exp|opt)", text) else periods))


def convention_in(label: str) -> str | None:
    """Return the convention that a code or the words state, if they state one alone."""
    text = re.sub(r"log[- ]normal", "lognormal", fold(label))
    if code := _BLOOMBERG.search(text):
        return NORMAL if code[1] == "n" else BLACK
    is_black = mentions(text, "black(?:vol)?|lognormal(?:vol)?|lnvol|logn")
    is_normal = mentions(text, "normal(?:vol|ised|ized)?|norm|nvol|bachelier") or (
        not is_black and mentions(text, "bps?|bpvol|basis points?")
    )
    return None if is_black == is_normal else BLACK if is_black else NORMAL


def is_daily(label: str) -> bool:
    """Say whether the label speaks of basis points a day."""
    return mentions(fold(label), r"bps? ?(?:/|per |a )day|daily bps?|daily bpvol")


def is_swap_rate(label: str) -> bool:
    return _SWAP_RATE.search(fold(label)) is not None


def is_off_the_money(label: str) -> bool:
    """Say whether the label speaks of another strike, or of a shifted Black volatility."""
    return mentions(text := fold(label), _NOT_AT_THE_MONEY) or _OFFSET.search(text) is not None


def _periods(text: str) -> list[float]:
    return [float(count) / _PER_YEAR[unit[0]] for count, unit in re.findall(_PERIOD, text)]
