"""The group `width`, in one pass over the ring for each checkpoint.

With H_t = h_t + t, a sliding maximum (see surface.py), H_{t+s}(i) is the larger of H_t(i − s) and
H_t(i + s) for any s ≤ t + 1. Checkpoints never lie further apart than that.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep184.compiled.draws import draw
from sweep184.compiled.jit import inner, jit
from sweep184.compiled.machine import flat, signed
from sweep184.compiled.source import Source, Words, ring_buffer

Heights = NDArray[np.int64]


def measure_widths(source: Source, times: tuple[int, ...]) -> dict[str, Any]:
    widths = np.empty((source.rings, len(times)))
    heights = np.empty((2, source.size), np.int64)
    _measure(source, ring_buffer(source.size), np.array(times), heights, widths)
    return {"squared_width": widths}


@inner
def _advance(old: Any, new: Any, size: int, tilt: int, steps: int) -> int:
    """For at most `size` steps. Returns the moves that the cars have made."""
    rise = 0
    for i in range(size):
        behind = old[i - steps] if i >= steps else old[i - steps + size] - tilt
        ahead = old[i + steps] if i + steps < size else old[i + steps - size] + tilt
        new[i] = max(behind, ahead)
        rise += new[i] - old[i]
    return (steps * size - rise) >> 1


@inner
def _squared_width(heights: Any, size: int, tilt: int) -> float:
    slope, total, squares = tilt / size, 0.0, 0.0
    for i in range(size):
        level = heights[i] - heights[0] - slope * i
        total += level
        squares += level * level
    return squares / size - (total / size) ** 2


@jit
def _measure(
    source: Source, words: Words, times: Heights, heights: Heights, widths: NDArray[np.float64]
) -> None:
    size = source.size
    for ring in range(source.rings):
        cars, now, level = draw(source, ring, words), flat(heights[0]), 0
        for i in range(size):
            now[i] = level
            level += 2 * (signed(words[i >> 6] >> np.uint64(i & 63)) & 1) - 1
        widths[ring, 0], steady = _squared_width(now, size, level), False
        for n in range(1, len(times)):
            steps, now = times[n] - times[n - 1], flat(heights[n & 1])
            if not steady:  # it is, once every car or every hole has moved at every step
                moves = _advance(flat(heights[1 - (n & 1)]), now, size, level, steps)
                steady = moves == steps * min(cars, size - cars)
            widths[ring, n] = widths[ring, n - 1] if steady else _squared_width(now, size, level)
