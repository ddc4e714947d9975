"""Every step's flow from the initial state, by matching brackets.

Read a hole as "(" and a car as M times ")". A matched pair with θ cars strictly between its ends is
an elementary jam: it costs the ring one cell of advance in each of the steps 1 … θ. There are
min(MN, L − N) pairs, which is the steady advance.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from sweep184.compiled.draws import draw
from sweep184.compiled.jit import inner, jit
from sweep184.compiled.machine import flat, trailing_zeros
from sweep184.compiled.source import Source, Words, ring_buffer
from sweep184.compiled.tally import Counts, bin_of, bins_within
from sweep184.protocol.batch import Batch, source_of
from sweep184.protocol.declarations import BLOCKS

_ONE = np.uint64(1)
_BURST = 8
"""So many holes are pushed for any gap, since a loop of random length would be mispredicted."""


@inner
def _match(words: Words, size: int, speed: int, stack: Any, lifetimes: Any) -> tuple[int, int]:
    """Count the ring's jams into `lifetimes`; return the longest lifetime, and their sum.

    The stack has, for each hole still open, the number of cars before it.
    """
    height = car = behind = matched = longest = total = 0
    for w in range((size + 63) >> 6):
        word = words[w]
        while word:
            cell = 64 * w + trailing_zeros(word)
            word &= word - _ONE
            gap, behind = cell - behind, cell + 1
            for i in range(_BURST):
                stack[height + i] = car
            for i in range(_BURST, gap):
                stack[height + i] = car
            height += gap
            closed = min(speed, height)
            for _ in range(closed):
                height -= 1
                lifetime = car - stack[height]
                lifetimes[bin_of(lifetime)] += 1
                longest, total = max(longest, lifetime), total + lifetime
            matched += closed
            car += 1

    # Across the seam, the cars that found too few holes take those that are still open.
    left = min(speed * car, size - car) - matched
    for i in range(size - behind):
        stack[height + i] = car
    height += size - behind
    behind = nearer = w = 0
    word = words[0]
    while left:
        while not word:
            w += 1
            word = words[w]
        cell = 64 * w + trailing_zeros(word)
        word &= word - _ONE
        nearer += cell - behind - speed  # holes of this lap were matched in the first
        behind = cell + 1
        while nearer < 0 and left:
            nearer, left, height = nearer + 1, left - 1, height - 1
            lifetime = car - stack[height]
            lifetimes[bin_of(lifetime)] += 1
            longest, total = max(longest, lifetime), total + lifetime
        car += 1
    return longest, total


@jit
def _measure(
    source: Source, speed: int, words: Words, stack: Any, results: Counts, lifetimes: Counts
) -> None:
    for ring in range(source.rings):
        results[0, ring] = draw(source, ring, words)
        counts = flat(lifetimes[ring % BLOCKS])
        results[1, ring], results[2, ring] = _match(words, source.size, speed, flat(stack), counts)


def measure_jams(batch: Batch) -> dict[str, Counts]:
    source = source_of(batch)
    results = np.empty((3, source.rings), np.int64)
    lifetimes = np.zeros((min(source.rings, BLOCKS), bins_within(source.size // 2)), np.int64)
    stack = np.empty(source.size + _BURST, np.uint32)
    _measure(source, batch.point["max_speed"], ring_buffer(source.size), stack, results, lifetimes)
    cars, relaxation_time, total_delay = results
    return {
        "cars": cars,
        "relaxation_time": relaxation_time,
        "total_delay": total_delay,
        "jam_cars": cars,
        "jam_lifetimes": lifetimes,
    }
