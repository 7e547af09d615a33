"""The compiled programs of this process.

A program for a CPU takes some 750 memory mappings. Linux allows a process about 65,000, and XLA aborts it when they
run out. So near that limit, the programs that were used least recently are dropped, to be compiled again if needed.
"""

import itertools
import threading
from collections.abc import Hashable
from pathlib import Path
from typing import Any

_FULL = 0.7  # of the limit; the rest is for compilations under way, and for the user's own code


class Shelf:
    def __init__(self) -> None:
        self._programs: dict[Hashable, list[Any]] = {}  # each with the time of its last use
        self._clock, self._lock = itertools.count(), threading.Lock()

    def get(self, key: Hashable) -> Any:
        if entry := self._programs.get(key):
            entry[1] = next(self._clock)
        return entry and entry[0]

    def put(self, key: Hashable, program: Any) -> None:
        with self._lock:
            for old in sorted(self._programs, key=lambda key: self._programs[key][1]):
                if mappings_used() < _FULL:
                    break
                del self._programs[old]
            self._programs[key] = [program, next(self._clock)]


def mappings_used() -> float:
    """As a share of the limit; zero on a system that states none."""
    try:
        return Path("/proc/self/maps").read_bytes().count(b"\n") / int(Path("/proc/sys/vm/max_map_count").read_text())
    except OSError:
        return 0.0
