"""The group `stops`: every car's first stop, and on free rings its last and their number."""

from __future__ import annotations

from typing import Any

import numpy as np

from sweep184.compiled.addressing import flat_at
from sweep184.compiled.jit import jit
from sweep184.compiled.machine import flat, flat_bytes, keep_small, larger, signed, smaller
from sweep184.compiled.source import Words
from sweep184.compiled.tally import Counts, Values, bins_within, integers, trimmed
from sweep184.models.traffic.histograms.depths import Depths, depths_in, list_depths, new_depths
from sweep184.models.traffic.histograms.first_stops import (
    PATTERN_TIMES,
    count_times,
    finish_first_stops,
    list_times,
    new_first_work,
)
from sweep184.models.traffic.histograms.last_stops import (
    TIMES,
    Row,
    count_last_stops,
    finish_last_stops,
    new_last_work,
)
from sweep184.models.traffic.histograms.line import FREE, JAMMED, START, Lines
from sweep184.models.traffic.histograms.sieve import PATTERNS
from sweep184.models.traffic.histograms.stack import CHUNK, FLOOR, make_room, new_stack


def _pattern_joint(pattern: int) -> Counts:
    """A pattern's cars by N_S and T_LS, which are at most 3."""
    joint, time = np.zeros((4, 4), np.int64), 0
    for depth in depths_in(pattern):
        time = time + 1 if depth else 0
        joint[depth, time] += 1
    return joint.ravel()


_PATTERN_CARS = np.hstack([[_pattern_joint(pattern) for pattern in PATTERNS], PATTERN_TIMES])
"""Those 16 numbers, and then the pattern's cars by T_FS."""


class Stops:
    """The sums of the group, with a row for each block."""

    def __init__(self, rows: int, size: int, latest: int, most: int) -> None:
        """For rings of this size, whose cars have T_LS ≤ latest and N_S ≤ most."""
        first = bins_within(size // 2 + 1)
        times, stops = bins_within(latest), bins_within(most)
        counts = [first], [times], [stops], [times, stops]
        sums = (2,), (stops, 2), (times, 2), ()  # with a last axis of two words, for 128 bits
        self._counts = [np.zeros((rows, *axes), np.int64) for axes in counts]
        self._sums = [np.zeros((rows, *axes, 2), np.uint64) for axes in sums]
        self._work = size // 2 + 1, *new_first_work(), new_depths(), *new_last_work(max(most, 3))

    def add(self, lines: Lines) -> None:
        fall, sifted = int(lines.depths.max()), lines.patterns[FREE] @ _PATTERN_CARS
        rows = (array[lines.rows] for array in (*self._counts, *self._sums))
        _count(lines.cells, lines.ends, sifted, fall, new_stack(fall), *self._work, *rows)

    def results(self) -> dict[str, Any]:
        first_stops, last_stops, stop_counts = map(trimmed, self._counts[:3])
        times, stops = last_stops.shape[1], stop_counts.shape[1]
        first_sums, last_sums, count_sums, product_sum = self._sums
        return {
            "first_stops": first_stops,
            "last_stops": last_stops,
            "stop_counts": stop_counts,
            "joint_stops": self._counts[3][:, :times, :stops],
            "first_stop_sums": integers(first_sums),
            "last_stop_sums": integers(last_sums[:, :stops]),
            "stop_count_sums": integers(count_sums[:, :times]),
            "stop_product_sum": integers(product_sum),
        }


@jit
def _count(
    cells: Words,
    ends: Counts,
    sifted: Counts,
    fall: int,
    stack: Values,
    reach: int,
    times: Values,
    tally: Counts,
    depths: Depths,
    early: Values,
    trays: Counts,
    first_stops: Counts,
    last_stops: Counts,
    stop_counts: Counts,
    joint_stops: Counts,
    first_sums: Words,
    last_sums: Words,
    count_sums: Words,
    product_sum: Words,
) -> None:
    """`sifted` has the `_PATTERN_CARS` that are not in the lines. No queue falls by over `fall`."""
    keep_small()
    places, listed, tallied = flat(stack), flat(times), flat(tally)
    for i in range(len(sifted)):
        histogram, sums = flat_at(first_stops, i), flat_at(first_sums, i)
        row = Row(
            flat_at(last_stops, i),
            flat_at(stop_counts, i),
            flat_at(joint_stops, i),
            flat_at(last_sums, i),
            flat_at(count_sums, i),
            flat_at(product_sum, i),
            stop_counts.shape[1],
        )
        for time in range(4):
            tally[time] = sifted[i, 16 + time]
            for stops in range(4):
                early[stops * TIMES + time] = sifted[i, 4 * stops + time]

        for kind in range(FREE, JAMMED + 1, JAMMED - FREE):
            line, end = flat_bytes(cells[kind, i]), (ends[kind, i] + 7) >> 3
            # A JAMMED line starts with a car in the cell before it, alone in the queue.
            stack[FLOOR], top = START // 2 - 1, FLOOR + (kind == JAMMED)
            queue = time = signed(0)
            for low in range(START // 8, end, CHUNK):
                high, top = smaller(low + CHUNK, end), make_room(places, len(stack), top, fall)
                length, top, within = list_times(line, low, high, places, top, listed)
                count_times(listed, length, within, tallied, histogram, sums)
                if kind == FREE:
                    # This keeps depths in 16 bits, and 0 only for an empty queue.
                    base = larger(queue - 8 * CHUNK - 1, 0)
                    cars, queue = list_depths(line, low, high, queue - base, flat(depths))
                    time = count_last_stops(depths, cars, base, time, flat(early), trays, row)
                    queue += base
        finish_first_stops(tallied, reach, histogram, sums)
        finish_last_stops(flat(early), trays, row)
