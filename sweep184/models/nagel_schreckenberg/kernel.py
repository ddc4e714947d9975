"""Runs each ring of a batch for its steps, and takes the measurements on the way.

Changing how tosses are dealt to cars changes every stored result.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep184.compiled.draws import draw, toss_blocks
from sweep184.compiled.jit import inner, jit
from sweep184.compiled.machine import flat, keep_apart, keep_small
from sweep184.compiled.source import Source, Words, coin, ring_buffer
from sweep184.compiled.streams import Stream, open_stream
from sweep184.compiled.tally import BIN_STARTS, Counts, bins_within
from sweep184.models.nagel_schreckenberg.kernels.road import (
    Road,
    hole_sum,
    new_road,
    place_cars,
    share_gaps,
    speed_sum,
    squared_width,
    step,
)
from sweep184.models.nagel_schreckenberg.start import EVEN, even_cells
from sweep184.models.nagel_schreckenberg.variables import relaxation, width_times
from sweep184.protocol.batch import Batch, source_of
from sweep184.protocol.declarations import BLOCKS

DYNAMICS = np.uint64(0x64796E616D696373)
"""Turns the key of a ring's cells into that of its slowdowns. Philox makes the two unrelated."""


@inner
def _drive(
    road: Road,
    cars: int,
    size: int,
    stream: Stream,
    slowdown: Words,
    steps: int,
    distance: Any,
    marks: Any,
    widths: Any,
) -> int:
    """Returns the cells advanced in the second half of the steps.

    `marks` are the times at which to take the width. The last is never reached.
    """
    keep_apart()
    label, mark, due, half = 1, 0, 0, steps >> 1
    # Adding up all speeds at every step would be slow. Each car advances as far as the first does,
    # plus what the holes between the two have gained.
    first_car = gained = 0
    for done in range(steps + 1):
        if (done == marks[mark]) | (done == half) | (done == steps):
            if done == marks[mark]:
                widths[mark] = squared_width(road, cars, size)
                mark += 1
            if done == half:
                first_car, gained = 0, -hole_sum(road, cars)
            if done == steps:
                gained += hole_sum(road, cars)
                break
        if done == due:
            share_gaps(road, cars)
            due += road.period
        if done & 31 == 0:
            stream = toss_blocks(stream, slowdown, flat(road.tosses), (cars + 7) >> 3)
        first_car += step(road, cars, done & 31)
        if done + 1 == flat(BIN_STARTS)[label]:
            distance[label] += speed_sum(road, cars)
            label += 1
    return cars * first_car + gained


@jit
def _run(
    source: Source,
    first: int,
    road: Road,
    slowdown: Words,
    steps: int,
    words: Words,
    results: Counts,
    distance: Counts,
    marks: Counts,
    widths: NDArray[np.float64],
) -> int:
    """From the first-th ring on. Returns the index of the first whose cars the road cannot hold."""
    keep_small()
    key = source.key[0] ^ DYNAMICS, source.key[1]
    for ring in range(first, source.rings):
        cars = results[0, ring] = draw(source, ring, words)
        if cars > road.room:
            return ring
        place_cars(road, cars, words, source.size)
        stream = open_stream(key, source.first_seed + np.uint64(ring))
        rows = flat(distance[ring % BLOCKS]), flat(marks), flat(widths[ring])
        results[1, ring] = _drive(road, cars, source.size, stream, slowdown, steps, *rows)
    return source.rings


def kernel(batch: Batch) -> dict[str, NDArray[Any]]:
    if batch.ensemble == EVEN and batch.cells is None:
        batch = replace(batch, cells=even_cells(batch.point))
    source, point = source_of(batch), batch.point
    steps, words = point["steps"], ring_buffer(source.size)
    results = np.empty((2, source.rings), np.int64)
    distance = np.zeros((min(source.rings, BLOCKS), bins_within(steps)), np.int64)
    times = width_times(point) if "width" in batch.groups else np.empty(0, np.int64)
    widths = np.empty((source.rings, len(times)))
    cars, late = results
    run = coin(point["slowdown"]), steps, words, results, distance, np.append(times, -1), widths
    # The road grows with the cars that turn up: a sparse ring may be too long for a lane a cell.
    ring, room = 0, 0
    while (ring := _run(source, ring, new_road(room, point["max_speed"]), *run)) < source.rings:
        room = int(cars[ring]) + 4 * math.isqrt(cars[ring])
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
