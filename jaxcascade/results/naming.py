"""The names of several results that are given together: one by one, as a list, or as a mapping."""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from jaxcascade.errors import InputError


def members_of(given: tuple[Any, ...]) -> list[Any]:
    results = _unpacked(given)
    return list(results.values() if isinstance(results, Mapping) else results)


def by_name(given: tuple[Any, ...], name_of: Callable[[Any], str]) -> dict[str, Any]:
    """Name the results by a mapping's keys, or else by `name_of`, with their places where that gives one name twice."""
    results, members = _unpacked(given), members_of(given)
    if isinstance(results, Mapping):
        names = list(map(str, results))
    else:
        counts = Counter(names := list(map(name_of, members)))
        names = [f"{name} #{place}" if counts[name] > 1 else name for place, name in enumerate(names, 1)]
    if len(set(names)) < len(names):
        raise InputError("Two results have names that read the same. Give each its own.")
    return dict(zip(names, members, strict=True))


def _unpacked(given: tuple[Any, ...]) -> Any:
    return given[0] if len(given) == 1 and isinstance(given[0], Mapping | list | tuple) else given
