"""What the traffic models share: parameters, axes and variables."""

from sweep184.compiled.bins import TIME_STARTS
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
