"""The group `jams`. A car's θ is the number of cars that join the queue while it is there.

A line is read backwards, so that a car's θ is known when it is reached: the hole that serves it is
2θ + 1 cells away. θ is 0 for the rear car of a run, and rises from there to its front car. A car's
*mark* is 2θ, plus 1 if it is a front car. The marks of a run add up to the mark of its delay.
"""

from typing import Any

import numpy as np

from sweep184.compiled.jit import inner, jit
from sweep184.compiled.machine import (
    flat,
    flat_bytes,
    keep_apart,
    keep_small,
    larger,
    opaque,
    select,
    signed,
)
from sweep184.compiled.shuffles import gather
from sweep184.compiled.source import Words
from sweep184.compiled.tally import BINS, TABLED, Counts, Values, bin_of, bins_within, trimmed
from sweep184.compiled.vectors import load_u32x8, permute, store, u32x8
from sweep184.models.traffic.histograms.line import FREE, MIRRORED, START, Lines
from sweep184.models.traffic.histograms.sieve import PATTERNS
from sweep184.models.traffic.histograms.stack import CHUNK, FLOOR, make_room, new_stack

_PLACES, _HOLES, _MARKS, _TAKEN, _LEFT, _LISTED, _ENTRY = 0, 8, 16, 32, 33, 34, 40
_GATHERED = (0, 0, -1, -1, -1, -1, -1, -1)

_COUNTERS = (2 * BINS[:, None] + [0, 1]).astype(np.uint16).ravel()
"""A mark's counter. Each bin has two, and the second is for front cars."""


def _table_entry(byte: int) -> list[int]:
    """What a byte does when it is read backwards. It lists all cars that may have θ > 0.

    First comes where each one's hole is among the stack's top eight. A hole in the byte itself is
    given as 0, a lane that is then empty. Then come the holes that it leaves, and the part of each
    mark that lies within the byte: if the cell that is read next is a hole, and if it is a car.
    """
    entry, holes = [0] * _ENTRY, []
    listed = taken = 0
    for place in range(8):
        if not byte >> 7 - place & 1:
            holes.append(place)
            continue
        if not holes:
            taken += 1
            entry[_PLACES + listed], mark = 8 - taken, place
        elif not (mark := place - holes.pop() - 1):
            continue
        for after in (0, 1):
            is_front = not (2 * byte + after) >> 7 - place & 1
            entry[_MARKS + 8 * after + listed] = mark + is_front
        listed += 1
    entry[_HOLES : _HOLES + len(holes)] = [place + 1 for place in holes]
    entry[_TAKEN : _LISTED + 1] = taken, len(holes), listed
    return entry


_TABLE = np.array([_table_entry(byte) for byte in range(256)], np.uint8)


def _pattern_counters(pattern: int) -> Counts:
    """What a pattern adds to the counters of lifetimes and of delays. Its delays are at most 6."""
    counters, delay = np.zeros((2, 14), np.int64), 0
    for mark in _TABLE[pattern, _MARKS:][: _TABLE[pattern, _LISTED]].tolist():
        counters[0, mark] += 1
        counters[1, delay + mark] += 1
        delay = 0 if mark & 1 else delay + mark
    return counters.ravel()


_PATTERN_COUNTERS = np.array([_pattern_counters(pattern) for pattern in PATTERNS])


class Jams:
    """The sums of the group, with a row for each block."""

    def __init__(self, jams: Counts, delay: int) -> None:
        """For these numbers of elementary jams, and rings of at most this total delay."""
        self._jams = jams
        self._counters = np.zeros((len(jams), 2, 2 * bins_within(max(delay, 6))), np.int64)
        self._marks = np.empty(8 * CHUNK + 8, np.uint32)

    def add(self, lines: Lines) -> None:
        counters, depth = self._counters[lines.rows], int(lines.depths.max())
        _count(lines.cells, lines.ends, new_stack(depth), depth, self._marks, counters)
        patterns = lines.patterns[FREE] + lines.patterns[MIRRORED]
        counters[..., :14] += (patterns @ _PATTERN_COUNTERS).reshape(-1, 2, 14)

    def results(self) -> dict[str, Any]:
        counters = self._counters
        counters[..., :2] = 0  # some cars with θ = 0 were listed, and some were not
        lifetimes = counters[:, 0, ::2] + counters[:, 0, 1::2]
        lifetimes[:, 0] = self._jams - lifetimes.sum(axis=1)
        return {
            "jam_lifetimes": trimmed(lifetimes),
            "cluster_lifetimes": trimmed(counters[:, 0, 1::2]),
            "cluster_delays": trimmed(counters[:, 1, 1::2]),
        }


@inner
def _list_marks(cells: Any, low: int, high: int, stack: Any, top: int, marks: Any) -> Any:
    """List the marks in bytes high − 1 … low. Returns their number, and the new top.

    A hole goes on the stack with its place, which rises by one for each cell that is read.
    """
    keep_apart()
    table, length = flat(_TABLE), 0
    places, upper, step = u32x8(-8 * high), u32x8(_GATHERED), u32x8(8)
    even, odd = opaque(0), opaque(1)  # so that no two lanes of `gather` look like neighbours
    for i in range(high - 1, low - 1, -1):
        entry = _ENTRY * signed(cells[i])
        taken = signed(table[entry + _TAKEN])
        if taken > 6:  # rare, and worth the stall of one wide load
            ages = places - load_u32x8(stack, top - 8)
        else:
            a, b = top + even, top + odd
            ages = (places & upper) - gather(stack, (a - 6, b - 6, a - 4, b - 4, a - 2, b - 2), 8)
        within = load_u32x8(table, entry + _MARKS + (signed(cells[i - 1]) >> 4 & 8))
        # Always eight lanes, of which the next byte overwrites those that mean nothing.
        store(marks, length, permute(ages, load_u32x8(table, entry + _PLACES)) + within)
        store(stack, top - taken, places + load_u32x8(table, entry + _HOLES))
        top += signed(table[entry + _LEFT]) - taken
        length += signed(table[entry + _LISTED])
        places += step
    return length, top


@inner
def _count_marks(marks: Any, length: int, delay: int, lifetimes: Any, delays: Any) -> int:
    """Count each car by its θ and by its run's delay so far, which for a front car is all of it.

    `delay` is the sum of the marks of a run that goes on from the last list. Returns the next such.
    """
    keep_apart()
    counters = flat(_COUNTERS)
    store(marks, length, u32x8(0))  # marks of 0 count for nothing, and let the loop go by fours
    for first in range(0, length, 4):
        a, b, c, d = marks[first], marks[first + 1], marks[first + 2], marks[first + 3]
        four = signed(a), signed(b), signed(c), signed(d)
        if delay + a + b + c + d < 2 * TABLED:
            for i in range(4):
                delay += four[i]
                lifetimes[signed(counters[four[i]])] += 1
                delays[signed(counters[delay])] += 1
                delay = select(four[i] & 1 == 0, delay, 0)
        else:
            for i in range(4):
                mark = signed(marks[first + i])
                delay += mark
                lifetimes[2 * bin_of(mark >> 1) + (mark & 1)] += 1
                delays[2 * bin_of(delay >> 1) + (mark & 1)] += 1
                delay = select(mark & 1 == 0, delay, 0)
    return delay


@jit
def _count(
    cells: Words, ends: Counts, stack: Values, depth: int, marks: Values, counters: Counts
) -> None:
    keep_small()
    for row in range(len(counters)):
        lifetimes, delays = flat(counters[row, 0]), flat(counters[row, 1])
        for kind in range(MIRRORED + 1):
            line, top, delay = flat_bytes(cells[kind, row]), signed(FLOOR), signed(0)
            for high in range((ends[kind, row] + 7) >> 3, START // 8, -CHUNK):
                low, top = (
                    larger(high - CHUNK, START // 8),
                    make_room(flat(stack), len(stack), top, depth),
                )
                length, top = _list_marks(line, low, high, flat(stack), top, flat(marks))
                delay = _count_marks(flat(marks), length, delay, lifetimes, delays)
