"""Fukui–Ishibashi by literal time stepping: the kernel's slow twin."""

import numpy as np
from numpy.typing import ArrayLike


def advances(cells: ArrayLike, max_speed: int, steps: int) -> list[int]:
    """The cells that all cars together advance in each of the steps 1 … steps."""
    size, position = np.size(cells), np.flatnonzero(cells)
    totals = []
    for _ in range(steps):
        gap = (np.roll(position, -1) - position - 1) % size
        move = np.minimum(gap, max_speed)
        position = (position + move) % size
        totals.append(int(move.sum()))
    return totals
