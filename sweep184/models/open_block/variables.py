"""What is recorded of the open block: the ring's variables, on the longer scales of a block."""

from dataclasses import replace

from sweep184.models.traffic import stop_quantities
from sweep184.models.traffic.variables import CLUSTERS, DELAY, JAMS, RING, STOPPING
from sweep184.protocol.declarations import Axis, Variable

_LONG_NAMES = {
    "relaxation_time": "last step at which a car is stopped",
    "total_delay": "stops of all cars",
    "jam_cars": "cars in the jam histograms",
}
_CLEARING_TIME = Variable("clearing_time", "step at which the last car leaves", units="steps")


def _stretched(axis: Axis) -> Axis:
    """A full block's last car waits L − 1 steps, where no car of a ring waits more than L/2."""
    if axis.name == DELAY.name:
        return replace(axis, reach=lambda point: point["lattice_size"] ** 2 // 2)
    return replace(axis, reach=lambda point: point["lattice_size"]) if axis.reach else axis


def _of_block(variable: Variable) -> Variable:
    long_name = _LONG_NAMES.get(variable.name, variable.long_name.replace(" of free rings", ""))
    return replace(variable, long_name=long_name, axes=[*map(_stretched, variable.axes)])


# Every car of a block stops for a last time, so there are no free rings to tell from the others.
_SUMS = [one for one in (*JAMS, *CLUSTERS, *STOPPING) if one.name != "free_rings"]
VARIABLES = (*map(_of_block, RING), _CLEARING_TIME, *map(_of_block, _SUMS))
# That leaves out those that are counted per cell, which mean nothing once cars have left the cells.
_NAMES = {one.name for one in VARIABLES}
QUANTITIES = tuple(one for one in stop_quantities.QUANTITIES if _NAMES.issuperset(one.inputs))
