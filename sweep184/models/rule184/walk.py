"""A packed ring as a queue: read from low bits to high, a 1 joins it and a 0 serves its newest.

A 0 that finds the queue empty is unmatched, and an arch is a stretch in which it is never empty.
docs/method.md says why that gives every observable.
"""

from __future__ import annotations

from itertools import accumulate

import numpy as np

from sweep184.models.jit import inner
from sweep184.models.machine import flat, popcount, reverse_bits
from sweep184.models.source import Words

_ONE = np.uint64(1)


def _best_suffix(byte: int) -> int:
    """128 × the largest surplus of ones from some bit up, plus the highest such bit."""
    surpluses = accumulate((2 * (byte >> bit & 1) - 1 for bit in reversed(range(8))), initial=0)
    return max(128 * surplus + 8 - length for length, surplus in enumerate(surpluses))


_BEST_SUFFIX = np.array([_best_suffix(byte) for byte in range(256)], np.int16)


@inner
def reverse(words: Words, size: int) -> None:
    """Turn the ring round, so that each car is read before the cars that it holds up."""
    cells, count = flat(words), (size + 63) >> 6
    for i in range((count + 1) >> 1):
        low, high = cells[i], cells[count - 1 - i]
        cells[i], cells[count - 1 - i] = reverse_bits(high), reverse_bits(low)
    padding = -size & 63
    if padding:
        for i in range(count):
            cells[i] = (cells[i] >> padding) | (cells[i + 1] << (64 - padding))


@inner
def orient(words: Words, size: int, cars: int) -> int:
    """Make the ring one whose ones are all matched, with the same jams. Returns their number."""
    if 2 * cars <= size:
        reverse(words, size)
        return cars
    # The mirror ring is reversed and complemented, and reversing that again leaves the complement.
    cells = flat(words)
    for i in range(size >> 6):
        cells[i] = ~cells[i]
    cells[size >> 6] ^= (_ONE << (size & 63)) - _ONE
    return size - cars


@inner
def last_empty(words: Words, start: int, stop: int) -> tuple[int, int, int]:
    """Read cells start … stop − 1 into an empty queue. `start` is a multiple of 64.

    Returns the last cell before which the queue is empty, its final length, and the surplus of ones
    over zeros. That length is the largest surplus of any suffix, so the search runs backwards.
    """
    cells, suffixes = flat(words), flat(_BEST_SUFFIX)
    place, queue, surplus = stop, 0, 0
    while stop > start:
        padding = -stop & 63
        word = cells[(stop - 1) >> 6] << padding
        ones = popcount(word)
        if surplus + ones > queue:  # else even all its ones in a row would set no record
            best, above = 0, 0
            for shift in range(56, -8, -8):
                byte = np.int64(word >> shift) & 255
                best = max(best, 128 * above + suffixes[byte] + shift)
                above += 2 * popcount(byte) - 8
            if surplus + (best >> 7) > queue:
                place, queue = stop - 64 + (best & 127), surplus + (best >> 7)
        surplus += 2 * ones - 64 + padding
        stop -= 64 - padding
    return place, queue, surplus
