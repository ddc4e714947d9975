"""Parameters, axes and variables that the traffic models share."""

from sweep184.models.bins import TIME_STARTS
from sweep184.models.protocol import Axis, Parameter, Variable

CORRELATION = Parameter(
    "correlation", "correlation of neighbouring cells at the start", default=0, minimum=-1, maximum=1
)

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
