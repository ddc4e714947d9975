"""The group `jams`. A car's θ is the number of cars that join the queue while it is there."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sweep184.compiled.draws import draw
from sweep184.compiled.jit import inner, jit
from sweep184.compiled.machine import flat, flat_bytes, keep_apart, signed, trailing_zeros
from sweep184.compiled.source import Source, Words, ring_buffer
from sweep184.compiled.tally import (
    Counts,
    Values,
    bins_within,
    count,
    count_list,
    empty_into,
    new_tally,
    occupied,
)
from sweep184.compiled.vectors import (
    equal,
    lane,
    lanes_set,
    load_u32x8,
    load_u64x4,
    load_upper_half,
    move_up,
    permute,
    store,
    u32x8,
    u64x4,
)
from sweep184.models.rule184.line import (
    CHUNK,
    FLOOR,
    Span,
    chunk_bytes,
    cut_open,
    deepest_fall,
    make_room,
    stack_length,
)
from sweep184.models.rule184.walk import last_empty, orient
from sweep184.protocol.declarations import BLOCKS

_PLACES, _ASKS, _WITHIN, _HOLES, _TAKEN, _LEFT, _CARS, _ENTRY = 0, 8, 16, 24, 32, 33, 34, 40


def _table_entry(byte: int) -> Any:
    """What a byte does when it is read backwards.

    For each of its cars: where among the stack's top eight its hole is, whether it is on the stack
    at all, and the part of its θ that lies within the byte. Then the holes that the byte leaves,
    each as the number of cars before it, and three counts.
    """
    entry = np.zeros(_ENTRY, np.int8)
    holes: list[int] = []
    cars = taken = 0
    for bit in reversed(range(8)):
        if not byte >> bit & 1:
            holes.append(cars)
            continue
        if holes:
            entry[_WITHIN + cars] = cars - holes.pop()
        else:
            taken += 1
            entry[[_PLACES + cars, _ASKS + cars, _WITHIN + cars]] = 8 - taken, -1, cars
        cars += 1
    entry[_HOLES : _HOLES + len(holes)] = holes
    entry[[_TAKEN, _LEFT, _CARS]] = taken, len(holes), cars
    return entry


_TABLE = np.array([_table_entry(byte) for byte in range(256)])


class Jams(NamedTuple):
    """An array for each variable: its tally, or its histogram with a row for each block."""

    jam_lifetimes: Counts
    cluster_lifetimes: Counts
    cluster_delays: Counts


class _Lists(NamedTuple):
    """What is known of the cars of one chunk."""

    lifetimes: Values
    delays: Counts
    fronts: Words
    """A bit for each car."""


def measure_jams(source: Source) -> dict[str, Any]:
    size, rows = source.size, min(source.rings, BLOCKS)
    reaches = size // 2, size // 2, size**2 // 8
    histograms = Jams(*(np.zeros((rows, bins_within(reach)), np.int64) for reach in reaches))
    tallies = Jams(*(new_tally() for _ in reaches))
    cars = np.zeros(rows, np.int64)
    lists = _Lists(
        np.zeros(CHUNK + 8, np.uint32),
        np.zeros(CHUNK, np.int64),
        np.zeros(CHUNK // 64 + 1, np.uint64),
    )
    _measure(source, ring_buffer(size), ring_buffer(size), lists, tallies, histograms, cars)
    trimmed = {name: bins[:, : occupied(bins)] for name, bins in histograms._asdict().items()}
    return {"jam_cars": cars, **trimmed}


@inner
def _list_lifetimes(
    line: Words, span: Span, seen: int, stack: Values, top: int, lifetimes: Values
) -> tuple[int, int]:
    """List the θ of the cars in a chunk, last car first.

    Read backwards, a hole goes on the stack with the number of cars `seen` so far, and the car that
    takes it off has seen θ more. Returns the number of cars listed, and the new top.
    """
    keep_apart()
    cells, holes, thetas, table = flat_bytes(line), flat(stack), flat(lifetimes), flat(_TABLE)
    cars, numbers = 0, u32x8(seen)
    for i in range(span[1] - 1, span[0] - 1, -1):
        entry = _ENTRY * signed(cells[i])
        deep = table[entry + _TAKEN] > 4  # rare, and worth the stall of one wide load
        newest = load_u32x8(holes, top - 8) if deep else load_upper_half(holes, top - 8)
        # Always eight lanes, of which the next byte overwrites those that mean nothing.
        before = numbers - permute(newest, load_u32x8(table, entry + _PLACES))
        before &= load_u32x8(table, entry + _ASKS)
        store(thetas, cars, before + load_u32x8(table, entry + _WITHIN))
        top -= table[entry + _TAKEN]
        store(holes, top, numbers + load_u32x8(table, entry + _HOLES))
        top += table[entry + _LEFT]
        cars += table[entry + _CARS]
        numbers += table[entry + _CARS]
    return cars, top


@inner
def _mark_clusters(lists: _Lists, cars: int, joined: int, delay: int) -> int:
    """From the listed θ, list the running delay and mark the front car of each cluster.

    θ is 0 for the rear car of a run and above 0 for the rest. `joined` says whether the run of the
    last listed car goes on in the chunk before. Returns the delay after this chunk.
    """
    keep_apart()
    thetas, delays, fronts = flat(lists.lifetimes), flat(lists.delays), flat_bytes(lists.fronts)
    store(thetas, cars, u32x8(joined))
    lists.fronts[cars >> 6] = 0
    for i in range(0, cars, 8):
        fronts[i >> 3] = lanes_set(load_u32x8(thetas, i) & equal(load_u32x8(thetas, i + 1), 0))
    before = u64x4(delay)
    for i in range(0, cars, 4):
        sums = load_u64x4(thetas, i)
        sums += move_up(sums, 1)
        sums += move_up(sums, 2)
        store(delays, i, before + sums)
        before += lane(sums, 3)
    return delays[cars - 1]


@inner
def _count_clusters(lists: _Lists, cars: int, counted: int, by_lifetime: Any, by_delay: Any) -> int:
    """Count the marked clusters. The front car has the largest θ.

    A lone car has no delay, so a cluster's is all that has been added since the running delay was
    `counted`, at the cluster before. Returns the new such delay.
    """
    keep_apart()
    thetas, delays = flat(lists.lifetimes), flat(lists.delays)
    for i in range((cars + 63) >> 6):
        fronts = flat(lists.fronts)[i]
        while fronts:
            car = 64 * i + trailing_zeros(fronts)
            fronts &= fronts - np.uint64(1)  # clears the lowest one
            lifetime, delay, counted = signed(thetas[car]), delays[car] - counted, delays[car]
            count(lifetime, *by_lifetime)
            count(delay, *by_delay)
    return counted


@jit
def _measure(
    source: Source,
    words: Words,
    line: Words,
    lists: _Lists,
    tallies: Jams,
    histograms: Jams,
    jam_cars: Counts,
) -> None:
    """Goes through each line backwards, so that a car's θ is known when it is reached."""
    size = source.size
    for row in range(len(jam_cars)):
        lifetimes = histograms.jam_lifetimes[row]
        by_lifetime = flat(tallies.cluster_lifetimes), flat(histograms.cluster_lifetimes[row])
        by_delay = flat(tallies.cluster_delays), flat(histograms.cluster_delays[row])
        for ring in range(row, source.rings, BLOCKS):
            drawn = draw(source, ring, words)
            jam_cars[row] += drawn
            orient(words, size, drawn)
            cut_open(words, size, last_empty(words, size)[0], line)
            fall = deepest_fall(line, size)
            stack, top = np.empty(stack_length(fall), np.uint32), FLOOR
            seen = delay = counted = 0
            for chunk in range((size - 1) // CHUNK, -1, -1):
                span, top = chunk_bytes(size, chunk), make_room(stack, top, fall)
                cars, top = _list_lifetimes(line, span, seen, stack, top, lists.lifetimes)
                if not cars:
                    continue
                seen += cars
                first_word = CHUNK // 64 * chunk
                joined = signed(line[first_word - 1] >> 63 & line[first_word]) if chunk else 0
                delay = _mark_clusters(lists, cars, joined, delay)
                counted = _count_clusters(lists, cars, counted, by_lifetime, by_delay)
                count_list(lists.lifetimes, cars, tallies.jam_lifetimes, lifetimes)
        for i in range(3):
            empty_into(histograms[i][row], tallies[i])
