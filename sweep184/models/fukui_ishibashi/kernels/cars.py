"""Every group from the initial state, by matching brackets one car at a time.

Read a hole as "(" and a car as M times ")". A matched pair with θ cars strictly between its ends is
an elementary jam: it costs the t-th of them, counted backwards, one cell of advance in step t.
There are min(MN, L − N) pairs, which is the steady advance. The jam of a car's first bracket lies
within those of its others, and so takes all M cells: it *stops* the θ cars.

Values are listed first and counted afterwards, for the reason that `count_times` gives.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from sweep184.compiled.addressing import flat_at
from sweep184.compiled.draws import draw
from sweep184.compiled.jit import inner, jit
from sweep184.compiled.machine import (
    flat,
    keep_apart,
    keep_branch,
    keep_small,
    larger,
    select,
    signed,
    smaller,
    trailing_zeros,
)
from sweep184.compiled.source import Source, Words, ring_buffer
from sweep184.compiled.tally import Counts, Values, bin_of, bins_within
from sweep184.compiled.vectors import store, u32x8
from sweep184.models.traffic.histograms.depths import AFTER
from sweep184.models.traffic.histograms.first_stops import count_times
from sweep184.models.traffic.histograms.last_stops import count_last_stops
from sweep184.models.traffic.histograms.measure import in_blocks
from sweep184.models.traffic.histograms.stack import CHUNK
from sweep184.models.traffic.histograms.stops import Stops, Sums, finish, row_of
from sweep184.protocol.batch import Batch, source_of
from sweep184.protocol.declarations import BLOCKS

_ONE = np.uint64(1)
_LISTED = 4 * CHUNK
_SPARE = 32
"""Vectors are stored whole, and may reach this far beyond a list."""
_NEVER = 2**32 - 1


def measure_cars(batch: Batch) -> dict[str, Any]:
    source, speed = source_of(batch), batch.point["max_speed"]
    size, rows = source.size, min(source.rings, BLOCKS)
    latest = size // (speed + 1)
    stops = Stops(rows, size, latest, latest) if "stops" in batch.groups else None
    cars, time, delay = results = np.empty((3, source.rings), np.int64)
    jams = np.zeros((2, rows, bins_within(latest)), np.int64)
    lists = np.empty((3 if stops else 1, size + _SPARE), np.uint32)
    work = ring_buffer(size), lists, np.empty(_LISTED + speed, np.uint32)
    _measure(source, speed, *work, results, jams, stops and stops.sums)
    found = {"cars": cars, "relaxation_time": time, "total_delay": delay}
    found |= {"jam_cars": in_blocks(cars), "jam_lifetimes": jams[0]}
    if stops:
        found |= {"stop_cars": in_blocks(cars), "stop_lifetimes": jams[1]}
        found |= {"free_rings": in_blocks(cars <= latest), **stops.results()}
    return found


@inner
def _list_gaps(cells: Any, size: int, speed: int, gaps: Any) -> int:
    """The gap behind each car. Returns a car such that no jam spans the cell just ahead of it."""
    keep_apart()
    car = cut = behind = 0
    highest = -size
    for w in range((size + 63) >> 6):
        word = cells[w]
        while word:
            cell = 64 * w + trailing_zeros(word)
            word &= word - _ONE
            gaps[car], behind = cell - behind, cell + 1
            height = (speed + 1) * car - cell
            cut, highest = select(height > highest, car, cut), larger(height, highest)
            car += 1
    gaps[0] += size - behind
    return cut


@inner
def _match(
    lists: Values, cars: int, cut: int, speed: int, listed: Any, jams: Any
) -> tuple[int, int]:
    """Count the jams, from the car after the cut on. Returns the longest lifetime, and their sum.

    The stack has, for each hole still open, the number of cars before it. A second list gets that
    number for each car's first bracket.
    """
    keep_apart()
    gaps, stack, firsts = flat(lists), flat_at(lists[0], cars + 8), flat_at(lists, 1)
    height = length = longest = total = 0
    for car in range(cars):
        cut = select(cut + 1 == cars, 0, cut + 1)
        gap, holes = signed(gaps[cut]), u32x8(car)
        store(stack, height, holes)  # for any gap, since a random branch would be mispredicted
        store(stack, height + 8, holes)
        for beyond in range(16, gap, 8):
            store(stack, height + beyond, holes)
        height += gap
        if len(lists) > 1:
            firsts[car] = select(height > 0, signed(stack[height - 1]), _NEVER)
        closed = smaller(speed, height)
        for i in range(speed if speed <= 8 else closed):
            keep_branch()
            listed[length + i] = car - stack[height - 1 - i]
        height, length = height - closed, length + closed
        if length >= _LISTED or car + 1 == cars:
            for i in range(length):
                longest, total = max(longest, listed[i]), total + listed[i]
            for i in range(length):
                jams[bin_of(signed(listed[i]))] += 1
            length = 0
    return longest, total


@inner
def _list_stops(lists: Values, cars: int, lifetimes: Any) -> None:
    """List each car's first stop and number of stops, against the traffic, as the last two lists.

    The jams that stop a car are nested, so their number is also its depth on a stack of them.
    """
    keep_apart()
    ending, starts, counts = flat_at(lists, 0), flat_at(lists, 1), flat_at(lists, 2)
    for car in range(cars + 1):
        ending[car] = 0
    endless = -1  # the first car whose jam never ends, which lasts into the lap before
    for car in range(cars):
        start = signed(starts[car])
        ends = start != _NEVER
        ending[select(ends, start, cars)] += 1
        lifetimes[bin_of(select(ends, car - start, 0))] += ends
        endless = select(ends | (endless >= 0), endless, car)
    depth = signed(endless >= 0)
    for i in range(cars):
        counts[i] = depth
        depth += 1 - signed(ending[cars - 1 - i])
    innermost, firsts = ending, starts
    innermost[1] = 0
    for i in range(cars):
        depth, place = signed(counts[i]), i + endless + 1
        firsts[i] = select(depth > 0, place - signed(innermost[depth]), 0)
        innermost[depth + 1] = place


@inner
def _count_last_stops(counts: Any, cars: int, sums: Sums, block: int) -> None:
    """As in rule 184, a car's last stop comes one step after that of the car ahead, if it has any.

    The counts are listed from a base, which keeps them in 16 bits, and 0 only for no stop.
    """
    keep_small()
    depths, car, time = flat(sums.depths), 0, signed(0)
    while car < cars:
        base, length = larger(signed(counts[car]) - 8 * CHUNK, 0), signed(0)
        while length < _LISTED and car < cars and not 0 < base >= counts[car]:
            depths[length], length, car = counts[car] - base, length + 1, car + 1
        for beyond in range(length, length + AFTER):
            depths[beyond] = depths[length - 1]
        time = count_last_stops(
            sums.depths, length, base, time, flat(sums.early), sums.trays, row_of(sums, block)
        )


@jit
def _measure(
    source: Source,
    speed: int,
    words: Words,
    lists: Values,
    listed: Values,
    results: Counts,
    jams: Counts,
    sums: Sums | None,
) -> None:
    keep_small()
    for block in range(jams.shape[1]):
        for ring in range(block, source.rings, BLOCKS):
            cars = results[0, ring] = draw(source, ring, words)
            cut = _list_gaps(flat(words), source.size, speed, flat(lists))
            found = _match(lists, cars, cut, speed, flat(listed), flat(jams[0, block]))
            results[1, ring], results[2, ring] = found
            if sums is not None:
                _list_stops(lists, cars, flat(jams[1, block]))
                row = flat_at(sums.first_stops, block), flat_at(sums.first_sums, block)
                count_times(flat_at(lists, 1), cars, signed(0), flat(sums.tally), *row)
                is_free = (speed + 1) * cars <= source.size
                _count_last_stops(flat_at(lists, 2), cars * is_free, sums, block)
        if sums is not None:
            finish(sums, block)
