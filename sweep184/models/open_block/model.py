"""Rule 184 with open ends as a Model: no car enters, and the road ahead is empty."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from typing import TYPE_CHECKING, Any

from sweep184.models.open_block.bounds import bounds, identities
from sweep184.models.open_block.variables import QUANTITIES, VARIABLES
from sweep184.models.traffic.cost import peak_bytes, seconds
from sweep184.models.traffic.exponents import RANDOM_WALK, jam_exponents
from sweep184.protocol.declarations import MAIN_GROUP, Point
from sweep184.protocol.ring import CORRELATION

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    from sweep184.protocol.batch import Batch
    from sweep184.protocol.exponent import Exponent
    from sweep184.protocol.prediction import Bounds, Identity, Prediction, Values

_LONGEST = 2**31
"""A full block closes into a ring of twice its length, and the longest ring has 2³² cells."""


class OpenBlock:
    name = "open_block"
    version = 1
    parameters = (CORRELATION,)
    variables = VARIABLES
    quantities = QUANTITIES

    def kernel(self, batch: Batch) -> dict[str, Any]:
        from sweep184.models.open_block.kernel import measure_blocks
        from sweep184.protocol.batch import source_of

        return measure_blocks(source_of(batch), batch.groups)

    def validate(self, point: Point, ensemble: str) -> None:
        if point["lattice_size"] > _LONGEST:
            raise ValueError(f"a block can have {_LONGEST:,} cells at most: lower lattice_size")

    def cost(self, point: Point, ensemble: str, groups: Collection[str]) -> float:
        """The group `ring` is always measured, since it tells how much padding the others need."""
        return seconds(_closed(point), ensemble, {MAIN_GROUP, *groups})

    def memory(self, point: Point, ensemble: str, groups: Collection[str]) -> int:
        closed = peak_bytes(_closed(point), "fixed", groups)  # which, like a block, cannot jam
        return max(closed, point["lattice_size"] // 4 + 2**16)

    def bounds(self, point: Point, ensemble: str) -> Bounds:
        return bounds(point, ensemble)

    def identities(self, point: Point, ensemble: str, values: Values) -> Iterator[Identity]:
        return identities(point, values)

    def predictions(self, point: Point, ensemble: str) -> Iterable[Prediction]:
        from sweep184.models.open_block.predictions import predictions

        return predictions(point, ensemble)

    def exponents(self, point: Point, ensemble: str) -> list[Exponent]:
        """Only the collapses. Above ½ the jam lifetimes are spread evenly, and do not decay."""
        exact = RANDOM_WALK | {"critical_point": 0.5} if abs(point["correlation"]) < 1 else {}
        return [exponent for exponent in jam_exponents(exact) if exponent.fit == "collapse"]

    def panels(self, ds: xr.Dataset) -> Iterator[tuple[str, Figure]]:
        from sweep184.models.open_block.panels import panels

        return panels(self, ds)

    def show(self, state: Any, point: Point, kind: str, steps: int | None, window: Any) -> Any:
        from sweep184.models.open_block.panels import show

        return show(state, kind, steps, window)


def _closed(point: Point) -> Point:
    """The typical ring that a block closes into."""
    stretch = max(2 * point["density"], 1)
    size = round(stretch * point["lattice_size"])
    return {**point, "lattice_size": size, "density": point["density"] / stretch}


MODEL = OpenBlock()
