"""Timing rivals side by side."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax


@dataclass(frozen=True)
class Timing:
    result: Any
    first: float  # seconds of the first call, with any tracing and compilation
    median: float  # of the later calls


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    began = time.perf_counter()
    result = jax.block_until_ready(work())
    return result, time.perf_counter() - began


def race(*rivals: Callable[[], Any], rounds: int, burst: int = 1) -> list[Timing]:
    """Rivals take turns, so that a change in the machine's speed meets them all. A turn is `burst` calls."""
    firsts = [timed(rival) for rival in rivals]
    seconds: list[list[float]] = [[] for _ in rivals]
    for _ in range(rounds):
        for rival, record in zip(rivals, seconds, strict=True):
            record.extend(timed(rival)[1] for _ in range(burst))
    return [Timing(*first, statistics.median(record)) for first, record in zip(firsts, seconds, strict=True)]
