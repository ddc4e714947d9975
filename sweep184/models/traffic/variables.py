"""The parameters, axes and variables that traffic models share.

A free ring is one whose jams all end. With the speed limit M it has (M + 1)N ≤ L.
"""

from dataclasses import replace
from functools import partial

from sweep184.compiled.bins import DELAY_STARTS, TIME_STARTS
from sweep184.protocol.declarations import Axis, Parameter, Variable

TIME = Axis(
    "time",
    "first step of the bin",
    TIME_STARTS,
    units="steps",
    reach=lambda point: point["lattice_size"] // 2 + 1,
)

CARS = Variable("cars", "number of cars", units="cars")
MAX_SPEED = Parameter(
    "max_speed", "speed limit", minimum=1, maximum=1000, integer=True, units="cells per step"
)
STOPS = replace(TIME, name="stops", long_name="first number of stops of the bin", units="stops")
DELAY = Axis(
    "delay",
    "first delay of the bin",
    DELAY_STARTS,
    units="car steps",
    reach=lambda point: point["lattice_size"] ** 2 // 8,
)
POWER = Axis("power", "power to which each term is raised", (1, 2))

_jams = partial(Variable, group="jams", summed=True)
_stops = partial(Variable, group="stops", summed=True)

RING = (
    CARS,
    Variable("relaxation_time", "last step before the steady state", units="steps"),
    Variable("total_delay", "delay beyond the steady state's", units="car steps"),
)
JAM_CARS = _jams("jam_cars", "cars on the rings in the jam histograms", units="cars")
JAMS = (
    JAM_CARS,
    _jams("jam_lifetimes", "elementary jams by lifetime, 0 included", units="jams", axes=[TIME]),
)
CLUSTERS = (
    _jams("cluster_lifetimes", "clusters by lifetime", units="clusters", axes=[TIME]),
    _jams("cluster_delays", "clusters by delay", units="clusters", axes=[DELAY]),
)
STANDING = (
    _stops("stop_cars", "cars on the rings in the histograms of stops", units="cars"),
    _stops(
        "stop_lifetimes",
        "cars by how many behind them they stop, unless that never ends",
        units="cars",
        axes=[TIME],
    ),
)
"""Above speed 1 a jam may only slow a car, so the stopping probability needs these."""
STOPPING = (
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
)


def checkpoints(per_octave: int, last: int) -> tuple[int, ...]:
    """Times at which a run is looked at. They label axes, so they are part of the format.

    They go from 0 to at most `last`. With 4 to an octave: 0, 1, … 8, 10, 12, 14, 16, 20, 24, …
    """
    octaves = range(last.bit_length())
    later = (n << octave for octave in octaves for n in range(per_octave, 2 * per_octave))
    return tuple(time for time in (*range(per_octave), *later) if time <= last)
