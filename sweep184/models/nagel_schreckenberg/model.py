"""Cars start at rest. At each step they accelerate, brake, slow down at random, and move."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from operator import itemgetter
from typing import TYPE_CHECKING

from sweep184.models.nagel_schreckenberg.bounds import bounds, identities
from sweep184.models.nagel_schreckenberg.quantities import QUANTITIES
from sweep184.models.traffic.declarations import CARS, JAM_CARS, MAX_SPEED, TIME
from sweep184.protocol.declarations import Parameter, Point, Variable
from sweep184.protocol.ring import CORRELATION

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

    from sweep184.protocol.batch import Batch
    from sweep184.protocol.prediction import Bounds, Identity, Prediction, Values

_STEP = replace(TIME, long_name="step", reach=itemgetter("steps"))


class NagelSchreckenberg:
    name = "nagel_schreckenberg"
    version = 1
    parameters = (
        MAX_SPEED,
        Parameter("slowdown", "chance of slowing down in a step", minimum=0, maximum=1),
        Parameter(
            "steps",
            "steps that each ring runs",
            default=10_000,
            minimum=1,
            maximum=10**9,  # times the longest ring, still within 63 bits
            integer=True,
            units="steps",
        ),
        CORRELATION,
    )
    variables = (
        CARS,
        Variable("steady_flow", "mean flow in the second half of the steps", units="cars per step"),
        JAM_CARS,
        Variable(
            "distance",
            "cells advanced in this one step",
            units="cells",
            group="jams",
            axes=[_STEP],
            summed=True,
        ),
        Variable(
            "stepped_rings",
            "rings that ran this step",
            units="rings",
            group="jams",
            axes=[_STEP],
            summed=True,
        ),
    )
    quantities = QUANTITIES

    def kernel(self, batch: Batch) -> Mapping[str, ArrayLike]:
        from sweep184.models.nagel_schreckenberg.kernel import measure_batch

        return measure_batch(batch)

    def cost(self, point: Point, ensemble: str, groups: frozenset[str]) -> float:
        cars = point["density"] * point["lattice_size"]
        return 3e-7 + 3e-9 * cars + point["steps"] * (2e-8 + 3e-10 * cars)

    def memory(self, point: Point, ensemble: str, groups: frozenset[str]) -> float:
        # The packed ring; and a gap, a speed and 32 tosses for each car.
        return point["lattice_size"] * (0.125 + 12 * point["density"])

    def bounds(self, point: Point, ensemble: str) -> Bounds:
        return bounds(point, ensemble)

    def identities(self, point: Point, ensemble: str, values: Values) -> Iterator[Identity]:
        return identities(point, values)

    def predictions(self, point: Point, ensemble: str) -> Iterator[Prediction]:
        from sweep184.models.nagel_schreckenberg.predictions import predictions

        return predictions(point, ensemble)

    def panels(self, ds: xr.Dataset) -> Iterator[tuple[str, Figure]]:
        from sweep184.models.traffic.panels import time_panels

        return time_panels(ds, self, ["flow"])


MODEL = NagelSchreckenberg()
