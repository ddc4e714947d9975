"""The group `ring`, 256 cells at a time.

T_R comes from the longest arch. Each car waits 2θ + 1 cells in the queue, so the total delay comes
from the area under the queue's length.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep184.compiled.draws import draw
from sweep184.compiled.jit import inner, jit
from sweep184.compiled.machine import flat, leading_zeros, popcount, select, signed, trailing_zeros
from sweep184.compiled.source import Source, Words, ring_buffer
from sweep184.compiled.vectors import (
    equal,
    lane,
    lanes_set,
    load_u64x4,
    monus,
    move_up,
    total,
    u8x32,
    u64x4,
)
from sweep184.models.rule184.walk import last_empty, orient

_BYTES_AFTER = tuple(range(31, -1, -1))


def measure_ring(source: Source) -> dict[str, Any]:
    results = np.empty((3, source.rings), np.int64)
    _measure(source, ring_buffer(source.size), results)
    return dict(zip(("cars", "relaxation_time", "total_delay"), results, strict=True))


@inner
def _free_area(block: Any) -> int:
    """Σ over a block's cells of the surplus of ones so far: its area if no zero is unmatched."""
    # Counts of ones, and sums of their places, in fields of 2 bits, then 4, then 8.
    cells = u8x32(block)
    places = (cells >> 1) & 0x55
    ones = cells - places
    upper = (ones >> 2) & 0x33
    ones = (ones & 0x33) + upper
    places = (places & 0x33) + ((places >> 2) & 0x33) + (upper << 1)
    upper = ones >> 4
    ones = (ones & 15) + upper
    places = (places & 15) + (places >> 4) + (upper << 2)
    # A one counts once for each cell from its own to the block's end.
    reach = total((ones << 3) - places) + 8 * total(ones * u8x32(_BYTES_AFTER))
    return 2 * reach - 256 * 257 // 2


@inner
def _join(first: Any, second: Any) -> Any:
    """Two stretches in a row, each given as its unmatched zeros and its unmatched ones."""
    return first[0] + monus(second[0], first[1]), second[1] + monus(first[1], second[0])


@inner
def _follow(block: Any, queue: int) -> tuple[int, int, Any]:
    """Take the queue through a block, a byte in each lane. It must stay below 256.

    Returns its final length, its area, and a bit for each cell after which it is empty.
    """
    cells = u8x32(block)
    ones, doubled = u8x32(0), u8x32(0)
    for bit in range(8):
        arrival = ((cells >> bit) & 1) << 1  # up two and down one: no lane goes below 0
        ones = monus(ones + arrival, 1)
        doubled += arrival
    zeros = ones + 8 - doubled

    # Five doublings join all the bytes before each byte.
    before = move_up(zeros, 1), move_up(ones, 1)
    before = _join((move_up(before[0], 1), move_up(before[1], 1)), before)
    before = _join((move_up(before[0], 2), move_up(before[1], 2)), before)
    before = _join((move_up(before[0], 4), move_up(before[1], 4)), before)
    before = _join((move_up(before[0], 8), move_up(before[1], 8)), before)
    before = _join((move_up(before[0], 16), move_up(before[1], 16)), before)
    entering = monus(u8x32(queue), before[0]) + before[1]

    # A byte cannot reach below the newest 9, and leaving the rest out keeps its area in a byte.
    untouched = monus(entering, 9)
    length, area, empty = entering - untouched, u8x32(0), u8x32(0)
    for bit in range(8):
        length = monus(length + (((cells >> bit) & 1) << 1), 1)
        area += length
        empty |= equal(length, 0) & (1 << bit)
    leaving = lane(monus(entering, zeros) + ones, 31)
    return signed(leaving), total(area) + 8 * total(untouched), u64x4(empty)


@inner
def _longest_within_words(busy: Any, longest: int) -> int:
    """The longest run of ones inside any of four words, if above `longest`, which is below 64."""
    known = 1  # a bit that is left starts a run of at least this many
    while known <= longest:
        more = min(known, longest + 1 - known)
        busy &= busy >> more
        known += more
    while lanes_set(busy):
        busy &= busy >> 1
        longest += 1
    return longest


@inner
def _leading_holes(cells: Any, first: int) -> int:
    for i in range(4):
        if cells[first + i]:
            return 64 * i + trailing_zeros(cells[first + i])
    return 256


@inner
def scan(words: Words, size: int, cars: int, seam: tuple[int, int]) -> tuple[int, int]:
    """T_R and the total delay of an oriented ring. `seam` is its `last_empty`."""
    cells, blocks = flat(words), (size + 255) >> 8
    # What is left in the queue at the end has come round the seam at the start.
    busy_since, queue = seam
    busy_since -= size
    longest = 0  # run of cells after which the queue is not empty: an arch less its last cell
    # The zeros that fill the last block go on to drain that queue, which is no part of the area.
    drained = min(queue, 256 * blocks - size)
    area = -(drained * (2 * queue - drained - 1) // 2)

    for first in range(0, 4 * blocks, 4):
        block = load_u64x4(cells, first)
        surplus, danger = 0, 0
        for i in range(4):
            ones = popcount(cells[first + i])
            danger = max(danger, 64 - ones - surplus)  # were the word's zeros all to come first
            surplus += 2 * ones - 64
        zeros = 128 - (surplus >> 1)
        if queue > danger or queue == zeros:
            # With just as many zeros the queue could reach 256, but only one order can empty it.
            if queue == zeros and 0 < queue == _leading_holes(cells, first):
                longest = max(longest, 64 * first + queue - 1 - busy_since)
                busy_since = 64 * first + queue
            area += 256 * queue + _free_area(block)
            queue += surplus
            continue
        queue, block_area, empty = _follow(block, queue)
        area += block_area
        for i in range(4):
            word, start = lane(empty, i), 64 * (first + i)
            longest = max(longest, start + trailing_zeros(word) - busy_since)
            busy_since = select(word != 0, start + 64 - leading_zeros(word), busy_since)
        if longest < 62:
            longest = _longest_within_words(empty ^ -1, longest)
    return longest >> 1, (area - cars) >> 1


@jit
def _measure(source: Source, words: Words, results: NDArray[np.int64]) -> None:
    """Fill three rows, with a column for each ring: cars, T_R and total delay."""
    for ring in range(source.rings):
        cars = draw(source, ring, words)
        results[0, ring] = cars
        matched = orient(words, source.size, cars)
        seam = last_empty(words, source.size)
        results[1, ring], results[2, ring] = scan(words, source.size, matched, seam)
