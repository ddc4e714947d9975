"""Nagel–Schreckenberg, rule by rule: the kernel's slow twin."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike


def advances(cells: ArrayLike, max_speed: int, slowdowns: Iterable[ArrayLike]) -> list[int]:
    """The cells that all cars together advance in each step.

    `slowdowns` has a row for each step: 1 for a car that slows, in the order of the starting cells.
    """
    size, position = np.size(cells), np.flatnonzero(cells)
    speed = np.zeros_like(position)
    totals = []
    for slows in slowdowns:
        speed = np.minimum(speed + 1, max_speed)
        speed = np.minimum(speed, (np.roll(position, -1) - position - 1) % size)
        speed = np.maximum(speed - np.asarray(slows, int), 0)
        position = (position + speed) % size
        totals.append(int(speed.sum()))
    return totals
