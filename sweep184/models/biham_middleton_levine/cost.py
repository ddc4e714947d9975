"""What one city takes, fitted to timings on the machine of docs/benchmarks.md."""

import math
from collections.abc import Collection

from sweep184.models.biham_middleton_levine.start import sides
from sweep184.models.biham_middleton_levine.variables import TIME, patience
from sweep184.protocol.declarations import Point


def _vectors(point: Point) -> int:
    """In a plane, with its scratch."""
    rows, columns = sides(point)
    return -(-rows // 4) * (-(-columns // 64) + 2)


def _steps(point: Point) -> float:
    """Runs are short well away from the transition, and most reach the cap near it."""
    (rows, columns), p = sides(point), point["density"]
    side, most = max(rows, columns), point["steps"] + patience(point["steps"])
    if p in (0, 1):
        return 1
    if p > 0.42:
        return min(most, 4 * side * (1 - p) / (p - 0.38))
    if rows == columns and p < 0.31:
        return min(most, 64 + 100 * p * side)
    return min(most, 5 * rows * columns)


def cost(point: Point, ensemble: str, groups: Collection[str]) -> float:
    steps, cells = _steps(point), math.prod(sides(point))
    looks = min(TIME.entries(point), 4 * math.log2(steps) + 1) if "history" in groups else 1
    return 1e-4 + cells * (5e-9 + 8e-10 * looks) + steps * (2e-8 + 2.3e-9 * _vectors(point))


def memory(point: Point, ensemble: str, groups: Collection[str]) -> int:
    """Three copies of the planes; five grids of bytes; and the counts on the diagonals."""
    rows, columns = sides(point)
    return 3 * 64 * _vectors(point) + 5 * rows * columns + 16 * columns + 2**20
