"""Rule 184 on a road with open ends, as a Model.

In each step a car enters with the chance α if the first cell was empty, and a car that was in the
last cell leaves with the chance β.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from sweep184.models.driven_road.bounds import bounds, identities
from sweep184.models.driven_road.variables import PARAMETERS, QUANTITIES, SECTION, VARIABLES
from sweep184.protocol.declarations import Point
from sweep184.protocol.exponent import Exponent
from sweep184.theory.driven_road.meeting import mean_meeting_time, shape

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    from sweep184.protocol.batch import Batch
    from sweep184.protocol.prediction import Bounds, Identity, Prediction, Values


class DrivenRoad:
    name = "driven_road"
    version = 1
    lattice = None
    control = "exit_rate"
    parameters = PARAMETERS
    variables = VARIABLES
    quantities = QUANTITIES

    def kernel(self, batch: Batch) -> dict[str, Any]:
        from sweep184.models.driven_road.kernels.meeting import measure_meeting
        from sweep184.models.driven_road.kernels.steady import measure_steady
        from sweep184.models.driven_road.kernels.tosses import road_of

        road, samples, point = road_of(batch), len(batch.seeds), batch.point
        results = measure_meeting(road, samples, int(point["max_steps"]))
        return results | measure_steady(road, samples, point, "profile" in batch.groups)

    def initial_state(self, batch: Batch, seed: int) -> Any:
        """The stationary road from which the steady averages start, as 0/1 cells."""
        from sweep184.models.driven_road.kernels.steady import steady_start
        from sweep184.models.driven_road.kernels.tosses import road_of

        road = road_of(replace(batch, seeds=range(seed, seed + 1)))
        return steady_start(road, batch.point).astype("int64")

    def validate(self, point: Point, ensemble: str) -> None:
        if point["entry_rate"] == point["exit_rate"] == 0:
            raise ValueError(
                "with entry_rate and exit_rate both 0, no car enters or leaves, so the road has no "
                "steady state of its own: raise one of them above 0"
            )

    def cost(self, point: Point, ensemble: str, groups: Collection[str]) -> float:
        size, steps = point["lattice_size"], point["steady_steps"]
        meeting = mean_meeting_time(size, point["entry_rate"], point["exit_rate"])
        sections = SECTION.entries(point) * ("profile" in groups)
        steady = 5 * size + steps * (2.2 + 0.1 * sections)
        return 1e-9 * (400 + 2 * min(meeting, point["max_steps"]) + steady)

    def memory(self, point: Point, ensemble: str, groups: Collection[str]) -> int:
        # For each cell: itself, two counts, and the wall's chances while they are being added up.
        return 33 * point["lattice_size"] + 8 * point["steady_steps"]

    def bounds(self, point: Point, ensemble: str) -> Bounds:
        return bounds(point)

    def identities(self, point: Point, ensemble: str, values: Values) -> Iterator[Identity]:
        return identities(point, values)

    def predictions(self, point: Point, ensemble: str) -> Iterator[Prediction]:
        from sweep184.models.driven_road.predictions import predictions

        return predictions(point)

    def exponents(self, point: Point, ensemble: str) -> list[Exponent]:
        """There is a transition only if the exit rate can lie on both sides of the entry rate."""
        alpha = point["entry_rate"]
        exact = {"critical_point": alpha, "z": 2, "nu": 1, "omega": 1} if 0 < alpha < 1 else {}

        def curve(x: Any) -> Any:
            return (1 - alpha**2) / (2 * alpha) * shape(x / (2 * alpha))

        return [
            Exponent("critical_point", "critical exit rate", exact=exact.get("critical_point")),
            Exponent(
                "z",
                "dynamic exponent z",
                variable="relaxation_time",
                exact=exact.get("z"),
                curve=curve if exact else None,
            ),
            *(Exponent(name, exact=exact.get(name)) for name in ("nu", "omega")),
        ]

    def panels(self, ds: xr.Dataset) -> Iterator[tuple[str, Figure]]:
        from sweep184.models.driven_road.panels import panels

        return panels(self, ds)

    def show(self, state: Any, point: Point, kind: str, steps: int | None, window: Any) -> Any:
        from sweep184.models.driven_road.show import show

        return show(state, point, kind, steps, window)


MODEL = DrivenRoad()
