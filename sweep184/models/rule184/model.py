"""Rule 184 on a ring: at each step, every car with a hole ahead moves into it."""

from sweep184.models.by_file import ByFile
from sweep184.models.rule184.variables import VARIABLES
from sweep184.models.traffic.stop_quantities import QUANTITIES
from sweep184.protocol.ring import CORRELATION


class Rule184(ByFile):
    name = "rule184"
    version = 1
    parameters = (CORRELATION,)
    variables = VARIABLES
    quantities = QUANTITIES
    default_observables = ("jams", "stops")


MODEL = Rule184()
