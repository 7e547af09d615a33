"""The names of several results that are given together: one by one, as a list, or as a mapping."""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any


def members_of(given: tuple[Any, ...]) -> list[Any]:
    results = _unpacked(given)
    return list(results.values() if isinstance(results, Mapping) else results)


def by_name(given: tuple[Any, ...], name_of: Callable[[Any], str]) -> dict[str, Any]:
    """Name the results by a mapping's keys, or else by `name_of`, with their places where that gives one name twice."""
    results, members = _unpacked(given), members_of(given)
    names = list(map(str if isinstance(results, Mapping) else name_of, results))
    while len(counts := Counter(names)) < len(names):
        names = [f"{name} #{place}" if counts[name] > 1 else name for place, name in enumerate(names, 1)]
    return dict(zip(names, members, strict=True))


def _unpacked(given: tuple[Any, ...]) -> Any:
    return given[0] if len(given) == 1 and isinstance(given[0], Mapping | list | tuple) else given
