"""Every group from the initial state, by matching brackets one car at a time.

Read a hole as "(" and a car as M times ")". A matched pair with θ cars strictly between its ends is
an elementary jam: it costs the t-th of them, counted backwards, one cell of advance in step t.
There are min(MN, L − N) pairs, which is the steady advance. The jam of a car's first bracket lies
within those of its others, and so takes all M cells: it *stops* the θ cars.

Values are listed first and counted afterwards, for the reason that `count_times` gives.
"""

from typing import Any

import numpy as np

from sweep184.compiled.draws import draw
from sweep184.compiled.jit import inner, jit
from sweep184.compiled.machine import (
    flat,
    flat_at,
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
_NONE = 2**32 - 1


def measure_cars(batch: Batch) -> dict[str, Any]:
    source, speed = source_of(batch), batch.point["max_speed"]
    size, rows = source.size, min(source.rings, BLOCKS)
    latest = size // (speed + 1)
    stops = Stops(rows, size, latest, latest) if "stops" in batch.groups else None
    cars, time, delay = results = np.empty((3, source.rings), np.int64)
    jams = np.zeros((2, rows, bins_within(latest)), np.int64)
    lists = np.empty((3 if stops else 1, size + _SPARE), np.uint32)
    work = ring_buffer(size), lists, np.empty((2, _LISTED + _SPARE), np.uint32)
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
def _list_jams(
    gaps: Any, first: int, last: int, speed: int, stack: Any, height: int, listed: Any, starts: Any
) -> tuple[int, int]:
    """List the lifetimes above 0 of these cars' jams. Returns their number, and the new height.

    The stack has, for each hole still open, the number of cars before it. `starts` gets that number
    for each car's first bracket, or `_NONE`, which lies below the stack.
    """
    keep_apart()
    keep_small()
    length = 0
    for car in range(first, last):
        gap, top = signed(gaps[car - first]), signed(stack[height - 1])
        closed, opened = smaller(larger(speed - gap, 0), height), larger(gap - speed, 0)
        starts[car - first], listed[length] = select(gap > 0, car, top), car - top
        # A few too many are listed and pushed, since a loop of random length is mispredicted.
        for i in range(1, select(speed <= 8, speed, closed)):
            keep_branch()
            listed[length + i] = car - stack[height - 1 - i]
        height, length = height - closed, length + closed
        store(stack, height, u32x8(car))
        for i in range(8, opened, 8):
            store(stack, height + i, u32x8(car))
        height += opened
    return length, height


@inner
def _count(listed: Any, length: int, histogram: Any) -> tuple[int, int]:
    """Returns the largest, and the sum."""
    keep_apart()
    keep_small()
    longest = total = 0
    for i in range(length):
        lifetime = signed(listed[i])
        histogram[bin_of(lifetime)] += 1
        longest, total = larger(longest, lifetime), total + lifetime
    return longest, total


@inner
def _count_jams(
    lists: Values, cars: int, cut: int, speed: int, listed: Values, jams: Any
) -> tuple[int, int, int]:
    """From the car after the cut on. Returns the longest lifetime, their sum, and the jams of any.

    If there is a second list, it gets the `starts`.
    """
    keep_small()
    stack = flat_at(lists[0], cars + 8)
    stack[-1] = _NONE
    car = height = longest = total = lasting = signed(0)
    while car < cars:
        at = (cut + 1 + car) % cars
        last = car + smaller(_LISTED // speed, cars - larger(at, car))
        starts = flat_at(lists[1], car) if len(lists) > 1 else flat(listed[1])
        gaps = flat_at(lists[0], at)
        length, height = _list_jams(gaps, car, last, speed, stack, height, flat(listed), starts)
        most, added = _count(flat(listed), length, jams)
        car, longest, total, lasting = last, larger(longest, most), total + added, lasting + length
    return longest, total, lasting


@inner
def _list_stops(lists: Values, cars: int, lifetimes: Any) -> None:
    """List each car's number of stops and its first stop, against the traffic, as lists 0 and 1.

    The jams that stop a car are nested, so their number is also its depth on a stack of them.
    """
    keep_apart()
    counts, starts, ending = flat_at(lists, 0), flat_at(lists, 1), flat_at(lists, 2)
    endless = 0  # the first car whose jam never ends, and so stops all of the lap before
    while endless < cars and starts[endless] != _NONE:
        endless += 1
    listed, length, at_once = counts, 0, 0
    for car in range(cars):
        start = signed(starts[car])
        ending[car], listed[length] = start == car, car
        length, at_once = length + (start < car), at_once + (start == car)
    lifetimes[0] += at_once
    for i in range(length):
        car = signed(listed[i])
        ending[signed(starts[car])] += 1
        lifetimes[bin_of(car - signed(starts[car]))] += 1
    depth = below = signed(endless < cars)
    for i in range(cars):
        counts[i] = depth
        depth += 1 - signed(ending[cars - 1 - i])
    innermost, firsts = ending, starts
    innermost[1] = 0
    for i in range(cars):
        depth, place = signed(counts[i]), i + below * (endless + 1)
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
            histogram = flat(jams[0, block])
            found = _count_jams(lists, cars, cut, speed, listed, histogram)
            results[1, ring], results[2, ring], lasting = found
            histogram[0] += smaller(speed * cars, source.size - cars) - lasting
            if sums is not None:
                _list_stops(lists, cars, flat(jams[1, block]))
                row = flat_at(sums.first_stops, block), flat_at(sums.first_sums, block)
                count_times(flat_at(lists, 1), cars, signed(0), flat(sums.tally), *row)
                is_free = (speed + 1) * cars <= source.size
                _count_last_stops(flat(lists), cars * is_free, sums, block)
        if sums is not None:
            finish(sums, block)
