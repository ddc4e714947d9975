"""The yardstick D, and the rows of the table."""

from __future__ import annotations

import time
from collections.abc import Callable
from statistics import median
from typing import NamedTuple

import numpy as np

SIZE = 2**20
_RNG = np.random.default_rng(0)


class Row(NamedTuple):
    """A figure, with the value that it must reach and the one aimed at."""

    measure: str
    detail: str
    value: float
    unit: str
    must: float | None = None
    aim: float | None = None
    more_is_better: bool = False

    def reaches(self, target: float) -> bool:
        return self.value >= target if self.more_is_better else self.value <= target


def timed(work: Callable[[], object], clock: Callable[[], float] = time.thread_time) -> float:
    """By default in this thread's CPU time, which leaves out waiting for other programs."""
    start = clock()
    work()
    return clock() - start


def yardstick() -> float:
    """D: seconds a cell for NumPy to draw a ring. The least of 20, so no slow moment flatters."""
    return min(timed(lambda: _RNG.random(SIZE) < 0.49) for _ in range(20)) / SIZE


def beside_yardstick(work: Callable[[int], int], repeats: int = 11) -> tuple[float, float]:
    """Median seconds a cell of `work(repeat)`, which returns its cells, and D.

    They take turns, so that a change in the machine's speed reaches both.
    """
    work(repeats)  # compiles
    times, yardsticks = [], []
    for repeat in range(repeats):
        yardsticks.append(yardstick())
        start = time.thread_time()
        cells = work(repeat)
        times.append((time.thread_time() - start) / cells)
    return median(times), median(yardsticks)


def per_cell(seconds: float) -> str:
    return f"{float(f'{seconds * 1e9:.3g}'):,g} ns a cell"
