"""Settings that every model inherits, and that give way to a user's own attribute of the same name."""

import functools
import inspect
from typing import Any, ClassVar

import equinox as eqx

_SHARED = "is_shared_setting"


def shared_setting(default: Any, **options: Any) -> Any:
    """Declare such a field."""
    return eqx.field(static=True, default=default, kw_only=True, metadata={_SHARED: True}, **options)


@functools.cache
def is_ours(family: type, name: str) -> bool:
    """Say whether the attribute of that name is the package's setting."""
    owners = (base for base in family.__mro__ if name in (*vars(base), *inspect.get_annotations(base)))
    return next(owners).__module__.startswith("jaxcascade.")


def give_way(family: Any) -> None:
    """Drop each such field from a new class that has a constant, method or property by its name, and would lose it."""
    for name, field in family.__dataclass_fields__.items():
        if field.metadata.get(_SHARED) and not is_ours(family, name):
            own = inspect.get_annotations(family)
            family.__annotations__ = own | {name: own.get(name, ClassVar[Any])}
