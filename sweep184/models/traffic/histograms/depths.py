"""Lists the length of the queue that each car finds: its *depth*. On a free ring that is N_S."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep184.compiled.jit import inner
from sweep184.compiled.machine import flat, keep_apart, popcount, signed
from sweep184.compiled.vectors import lane, load_u16x8, monus, store, u16x8
from sweep184.models.traffic.histograms.stack import CHUNK

Depths = NDArray[np.uint16]

AFTER = 64
"""How far a reader may look beyond a list. It finds the depth of a car that would come next."""


def _byte_tables() -> tuple[Any, Any]:
    """Each byte's unmatched zeros and unmatched ones: before each of its cars, and at its end."""
    before_cars = np.zeros((256, 2, 8), np.uint16)
    byte = np.arange(256)
    zeros = ones = cars = np.zeros_like(byte)
    for bit in range(8):
        before_cars[byte, :, cars] = np.stack([zeros, ones], axis=1)
        car = byte >> bit & 1
        ones, cars = ones + 2 * car - 1, cars + car
        zeros, ones = zeros + (ones < 0), np.maximum(ones, 0)
    return before_cars, np.stack([zeros, ones], axis=1).astype(np.uint16, order="C")


_BEFORE_CARS, _AT_END = _byte_tables()


def new_depths() -> Depths:
    """Room for the list of a chunk."""
    return np.empty(8 * CHUNK + AFTER, np.uint16)


def depths_in(byte: int) -> list[int]:
    """Of the cars of a byte that finds the queue empty."""
    return _BEFORE_CARS[byte, 1, : byte.bit_count()].tolist()


@inner
def list_depths(cells: Any, low: int, high: int, queue: int, depths: Any) -> tuple[int, int]:
    """List the cars in bytes low … high − 1. Returns their number, and the queue's new length."""
    keep_apart()
    before, after = flat(_BEFORE_CARS), flat(_AT_END)
    lengths, cars = u16x8(queue), 0
    for i in range(low, high):
        byte = signed(cells[i])
        zeros, ones = load_u16x8(before, 16 * byte), load_u16x8(before, 16 * byte + 8)
        # Always eight, of which the next byte overwrites those that are not cars.
        store(depths, cars, monus(lengths, zeros) + ones)
        cars += popcount(byte)
        lengths = monus(lengths, after[2 * byte]) + after[2 * byte + 1]
    for i in range(0, AFTER, 8):
        store(depths, cars + i, lengths)
    return cars, signed(lane(lengths, 0))
