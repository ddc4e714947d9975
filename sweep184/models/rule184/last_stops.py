"""N_S, the length of the queue that a car joins, and T_LS, its distance in cars to the oldest."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep184.compiled.bins import UNIT_BINS
from sweep184.compiled.jit import inner
from sweep184.compiled.machine import (
    add_product,
    flat,
    flat_bytes,
    keep_apart,
    popcount,
    select,
    signed,
)
from sweep184.compiled.source import Words
from sweep184.compiled.tally import BIN_STARTS, Counts, add_moments, bin_of
from sweep184.compiled.vectors import lane, load_u16x8, monus, store, u16x8
from sweep184.models.rule184.line import CHUNK, Span, chunk_bytes

Depths = NDArray[np.uint16]

_STRETCH = 1024
_MOMENTS = np.array([1 | t << 11 | t * t << 31 for t in range(_STRETCH)], np.int64)
"""1, t and t² in one word, in fields wide enough for their sums over a stretch."""


class Row(NamedTuple):
    """One block's part of the variables of T_LS and N_S, each `flat`."""

    last_stops: Any
    stop_counts: Any
    joint_stops: Any
    last_stop_sums: Any
    stop_count_sums: Any
    stop_product_sum: Any
    bins: int


def _byte_tables() -> tuple[Any, Any]:
    """Each byte's unmatched zeros and unmatched ones: before each of its cars, and at its end."""
    before_cars = np.zeros((256, 2, 8), np.uint16)
    byte = np.arange(256)
    zeros = ones = cars = np.zeros_like(byte)
    for bit in range(8):
        before_cars[byte, :, cars] = np.stack([zeros, ones], axis=1)
        car = byte >> bit & 1
        ones, cars = ones + 2 * car - 1, cars + car
        zeros, ones = zeros + (ones < 0), np.maximum(ones, 0)
    return before_cars, np.stack([zeros, ones], axis=1).astype(np.uint16, order="C")


_BEFORE_CARS, _AT_END = _byte_tables()


@inner
def _list_depths(line: Words, span: Span, queue: int, depths: Depths) -> tuple[int, int]:
    """List the length of the queue that each car of a chunk finds.

    Returns the number of cars, and the length of the queue after them.
    """
    keep_apart()
    cells, listed, before, after = flat_bytes(line), flat(depths), flat(_BEFORE_CARS), flat(_AT_END)
    lengths, cars = u16x8(queue), 0
    for i in range(span[0], span[1]):
        byte = signed(cells[i])
        zeros, ones = load_u16x8(before, 16 * byte), load_u16x8(before, 16 * byte + 8)
        # Always eight, of which the next byte overwrites those that are not cars.
        store(listed, cars, monus(lengths, zeros) + ones)
        cars += popcount(byte)
        lengths = monus(lengths, after[2 * byte]) + after[2 * byte + 1]
    return cars, signed(lane(lengths, 0))


@inner
def _count_stretch(listed: Any, cars: int, base: int, start: int, sums: Any, row: Row) -> int:
    """Count the first of the listed cars, for as long as they share an arch and a bin of T_LS.

    The first has T_LS = start. They are summed by depth first. Returns how many there were.
    """
    moments, time_bin = flat(_MOMENTS), bin_of(start)
    length = min(cars, _STRETCH, flat(BIN_STARTS)[time_bin + 1] - start)
    low = high = listed[0]
    for car in range(length):
        low, high = min(low, listed[car]), max(high, listed[car])
    if low == 0:
        length = 1
        while listed[length]:
            length += 1
    for car in range(length):
        sums[listed[car]] += moments[car]

    least = base + signed(low)  # the sums of N_S are taken from here, which keeps them in a word
    all_times = linear = square = product = 0
    for above in range(signed(high) - signed(low) + 1):
        packed = sums[signed(low) + above]
        sums[signed(low) + above] = 0
        number, stop_bin = packed & 0x7FF, bin_of(least + above)
        row.joint_stops[time_bin * row.bins + stop_bin] += number
        row.stop_counts[stop_bin] += number
        fields = number, packed >> 11 & 0xFFFFF, packed >> 31
        times = add_moments(row.last_stop_sums, stop_bin, start, fields)
        linear, square = linear + number * above, square + number * above * above
        all_times, product = all_times + times, product + times * above
    row.last_stops[time_bin] += length
    add_moments(row.stop_count_sums, time_bin, least, (length, linear, square))
    add_product(row.stop_product_sum, 0, all_times, least)
    add_product(row.stop_product_sum, 0, product, 1)
    return length


@inner
def _count_exact(listed: Any, cars: int, time: int, joint: Any, bins: int) -> int:
    """Count cars whose N_S ≤ T_LS both have bins of their own. Their sums can wait for the end.

    `time` is the T_LS of the car before the first. Returns that of the last.
    """
    keep_apart()
    offset = time * bins
    for car in range(cars):
        depth = signed(listed[car])
        offset = select(depth == 0, 0, offset + bins)
        joint[offset + depth] += 1
    return offset // bins


@inner
def count_last_stops(line: Words, size: int, depths: Depths, levels: Counts, row: Row) -> None:
    """Count the cars of a free ring's line."""
    queue = time = 0  # T_LS of the car before
    for chunk in range(-(-size // CHUNK)):
        base = max(queue - CHUNK - 1, 0)  # keeps depths in 16 bits, and 0 only for an empty queue
        cars, queue = _list_depths(line, chunk_bytes(size, chunk), queue - base, depths)
        queue, car = base + queue, 0
        while car < cars:
            listed = flat(depths[car:])
            if time >= UNIT_BINS and listed[0]:
                length = _count_stretch(listed, cars - car, base, time + 1, flat(levels), row)
                time += length
            else:
                length = min(cars - car, max(UNIT_BINS - time, 1))
                time = _count_exact(listed, length, time, row.joint_stops, row.bins)
            car += length


@inner
def finish_last_stops(row: Row) -> None:
    """Add all that the exact joint bins imply."""
    for time in range(min(UNIT_BINS + 1, row.bins)):
        for stops in range(time + 1):
            cars = row.joint_stops[time * row.bins + stops]
            if cars:
                row.last_stops[time] += cars
                row.stop_counts[stops] += cars
                add_moments(row.last_stop_sums, stops, time, (cars, 0, 0))
                add_moments(row.stop_count_sums, time, stops, (cars, 0, 0))
                add_product(row.stop_product_sum, 0, cars, time * stops)
        if not row.last_stops[time]:  # a car stops last at t only if one does at t − 1
            break
