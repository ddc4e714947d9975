"""At each step every car advances by its gap, or by `max_speed` if that is less."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from sweep184.models.traffic.bounds import jam_bounds, jam_identities
from sweep184.models.traffic.exponents import RANDOM_WALK, jam_exponents
from sweep184.models.traffic.quantities import JAM_QUANTITIES
from sweep184.models.traffic.variables import (
    CARS,
    JAM_CARS,
    MAX_SPEED,
    RELAXATION_TIME,
    TIME,
    TOTAL_DELAY,
)
from sweep184.protocol.declarations import Point, Variable
from sweep184.protocol.exponent import Exponent
from sweep184.protocol.ring import CORRELATION

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

    from sweep184.protocol.batch import Batch
    from sweep184.protocol.prediction import Bounds, Identity, Prediction, Values


class FukuiIshibashi:
    name = "fukui_ishibashi"
    version = 1
    parameters = (MAX_SPEED, CORRELATION)
    variables = (
        CARS,
        RELAXATION_TIME,
        TOTAL_DELAY,
        JAM_CARS,
        Variable(
            "jam_lifetimes",
            "elementary jams by lifetime, 0 included",
            units="jams",
            group="jams",
            axes=[TIME],
            summed=True,
        ),
    )
    quantities = JAM_QUANTITIES

    def kernel(self, batch: Batch) -> Mapping[str, ArrayLike]:
        if "jams" in batch.groups:  # which gives `ring` too
            from sweep184.models.fukui_ishibashi.kernels.jams import measure_batch

            return measure_batch(batch)
        from sweep184.models.fukui_ishibashi.kernels.ring import measure_ring
        from sweep184.protocol.batch import source_of

        return measure_ring(source_of(batch), batch.point["max_speed"])

    def cost(self, point: Point, ensemble: str, groups: frozenset[str]) -> float:
        if "jams" not in groups:
            return 2e-7 + 4.2e-10 * point["lattice_size"]
        p = point["density"]
        jams = min(point["max_speed"] * p, 1 - p)
        return 3e-7 + 1e-9 * point["lattice_size"] * (0.5 + 7 * p + 3 * jams)

    def memory(self, point: Point, ensemble: str, groups: frozenset[str]) -> float:
        if "jams" not in groups:
            return 0.15 * point["lattice_size"] + 2**17  # the packed ring, and a table of stretches
        return 4.125 * point["lattice_size"]  # the packed ring, and 32 bits for each open hole

    def bounds(self, point: Point, ensemble: str) -> Bounds:
        return jam_bounds(point, ensemble, point["max_speed"])

    def identities(self, point: Point, ensemble: str, values: Values) -> Iterator[Identity]:
        return jam_identities(point, values, point["max_speed"])

    def predictions(self, point: Point, ensemble: str) -> Iterator[Prediction]:
        from sweep184.models.fukui_ishibashi.predictions import predictions

        return predictions(point, ensemble)

    def exponents(self, point: Point, ensemble: str) -> list[Exponent]:
        """At the critical density the brackets are a random walk, as those of rule 184 are."""
        exact = RANDOM_WALK | {"critical_point": 1 / (point["max_speed"] + 1)}
        return jam_exponents(exact if abs(point["correlation"]) < 1 else {})

    def panels(self, ds: xr.Dataset) -> Iterator[tuple[str, Figure]]:
        from sweep184.models.traffic.panels import time_panels

        return time_panels(ds, self, ["flow"])


MODEL = FukuiIshibashi()
