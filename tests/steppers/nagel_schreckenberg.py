"""Nagel–Schreckenberg, rule by rule: the kernel's slow twin."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray


def positions(
    cells: ArrayLike, max_speed: int, slowdowns: Iterable[ArrayLike]
) -> Iterator[NDArray[np.int64]]:
    """The cars' cells at the start and after each step, counted on past the ring's end.

    `slowdowns` has a row for each step: 1 for a car that slows, in the order of the starting cells.
    """
    size, position = np.size(cells), np.flatnonzero(cells)
    speed = np.zeros_like(position)
    yield position
    for slows in slowdowns:
        speed = np.minimum(speed + 1, max_speed)
        speed = np.minimum(speed, (np.roll(position, -1) - position - 1) % size)
        speed = np.maximum(speed - np.asarray(slows, int), 0)
        position = position + speed
        yield position


def advances(cells: ArrayLike, max_speed: int, slowdowns: Iterable[ArrayLike]) -> list[int]:
    """The cells that all cars together advance in each step."""
    states = positions(cells, max_speed, slowdowns)
    return [int((after - before).sum()) for before, after in pairwise(states)]


def squared_width(position: NDArray[np.int64], size: int) -> float:
    """The variance over the cars j of x_j − jL/N."""
    cars = len(position)
    return float(np.var(position - np.arange(cars) * size / cars)) if cars else 0.0
