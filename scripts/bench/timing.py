"""Timing of calls and of solvers."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence

SETTLED = 0.01
"""A solver has its final objective once that falls by less than this share of the closeness asked for."""


def arrival(objectives: Sequence[float], closeness: float) -> int:
    """The iterations after which the objective stays within a share `closeness` of its last value."""
    final = objectives[-1]
    far = [count for count, value in enumerate(objectives, 1) if abs(value - final) > closeness * final]
    return max(far, default=0) + 1


def seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def least_seconds(call: Callable[[], object], budget: float = 0.6) -> float:
    """The least time of two calls, or of as many as fit the budget."""
    times = [seconds(call), seconds(call)]
    while sum(times) < budget:
        times.append(seconds(call))
    return min(times)
