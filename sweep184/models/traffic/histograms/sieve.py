"""Takes out of a line all that needs no stack: unmatched holes, and arches that lie within a byte.

Arches know nothing of each other, so the rest of the line is measured as if nothing had happened.
What a byte loses is counted as one pattern, and each pattern is measured only once. At p = 0.3 that
leaves less than a third of the line.
"""

from typing import Any

import numpy as np

from sweep184.compiled.jit import inner
from sweep184.compiled.machine import flat, keep_apart, larger, select, signed

COPIES = 4
"""Counters for each pattern, used in turn, so that a run of equal bytes waits on no one counter."""


def _tables() -> tuple[Any, Any, list[int]]:
    """What a byte does to a queue of 0 … 8 cars. A longer one is like 8, for it loses nothing.

    A byte loses the cells from where the queue is first empty to where it is last empty.
    """
    byte = np.arange(256)
    steps = 2 * (byte[:, None] >> np.arange(8) & 1) - 1
    surplus = np.pad(steps.cumsum(axis=1), [(0, 0), (1, 0)])
    walk = surplus + np.arange(9)[:, None, None]
    queue = walk - np.minimum(np.minimum.accumulate(walk, axis=2), 0)
    empty = queue == 0
    first = np.where(empty.any(axis=2), empty.argmax(axis=2), 8)
    last = 8 - empty[..., ::-1].argmax(axis=2)
    kept = (byte & (1 << first) - 1) | (byte >> last << first)
    lost = (byte & (1 << last) - 1) >> first
    lost //= np.maximum(lost & -lost, 1)  # by its lowest one, which drops the holes before it
    patterns = sorted(set(lost.flat))
    numbers = np.searchsorted(patterns, lost)
    losses = np.stack([kept, 8 - (last - first), numbers, 0 * kept], axis=2)
    changes = np.stack([surplus[:, 8], queue[0, :, 8]], axis=1)
    return losses.astype(np.uint8), changes, [*map(int, patterns)]


_LOSSES, _CHANGES, PATTERNS = _tables()
"""Each of the PATTERNS is a byte whose arches all end within it."""

_KINDS = len(PATTERNS)


@inner
def sift(line: Any, end: int, patterns: Any) -> int:
    """Shorten a line in place, from its second word on, and return its new end.

    `patterns` has the COPIES one after another, and the first ends up with their sum.
    """
    keep_apart()
    losses, changes = flat(_LOSSES), flat(_CHANGES)
    queue, length, pending = 0, 64, np.uint64(0)
    for i in range(1, (end + 63) >> 6):
        word, kept, number = line[i], np.uint64(0), 0
        for j in range(8):
            byte = signed(word >> 8 * j) & 255
            entry = 4 * (256 * select(queue < 8, queue, 8) + byte)
            kept |= np.uint64(losses[entry]) << number
            number += signed(losses[entry + 1])
            patterns[j % COPIES * _KINDS + signed(losses[entry + 2])] += 1
            queue = larger(queue + changes[2 * byte], changes[2 * byte + 1])
        used = length & 63
        line[length >> 6] = pending = pending | kept << used
        # What does not fit starts the next word. Two shifts, since one by 64 is undefined.
        pending = np.uint64(select(used + number < 64, pending, kept >> 1 >> (63 - used)))
        length += number
    line[length >> 6] = pending
    for i in range(_KINDS, COPIES * _KINDS):
        patterns[i % _KINDS] += patterns[i]
    return length
