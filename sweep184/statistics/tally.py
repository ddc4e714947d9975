"""What an error bar needs to know of any number of samples, in a fixed amount of memory."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]


@dataclass(frozen=True)
class Tally:
    """The moments and the extremes of samples. Tallies of separate samples add up with `+`."""

    count: Array
    average: Array
    """0 where there is no sample."""
    length: Array
    """√Σd², where d is a sample's distance from the average."""
    skew: Array
    """Σd³ / length³, which is the skewness of the average."""
    highest: Array
    """The two highest distinct values, along the first axis. They are −inf where there are none."""
    lowest: Array
    ties: Array
    """How many samples have the highest value, and how many the lowest."""

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, values: ArrayLike) -> Tally:
        """From samples along the first axis, for each cell of the others. NaN is no sample."""
        values = np.asarray(values, dtype=float)
        present, highest, lowest = ~np.isnan(values), _top_two(values), -_top_two(-values)
        count = present.sum(axis=0)
        average = values.sum(axis=0, where=present) / np.maximum(count, 1)
        average = np.where(lowest[0] == highest[0], lowest[0], average)  # free of rounding
        shape = length_and_skew(np.where(present, values - average, 0))
        ties = np.array([(values == end[0]).sum(axis=0) for end in (highest, lowest)])
        return cls(count, average, *shape, highest, lowest, ties)

    @classmethod
    def side_by_side(cls, tallies: Sequence[Tally]) -> Tally:
        """With a last axis that runs over them."""
        return cls(
            *(np.stack([vars(one)[name] for one in tallies], -1) for name in vars(tallies[0]))
        )

    @np.errstate(all="ignore")
    def __add__(self, other: Tally) -> Tally:
        count, gap = self.count + other.count, other.average - self.average
        p, q = self.count / np.maximum(count, 1), other.count / np.maximum(count, 1)
        length = np.hypot(np.hypot(self.length, other.length), gap * np.sqrt(count * p * q))
        a, b, g = (np.nan_to_num(part / length) for part in (self.length, other.length, gap))
        between = count * p * q * (p - q) * g**2 + 3 * (p * b**2 - q * a**2)
        highest = _top_two(np.concatenate([self.highest, other.highest]))
        lowest = -_top_two(-np.concatenate([self.lowest, other.lowest]))
        at_ends = (
            one.ties * [one.highest[0] == highest[0], one.lowest[0] == lowest[0]]
            for one in (self, other)
        )
        return Tally(
            count,
            self.average + gap * q,
            length,
            self.skew * a**3 + other.skew * b**3 + np.where(p * q, g * between, 0),
            highest,
            lowest,
            np.add(*at_ends),
        )


def length_and_skew(distances: Array) -> tuple[Array, Array]:
    """In units of the largest distance, so that no power of it overflows."""
    largest = abs(distances).max(axis=0, initial=0)
    scaled = distances / np.where(largest, largest, 1)
    squares = scaled * scaled
    length = np.sqrt(squares.sum(axis=0))
    return largest * length, (squares * scaled).sum(axis=0) / np.maximum(length, 1) ** 3


def _top_two(values: Array) -> Array:
    first = np.fmax.reduce(values, axis=0, initial=-np.inf)
    return np.array([first, np.where(values < first, values, -np.inf).max(axis=0, initial=-np.inf)])
