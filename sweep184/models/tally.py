"""Fills the histograms of `bins` from compiled code.

Small values are first counted one by one in a tally, and put into their bins only at the end.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep184.models.bins import DELAY_STARTS, UNIT_BINS
from sweep184.models.jit import inner
from sweep184.models.machine import flat, leading_zeros

Counts = NDArray[np.int64]

TALLIED = 4096
"""Values below this go to the tally."""

COPIES = 4
"""Counters for each value, used in turn, so that a run of equal values waits on no one counter."""

BIN_STARTS = np.array(DELAY_STARTS, np.int64)
"""Those of times and of stops are the first of these."""


def new_tally(reach: int) -> Counts:
    return np.zeros(COPIES * min(reach + 1, TALLIED), np.int64)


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
def count(tally: Any, histogram: Any, value: int, turn: int) -> None:
    """Count one value. Both are `flat`, and `turn` is any number that rises from call to call."""
    if value < TALLIED:
        tally[COPIES * value + (turn & (COPIES - 1))] += 1
    else:
        histogram[bin_of(value)] += 1


@inner
def take(tally: Any, value: int) -> int:
    """How often a value was counted. Its counters start again from 0."""
    number = 0
    for i in range(COPIES * value, COPIES * (value + 1)):
        number += tally[i]
        tally[i] = 0
    return number


@inner
def empty_into(histogram: Counts, tally: Counts) -> None:
    for value in range(len(tally) // COPIES):
        histogram[bin_of(value)] += take(flat(tally), value)
