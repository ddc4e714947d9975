"""Follows the queue through 32 stretches at once, with a byte of a vector for each.

These are the passes 1 and 3 of `stretches`. They take a piece of 128 cells at a time, in which the
queue changes by no more than a byte can hold, and keep wider numbers from piece to piece.

The area is the sum of the queue's lengths after each cell. A run is counted in pairs of cells, 2i
and 2i + 1, after both of which the queue is not empty. An arch of n cars has 2n − 1 such cells in a
row, and so n − 1 such pairs wherever it starts: that is the lifetime of its longest jam.
"""

from itertools import accumulate
from typing import Any

import numpy as np

from sweep184.compiled.jit import inner
from sweep184.compiled.machine import flat, keep_apart, keep_inline
from sweep184.compiled.shuffles import look_up, transpose
from sweep184.compiled.vectors import (
    clamped_add,
    equal,
    lanes_set,
    load_32,
    maximum,
    monus,
    prefetch,
    signed_maximum,
    signed_minimum,
    store_each,
    u8x32,
    u16x32,
    u32x32,
)
from sweep184.models.traffic.queue.stretches import (
    AREA,
    EMPTIED,
    FALL,
    HEAD,
    INNER,
    LANES,
    LEFT,
    START,
    TAIL,
    WEIGHT,
    Cuts,
)

MOST_BLOCKS = 16
"""In a stretch. Then 32 stretches stay in the fastest cache, and their queues fit in 16 bits."""

_CACHED = 2**14
"""More stretches than this, 8 MB, may have to come from the main memory."""


def _describe(nibble: int) -> list[int]:
    """Each cell's step, the unmatched zeros and ones, and the free walk's end and area."""
    steps = [2 * (nibble >> bit & 1) - 1 for bit in range(4)]
    heights = list(accumulate(steps, initial=0))
    return [*steps, -min(heights), heights[-1] - min(heights), heights[-1], sum(heights)]


_NIBBLES = np.array([_describe(nibble) for nibble in range(16)], np.int8).T.ravel()
"""Those eight numbers, each as a table of 16 bytes."""

_ZEROS, _ONES, _END, _AREA = range(4 * 16, 8 * 16, 16)


@inner
def summarise(cells: Any, table: Any, cuts: Cuts, rings: int) -> None:
    """Fill in FALL, LEFT and WEIGHT. `cells` is the buffer's bytes.

    Each 32 stretches are transposed into the room of the 32 before them, so that a vector holds
    one byte of each.
    """
    keep_apart()
    nibbles, stride = flat(_NIBBLES), 8 * cuts.words
    for column in range(0, rings * cuts.stretches, LANES):
        fall, left = u16x32(0), u16x32(0)
        for piece in range(0, stride, 16):
            rows = column * stride + LANES * piece
            transpose(cells, 8 * cuts.start + column * stride + piece, stride, rows)
            zeros, ones = u8x32(0), u8x32(0)
            if cuts.columns > _CACHED:  # a CPU cannot foresee the next 32 stretches' reads
                for line in range(8):
                    prefetch(cells, 2 * LANES * stride + rows + 64 * line)
            for row in range(16):
                for half in range(2):
                    nibble = (load_32(cells, rows + LANES * row) >> 4 * half) & 15
                    served = look_up(nibbles, _ZEROS, nibble)
                    zeros += monus(served, ones)
                    ones = monus(ones, served) + look_up(nibbles, _ONES, nibble)
            fall += monus(u16x32(zeros), left)
            left = monus(left, u16x32(zeros)) + u16x32(ones)
        store_each(table, FALL * cuts.columns + column, fall)
        store_each(table, LEFT * cuts.columns + column, left)
        store_each(table, WEIGHT * cuts.columns + column, u32x32(8 * stride))


@inner
def _follow_piece(cells: Any, rows: int, length: Any, empties: bool) -> Any:
    """Returns the queue's length at the end, its area, and HEAD, INNER and TAIL.

    A run starts with its top bit set, and loses it when the queue first empties. So of the runs
    that end, HEAD is the largest as an unsigned number, and INNER the largest as a signed one.
    """
    keep_inline()
    nibbles, middles, offsets = flat(_NIBBLES), u16x32(0), u16x32(0)
    head, longest, run = u8x32(0), u8x32(0), u8x32(128 if empties else 128 + 64)
    length ^= 128  # an empty queue is now −128, where `clamped_add` stops
    for row in range(0, 16, 2):
        lengths, middle = u8x32(64), length
        for quarter in range(4):
            if quarter == 2:
                middle = length
            byte = load_32(cells, rows + LANES * (row + (quarter >> 1)))
            nibble = (byte >> 4 * (quarter & 1)) & 15
            if not empties:
                lengths += (length << 2) + look_up(nibbles, _AREA, nibble)
                length += look_up(nibbles, _END, nibble)
                continue
            for pair in range(2):
                between = clamped_add(length, look_up(nibbles, 32 * pair, nibble))
                length = clamped_add(between, look_up(nibbles, 32 * pair + 16, nibble))
                lengths += between + length
                empty = equal(signed_minimum(between, length), 128)
                ended, run = run & empty, (run + 1) & (empty ^ -1)
                head, longest = maximum(head, ended), signed_maximum(longest, ended)
        # The sum of 16 lengths has wrapped round. But it is within 64 of 16 times the middle one,
        # so the difference, plus 64, is right.
        middles += u16x32(middle ^ 128)
        offsets += u16x32(lengths - (middle << 4))
    area = (middles << 4) + offsets - 8 * 64
    return u16x32(length ^ 128), u32x32(area), u16x32(head), u16x32(longest), u16x32(run)


@inner
def follow(cells: Any, table: Any, cuts: Cuts, rings: int) -> None:
    """Fill in the rows from AREA to TAIL, after `summarise`. Runs are marked as in a piece."""
    keep_apart()
    stride = 8 * cuts.words
    for column in range(0, rings * cuts.stretches, LANES):
        queue, area = u16x32(load_32(table, START * cuts.columns + column)), u32x32(0)
        head, longest, run = u16x32(0), u16x32(0), u16x32(0x8000)
        # Close to the critical density, the queue is often too long to empty in any lane.
        fall = u16x32(load_32(table, FALL * cuts.columns + column))
        empties = lanes_set(monus(fall + 1, queue)) != 0
        for piece in range(0, stride, 16):
            rows = column * stride + LANES * piece
            # A queue of 129, or of 127 if a 1 comes first, can neither run out nor pass 255.
            reach = u8x32(129) - ((load_32(cells, rows) & 1) << 1)
            untouched = monus(queue, u16x32(reach))
            near = u8x32(queue - untouched)
            left, added, first, within, last = _follow_piece(cells, rows, near, empties)
            queue, area = untouched + left, area + added + (u32x32(untouched) << 7)
            unbroken = equal(first, 0)
            ended, run = (run + (first & 127)) & (unbroken ^ -1), (run & unbroken) + (last & 127)
            head, longest = maximum(head, ended), signed_maximum(maximum(longest, within), ended)
        store_each(table, AREA * cuts.columns + column, area)
        store_each(table, EMPTIED * cuts.columns + column, head >> 15)
        store_each(table, HEAD * cuts.columns + column, head & 0x7FFF)
        store_each(table, INNER * cuts.columns + column, longest)
        store_each(table, TAIL * cuts.columns + column, run & 0x7FFF)
