"""Traced programs kept on disk.

JAX's persistent cache saves the compilation, but finds its entries by the traced program, and tracing
takes as long as a whole fit. This store keeps that program, under a key that needs no tracing.
"""

import contextlib
import functools
import hashlib
import importlib.metadata
import os
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jax

from jaxcascade._backend.library import TARGETS

_LIBRARIES = ("jax", "jaxlib", "equinox", "numpy")
_NATIVE_CALLS = [jax.export.DisabledSafetyCheck.custom_call(name) for name in TARGETS.values()]


@dataclass(frozen=True)
class ProgramStore:
    """Valid for the package's own models only: its key covers the package's source, and no other."""

    folder: Path

    def traced(self, name: str, function: Callable[..., Any], args: Any) -> Callable[..., Any]:
        """`function` for arguments like `args`, as a stored program. `jax.export` must know its results' types."""
        leaves, structure = jax.tree.flatten(args)
        shapes = [(leaf.shape, str(leaf.dtype)) for leaf in leaves]
        key = _digest(repr((name, structure, shapes, jax.default_backend(), _code_version())).encode())
        path = self.folder / f"{name}-{key}.program"

        stored = _read(path)
        if stored is None:
            flat = jax.jit(lambda *leaves: function(*jax.tree.unflatten(structure, leaves)))
            stored = bytes(jax.export.export(flat, disabled_checks=_NATIVE_CALLS)(*leaves).serialize())
            _write(path, stored)
        program = jax.export.deserialize(bytearray(stored))
        return lambda *args: program.call(*jax.tree.leaves(args))


def _read(path: Path) -> bytes | None:
    """None for a file that is absent or damaged."""
    try:
        checksum, _, content = path.read_bytes().partition(b"\n")
    except OSError:
        return None
    return content if checksum == _digest(content).encode() else None


def _write(path: Path, content: bytes) -> None:
    """Atomically, since commands may run side by side. A full or read-only disk only costs time."""
    with contextlib.suppress(OSError):
        with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".part", delete=False) as file:
            file.write(_digest(content).encode() + b"\n" + content)
        os.replace(file.name, path)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


@functools.cache
def _code_version() -> tuple[str, ...]:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return _digest(b"".join(map(Path.read_bytes, sources))), *map(importlib.metadata.version, _LIBRARIES)
