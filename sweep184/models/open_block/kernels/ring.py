"""The group `ring` of a block. It is read like a free ring of rule 184, from an empty queue."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep184.compiled.draws import draw
from sweep184.compiled.jit import inner, jit
from sweep184.compiled.machine import flat, flat_bytes, keep_small, larger, smaller, trailing_zeros
from sweep184.compiled.source import Source, Words
from sweep184.models.traffic.queue.lanes import MOST_BLOCKS, follow, summarise
from sweep184.models.traffic.queue.stretches import Cuts, cut, enter, find_seam, join
from sweep184.models.traffic.queue.walk import reverse_blocks

_NAMES = ("cars", "relaxation_time", "total_delay", "clearing_time")
_ONE = np.uint64(1)


def measure_ring(source: Source) -> dict[str, Any]:
    results = np.empty((source.rings, len(_NAMES)), np.int64)
    _measure(source, *cut(source, MOST_BLOCKS), results)
    return dict(zip(_NAMES, results.T.copy(), strict=True))


@inner
def _fill_behind(cells: Any, first: int) -> int:
    """Put cars in the holes behind the last car of the block at this word. Returns how many."""
    i = first
    while not cells[i]:
        cells[i] = -1
        i += 1
    holes = trailing_zeros(cells[i])
    cells[i] |= cells[i] - _ONE  # the borrow runs through those holes
    return 64 * (i - first) + holes


@jit
def _measure(
    source: Source,
    cuts: Cuts,
    words: Words,
    columns: NDArray[np.uint32],
    results: NDArray[np.int64],
) -> None:
    """Fill a row for each block, in the order of `_NAMES`.

    Holes behind the last car play no part, and would drain the queue that it leaves, which is
    max H. So they are filled with cars, whose share of each result is taken off again.
    """
    keep_small()
    cells, table, out, span = flat(words), flat(columns), flat(results), cuts.span
    for first in range(0, source.rings, cuts.rings):
        blocks = smaller(cuts.rings, source.rings - first)
        for i in range(blocks):
            start, row = cuts.start + i * span, 4 * (first + i)
            out[row] = draw(source, first + i, words[start : start + span + 4])
            out[row + 3] = _fill_behind(cells, start) if out[row] else 0
        for i in range(blocks):
            reverse_blocks(cells, cuts.start + i * span, span)

        summarise(flat_bytes(words), table, cuts, blocks)
        for i in range(blocks):
            out[4 * (first + i) + 2] = enter(table, cuts, i, np.int64(0))

        follow(flat_bytes(words), table, cuts, blocks)
        for i in range(blocks):
            row = 4 * (first + i)
            area, head, longest, tail = join(table, cuts, i)
            cars, filled, leaving = out[row], out[row + 3], find_seam(table, cuts, i)
            queue = leaving - filled
            # The last arch ends when further holes have served that queue.
            last_arch = 2 * tail + (leaving & 1) - filled + queue
            area += (queue * (queue - 1) >> 1) - filled * queue - (filled * (filled + 1) >> 1)
            out[row + 1] = larger(larger(head, longest), (last_arch - 1) >> 1)
            out[row + 2] = (out[row + 2] + area - cars) >> 1
            out[row + 3] = source.size - filled + queue - 1 if cars else 0
