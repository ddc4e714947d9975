"""A ring cut open between two arches, and the stack with which it is read a chunk at a time."""

from __future__ import annotations

import numpy as np

from sweep184.compiled.jit import inner
from sweep184.compiled.machine import flat, popcount
from sweep184.compiled.source import Words
from sweep184.compiled.tally import Values

CHUNK = 2048
"""Cells whose cars are listed at once: few enough that the lists stay in the fastest cache."""

FLOOR = 8
"""Where an empty stack's top is. A byte may look this far below it."""

Span = tuple[int, int]
"""The first byte of a chunk, and the one after its last."""


@inner
def cut_open(words: Words, size: int, cut: int, line: Words) -> None:
    """Copy cells cut … L − 1 and then 0 … cut − 1 to the line."""
    cells, copy = flat(words), flat(line)
    skipped, shift = cut >> 6, cut & 63
    tail = (size - cut + 63) >> 6
    for i in range(tail):  # two shifts, since one by 64 is undefined
        copy[i] = (cells[skipped + i] >> shift) | (cells[skipped + i + 1] << 1 << (63 - shift))
    for i in range(tail, len(line)):
        copy[i] = 0
    skipped, shift = (size - cut) >> 6, (size - cut) & 63
    for i in range((cut + 63) >> 6):
        word = cells[i]
        if i == cut >> 6:
            word &= (np.uint64(1) << (cut & 63)) - np.uint64(1)
        copy[skipped + i] |= word << shift
        copy[skipped + i + 1] |= word >> 1 >> (63 - shift)


@inner
def chunk_bytes(size: int, chunk: int) -> Span:
    return chunk * CHUNK >> 3, (min(size, (chunk + 1) * CHUNK) + 7) >> 3


@inner
def deepest_fall(line: Words, size: int) -> int:
    """A bound on how far the queue ever falls from a peak, and so on the stack that it needs."""
    cells, rise, highest, fall, deepest = flat(line), 0, 0, 0, 0
    for chunk in range(size // CHUNK):
        surplus = -CHUNK
        for i in range(CHUNK // 64):
            surplus += 2 * popcount(cells[CHUNK // 64 * chunk + i])
        rise, fall = max(rise + surplus, 0), max(fall - surplus, 0)
        highest, deepest = max(highest, rise), max(deepest, fall)
    # It falls by no more than it has risen, since it cannot fall below empty.
    return min(highest, deepest) + 2 * min(size, CHUNK) + 1


@inner
def stack_length(fall: int) -> int:
    return FLOOR + fall + fall // 2 + 2 * CHUNK


@inner
def make_room(stack: Values, top: int, fall: int) -> int:
    """Make sure that a chunk fits on the stack, by dropping what will never be reached again.

    Returns the new top. Only a stack that keeps unmatched symbols grows so far.
    """
    if top + CHUNK + 8 <= len(stack):
        return top
    entries = flat(stack)
    for i in range(fall):
        entries[FLOOR + i] = entries[top - fall + i]
    return FLOOR + fall
