"""A ring cut open between two arches, and the depth in the queue at which each car joins it."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep184.models.jit import inner
from sweep184.models.machine import flat, flat_bytes, popcount
from sweep184.models.rule184.walk import last_empty
from sweep184.models.source import Words, ring_buffer
from sweep184.models.tally import Counts
from sweep184.models.vectors import load_u16x8, store

Depths = NDArray[np.uint16]

CHUNK = 4096
"""Cells whose cars are listed at once: few enough for the fastest cache, and for 16-bit depths."""


def _byte_tables() -> tuple[Any, Any]:
    """For a queue of 0 … 8 and a byte: its change in length before each car, and at the end.

    A longer queue changes as one of 8 does, since a byte cannot find that empty.
    """
    steps = np.zeros((9, 256, 8), np.int16)
    entering, byte = np.indices((9, 256))
    queue, cars = entering, np.zeros_like(byte)
    for bit in range(8):
        steps[entering, byte, cars] = queue - entering
        car = byte >> bit & 1
        queue, cars = np.maximum(queue + 2 * car - 1, 0), cars + car
    return steps.ravel(), np.stack([queue[8] - 8, queue[0]]).astype(np.int8).ravel()


_STEPS, _ENDS = _byte_tables()


def line_buffers(lattice_size: int) -> tuple[Words, Words, Counts, Depths]:
    """Room for a ring, its line, the queue before each chunk, and depths."""
    queues = np.zeros(-(-lattice_size // CHUNK), np.int64)
    depths = np.zeros(CHUNK + 8, np.uint16)
    return ring_buffer(lattice_size), ring_buffer(lattice_size), queues, depths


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
def mark_chunks(line: Words, size: int, queue: int, queues: Counts) -> int:
    """Note the queue before each chunk. Returns a bound on how far it ever falls from a peak."""
    queues[0] = peak = queue
    fall = 0
    for chunk in range(1, len(queues)):
        _, least, surplus = last_empty(line, CHUNK * (chunk - 1), CHUNK * chunk)
        queues[chunk] = queue = max(queue + surplus, least)
        peak = max(peak, queue)
        fall = max(fall, peak - queue)
    return fall + 2 * min(size, CHUNK)


@inner
def list_depths(line: Words, size: int, chunk: int, queue: int, depths: Depths) -> tuple[int, int]:
    """List the length of the queue that each car of a chunk finds, less a base.

    Returns the number of cars and the base. A listed depth is 0 only if the queue is empty.
    """
    cells, listed, steps, ends = flat_bytes(line), flat(depths), flat(_STEPS), flat(_ENDS)
    base = max(queue - CHUNK - 1, 0)
    queue -= base
    cars = 0
    for i in range(chunk * CHUNK >> 3, (min(size, (chunk + 1) * CHUNK) + 7) >> 3):
        byte = np.int64(cells[i])
        # Always eight, of which the next byte overwrites those that are not cars.
        store(listed, cars, load_u16x8(steps, 8 * (256 * min(queue, 8) + byte)) + queue)
        cars += popcount(byte)
        queue = max(queue + ends[byte], ends[256 + byte])
    return cars, base
