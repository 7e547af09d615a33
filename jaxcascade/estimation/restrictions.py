"""Linear restrictions on the parameters: read from text as statsmodels reads them, and imposed as ties."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcascade.errors import InputError, printable


class Ties(NamedTuple):
    """Parameters that are linear functions of others: matrix @ values + constant.

    Attributes:
        limits: Parameters × 2. A tied one that leaves its own is NaN, and so is the likelihood.
    """

    is_tied: np.ndarray
    matrix: np.ndarray
    constant: np.ndarray
    limits: np.ndarray

    def apply(self, values: Any, xp: Any) -> Any:
        tied = self.matrix @ xp.where(self.is_tied, 0.0, values) + self.constant
        is_inside = (self.limits[:, 0] <= tied.real) & (tied.real <= self.limits[:, 1])
        return xp.where(self.is_tied, xp.where(is_inside, tied, np.nan), values)


def linear_restrictions(names: Sequence[str], given: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return R and q of R params = q, from text such as "b = 2, theta = theta_q", from R, or from the pair."""
    import patsy

    try:
        found = patsy.DesignInfo(list(names)).linear_constraint(given)
    except (patsy.PatsyError, ValueError, TypeError, ZeroDivisionError, RecursionError) as error:
        reason = getattr(error, "message", None) or str(error)
        raise InputError(
            f"The restriction {given!r:.80} is unclear: {printable(reason)}. Write it as a linear equation in the "
            f"parameters, which are: {', '.join(names)}."
        ) from None
    matrix, constants = np.asarray(found.coefs, float), np.asarray(found.constants, float).ravel()
    if not (np.isfinite(matrix).all() and np.isfinite(constants).all()):
        raise InputError(f"The restriction {given!r:.80} has a number that is not finite.")
    return matrix, constants


def ties_in(fixed: Any) -> dict[str, str]:
    """Pick those of the fixed values that are text, and so tie their parameter to others."""
    items = fixed.items() if hasattr(fixed, "items") else ()
    return {name: text for name, text in items if isinstance(text, str)}


def require_no_ties(fixed: Any, subject: str) -> None:
    for name, text in ties_in(fixed).items():
        raise InputError(f"{name} in `fixed` is {text!r:.60}. {subject} cannot tie parameters. Give a number.")


def mentioned(text: str) -> set[str]:
    """List the names in a tie."""
    return set(re.findall(r"(?<![\w.])[^\W\d]\w*", text))


def make_ties(names: Sequence[str], texts: Mapping[str, str], limits: np.ndarray) -> Ties | None:
    if not texts:
        return None
    is_tied, matrix, constant = np.isin(names, list(texts)), np.zeros((len(names),) * 2), np.zeros(len(names))
    for name, text in texts.items():
        if not mentioned(text) & set(names):
            raise InputError(
                f"{name} in `fixed` is {text!r:.60}. Give a number, or tie it to others of: {', '.join(names)}."
            )
        if others := sorted(mentioned(text) & set(texts)):
            raise InputError(f"{name} is tied to {others[0]}, which is itself tied. Tie it to free parameters alone.")
        rows, constants = linear_restrictions(names, f"{name} = {text}")
        row = list(names).index(name)
        if len(rows) > 1 or not math.isclose(rows[0, row], 1):
            raise InputError(f'{name} in `fixed` is {text!r:.60}. Give one expression, such as "2 * {names[0]}".')
        matrix[row], constant[row] = np.where(is_tied, 0.0, -rows[0]), constants[0]
    return Ties(is_tied, matrix, constant, limits)
