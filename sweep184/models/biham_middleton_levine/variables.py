"""The city's parameters, and everything that is recorded of it."""

from bisect import bisect_right
from functools import partial

from sweep184.models.traffic.variables import checkpoints
from sweep184.protocol.declarations import Axis, Parameter, Variable

MOST_CELLS = 2**32
MOST_STEPS = 10**9
"""The moves of all cars in so many steps still fit in 63 bits."""

PARAMETERS = (
    Parameter("density", "density of cars", minimum=0, maximum=1, units="cars per cell"),
    Parameter("lattice_size", "side of the city", minimum=1, integer=True, units="cells"),
    Parameter(
        "height",
        "number of rows; 0 makes the city square",
        default=0,
        minimum=0,
        integer=True,
        units="cells",
    ),
    Parameter(
        "steps",
        "cap on the relaxation time",
        default=100_000,
        minimum=1,
        maximum=MOST_STEPS,
        integer=True,
        units="steps",
    ),
)

TIMES = checkpoints(4, MOST_STEPS)[1:]
TIME = Axis(
    "time", "step", TIMES, units="steps", length=lambda point: bisect_right(TIMES, point["steps"])
)

FATES = ("free", "jammed", "periodic", "undecided")
HISTORY = ("velocity", "parallel_distance", "perpendicular_distance")

_share = partial(Variable, minimum=0, maximum=1)
_in_time = partial(Variable, group="history", axes=[TIME], minimum=0)

VARIABLES = (
    Variable("cars", "number of cars", units="cars", minimum=0),
    Variable("right_movers", "cars that move to the right", units="cars", minimum=0),
    _share("free", "ends with no car ever stopped"),
    _share("jammed", "ends with no car ever moving"),
    _share("periodic", "ends in a cycle in which cars both stop and move"),
    _share("undecided", "reached the cap with no fate found"),
    Variable(
        "relaxation_time",
        "steps before the final cycle",
        units="steps",
        minimum=0,
        censored_by="undecided",
    ),
    Variable(
        "period", "length of the final cycle", units="steps", minimum=0, censored_by="undecided"
    ),
    _share("final_velocity", "mean velocity at the end", units="cells per step"),
    _in_time("velocity", "mean velocity in the step", units="cells per step", maximum=1),
    _in_time("parallel_distance", "cars directly behind one of their kind", units="cars"),
    _in_time("perpendicular_distance", "cars on course to cross the other kind", units="cars"),
)


def patience(steps: int) -> int:
    """For how many further steps a run waits for its state at the cap to come back.

    Without them, a run that entered its cycle shortly before the cap would be censored at a time
    later than its true one.
    """
    return max(steps // 4, 256)
