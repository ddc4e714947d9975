"""What one ring takes, fitted to timings on the machine of docs/benchmarks.md."""

from __future__ import annotations

import math
from collections.abc import Collection

from sweep184.protocol.declarations import Point


def seconds(point: Point, ensemble: str, groups: Collection[str]) -> float:
    size, density, root = point["lattice_size"], point["density"], math.sqrt(point["lattice_size"])
    excess = density - 0.5
    toss = 0 if density in (0, 0.5, 1) else 0.07  # at most one random bit a cell, against ten
    toss += 0.15 if point.get("correlation") else 0
    draw = 150 + toss * size + (2 * root if ensemble == "fixed" else 0)

    # A queue much longer than a word is seldom followed in detail.
    queue = 1 / (2 / root + 4 * abs(excess))
    mixed = min(1, 50 * (0.5 - abs(excess)))  # an empty or full ring has no branch to mispredict
    nanoseconds = draw + 50 * mixed + size * (0.06 + (0.1 + 0.05 * mixed) / (1 + (queue / 80) ** 2))
    if "jams" in groups:
        nanoseconds += draw + 100 * mixed + size * (1.62 - 1.75 * abs(excess))
    if "stops" in groups:
        free = excess <= 0 if ensemble == "fixed" else math.erfc(excess * root * math.sqrt(2)) / 2
        nanoseconds += draw + (8 + 25 * free * density) * root * mixed
        nanoseconds += size * (1.02 + free * (1.9 * density - 0.15))
    if "width" in groups:  # a pass for each checkpoint until the ring is steady
        nanoseconds += draw + size * (2 + 1.5 * 4 * math.log2(1 + queue**2 * mixed))
    return 1e-9 * nanoseconds


def peak_bytes(point: Point, groups: Collection[str]) -> int:
    size = point["lattice_size"]
    heights = 16 * size * ("width" in groups)
    if not {"jams", "stops"} & set(groups):
        return heights + size // 8 + 2**16
    # The stack follows the walk's deepest fall: a few standard deviations, or half the ring.
    correlation = point.get("correlation", 0)
    spread = size * (1 + correlation) / (1 - correlation) if correlation < 1 else 0
    stack = 6 * min(4 * math.sqrt(spread), size / 2)
    return heights + int(2 * size // 8 + stack) + 2**21
