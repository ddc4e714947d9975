"""Everything that is recorded of rule 184."""

from bisect import bisect_left

from sweep184.models.traffic.variables import (
    CLUSTERS,
    JAMS,
    RING,
    STOPPING,
    checkpoints,
)
from sweep184.protocol.declarations import Axis, Point, Variable
from sweep184.protocol.ring import MAX_LATTICE_SIZE

_TIMES = checkpoints(4, MAX_LATTICE_SIZE // 2)


def width_times(point: Point) -> tuple[int, ...]:
    """Up to the first at which every ring is steady."""
    return _TIMES[: bisect_left(_TIMES, point["lattice_size"] // 2) + 1]


CHECKPOINT = Axis(
    "checkpoint", "steps taken", _TIMES, units="steps", length=lambda point: len(width_times(point))
)

_WIDTH = Variable("squared_width", "squared width of the surface", group="width", axes=[CHECKPOINT])
VARIABLES = (*RING, *JAMS, *CLUSTERS, *STOPPING, _WIDTH)
