"""The error and the warnings that the package raises, and help with their messages."""

import difflib
import itertools
import math
import numbers
import warnings
from collections.abc import Iterable
from typing import TypeVar

Item = TypeVar("Item")


class InputError(ValueError):
    """The data or the options cannot be used. The message names the cause and a remedy."""


class JaxcascadeWarning(UserWarning):
    """Base class of every warning, for use in a warnings filter."""


class DataWarning(JaxcascadeWarning):
    """The rates were read, but something in them deserves a look."""


class ConvergenceWarning(JaxcascadeWarning):
    """The optimiser stopped at a point that it could not confirm as a maximum."""


class BoundWarning(JaxcascadeWarning):
    """An estimate lies on a bound, and has no standard error."""


class IdentificationWarning(JaxcascadeWarning):
    """The data do not identify some parameters, which have no standard errors."""


class CredibilityWarning(IdentificationWarning):
    """The fit's expected rates and term premia are not to be believed, however well it prices the curve."""


def require_choice(what: str, given: object, choices: Iterable[str]) -> None:
    """Raise an `InputError` that lists the choices, unless `given` is one of them."""
    names = list(choices)
    if isinstance(given, str) and given in names:
        return
    close = difflib.get_close_matches(str(given).lower(), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise InputError(f"Unknown {what} {given!r}.{hint} Choose from: {', '.join(names)}.")


def require_count(option: str, value: object, least: int, most: int | None = None) -> None:
    """Raise an `InputError` unless the value is a whole number, `least` or more, and no more than any `most`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"`{option}` is {value!r}. Give a whole number, {least} or more.")
    if most is not None and int(value) > most:
        raise InputError(f"`{option}` is {int(value):,}, past the limit of {most:,}. Give fewer.")


def bounded_list(option: str, items: Iterable[Item], most: int) -> list[Item]:
    """List the items, or raise an `InputError` as soon as there are more than `most`. They may be endless."""
    listed = list(itertools.islice(items, most + 1))
    if len(listed) > most:
        raise InputError(f"`{option}` has more entries than the limit of {most:,}. Give fewer.")
    return listed


def is_finite_number(value: object) -> bool:
    """Say whether the value is a real number that a float can hold, and not a truth value."""
    try:
        return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
    except OverflowError:
        return False


def require_share(option: str, value: object) -> None:
    """Raise an `InputError` unless the value lies strictly between 0 and 1."""
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise InputError(f"`{option}` is {value!r}. Give a share between 0 and 1, such as 0.95 for 95%.")


def printable(text: object) -> str:
    """Escape the control characters in a user's text, so that a terminal displays them and does not act on them."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def warn_once_each(notes: Iterable[JaxcascadeWarning], stacklevel: int = 4) -> list[str]:
    """Issue each distinct warning, by default as from the user's call two levels up. Return their texts."""
    distinct = {str(note): note for note in notes}
    for note in distinct.values():
        warnings.warn(note, stacklevel=stacklevel)
    return list(distinct)
