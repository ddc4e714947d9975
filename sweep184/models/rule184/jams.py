"""The group `jams`. A car's θ is the number of cars that join the queue while it is there."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sweep184.models.draws import draw
from sweep184.models.jit import inner, jit
from sweep184.models.machine import flat, select
from sweep184.models.protocol import BLOCKS
from sweep184.models.rule184.line import (
    CHUNK,
    Depths,
    cut_open,
    line_buffers,
    list_depths,
    mark_chunks,
)
from sweep184.models.rule184.walk import last_empty, orient
from sweep184.models.source import Source, Words
from sweep184.models.tally import Counts, bins_within, count, empty_into, new_tally, occupied
from sweep184.models.vectors import store, u32x8


class Jams(NamedTuple):
    """One array for each histogram."""

    jam_lifetimes: Counts
    cluster_lifetimes: Counts
    cluster_delays: Counts


def measure_jams(source: Source) -> dict[str, Any]:
    size, rows = source.size, min(source.rings, BLOCKS)
    reaches = size // 2, size // 2, size**2 // 8
    histograms = Jams(*(np.zeros((rows, bins_within(reach)), np.int64) for reach in reaches))
    cars = np.zeros(rows, np.int64)
    tallies = Jams(*map(new_tally, reaches))
    clusters = np.zeros(CHUNK + 8, np.int64)
    _measure(source, *line_buffers(size), clusters, tallies, histograms, cars)
    trimmed = {name: bins[:, : occupied(bins)] for name, bins in histograms._asdict().items()}
    return {"jam_cars": cars, **trimmed}


@inner
def _count_line(
    line: Words,
    size: int,
    queues: Counts,
    depths: Depths,
    stack: Any,
    clusters: Counts,
    tallies: Jams,
    histograms: Jams,
    row: int,
) -> None:
    """Go through the cars backwards, so that a car's θ is known when it is reached."""
    lifetimes, lifetime_bins = flat(tallies[0]), flat(histograms[0][row])
    listed, closed = flat(depths), flat(clusters)
    # Cars are numbered from the end, and leaves[d] is the number of the next car to join at depth d
    # or less: the first that comes after the car at depth d has left.
    number, next_depth, delay, lifetime = 0, 0, 0, 0
    for chunk in range(len(queues) - 1, -1, -1):
        cars, base = list_depths(line, size, chunk, queues[chunk], depths)
        leaves = flat(stack[base:])
        next_depth -= base
        found = 0
        for car in range(cars - 1, -1, -1):
            depth = np.int64(listed[car])
            # Eight at once spares a loop of random length. Those above `depth` are never read.
            store(leaves, next_depth, u32x8(number))
            while next_depth + 8 <= depth:
                next_depth += 8
                store(leaves, next_depth, u32x8(number))
            theta = number - np.int64(leaves[depth])
            count(lifetimes, lifetime_bins, theta, number)
            # θ is 0 for the rear car of a run and rises to its front, so a 0 ends the run before.
            closed[found], closed[found + 1] = lifetime, delay
            found += 2 * (theta < lifetime)
            delay = select(theta == 0, 0, delay + theta)
            number, next_depth, lifetime = number + 1, depth, theta
        next_depth += base
        if chunk == 0 and lifetime:
            closed[found], closed[found + 1] = lifetime, delay
            found += 2
        longest, longest_bins = flat(tallies[1]), flat(histograms[1][row])
        delays, delay_bins = flat(tallies[2]), flat(histograms[2][row])
        for i in range(found >> 1):
            count(longest, longest_bins, closed[2 * i], i)
            count(delays, delay_bins, closed[2 * i + 1], i)


@jit
def _measure(
    source: Source,
    words: Words,
    line: Words,
    queues: Counts,
    depths: Depths,
    clusters: Counts,
    tallies: Jams,
    histograms: Jams,
    cars: Counts,
) -> None:
    size = source.size
    for row in range(len(cars)):
        for ring in range(row, source.rings, BLOCKS):
            drawn = draw(source, ring, words)
            cars[row] += drawn
            orient(words, size, drawn)
            cut_open(words, size, last_empty(words, 0, size)[0], line)
            stack = np.empty(mark_chunks(line, size, 0, queues) + 16, np.uint32)
            _count_line(line, size, queues, depths, stack, clusters, tallies, histograms, row)
        for i in range(3):
            empty_into(histograms[i][row], tallies[i])
