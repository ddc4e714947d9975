"""Rule 184 on a road with open ends.

In each step a car enters with the chance α if the first cell was empty, and a car that was in the
last cell leaves with the chance β.
"""

from typing import Any

from sweep184.models.by_file import ByFile
from sweep184.models.driven_road.variables import PARAMETERS, QUANTITIES, VARIABLES
from sweep184.protocol.batch import Batch
from sweep184.protocol.declarations import Point


class DrivenRoad(ByFile):
    name = "driven_road"
    version = 1
    lattice = None
    control = "exit_rate"
    parameters = PARAMETERS
    variables = VARIABLES
    quantities = QUANTITIES

    def initial_state(self, batch: Batch, seed: int) -> Any:
        from sweep184.models.driven_road.kernel import initial_state

        return initial_state(batch, seed)

    def validate(self, point: Point, ensemble: str) -> None:
        if point["entry_rate"] == point["exit_rate"] == 0:
            raise ValueError(
                "with entry_rate and exit_rate both 0, no car enters or leaves, so the road has no "
                "steady state of its own: raise one of them above 0"
            )


MODEL = DrivenRoad()
