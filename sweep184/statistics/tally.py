"""What an error bar needs to know of any number of samples, in a fixed amount of memory."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]

KEPT = 257
"""The extreme values that are kept on each side."""


@dataclass(frozen=True)
class Tally:
    """The moments and the extremes of samples. Tallies of separate samples add up with `+`."""

    count: Array
    average: Array
    """0 where there is no sample."""
    squares: Array
    """The sum of the squared distances from the average."""
    cubes: Array
    highest: Array
    """In falling order along the first axis, and −inf where the samples run out."""
    lowest: Array
    """In rising order, and +inf where they run out."""

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, values: ArrayLike) -> Tally:
        """From samples along the first axis, for each cell of the others. NaN is no sample."""
        values = np.asarray(values, dtype=float)
        if not len(values):
            values = np.full((1, *values.shape[1:]), np.nan)
        absent = np.isnan(values)
        count = len(values) - absent.sum(axis=0)
        ordered = np.sort(values, axis=0)  # NaN comes last
        lowest = np.where(np.isnan(ordered[:KEPT]), np.inf, ordered[:KEPT])
        ranks = count - 1 - np.arange(len(lowest)).reshape(-1, *[1] * (values.ndim - 1))
        highest = np.where(ranks < 0, -np.inf, np.take_along_axis(ordered, ranks, axis=0))
        average = np.where(absent, 0, values).sum(axis=0) / np.maximum(count, 1)
        average = np.where(lowest[0] == highest[0], lowest[0], average)  # free of rounding
        distances = np.where(absent, 0, values - average)
        squares = distances * distances
        cubes = squares * distances
        return cls(count, average, squares.sum(axis=0), cubes.sum(axis=0), highest, lowest)

    @np.errstate(all="ignore")
    def __add__(self, other: Tally) -> Tally:
        count = self.count + other.count
        own, others = self.count / np.maximum(count, 1), other.count / np.maximum(count, 1)
        gap = other.average - self.average
        between = gap * gap * self.count * others
        shift = between * (own - others) + 3 * (own * other.squares - others * self.squares)
        return Tally(
            count,
            self.average + gap * others,
            self.squares + other.squares + between,
            self.cubes + other.cubes + gap * shift,
            -np.sort(-np.concatenate([self.highest, other.highest]), axis=0)[:KEPT],
            np.sort(np.concatenate([self.lowest, other.lowest]), axis=0)[:KEPT],
        )
