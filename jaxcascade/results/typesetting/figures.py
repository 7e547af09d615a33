"""The digits that an estimate deserves, given its standard error."""

import math
from typing import NamedTuple

_WITHOUT_ERROR, _GIVEN, _MOST = 4, 6, 10  # significant digits
_PLAIN = range(-4, 6)  # the powers of ten that are written out


class Figure(NamedTuple):
    """A number and its rounding: it is printed with `decimals` places, as a multiple of ten to the `power`."""

    value: float
    decimals: int = 0
    power: int = 0
    in_brackets: bool = False
    mark: str = ""  # stars, or the letter of a note

    @property
    def mantissa(self) -> str:
        return f"{self.value / 10.0**self.power:z.{self.decimals}f}"


def with_error(value: float, error: float, digits: int) -> tuple[Figure, Figure]:
    """Round the error to that many significant digits, and the estimate to the same place."""
    size = magnitude(max(abs(value), error), _MOST)
    place = magnitude(error, digits) - digits + 1
    if error == 0 or size - place >= _MOST:
        return alone(value, _MOST), alone(error, digits)._replace(in_brackets=True)
    return _at(value, place, size), _at(error, place, size)._replace(in_brackets=True)


def alone(value: float, digits: int = _WITHOUT_ERROR) -> Figure:
    """Round a number that has no standard error."""
    size = magnitude(value, digits)
    return _at(value, size - digits + 1, size) if value else Figure(0.0)


def as_given(value: float) -> Figure:
    """Round a fixed value to no more digits than it was given with."""
    return alone(value, len(f"{abs(value):.{_GIVEN - 1}e}".partition("e")[0].replace(".", "").rstrip("0")) or 1)


def magnitude(value: float, digits: int) -> int:
    """Return the power of ten of the first digit, after rounding: 0.0996 to two digits is 0.10."""
    return int(f"{value:.{digits - 1}e}".partition("e")[2]) if math.isfinite(value) else 0


def _at(value: float, place: int, size: int) -> Figure:
    power = 0 if size in _PLAIN else size
    return Figure(value, max(0, power - place), power)
