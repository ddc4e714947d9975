"""The group `ring`, from the queue of open brackets, with a stretch of the ring in each lane.

On a free ring, read against the traffic, a car adds M to the queue and a hole serves one. On a
jammed ring, read with the traffic, a hole adds one and a car serves up to M. Either way every
bracket is matched, and the pairs that have a car between their ends are those in the queue both
before and after it. So the total delay is the sum of that number over the cars, and T_R is the
longest run of cars for which it is not 0.

The area and the runs of `stretches` are taken over the cars, from the queue after each. On a free
ring that counts a car's own M brackets too, and the first car of each run.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep184.compiled.draws import draw
from sweep184.compiled.jit import inner, jit
from sweep184.compiled.machine import flat, keep_apart, keep_small, larger, smaller
from sweep184.compiled.source import Source, Words
from sweep184.compiled.vectors import (
    equal,
    load_u32x8,
    maximum,
    popcounts,
    signed_maximum,
    signed_shift,
    store,
    stride_u32x8,
    u32x8,
)
from sweep184.models.traffic.queue.stretches import (
    AREA,
    EMPTIED,
    FALL,
    HEAD,
    INNER,
    LEFT,
    SPARE,
    START,
    TAIL,
    WEIGHT,
    Cuts,
    cut,
    enter,
    find_seam,
    join,
)
from sweep184.models.traffic.queue.walk import reverse_blocks

MOST_BLOCKS = 8
"""In a stretch. The area of n cells is at most n(Mn + 1), which must fit in 32 bits at M = 1000."""

_HOLE = SPARE
"""The row of the table that says what a hole adds to the queue: −1 or 1."""

_TOP = 1 << 31


def measure_ring(source: Source, speed: int) -> dict[str, Any]:
    results = np.empty((3, source.rings), np.int64)
    _measure(source, speed, *cut(source, MOST_BLOCKS), *results)
    return dict(zip(("cars", "relaxation_time", "total_delay"), results, strict=True))


@inner
def _summarise(cells: Any, table: Any, cuts: Cuts, rings: int, speed: int) -> None:
    """Fill in FALL, LEFT and WEIGHT."""
    keep_apart()
    keep_small()
    for column in range(0, rings * cuts.stretches, 8):
        hole = load_u32x8(table, _HOLE * cuts.columns + column)
        car_less_hole = hole * -(speed + 1)
        queue, cars = u32x8(0), u32x8(0)
        for half in range(2 * cuts.words):
            bits = stride_u32x8(cells, cuts.start + column * cuts.words, half, cuts.words)
            cars += popcounts(bits)
            for _ in range(32):
                car, bits = signed_shift(bits << 31, 31), bits >> 1  # −1 for a car, or 0
                queue = signed_maximum(queue + ((car & car_less_hole) + hole), 0)
        # The queue is above the plain sum of the steps by what it could not serve.
        fall = queue - cars * car_less_hole - hole * (64 * cuts.words)
        store(table, FALL * cuts.columns + column, fall)
        store(table, LEFT * cuts.columns + column, queue)
        store(table, WEIGHT * cuts.columns + column, cars)


@inner
def _follow(cells: Any, table: Any, cuts: Cuts, rings: int, speed: int) -> None:
    """Fill in the rows from AREA to TAIL.

    A run starts with its top bit set, and loses it when the queue first empties. So HEAD is the
    largest run as an unsigned number, and INNER the largest as a signed one. INNER takes in TAIL
    too, which does no harm, since the run that TAIL begins is no shorter.
    """
    keep_apart()
    keep_small()
    for column in range(0, rings * cuts.stretches, 8):
        hole = load_u32x8(table, _HOLE * cuts.columns + column)
        car_less_hole = hole * -(speed + 1)
        queue = load_u32x8(table, START * cuts.columns + column)
        area, run, head, longest = u32x8(0), u32x8(_TOP), u32x8(_TOP), u32x8(0)
        for half in range(2 * cuts.words):
            bits = stride_u32x8(cells, cuts.start + column * cuts.words, half, cuts.words)
            for _ in range(32):
                car, bits = signed_shift(bits << 31, 31), bits >> 1
                queue = signed_maximum(queue + ((car & car_less_hole) + hole), 0)
                area += queue & car
                run = (run - car) & (equal(queue, 0) ^ -1)
                head, longest = maximum(head, run), signed_maximum(longest, run)
        store(table, AREA * cuts.columns + column, area)
        store(table, EMPTIED * cuts.columns + column, (run >> 31) ^ 1)
        store(table, HEAD * cuts.columns + column, head ^ _TOP)
        store(table, INNER * cuts.columns + column, longest)
        store(table, TAIL * cuts.columns + column, run & (_TOP - 1))


@jit
def _measure(
    source: Source,
    speed: int,
    cuts: Cuts,
    words: Words,
    columns: NDArray[np.uint32],
    counts: NDArray[np.int64],
    times: NDArray[np.int64],
    delays: NDArray[np.int64],
) -> None:
    keep_small()
    cells, table, span = flat(words), flat(columns), cuts.span
    cars, time, delay = flat(counts), flat(times), flat(delays)
    for first in range(0, source.rings, cuts.rings):
        rings = smaller(cuts.rings, source.rings - first)
        for i in range(rings):
            start = cuts.start + i * span
            cars[first + i] = draw(source, first + i, words[start : start + span + 4])
            free = (speed + 1) * cars[first + i] <= source.size
            if free:
                reverse_blocks(cells, start, span)
            for column in range(i * cuts.stretches, (i + 1) * cuts.stretches):
                table[_HOLE * cuts.columns + column] = 1 - 2 * free

        _summarise(cells, table, cuts, rings, speed)
        for i in range(rings):
            # The padding is holes. Before a free ring they serve one each, and after a jammed ring
            # they have added one each.
            free = (speed + 1) * cars[first + i] <= source.size
            queue = find_seam(table, cuts, i) + cuts.padding * (2 * free - 1)
            delay[first + i] = enter(table, cuts, i, queue)

        _follow(cells, table, cuts, rings, speed)
        for i in range(rings):
            free = (speed + 1) * cars[first + i] <= source.size
            area, head, longest, tail = join(table, cuts, i)
            delay[first + i] += area - free * speed * cars[first + i]
            time[first + i] = larger(larger(longest, head + tail) - free, 0)
