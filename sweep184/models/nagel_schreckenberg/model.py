"""Cars start at rest. At each step they accelerate, brake, slow down at random, and move."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from operator import itemgetter
from typing import TYPE_CHECKING

from sweep184.compiled.ensembles import ENSEMBLES
from sweep184.models.nagel_schreckenberg.bounds import bounds, identities
from sweep184.models.nagel_schreckenberg.cost import lane_bytes
from sweep184.models.nagel_schreckenberg.start import EVEN, even_cells
from sweep184.models.nagel_schreckenberg.variables import (
    QUANTITIES,
    THRESHOLD,
    WIDTH_VARIABLES,
    width_times,
)
from sweep184.models.traffic.exponents import jam_exponents
from sweep184.models.traffic.variables import CARS, JAM_CARS, MAX_SPEED, TIME
from sweep184.protocol.declarations import Parameter, Point, Variable
from sweep184.protocol.exponent import Exponent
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
    ensembles = (*ENSEMBLES, EVEN)
    default_observables = ("jams",)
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
        THRESHOLD,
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
        *WIDTH_VARIABLES,
    )
    quantities = QUANTITIES

    def initial_state(self, batch: Batch, seed: int) -> ArrayLike:
        from sweep184.protocol.batch import byte_rings

        if batch.ensemble == EVEN:
            return even_cells(batch.point)
        return next(byte_rings(replace(batch, seeds=range(seed, seed + 1))))

    def kernel(self, batch: Batch) -> Mapping[str, ArrayLike]:
        from sweep184.models.nagel_schreckenberg.kernel import measure_batch

        return measure_batch(batch)

    def validate(self, point: Point, ensemble: str) -> None:
        if ensemble == EVEN and point["correlation"]:
            raise ValueError(
                f'correlation {point["correlation"]} needs ensemble = "bernoulli", since "even" '
                "spaces its cars evenly: change the ensemble, or leave the correlation at 0"
            )

    def cost(self, point: Point, ensemble: str, groups: frozenset[str]) -> float:
        cars = point["density"] * point["lattice_size"]
        looks = len(width_times(point)) if "width" in groups else 0
        # A toss takes a random bit for each binary digit of its chance, up to about ten.
        digits = min(float(point["slowdown"]).as_integer_ratio()[1].bit_length() - 1, 10)
        step = 0.04 * lane_bytes(point["max_speed"]) + 0.009 * digits
        step += 0.2 * cars / (cars + 1e6)  # as the cars outgrow the caches
        start = 300 + 0.15 * point["lattice_size"] + (6 + 1.5 * looks) * cars
        return 1e-9 * (start + point["steps"] * (18 + step * cars))

    def memory(self, point: Point, ensemble: str, groups: frozenset[str]) -> float:
        # The packed ring; and for each car two lanes, the far part of its gap and 32 tosses. An
        # even ring is also held at a byte a cell.
        cars = (2 * lane_bytes(point["max_speed"]) + 8) * point["density"]
        return point["lattice_size"] * (0.125 + cars + 1.125 * (ensemble == EVEN))

    def bounds(self, point: Point, ensemble: str) -> Bounds:
        return bounds(point, ensemble)

    def identities(self, point: Point, ensemble: str, values: Values) -> Iterator[Identity]:
        return identities(point, values)

    def predictions(self, point: Point, ensemble: str) -> Iterator[Prediction]:
        from sweep184.models.nagel_schreckenberg.predictions import predictions

        return predictions(point, ensemble)

    def exponents(self, point: Point, ensemble: str) -> list[Exponent]:
        if ensemble != EVEN:
            return jam_exponents({})
        # Above speed 1 the default threshold is reached long before the ring has relaxed.
        kpz = 0 < point["slowdown"] < 1 and (point["max_speed"] == 1 or point["width_threshold"])
        exact = 1.5 if kpz else None
        return [Exponent("z", "dynamic exponent z", variable="relaxation_time", exact=exact)]

    def panels(self, ds: xr.Dataset) -> Iterator[tuple[str, Figure]]:
        from sweep184.models.traffic.panels import time_panels, width_panels

        yield from time_panels(ds, self, ["flow"])
        yield from width_panels(ds, self)


MODEL = NagelSchreckenberg()
