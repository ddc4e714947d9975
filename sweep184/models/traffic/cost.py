"""What one ring takes at speed 1, fitted to timings on the machine of docs/benchmarks.md."""

import math
from collections.abc import Collection

from sweep184.protocol.declarations import Point


def cost(point: Point, ensemble: str, groups: Collection[str]) -> float:
    size, density, root = point["lattice_size"], point["density"], math.sqrt(point["lattice_size"])
    rare = min(density, 1 - density)
    draw = 0 if rare in (0, 0.5) else 0.06 * size  # at most one random bit a cell, against ten
    draw += 70 + 0.2 * size if point.get("correlation") else 0
    draw += 1.6 * root if ensemble == "fixed" and rare else 0

    nanoseconds = draw + 100 + 0.075 * size
    if "jams" in groups or "stops" in groups:
        nanoseconds += draw + 140 + size * (0.11 + (0.23 if rare < 0.44 else 0))  # with the sieve
    kept = min(1, (rare / 0.46) ** 2.5)  # the share of the work that the sieve leaves
    if "jams" in groups:
        nanoseconds += 0.87 * size * kept
    if "stops" in groups:
        free = _free_share(point, ensemble)
        nanoseconds += free * kept * (1.55 * size + 6 * root) + (1 - free) * 0.8 * size
    if "width" in groups:  # a pass for each checkpoint until the ring is steady
        queue, mixed = 1 / (2 / root + 2 - 4 * rare), min(1, 50 * rare)
        nanoseconds += draw + 150 + size * (2 + 1.5 * 4 * math.log2(1 + queue**2 * mixed))
    return 1e-9 * nanoseconds


def _free_share(point: Point, ensemble: str) -> float:
    excess = point["density"] - 0.5
    if ensemble == "fixed":
        return float(excess <= 0)
    return math.erfc(excess * math.sqrt(2 * point["lattice_size"])) / 2


def memory(point: Point, ensemble: str, groups: Collection[str]) -> int:
    size = point["lattice_size"]
    heights = 16 * size * ("width" in groups)
    if not {"jams", "stops"} & set(groups):
        return heights + size // 7 + 2**18
    # The stack follows the walk's deepest fall: a few standard deviations, or half the ring.
    correlation = point.get("correlation", 0)
    spread = size * (1 + correlation) / (1 - correlation) if correlation < 1 else 0
    stack = 6 * min(4 * math.sqrt(spread), size / 2)
    # The ring and its line. For `stops`, a jammed ring has a line beside its mirror's.
    scatter = 0 if ensemble == "fixed" else math.sqrt(spread) / size if spread else 1
    may_jam = point["density"] + 2 * scatter > 0.5
    copies = 3 if "stops" in groups and may_jam else 2
    return heights + int(copies * size // 8 + stack) + 2**23
