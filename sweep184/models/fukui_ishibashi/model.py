"""At each step every car advances by its gap, or by `max_speed` if that is less."""

from sweep184.models.by_file import ByFile
from sweep184.models.traffic.quantities import JAM_QUANTITIES
from sweep184.models.traffic.stop_quantities import STOP_QUANTITIES, stopping_probability
from sweep184.models.traffic.variables import JAMS, MAX_SPEED, RING, STANDING, STOPPING
from sweep184.protocol.ring import CORRELATION


class FukuiIshibashi(ByFile):
    name = "fukui_ishibashi"
    version = 1
    parameters = (MAX_SPEED, CORRELATION)
    variables = (*RING, *JAMS, *STANDING, *STOPPING)
    quantities = (
        *JAM_QUANTITIES,
        stopping_probability("stop_lifetimes stop_cars"),
        *STOP_QUANTITIES,
    )
    default_observables = ("jams",)


MODEL = FukuiIshibashi()
