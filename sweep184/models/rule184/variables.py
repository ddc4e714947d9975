"""Everything that is recorded of rule 184. A free ring is one with 2N ≤ L."""

from bisect import bisect_left
from functools import partial

from sweep184.models.traffic.variables import (
    CARS,
    DELAY,
    POWER,
    RELAXATION_TIME,
    STOPS,
    TIME,
    TOTAL_DELAY,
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

_jams = partial(Variable, group="jams", summed=True)
_stops = partial(Variable, group="stops", summed=True)

VARIABLES = (
    CARS,
    RELAXATION_TIME,
    TOTAL_DELAY,
    _jams("jam_cars", "cars on the rings in the jam histograms", units="cars"),
    _jams("jam_lifetimes", "elementary jams by lifetime, 0 included", units="jams", axes=[TIME]),
    _jams("cluster_lifetimes", "clusters by lifetime", units="clusters", axes=[TIME]),
    _jams("cluster_delays", "clusters by delay", units="clusters", axes=[DELAY]),
    _stops("free_rings", "free rings, on which last stops exist", units="rings"),
    _stops("first_stops", "cars by time of first stop; 0 is never", units="cars", axes=[TIME]),
    _stops(
        "last_stops",
        "cars of free rings by time of last stop; 0 is never",
        units="cars",
        axes=[TIME],
    ),
    _stops("stop_counts", "cars of free rings by number of stops", units="cars", axes=[STOPS]),
    _stops(
        "joint_stops",
        "cars of free rings by time of last stop and number of stops",
        units="cars",
        axes=[TIME, STOPS],
    ),
    _stops("first_stop_sums", "sum of T_FS^power over cars", units="steps^power", axes=[POWER]),
    _stops(
        "last_stop_sums",
        "sum of T_LS^power over cars of free rings, by number of stops",
        units="steps^power",
        axes=[STOPS, POWER],
    ),
    _stops(
        "stop_count_sums",
        "sum of N_S^power over cars of free rings, by time of last stop",
        units="stops^power",
        axes=[TIME, POWER],
    ),
    _stops("stop_product_sum", "sum of T_LS × N_S over cars of free rings", units="steps stops"),
    Variable("squared_width", "squared width of the surface", group="width", axes=[CHECKPOINT]),
)
