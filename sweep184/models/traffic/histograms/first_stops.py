"""T_FS: the distance, in cars, from a car to the newest one in the queue that it joins.

The cells between those two are whole arches, so T_FS is also half their distance in cells, rounded
up. Places on the stack are in pairs of cells, which keeps them apart in 32 bits.
"""

from typing import Any

import numpy as np

from sweep184.compiled.jit import inner
from sweep184.compiled.machine import (
    add_product,
    flat,
    keep_apart,
    keep_small,
    opaque,
    select,
    signed,
    smaller,
)
from sweep184.compiled.shuffles import gather
from sweep184.compiled.tally import Counts, Values, bin_of
from sweep184.compiled.vectors import equal, lanes_set, load_u32x4, load_u32x8, store, u32x4, u32x8
from sweep184.models.traffic.histograms.sieve import PATTERNS
from sweep184.models.traffic.histograms.stack import CHUNK, FLOOR

TALLIED = 4096
"""Times below this are first counted one by one in a tally, and put into their bins at the end."""

_OFFSETS, _PLACES, _QUEUED, _ASKING, _SERVED, _LEFT, _WITHIN, _ENTRY = 0, 4, 8, 16, 17, 18, 19, 24


def _table_entry(byte: int) -> list[int]:
    """What a byte does.

    Up to four of its cars find none of the others in the queue, and must ask the stack: where, and
    from which places. Then come the places of the cars that it leaves in the queue, three counts,
    and how many of the cars that need not ask have T_FS = 1, 2, 3 and 4.
    """
    entry = [0] * _ENTRY
    queue: list[int] = []
    asking = served = 0
    for bit in range(8):
        if byte >> bit & 1:
            if queue:
                entry[_WITHIN + (bit - queue[-1]) // 2] += 1
            else:
                entry[_OFFSETS + asking], entry[_PLACES + asking] = -1 - served, (bit + 1) // 2
                asking += 1
            queue.append(bit)
        elif queue:
            queue.pop()
        else:
            served += 1
    entry[_QUEUED : _QUEUED + len(queue)] = [bit // 2 for bit in queue]
    entry[_ASKING : _LEFT + 1] = asking, served, len(queue)
    return entry


_TABLE = np.array([_table_entry(byte) for byte in range(256)], np.int8)

_FIELDS = _TABLE[:, _WITHIN : _WITHIN + 4].astype(np.int64) @ (1 << 16 * np.arange(4))
"""Those four numbers in one word, in fields wide enough for their sums over a chunk."""

PATTERN_TIMES = _TABLE[PATTERNS][:, [_ASKING, *range(_WITHIN, _WITHIN + 3)]].astype(np.int64)
"""A pattern's cars by T_FS = 0 … 3. Those that would ask find the queue empty, and never stop."""


def new_first_work() -> tuple[Values, Counts]:
    """The list of a chunk's times, and the tally."""
    return np.empty(4 * CHUNK + 8, np.uint32), np.zeros(TALLIED, np.int64)


@inner
def list_times(cells: Any, low: int, high: int, stack: Any, top: int, times: Any) -> Any:
    """List T_FS for the cars in bytes low … high − 1 that must ask the stack.

    Returns the list's length, the new top, and the sum of `_FIELDS` for the other cars.
    """
    keep_apart()
    table, fields, length, within = flat(_TABLE), flat(_FIELDS), 0, 0
    nobody = 4 * high  # a place yet to come marks those below an empty queue
    store(stack, 0, u32x8(nobody))
    floor = opaque(FLOOR)  # or LLVM sees a `max` below, and makes a branch of it
    half, places = u32x4(4 * low), u32x8(4 * low)
    for i in range(low, high):
        byte = signed(cells[i])
        entry = _ENTRY * byte
        # Always all lanes, of which the next byte overwrites those that mean nothing.
        a, b, c, d = table[entry], table[entry + 1], table[entry + 2], table[entry + 3]
        newest = gather(stack, (top + a, top + b, top + c, top + d), 4)
        distances = load_u32x4(table, entry + _PLACES) + half - newest
        store(times, length, distances & (equal(newest, nobody) ^ -1))
        length += table[entry + _ASKING]
        top -= table[entry + _SERVED]
        top = select(top > FLOOR, top, floor)
        store(stack, top, load_u32x8(table, entry + _QUEUED) + places)
        top += table[entry + _LEFT]
        within += fields[byte]
        half, places = half + 4, places + 4
    return length, top, within


@inner
def _add(time: int, cars: int, histogram: Any, sums: Any) -> None:
    histogram[bin_of(time)] += cars
    add_product(sums, 0, cars, time)
    add_product(sums, 1, cars * time, time)


@inner
def count_times(
    times: Any, length: int, within: int, tally: Any, histogram: Any, sums: Any
) -> None:
    """Count what `list_times` found.

    Listing first and counting afterwards is much the quicker, because a CPU that does not yet know
    which counter it will write to holds back its reads of the stack.
    """
    keep_apart()
    for time in range(1, 5):
        tally[time] += within >> 16 * (time - 1) & 0xFFFF
    store(times, length, u32x8(0))
    tally[0] -= -length & 7  # those zeros, which fill the last eight
    for first in range(0, length, 8):
        if not lanes_set(load_u32x8(times, first) & -TALLIED):
            for i in range(8):
                tally[signed(times[first + i])] += 1
            continue
        for i in range(first, first + 8):
            if times[i] < TALLIED:
                tally[signed(times[i])] += 1
            else:
                _add(signed(times[i]), signed(1), histogram, sums)


@inner
def finish_first_stops(tally: Any, reach: int, histogram: Any, sums: Any) -> None:
    """Empty the tally, in which no time is above the reach."""
    keep_small()
    for time in range(smaller(reach + 1, TALLIED)):
        if tally[time]:
            _add(time, tally[time], histogram, sums)
            tally[time] = 0
