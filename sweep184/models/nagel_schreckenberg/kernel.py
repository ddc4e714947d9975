"""Steps the cars' gaps and speeds, in loops simple enough to be vectorised.

Changing how tosses are dealt to cars changes every stored result.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep184.compiled.draws import draw, toss
from sweep184.compiled.jit import inner, jit
from sweep184.compiled.machine import flat, trailing_zeros
from sweep184.compiled.source import Source, Words, coin, ring_buffer
from sweep184.compiled.streams import open_stream
from sweep184.compiled.tally import BIN_STARTS, Counts, bins_within
from sweep184.compiled.vectors import store
from sweep184.models.nagel_schreckenberg.even import EVEN, even_cells
from sweep184.models.nagel_schreckenberg.width import relaxation, width_times
from sweep184.protocol.batch import Batch, source_of
from sweep184.protocol.declarations import BLOCKS

DYNAMICS = np.uint64(0x64796E616D696373)
"""Turns the key of a ring's cells into that of its slowdowns. Philox makes the two unrelated."""

_ONE = np.uint64(1)
_u32 = np.uint32  # numba widens every result to 64 bits, which would halve the cars in a vector


@inner
def _find_gaps(words: Words, size: int, gaps: Any) -> None:
    car = first = last = 0
    for w in range((size + 63) >> 6):
        word = words[w]
        while word:
            cell = 64 * w + trailing_zeros(word)
            word &= word - _ONE
            if car:
                gaps[car - 1] = cell - last - 1
            else:
                first = cell
            car, last = car + 1, cell
    if car:
        gaps[car - 1] = first + size - last - 1


@inner
def _step(cars: int, limit: int, gaps: Any, speeds: Any, tosses: Any, bit: int) -> np.int64:
    """One parallel update; returns the cells advanced. `speeds` has a spare place at its end."""
    distance, top, mask = _u32(0), _u32(limit), _u32(1 << bit)
    for i in range(cars):
        speed = min(min(_u32(speeds[i] + _u32(1)), top), gaps[i])
        speed = _u32(speed - min(_u32(_u32(tosses[i] & mask) != 0), speed))
        speeds[i] = speed
        distance = _u32(distance + speed)
    speeds[cars] = speeds[0]
    for i in range(cars):
        gaps[i] = _u32(gaps[i] + speeds[i + 1] - speeds[i])
    return np.int64(distance)


@inner
def _squared_width(cars: int, size: int, gaps: Any) -> float:
    """From N times each car's lead over its even place, which is a whole number and so exact."""
    if not cars:
        return 0.0
    lead = total = squares = 0.0
    for i in range(cars):
        lead += (gaps[i] + 1.0) * cars - size
        total += lead
        squares += lead * lead
    return (squares * cars - total * total) / float(cars) ** 4


@jit
def _run(
    source: Source,
    limit: int,
    slowdown: Words,
    steps: int,
    words: Words,
    results: Counts,
    distance: Counts,
    marks: Counts,
    widths: NDArray[np.float64],
) -> None:
    """`marks` are the times at which to take the width. The last is never reached."""
    key = source.key[0] ^ DYNAMICS, source.key[1]
    for ring in range(source.rings):
        cars = draw(source, ring, words)
        gaps, speeds = np.empty(cars, np.uint32), np.zeros(cars + 1, np.uint32)
        _find_gaps(words, source.size, gaps)
        # Each car has 32 tosses in hand, one for each of the next steps.
        tossed = np.empty(4 * ((cars + 7) >> 3), np.uint64)
        tosses = tossed.view(np.uint32)
        stream = open_stream(key, source.first_seed + np.uint64(ring))
        label, mark, late = 1, 0, np.int64(0)
        for done in range(steps + 1):
            if done == marks[mark]:
                widths[ring, mark] = _squared_width(cars, source.size, gaps)
                mark += 1
            if done == steps:
                break
            if done & 31 == 0:
                for block in range(len(tossed) >> 2):
                    stream, bits = toss(stream, slowdown)
                    store(flat(tossed), 4 * block, bits)
            moved = _step(cars, limit, gaps, speeds, tosses, done & 31)
            if done + 1 == BIN_STARTS[label]:
                distance[ring % BLOCKS, label] += moved
                label += 1
            if done >= steps >> 1:
                late += moved
        results[0, ring], results[1, ring] = cars, late


def measure_batch(batch: Batch) -> dict[str, NDArray[Any]]:
    if batch.ensemble == EVEN and batch.cells is None:
        batch = replace(batch, cells=even_cells(batch.point))
    source, point = source_of(batch), batch.point
    steps, words = point["steps"], ring_buffer(source.size)
    results = np.empty((2, source.rings), np.int64)
    distance = np.zeros((min(source.rings, BLOCKS), bins_within(steps)), np.int64)
    times = width_times(point) if "width" in batch.groups else np.empty(0, np.int64)
    widths = np.empty((source.rings, len(times)))
    rule = point["max_speed"], coin(point["slowdown"])
    _run(source, *rule, steps, words, results, distance, np.append(times, -1), widths)
    cars, late = results
    stepped_rings = np.zeros_like(distance)
    stepped_rings[:, 1:] = np.bincount(np.arange(source.rings) % BLOCKS)[:, None]
    return {
        "cars": cars,
        "steady_flow": late / (source.size * (steps - steps // 2)),
        "jam_cars": cars,
        "distance": distance,
        "stepped_rings": stepped_rings,
        **({"squared_width": widths, **relaxation(point, cars, widths)} if len(times) else {}),
    }
