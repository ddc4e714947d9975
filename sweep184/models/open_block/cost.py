"""What one block takes: as much as the ring that it closes into."""

from collections.abc import Collection

from sweep184.models.traffic import cost as of_a_ring
from sweep184.protocol.declarations import MAIN_GROUP, Point


def cost(point: Point, ensemble: str, groups: Collection[str]) -> float:
    """The group `ring` is always measured, since it tells how much padding the others need."""
    return of_a_ring.cost(_closed(point), ensemble, {MAIN_GROUP, *groups})


def memory(point: Point, ensemble: str, groups: Collection[str]) -> int:
    closed = of_a_ring.memory(_closed(point), "fixed", groups)  # which, like a block, cannot jam
    return max(closed, point["lattice_size"] // 4 + 2**16)


def _closed(point: Point) -> Point:
    """The typical ring that a block closes into."""
    stretch = max(2 * point["density"], 1)
    size = round(stretch * point["lattice_size"])
    return {**point, "lattice_size": size, "density": point["density"] / stretch}
