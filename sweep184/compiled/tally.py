"""Fills the histograms of `bins`, and sums of 128 bits, from compiled code."""

from bisect import bisect_right
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep184.compiled.bins import DELAY_STARTS, UNIT_BINS
from sweep184.compiled.jit import inner
from sweep184.compiled.machine import add_product, flat, leading_zeros, signed

Counts = NDArray[np.int64]
Values = NDArray[np.uint32]

BIN_STARTS = np.array(DELAY_STARTS, np.int64)
"""Those of times and of stops are the first of these."""

TABLED = 2**14
BINS = (np.searchsorted(BIN_STARTS, np.arange(TABLED), side="right") - 1).astype(np.uint16)
"""The bin of each value below TABLED, for loops in which `bin_of` would be a random branch."""


def bins_within(reach: int) -> int:
    """How many bins it takes to hold the values 0 … reach."""
    return bisect_right(DELAY_STARTS, reach)


def trimmed(histogram: Counts) -> Counts:
    """A histogram with a row for each block, without its empty last bins."""
    return histogram[:, : max(histogram.any(axis=0).tobytes().rfind(1), 0) + 1]


def integers(sums: NDArray[np.uint64]) -> NDArray[Any]:
    """Sums of two words each, as int64 if they are well within it, or else as Python's integers."""
    low, high = sums[..., 0], sums[..., 1]
    if np.count_nonzero(high) or np.count_nonzero(low >> 62):
        return low.astype(object) + (high.astype(object) << 64)
    return low.astype(np.int64)


@inner
def bin_of(value: int) -> int:
    if value < TABLED:
        return signed(flat(BINS)[value])
    starts = flat(BIN_STARTS)
    first = UNIT_BINS + 1 + 4 * (leading_zeros(UNIT_BINS) - leading_zeros(value))  # of its octave
    return (
        first
        + (value >= starts[first + 1])
        + (value >= starts[first + 2])
        + (value >= starts[first + 3])
    )


@inner
def add_moments(sums: Any, index: int, start: int, moments: Any) -> int:
    """Add to the index-th 128-bit Σx and Σx², from the sums of 1, t and t², where t = x − start.

    Returns the Σx that was added.
    """
    number, linear, square = moments
    total = number * start + linear
    add_product(sums, 2 * index, total, 1)
    add_product(sums, 2 * index + 1, total + linear, start)
    add_product(sums, 2 * index + 1, square, 1)
    return total
