"""The group `stops`: every car's first stop, and on free rings its last and their number."""

from typing import Any, NamedTuple

import numpy as np

from sweep184.compiled.jit import inner, jit
from sweep184.compiled.machine import flat, flat_at, flat_bytes, keep_small, larger, signed, smaller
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


class Sums(NamedTuple):
    """The variables of the group with a row for each block, and then what it takes to fill them.

    A sum has a last axis of two words, for 128 bits.
    """

    first_stops: Counts
    last_stops: Counts
    stop_counts: Counts
    joint_stops: Counts
    first_sums: Words
    last_sums: Words
    count_sums: Words
    product_sum: Words
    reach: int
    times: Values
    tally: Counts
    depths: Depths
    early: Values
    trays: Counts


class Stops:
    def __init__(self, rows: int, size: int, latest: int, most: int) -> None:
        """For rings of this size, whose cars have T_LS ≤ latest and N_S ≤ most."""
        first = bins_within(size // 2 + 1)
        times, stops = bins_within(latest), bins_within(most)
        counts, sums = (
            ([first], [times], [stops], [times, stops]),
            ((2,), (stops, 2), (times, 2), ()),
        )
        fields: list[Any] = [np.zeros((rows, *axes), np.int64) for axes in counts]
        fields += [np.zeros((rows, *axes, 2), np.uint64) for axes in sums]
        fields += [size // 2 + 1, *new_first_work(), new_depths(), *new_last_work(max(most, 3))]
        self.sums = Sums(*fields)

    def add(self, lines: Lines) -> None:
        fall, sifted = int(lines.depths.max()), lines.patterns[FREE] @ _PATTERN_CARS
        _count(lines.cells, lines.ends, sifted, fall, new_stack(fall), self.sums, lines.rows.start)

    def results(self) -> dict[str, Any]:
        sums = self.sums
        first_stops, last_stops, stop_counts = map(trimmed, sums[:3])
        times, stops = last_stops.shape[1], stop_counts.shape[1]
        return {
            "first_stops": first_stops,
            "last_stops": last_stops,
            "stop_counts": stop_counts,
            "joint_stops": sums.joint_stops[:, :times, :stops],
            "first_stop_sums": integers(sums.first_sums),
            "last_stop_sums": integers(sums.last_sums[:, :stops]),
            "stop_count_sums": integers(sums.count_sums[:, :times]),
            "stop_product_sum": integers(sums.product_sum),
        }


@inner
def row_of(sums: Sums, block: int) -> Row:
    return Row(
        flat_at(sums.last_stops, block),
        flat_at(sums.stop_counts, block),
        flat_at(sums.joint_stops, block),
        flat_at(sums.last_sums, block),
        flat_at(sums.count_sums, block),
        flat_at(sums.product_sum, block),
        sums.stop_counts.shape[1],
    )


@inner
def finish(sums: Sums, block: int) -> None:
    """Add the cars that are still in the tallies."""
    firsts = flat_at(sums.first_stops, block), flat_at(sums.first_sums, block)
    finish_first_stops(flat(sums.tally), sums.reach, *firsts)
    finish_last_stops(flat(sums.early), sums.trays, row_of(sums, block))


@jit
def _count(
    cells: Words, ends: Counts, sifted: Counts, fall: int, stack: Values, sums: Sums, first: int
) -> None:
    """Into the blocks from `first` on. No queue falls by over `fall`.

    `sifted` has the `_PATTERN_CARS` that are not in the lines.
    """
    keep_small()
    places, listed, tally, early = flat(stack), flat(sums.times), flat(sums.tally), flat(sums.early)
    for i in range(len(sifted)):
        firsts = flat_at(sums.first_stops, first + i), flat_at(sums.first_sums, first + i)
        row, depths = row_of(sums, first + i), sums.depths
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
                count_times(listed, length, within, tally, *firsts)
                if kind == FREE:
                    # This keeps depths in 16 bits, and 0 only for an empty queue.
                    base = larger(queue - 8 * CHUNK - 1, 0)
                    cars, queue = list_depths(line, low, high, queue - base, flat(depths))
                    time = count_last_stops(depths, cars, base, time, early, sums.trays, row)
                    queue += base
        finish(sums, first + i)
