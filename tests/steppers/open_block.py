"""The open block, car by car: the kernel's slow twin."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Observation(NamedTuple):
    relaxation_time: int
    total_delay: int
    clearing_time: int
    stops: list[list[int]]
    """The steps at which each car is stopped, from the leftmost car on."""


def observe(cells: ArrayLike) -> Observation:
    """Step until the last car has left. Nothing enters, and nothing lies beyond the last cell."""
    size, position = np.size(cells), np.flatnonzero(cells)
    stops: list[list[int]] = [[] for _ in position]
    time = 0
    while len(position):
        time += 1
        blocked = np.append(np.diff(position) == 1, False)
        for car in np.flatnonzero(blocked):
            stops[car].append(time)
        position = position + ~blocked
        position = position[position < size]
    last = max((steps[-1] for steps in stops if steps), default=0)
    return Observation(last, sum(map(len, stops)), time, stops)
