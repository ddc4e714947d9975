"""N_S, the depth at which a car joins the queue, and T_LS, its distance in cars to the oldest."""

from typing import Any, NamedTuple

import numpy as np

from sweep184.compiled.bins import UNIT_BINS
from sweep184.compiled.jit import inner
from sweep184.compiled.machine import (
    add_product,
    flat,
    flat_at,
    keep_apart,
    keep_small,
    larger,
    select,
    signed,
    smaller,
)
from sweep184.compiled.tally import BIN_STARTS, add_moments, bin_of
from sweep184.models.traffic.histograms.depths import AFTER
from sweep184.models.traffic.histograms.stack import CHUNK

TIMES = UNIT_BINS + 16
"""Counters for each N_S in the table of cars with T_LS ≤ 256. Its arches then stay in cache."""

_STRETCH = 1024
_MOMENTS = np.array([1 | t << 11 | t * t << 31 for t in range(_STRETCH)], np.int64)
"""1, t and t² in one word, in fields wide enough for their sums over a tray.

They start at bits 0, 11 and 31.
"""

_TRAYS, _CAPACITY = 13, 2047
_CARS, _LOW, _HIGH, _SUMS = range(4)
"""A tray has its number of cars, bounds on their depths, and the sum of `_MOMENTS` for each depth.

The first 12 bins of T_LS that are wider than a step have a tray each, which takes many arches
before it is emptied. Their T_LS is below 2,048, so a chunk lists their true depths, and they are at
most 326 steps wide. Later bins share the last tray, and empty it after each stretch.
"""


class Row(NamedTuple):
    """One block's part of the variables of T_LS and N_S, each `flat`."""

    last_stops: Any
    stop_counts: Any
    joint_stops: Any
    last_stop_sums: Any
    stop_count_sums: Any
    stop_product_sum: Any
    width: int
    """How many bins of N_S there are."""


def new_last_work(most: int) -> tuple[Any, Any]:
    """The table of early cars and the trays, for N_S ≤ most."""
    early = np.zeros((min(most, UNIT_BINS) + 1) * TIMES, np.uint32)
    return early, np.zeros((_TRAYS, _SUMS + min(most, 16 * CHUNK) + 2), np.int64)


@inner
def _empty(tray: Any, base: int, start: int, row: Row) -> None:
    """Add a tray's cars to the row. Their N_S is base + depth, and their T_LS is start + t."""
    keep_apart()
    keep_small()
    starts, time_bin = flat(BIN_STARTS), bin_of(start)
    first, last = _SUMS + tray[_LOW], tray[_HIGH] - tray[_LOW]
    least = base + tray[_LOW]  # the sums of N_S are taken from here, which keeps them in a word
    stop_bin, in_bin = bin_of(least), 0
    all_times = linear = square = product = 0
    for above in range(last + 1):
        packed = tray[first + above]
        tray[first + above] = 0
        in_bin += packed
        weighted = (packed & 0x7FF) * above
        linear, square = linear + weighted, square + weighted * above
        product += (packed >> 11 & 0xFFFFF) * above
        if above == last or least + above + 1 == starts[stop_bin + 1]:
            if in_bin:  # the bounds may reach beyond the histogram
                fields = in_bin & 0x7FF, in_bin >> 11 & 0xFFFFF, in_bin >> 31
                row.joint_stops[time_bin * row.width + stop_bin] += fields[0]
                row.stop_counts[stop_bin] += fields[0]
                all_times += add_moments(row.last_stop_sums, stop_bin, start, fields)
            stop_bin, in_bin = stop_bin + 1, 0
    row.last_stops[time_bin] += tray[_CARS]
    add_moments(row.stop_count_sums, time_bin, least, (tray[_CARS], linear, square))
    add_product(row.stop_product_sum, 0, all_times, least)
    add_product(row.stop_product_sum, 0, product + start * linear, 1)
    tray[_CARS] = 0


@inner
def _count_stretch(listed: Any, cars: int, first: int, tray: Any) -> int:
    """Put listed cars into a tray, up to the end of their arch. Returns how many there were.

    The first has t = first.
    """
    keep_apart()
    low = high = listed[0]
    # Whole vectors are quicker, and bounds that are too wide do no harm.
    for car in range((cars + AFTER - 1) & -AFTER):
        low, high = min(low, listed[car]), max(high, listed[car])
    if low == 0:
        car = 1
        while car < cars and listed[car]:
            car += 1
        cars = car
    moments = flat(_MOMENTS)
    quarter = cars >> 2
    for near in range(quarter):  # four places in turn, since neighbours often share a depth
        for i in range(4):
            tray[_SUMS + signed(listed[near + i * quarter])] += moments[first + near + i * quarter]
    for car in range(4 * quarter, cars):
        tray[_SUMS + signed(listed[car])] += moments[first + car]
    tray[_LOW] = smaller(signed(low), tray[_LOW] if tray[_CARS] else signed(low))
    tray[_HIGH] = larger(signed(high), tray[_HIGH] if tray[_CARS] else 0)
    tray[_CARS] += cars
    return cars


@inner
def _count_early(listed: Any, cars: int, time: int, early: Any) -> int:
    """Count cars whose N_S ≤ T_LS both have bins of their own. Their sums can wait for the end.

    `time` is the T_LS of the car before the first. Returns that of the last.
    """
    keep_apart()
    for car in range(cars):
        depth = signed(listed[car])
        time = select(depth == 0, 0, time + 1)
        early[depth * TIMES + time] += 1
    return time


@inner
def _empty_early(early: Any, row: Row) -> None:
    """Add those counts to the row, with all that they imply."""
    keep_apart()
    keep_small()
    most = 0
    for time in range(UNIT_BINS + 1):
        # A car's N_S is at most one more than that of the car before, whose T_LS is one less.
        reach, most = smaller(smaller(most + 2, time + 1), row.width), 0
        number = linear = square = 0
        for stops in range(reach):
            cars = signed(early[stops * TIMES + time])
            if cars:
                early[stops * TIMES + time], most = 0, stops
                row.joint_stops[time * row.width + stops] += cars
                row.stop_counts[stops] += cars
                add_product(row.last_stop_sums, 2 * stops, cars * time, 1)
                add_product(row.last_stop_sums, 2 * stops + 1, cars * time * time, 1)
                number, linear = number + cars, linear + cars * stops
                square += cars * stops * stops
        if not number:  # a car stops last at t only if one does at t − 1
            break
        row.last_stops[time] += number
        add_product(row.stop_count_sums, 2 * time, linear, 1)
        add_product(row.stop_count_sums, 2 * time + 1, square, 1)
        add_product(row.stop_product_sum, 0, linear, time)


@inner
def count_last_stops(
    depths: Any, cars: int, base: int, time: int, early: Any, trays: Any, row: Row
) -> int:
    """Count a chunk's cars. `time` is the T_LS of the car before. Returns that of the last."""
    keep_small()
    starts, car = flat(BIN_STARTS), 0
    while car < cars:
        listed, left = flat_at(depths, car), cars - car
        if time >= UNIT_BINS and listed[0]:
            time_bin = bin_of(time + 1)
            is_shared = time_bin - UNIT_BINS >= _TRAYS
            tray = flat_at(trays, smaller(time_bin - UNIT_BINS, _TRAYS) - 1)
            start = time + 1 if is_shared else starts[time_bin]
            length = smaller(smaller(left, _STRETCH), starts[time_bin + 1] - time - 1)
            length = _count_stretch(listed, length, time + 1 - start, tray)
            time += length
            if is_shared or tray[_CARS] + starts[time_bin + 1] - start > _CAPACITY:
                _empty(tray, base, start, row)
        else:
            length = smaller(left, larger(UNIT_BINS - time, 1))
            time = _count_early(listed, length, time, early)
        car += length
    return time


@inner
def finish_last_stops(early: Any, trays: Any, row: Row) -> None:
    """Add the cars that are still in the table and in the trays."""
    keep_small()
    _empty_early(early, row)
    for i in range(_TRAYS - 1):
        if flat_at(trays, i)[_CARS]:
            _empty(flat_at(trays, i), signed(0), flat(BIN_STARTS)[UNIT_BINS + 1 + i], row)
