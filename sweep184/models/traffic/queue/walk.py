"""A packed ring as a queue: read from low bits to high, a 1 joins it and a 0 serves its newest.

A 0 that finds the queue empty is unmatched, and an arch is a stretch in which it is never empty.
docs/method.md says why that gives every observable.
"""

from itertools import accumulate
from typing import Any

import numpy as np

from sweep184.compiled.jit import inner
from sweep184.compiled.machine import flat, larger, popcount, signed
from sweep184.compiled.source import Words
from sweep184.compiled.vectors import load_u64x4, reverse_all, store

_ONE = np.uint64(1)


def _best_suffix(byte: int) -> int:
    """128 × the largest surplus of ones from some bit up, plus the highest such bit."""
    surpluses = accumulate((2 * (byte >> bit & 1) - 1 for bit in reversed(range(8))), initial=0)
    return max(128 * surplus + 8 - length for length, surplus in enumerate(surpluses))


_BEST_SUFFIX = np.array([_best_suffix(byte) for byte in range(256)], np.int16)


@inner
def reverse_blocks(cells: Any, first: int, count: int) -> None:
    """Reverse the bits of so many words, a multiple of four, of a `flat` array."""
    last = first + count - 4
    for i in range(0, count >> 1, 4):
        low, high = load_u64x4(cells, first + i), load_u64x4(cells, last - i)
        store(cells, first + i, reverse_all(high))
        store(cells, last - i, reverse_all(low))


@inner
def reverse(words: Words, size: int) -> None:
    """Turn the ring round, so that each car is read before the cars that it holds up."""
    cells, count = flat(words), 4 * ((size + 255) >> 8)
    reverse_blocks(cells, np.int64(0), count)
    padding = 64 * count - size  # has come to the front
    if padding:
        skipped, shift = padding >> 6, padding & 63
        for i in range(count - skipped):  # two shifts, since one by 64 is undefined
            cells[i] = (cells[i + skipped] >> shift) | (cells[i + skipped + 1] << 1 << (63 - shift))
        for i in range(count - skipped, count):
            cells[i] = 0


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
def _best_in_word(word: np.uint64) -> int:
    """`_best_suffix` for a word."""
    suffixes, best, above = flat(_BEST_SUFFIX), 0, 0
    for shift in range(56, -8, -8):
        byte = signed(word >> shift) & 255
        best = larger(best, 128 * above + suffixes[byte] + shift)
        above += 2 * popcount(byte) - 8
    return best


@inner
def last_empty(words: Words, size: int) -> tuple[int, int]:
    """Read the ring into an empty queue: the last cell before which it is empty, and its length.

    That final length is the largest surplus of ones in any suffix, so the search runs backwards.
    It skips cells that would set no record even if all their ones came in a row.
    """
    cells, padding = flat(words), -size & 63
    place, queue, surplus = size, 0, 0
    i = (size - 1) >> 6
    while i >= 0:
        while i >= 3 and not padding and queue - surplus >= 128:
            ones = 0
            for j in range(4):
                ones += popcount(cells[i - j])
            if surplus + ones > queue:
                break
            i, surplus = i - 4, surplus + 2 * ones - 256
        for j in range(i, larger(i - 4, -1), -1):
            word = cells[j] << padding
            ones, upper = popcount(word), popcount(word >> 32)
            if surplus + upper + larger(ones - 32, 0) > queue:
                best = _best_in_word(word)
                if surplus + (best >> 7) > queue:
                    place, queue = 64 * j - padding + (best & 127), surplus + (best >> 7)
            surplus, padding = surplus + 2 * ones - 64 + padding, 0
        i -= 4
    return place, queue
