"""Rings cut into stretches of equal length, so that each lane of a vector can follow one.

A buffer holds one long ring or many short ones, each padded to a whole number of stretches. A table
has a column for each stretch, and is filled in four passes.

1. A kernel reads each stretch into an empty queue, side by side.
2. `find_seam` and `enter` work out from that the queue with which each stretch really starts.
3. The kernel reads each stretch again, from that queue.
4. `join` adds up a ring's stretches.

A run is a series of places at which the queue is not empty. The kernel says what a place is.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep184.compiled.jit import inner
from sweep184.compiled.machine import aligned_zeros, keep_small, larger, select, signed, smaller
from sweep184.compiled.source import Source, Words

LANES = 32
"""The buffer has a multiple of this many stretches."""

# The table's rows, after each pass.
FALL = 0  # 1: how much of a queue that was there before the stretch would be served
LEFT = 1  # 1: the queue at the end
WEIGHT = 2  # 1: how many lengths of the queue go into the area
START = 3  # 2: the queue at the start, but at most FALL + 1, which is enough never to empty
AREA = 4  # 3: the sum of the queue's lengths
EMPTIED = 5  # 3: 1 if the queue is ever empty, else 0
HEAD = 6  # 3: the run before it first is
INNER = 7  # 3: the longest run between two times that it is
TAIL = 8  # 3: the run at the end
SPARE = 9  # for the kernel's own use

_BUFFER_COLUMNS = 8 * LANES
_UNBROKEN = 2**40
"""More than any run."""


class Cuts(NamedTuple):
    """How a batch's rings are cut."""

    words: int
    """In a stretch."""
    stretches: int
    """In a ring."""
    rings: int
    """In the buffer."""
    columns: int
    """In the table."""
    padding: int
    """Cells that are added to a ring."""
    span: int
    """Words from one ring to the next."""
    start: int
    """The first ring's first word. There is room for `LANES` stretches before it."""


def cut(source: Source, most_blocks: int) -> tuple[Cuts, Words, NDArray[np.uint32]]:
    """Stretches of at most so many blocks of 256 cells, with a buffer and a table for them."""
    blocks = -(-source.size // 256)
    stretches = -(-blocks // most_blocks)
    length = -(-blocks // stretches)
    # Enough to leave few lanes idle, and for short rings to share the cost of starting a pass.
    rings = max(min(_BUFFER_COLUMNS // stretches, source.rings), 1)
    columns, words = -(-rings * stretches // LANES) * LANES, 4 * length
    span = stretches * words
    cuts = Cuts(words, stretches, rings, columns, 64 * span - source.size, span, LANES * words)
    buffer = aligned_zeros(cuts.start + columns * words + 4, np.uint64)  # `draw` clears 4 more
    return cuts, buffer, aligned_zeros((SPARE + 1) * columns, np.uint32)


@inner
def find_seam(table: Any, cuts: Cuts, ring: int) -> int:
    """The queue after a ring is read into an empty one. A second lap would leave the same."""
    keep_small()
    queue = 0
    for i in range(ring * cuts.stretches, (ring + 1) * cuts.stretches):
        queue = larger(queue - signed(table[FALL * cuts.columns + i]), 0)
        queue += signed(table[LEFT * cuts.columns + i])
    return queue


@inner
def enter(table: Any, cuts: Cuts, ring: int, queue: int) -> int:
    """Fill in START for a ring that starts with this queue. Returns the area that it leaves out."""
    keep_small()
    area = 0
    for i in range(ring * cuts.stretches, (ring + 1) * cuts.stretches):
        fall = signed(table[FALL * cuts.columns + i])
        start = table[START * cuts.columns + i] = smaller(queue, fall + 1)
        area += (queue - start) * signed(table[WEIGHT * cuts.columns + i])
        queue = larger(queue - fall, 0) + signed(table[LEFT * cuts.columns + i])
    return area


@inner
def join(table: Any, cuts: Cuts, ring: int) -> tuple[int, int, int, int]:
    """The AREA, HEAD, INNER and TAIL of a whole ring."""
    keep_small()
    area = head = longest = 0
    run = -_UNBROKEN  # so the first run to end is the least, and is never the longest
    for i in range(ring * cuts.stretches, (ring + 1) * cuts.stretches):
        area += signed(table[AREA * cuts.columns + i])
        emptied = table[EMPTIED * cuts.columns + i] != 0
        ended = select(emptied, run + signed(table[HEAD * cuts.columns + i]), 0)
        head = smaller(head, ended)
        longest = larger(longest, larger(ended, signed(table[INNER * cuts.columns + i])))
        run = select(emptied, 0, run) + signed(table[TAIL * cuts.columns + i])
    return area, head & (_UNBROKEN - 1), longest, run & (_UNBROKEN - 1)
