"""Fills the histograms of `bins` from compiled code.

Small values are first counted one by one in a tally, and put into their bins only at the end.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep184.compiled.bins import DELAY_STARTS, UNIT_BINS
from sweep184.compiled.jit import inner
from sweep184.compiled.machine import add_product, flat, leading_zeros, signed
from sweep184.compiled.vectors import lanes_set, load_u32x8, store, u32x8

Counts = NDArray[np.int64]
Values = NDArray[np.uint32]

TALLIED = 4096
"""Values below this go to the tally."""

_COPIES = 4
"""Counters for each value, used in turn, so that a run of equal values waits on no one counter."""

_STRIDE = TALLIED + 136
"""From one copy to the next. Addresses a multiple of 4,096 bytes apart look alike to a CPU."""

BIN_STARTS = np.array(DELAY_STARTS, np.int64)
"""Those of times and of stops are the first of these."""


def new_tally() -> Counts:
    return np.zeros(_COPIES * _STRIDE, np.int64)


def bins_within(reach: int) -> int:
    """How many bins it takes to hold the values 0 … reach."""
    return int(np.searchsorted(BIN_STARTS, reach, side="right"))


def occupied(histogram: NDArray[Any]) -> int:
    """How many bins of a histogram with a row for each block remain without the empty last ones."""
    return int(np.flatnonzero(histogram.any(axis=0)).max(initial=0)) + 1


@inner
def bin_of(value: int) -> int:
    if value <= UNIT_BINS:
        return value
    starts = flat(BIN_STARTS)
    first = UNIT_BINS + 1 + 4 * (leading_zeros(UNIT_BINS) - leading_zeros(value))  # of its octave
    return (
        first
        + (value >= starts[first + 1])
        + (value >= starts[first + 2])
        + (value >= starts[first + 3])
    )


@inner
def count(value: int, tally: Any, histogram: Any) -> None:
    """Count one value. The tally and the histogram are `flat`."""
    if value < TALLIED:
        tally[value] += 1
    else:
        histogram[bin_of(value)] += 1


@inner
def count_list(values: Values, length: int, tally: Counts, histogram: Counts) -> int:
    """Count values[:length], after which there must be room for seven more.

    Those too large for the tally are moved to the front, and their number is returned. Listing
    first and counting afterwards is much the quicker, because a CPU that does not yet know which
    counter it will write to holds back its reads of the stack.
    """
    listed, counters, large = flat(values), flat(tally), 0
    store(listed, length, u32x8(0))
    counters[0] -= -length & 7  # those zeros, which fill the last eight
    for first in range(0, length, 8):
        if lanes_set(load_u32x8(listed, first) & -TALLIED):
            for i in range(first, first + 8):
                value = listed[large] = listed[i]
                counters[min(signed(value), TALLIED)] += 1  # the last counter is never read
                large += value >= TALLIED
        else:
            for i in range(8):
                counters[signed(listed[first + i]) + i % _COPIES * _STRIDE] += 1
    for i in range(large):
        flat(histogram)[bin_of(signed(listed[i]))] += 1
    return large


@inner
def take(tally: Counts, value: int) -> int:
    """How often a value was counted. Its counters start again from 0."""
    counters, number = flat(tally), 0
    for copy in range(_COPIES):
        number += counters[value + copy * _STRIDE]
        counters[value + copy * _STRIDE] = 0
    return number


@inner
def empty_into(histogram: Counts, tally: Counts) -> None:
    for value in range(min(TALLIED, BIN_STARTS[len(histogram)])):
        flat(histogram)[bin_of(value)] += take(tally, value)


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
