"""What the traffic models share: parameters, axes and variables."""

from dataclasses import replace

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
RELAXATION_TIME = Variable("relaxation_time", "last step before the steady state", units="steps")
TOTAL_DELAY = Variable("total_delay", "delay beyond the steady state's", units="car steps")

MAX_SPEED = Parameter(
    "max_speed", "speed limit", minimum=1, maximum=1000, integer=True, units="cells per step"
)
JAM_CARS = Variable(
    "jam_cars", "cars on the rings in the jam histograms", units="cars", group="jams", summed=True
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


def checkpoints(per_octave: int, last: int) -> tuple[int, ...]:
    """From 0 to at most `last`. With 4 to an octave: 0, 1, … 8, 10, 12, 14, 16, 20, 24, …"""
    octaves = range(last.bit_length())
    later = (n << octave for octave in octaves for n in range(per_octave, 2 * per_octave))
    return tuple(time for time in (*range(per_octave), *later) if time <= last)
