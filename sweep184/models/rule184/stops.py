"""The group `stops`.

A car's N_S is the length of the queue that it finds. Counted in cars, T_FS is the distance to the
newest car in that queue, and T_LS the distance to the oldest.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sweep184.models.bins import UNIT_BINS
from sweep184.models.draws import draw
from sweep184.models.jit import inner, jit
from sweep184.models.machine import add_product, flat, leading_zeros, select
from sweep184.models.protocol import BLOCKS
from sweep184.models.rule184.line import Depths, cut_open, line_buffers, list_depths, mark_chunks
from sweep184.models.rule184.walk import last_empty, reverse
from sweep184.models.source import Source, Words
from sweep184.models.tally import (
    BIN_STARTS,
    COPIES,
    TALLIED,
    Counts,
    bin_of,
    bins_within,
    count,
    new_tally,
    occupied,
    take,
)

_STRETCH = 1024
_MOMENTS = np.array([1 | t << 11 | t * t << 31 for t in range(_STRETCH)], np.int64)
"""1, t and t² in one word, in fields wide enough for their sums over a stretch."""

_LEVELS = 2**14
"""More than any listed depth."""


class Stops(NamedTuple):
    """A row for each block. Sums have a last axis of two words, for their 128 bits."""

    free_rings: Counts
    first_stops: Counts
    last_stops: Counts
    stop_counts: Counts
    joint_stops: Counts
    first_stop_sums: Words
    last_stop_sums: Words
    stop_count_sums: Words
    stop_product_sum: Words


def measure_stops(source: Source) -> dict[str, Any]:
    size, rows = source.size, min(source.rings, BLOCKS)
    reach = size // 2 + 1
    bins = bins_within(reach)
    counts = [np.zeros((rows, *[bins] * axes), np.int64) for axes in (0, 1, 1, 1, 2)]
    sums = [np.zeros((rows, *axes, 2), np.uint64) for axes in ([2], [bins, 2], [bins, 2], [])]
    out = Stops(*counts, *sums)  # type: ignore[arg-type]
    _measure(source, *line_buffers(size), new_tally(reach), np.zeros(_LEVELS, np.int64), out)
    times, stops = occupied(out.last_stops), occupied(out.stop_counts)
    return out._replace(
        first_stops=out.first_stops[:, : occupied(out.first_stops)],
        last_stops=out.last_stops[:, :times],
        stop_counts=out.stop_counts[:, :stops],
        joint_stops=out.joint_stops[:, :times, :stops],
        first_stop_sums=_integers(out.first_stop_sums),
        last_stop_sums=_integers(out.last_stop_sums[:, :stops]),
        stop_count_sums=_integers(out.stop_count_sums[:, :times]),
        stop_product_sum=_integers(out.stop_product_sum),
    )._asdict()


def _integers(sums: Words) -> Any:
    """128-bit sums as int64 if they are well within it, or else as Python's integers."""
    low, high = sums[..., 0], sums[..., 1]
    if high.any() or (low >> 62).any():
        return low.astype(object) + (high.astype(object) << 64)
    return low.astype(np.int64)


@inner
def _count_first_stops(
    depths: Depths,
    cars: int,
    base: int,
    first: int,
    stack: Any,
    tally: Counts,
    out: Stops,
    row: int,
) -> None:
    """`stack` has the number of the car at each depth. The chunk's cars are numbered from `first`.

    On a jammed ring the queue grows without end, but its old part is never reached again, so the
    stack wraps round.
    """
    listed, newest, wrap = flat(depths), flat(stack), len(stack) - 1
    small, large, sums = flat(tally), flat(out.first_stops[row]), out.first_stop_sums[row]
    for car in range(cars):
        depth, number = base + np.int64(listed[car]), first + car
        newest[depth & wrap] = number
        time = np.int64(np.uint32(number - newest[(depth - (depth > 0)) & wrap]))
        count(small, large, time, car)
        if time >= TALLIED:
            add_product(sums, 0, time, 1)
            add_product(sums, 1, time, time)


@inner
def _add_cars(out: Stops, row: int, time_bin: int, stops: int, start: int, moments: Any) -> None:
    """Add cars with this N_S and bin of T_LS to all but `joint_stops`.

    `moments` are the sums of 1, t and t² over them, where t = T_LS − start.
    """
    cars, linear, square = moments
    stop_bin, times = bin_of(stops), cars * start + linear
    flat(out.last_stops[row])[time_bin] += cars
    flat(out.stop_counts[row])[stop_bin] += cars
    add_product(out.last_stop_sums[row], 2 * stop_bin, times, 1)
    add_product(out.last_stop_sums[row], 2 * stop_bin + 1, times + linear, start)
    add_product(out.last_stop_sums[row], 2 * stop_bin + 1, square, 1)
    add_product(out.stop_count_sums[row], 2 * time_bin, cars, stops)
    add_product(out.stop_count_sums[row], 2 * time_bin + 1, cars, stops * stops)
    add_product(out.stop_product_sum[row], 0, times, stops)


@inner
def _count_last_stops(
    depths: Depths, cars: int, base: int, time: int, levels: Counts, out: Stops, row: int
) -> int:
    """`time` is the T_LS of the car before the chunk's first. Returns that of its last."""
    listed, joint, width = flat(depths), flat(out.joint_stops[row]), out.joint_stops.shape[2]
    sums, moments = flat(levels), flat(_MOMENTS)
    car = 0
    while car < cars:
        depth = np.int64(listed[car])
        time = select(depth == 0, 0, time + 1)
        if time <= UNIT_BINS:  # N_S ≤ T_LS, so both bins are exact, and the sums can wait
            joint[time * width + depth] += 1
            car += 1
            continue
        # Deep in an arch T_LS keeps its bin for long: sum such a stretch by depth first.
        time_bin = bin_of(time)
        most = min(cars - car, _STRETCH, BIN_STARTS[time_bin + 1] - time)
        length, low, high = 0, depth, depth
        while length < most and listed[car + length]:
            depth = np.int64(listed[car + length])
            sums[depth] += moments[length]
            length, low, high = length + 1, min(low, depth), max(high, depth)
        for depth in range(low, high + 1):
            packed, sums[depth] = sums[depth], 0
            fields = packed & 0x7FF, packed >> 11 & 0xFFFFF, packed >> 31
            joint[time_bin * width + bin_of(base + depth)] += fields[0]
            _add_cars(out, row, time_bin, base + depth, time, fields)
        car, time = car + length, time + length - 1
    return time


@inner
def _finish_row(tally: Counts, out: Stops, row: int) -> None:
    """Add what was left for later: small first stops, and all that the exact joint bins imply."""
    for time in range(len(tally) // COPIES):
        cars = take(flat(tally), time)
        out.first_stops[row, bin_of(time)] += cars
        add_product(out.first_stop_sums[row], 0, cars, time)
        add_product(out.first_stop_sums[row], 1, cars, time * time)
    for time in range(min(UNIT_BINS + 1, out.joint_stops.shape[1])):
        for stops in range(time + 1):
            cars = out.joint_stops[row, time, stops]
            if cars:
                _add_cars(out, row, time, stops, time, (cars, 0, 0))
        if not out.last_stops[row, time]:  # a car stops last at t only if one does at t − 1
            break


@jit
def _measure(
    source: Source,
    words: Words,
    line: Words,
    queues: Counts,
    depths: Depths,
    tally: Counts,
    levels: Counts,
    out: Stops,
) -> None:
    size = source.size
    for row in range(len(out.free_rings)):
        for ring in range(row, source.rings, BLOCKS):
            jammed = np.int64(2 * draw(source, ring, words) > size)
            out.free_rings[row] += 1 - jammed
            reverse(words, size)
            # A jammed ring is cut after a car that is never served: car −1, alone in the queue.
            cut_open(words, size, last_empty(words, 0, size)[0] + jammed, line)
            fall = mark_chunks(line, size, jammed, queues)
            stack = np.empty(1 << (64 - leading_zeros(fall)), np.uint32)
            stack[0] = 2**32 - 1
            first, time = np.int64(0), np.int64(0)
            for chunk in range(len(queues)):
                cars, base = list_depths(line, size, chunk, queues[chunk], depths)
                _count_first_stops(depths, cars, base, first, stack, tally, out, row)
                first += cars
                if not jammed:
                    time = _count_last_stops(depths, cars, base, time, levels, out, row)
        _finish_row(tally, out, row)
