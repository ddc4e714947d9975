"""The group `ring`.

T_R comes from the longest arch. Each car waits 2θ + 1 cells in the queue, so the total delay comes
from the area under the queue's length.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep184.compiled.draws import draw
from sweep184.compiled.jit import jit
from sweep184.compiled.machine import flat, flat_bytes, keep_small, larger, smaller
from sweep184.compiled.source import Source, Words
from sweep184.compiled.vectors import load_u64x4, store
from sweep184.models.traffic.queue.lanes import MOST_BLOCKS, follow, summarise
from sweep184.models.traffic.queue.stretches import Cuts, cut, enter, find_seam, join
from sweep184.models.traffic.queue.walk import reverse_blocks


def measure_ring(source: Source) -> dict[str, Any]:
    results = np.empty((3, source.rings), np.int64)
    _measure(source, *cut(source, MOST_BLOCKS), *results)
    return dict(zip(("cars", "relaxation_time", "total_delay"), results, strict=True))


@jit
def _measure(
    source: Source,
    cuts: Cuts,
    words: Words,
    columns: NDArray[np.uint32],
    counts: NDArray[np.int64],
    times: NDArray[np.int64],
    delays: NDArray[np.int64],
) -> None:
    """Rings are turned as by `walk.orient`, but together with their padding.

    So that is a row of zeros before a free ring, and a row of ones after a mirrored one. It takes
    the queue at the seam down from `seam + padding`, or up to it, and its share is taken off again.
    """
    keep_small()
    cells, table, span, padding = flat(words), flat(columns), cuts.span, cuts.padding
    cars, time, delay = flat(counts), flat(times), flat(delays)
    for first in range(0, source.rings, cuts.rings):
        rings = smaller(cuts.rings, source.rings - first)
        for i in range(rings):
            start = cuts.start + i * span
            cars[first + i] = draw(source, first + i, words[start : start + span + 4])
        for i in range(rings):
            start = cuts.start + i * span
            if 2 * cars[first + i] <= source.size:
                reverse_blocks(cells, start, span)
            else:
                for word in range(start, start + span, 4):
                    store(cells, word, load_u64x4(cells, word) ^ -1)

        summarise(flat_bytes(words), table, cuts, rings)
        for i in range(rings):
            ring = first + i
            mirrored, leaving = 2 * cars[ring] > source.size, find_seam(table, cuts, i)
            seam = leaving - padding * mirrored
            area = enter(table, cuts, i, seam if mirrored else seam + padding)
            area -= padding * (seam + mirrored) + (padding * (padding - 1) >> 1)
            delay[ring] = area - smaller(cars[ring], source.size - cars[ring])
            # The cells of the arch across the seam, beyond its whole pairs. A queue of odd length
            # has been there for an odd number of cells.
            time[ring] = (leaving & 1) - padding

        follow(flat_bytes(words), table, cuts, rings)
        for i in range(rings):
            ring = first + i
            area, head, longest, tail = join(table, cuts, i)
            delay[ring] = (delay[ring] + area) >> 1
            time[ring] = larger(longest, head + tail + (time[ring] >> 1))
