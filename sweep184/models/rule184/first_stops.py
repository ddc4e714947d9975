"""T_FS: the distance, in cars, from a car to the newest one in the queue that it joins."""

from __future__ import annotations

from typing import Any

import numpy as np

from sweep184.compiled.jit import inner
from sweep184.compiled.machine import flat, flat_bytes, keep_apart, opaque, select, signed
from sweep184.compiled.source import Words
from sweep184.compiled.tally import (
    BIN_STARTS,
    TALLIED,
    Counts,
    Values,
    add_moments,
    bin_of,
    count_list,
    take,
)
from sweep184.compiled.vectors import equal, gather_u32x4, load_u32x4, load_u32x8, store, u32x8
from sweep184.models.rule184.line import CHUNK, FLOOR, Span, chunk_bytes, make_room

_OFFSETS, _PLACES, _QUEUED, _WITHIN = 0, 4, 8, 16
_ASKING, _SERVED, _LEFT, _CARS, _ENTRY = 24, 25, 26, 27, 32


def _table_entry(byte: int) -> Any:
    """What a byte does.

    Up to four of its cars find none of the others in the queue, and must ask the stack: where, and
    which cars they are. Then come the cars that it leaves in the queue, the histogram of T_FS over
    the cars that need not ask, and four counts.
    """
    entry = np.zeros(_ENTRY, np.int8)
    queue: list[int] = []
    cars = asking = served = 0
    for bit in range(8):
        if byte >> bit & 1:
            if queue:
                entry[_WITHIN + cars - queue[-1]] += 1
            else:
                entry[[_OFFSETS + asking, _PLACES + asking]] = -1 - served, cars
                asking += 1
            queue.append(cars)
            cars += 1
        elif queue:
            queue.pop()
        else:
            served += 1
    entry[_QUEUED : _QUEUED + len(queue)] = queue
    entry[[_ASKING, _SERVED, _LEFT, _CARS]] = asking, served, len(queue), cars
    return entry


_TABLE = np.array([_table_entry(byte) for byte in range(256)])


@inner
def _list_times(
    line: Words, span: Span, first: int, stack: Values, top: int, times: Values, patterns: Counts
) -> tuple[int, int, int]:
    """List T_FS for the cars that must ask the stack, and count the bytes to stand for the rest.

    The stack has the numbers of the cars in the queue, and the chunk's are numbered from `first`.
    Returns the list's length, the next car's number, and the new top.
    """
    keep_apart()
    cells, queue, listed, table = flat_bytes(line), flat(stack), flat(times), flat(_TABLE)
    nobody, length = first + CHUNK, 0  # a car yet to come marks the places below an empty queue
    store(queue, 0, u32x8(nobody))
    floor = opaque(FLOOR)  # or LLVM sees a `max` below, and makes a branch of it
    for i in range(span[0], span[1]):
        byte = signed(cells[i])
        flat(patterns)[byte] += 1
        entry = _ENTRY * byte
        # Always all lanes, of which the next byte overwrites those that mean nothing.
        newest = gather_u32x4(queue, top, table, entry + _OFFSETS)
        distances = load_u32x4(table, entry + _PLACES) + first - newest
        store(listed, length, distances & (equal(newest, nobody) ^ -1))
        length += table[entry + _ASKING]
        top -= table[entry + _SERVED]
        top = select(top > FLOOR, top, floor)
        store(queue, top, load_u32x8(table, entry + _QUEUED) + first)
        top += table[entry + _LEFT]
        first += table[entry + _CARS]
    return length, first, top


@inner
def count_first_stops(
    line: Words,
    size: int,
    jammed: int,
    stack: Values,
    fall: int,
    work: tuple[Values, Counts, Counts],
    histogram: Counts,
    sums: Any,
) -> None:
    """Count a line's cars. `work` is a list, a count for each byte, and a tally.

    A jammed ring's line starts after a car that is never served: car −1, alone in the queue.
    """
    times, patterns, tally = work
    stack[FLOOR] = -1
    first, top = 0, FLOOR + jammed
    for chunk in range(-(-size // CHUNK)):
        span, top = chunk_bytes(size, chunk), make_room(stack, top, fall)
        length, first, top = _list_times(line, span, first, stack, top, times, patterns)
        for i in range(count_list(times, length, tally, histogram)):
            add_moments(sums, 0, signed(times[i]), (1, 0, 0))


@inner
def finish_first_stops(work: tuple[Values, Counts, Counts], histogram: Counts, sums: Any) -> None:
    """Add the times that are still in the counts of bytes and in the tally."""
    _, patterns, tally = work
    for byte in range(256):
        for time in range(8):
            tally[time] += patterns[byte] * _TABLE[byte, _WITHIN + time]
        patterns[byte] = 0
    for time in range(min(TALLIED, BIN_STARTS[len(histogram)])):
        cars = take(tally, time)
        histogram[bin_of(time)] += cars
        add_moments(sums, 0, time, (cars, 0, 0))
