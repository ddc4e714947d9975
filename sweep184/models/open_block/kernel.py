"""Measures a block as a ring, with no stepping.

Let H(n) be the cars less the holes in the first n cells. With max H holes added, the block closes
into a ring on which the front car never catches up with the last. So every car stops as it does on
the open road, and further holes change nothing.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep184.compiled.draws import draw
from sweep184.compiled.jit import inner, jit
from sweep184.compiled.machine import flat, trailing_zeros
from sweep184.compiled.source import Source, Words, make_source, ring_buffer
from sweep184.models.rule184.ring import scan
from sweep184.models.rule184.walk import last_empty, reverse

_NAMES = ("cars", "relaxation_time", "total_delay", "clearing_time")


def measure_blocks(source: Source, groups: Collection[str]) -> dict[str, Any]:
    rows = np.zeros((len(_NAMES), source.rings), np.int64)
    _measure(source, ring_buffer(2 * source.size), rows)
    results: dict[str, Any] = dict(zip(_NAMES, rows, strict=True))

    # The clearing time is L − 1 + max H, where that is positive.
    padding = max(int(results["clearing_time"].max(initial=0)) + 1 - source.size, 0)
    rings = source._replace(size=source.size + padding, padding=padding)
    if "jams" in groups:
        from sweep184.models.rule184.jams import measure_jams

        results |= measure_jams(rings)
    if "stops" in groups:
        from sweep184.models.rule184.stops import measure_stops

        results |= measure_stops(rings)
        del results["free_rings"]
    return results


def measure_cells(cells: NDArray[np.uint8]) -> dict[str, int]:
    """The group `ring` of one given block."""
    point = {"density": 0.0, "lattice_size": len(cells)}
    results = measure_blocks(make_source(point, "bernoulli", (0, 0), range(1), cells), ())
    return {name: int(row[0]) for name, row in results.items()}


@inner
def _first_car(words: Words) -> int:
    cells, i = flat(words), 0
    while not cells[i]:
        i += 1
    return 64 * i + trailing_zeros(cells[i])


@jit
def _measure(source: Source, words: Words, rows: NDArray[np.int64]) -> None:
    """Fill a column for each block. The second half of `words` stays empty, to be the padding."""
    size = source.size
    drawn = words[: 4 * ((size + 255) // 256 + 1)]
    for index in range(source.rings):
        cars = draw(source, index, drawn)
        if not cars:
            continue
        # Holes behind the last car play no part. Without them, max H is 1 + that car's stops.
        length = size - _first_car(words)
        reverse(words, size)
        closed = length + last_empty(words, length)[1]
        seam = closed, np.int64(0)  # the padding empties the queue just as the ring ends
        rows[1, index], rows[2, index] = scan(words, closed, cars, seam)
        rows[0, index], rows[3, index] = cars, closed - 1
