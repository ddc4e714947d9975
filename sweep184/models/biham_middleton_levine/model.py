"""In one step all right-movers with an empty cell ahead advance, and then all such down-movers."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, Any

from sweep184.models.biham_middleton_levine.bounds import bounds, identities
from sweep184.models.biham_middleton_levine.cost import peak_bytes, seconds
from sweep184.models.biham_middleton_levine.start import Grid, draw, sides
from sweep184.models.biham_middleton_levine.variables import MOST_CELLS, PARAMETERS, VARIABLES
from sweep184.protocol.declarations import Point

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    from sweep184.protocol.batch import Batch
    from sweep184.protocol.prediction import Bounds, Identity, Prediction, Values


class BihamMiddletonLevine:
    name = "biham_middleton_levine"
    version = 1
    lattice = None
    control = "density"
    ensembles = ("bernoulli",)
    parameters = PARAMETERS
    variables = VARIABLES

    def initial_state(self, batch: Batch, seed: int) -> Grid:
        return draw(batch, seed)

    def kernel(self, batch: Batch) -> dict[str, Any]:
        from sweep184.models.biham_middleton_levine.kernel import measure_batch

        return measure_batch(batch)

    def validate(self, point: Point, ensemble: str) -> None:
        rows, columns = sides(point)
        if rows * columns > MOST_CELLS:
            raise ValueError(
                f"a city of {columns:,} × {rows:,} cells is too large. Here lattice_size is the "
                "side, not the number of cells: use at most 65,536 × 65,536 cells"
            )

    def cost(self, point: Point, ensemble: str, groups: Collection[str]) -> float:
        return seconds(point, groups)

    def memory(self, point: Point, ensemble: str, groups: Collection[str]) -> int:
        return peak_bytes(point)

    def bounds(self, point: Point, ensemble: str) -> Bounds:
        return bounds(point)

    def identities(self, point: Point, ensemble: str, values: Values) -> Iterator[Identity]:
        return identities(point, values)

    def predictions(self, point: Point, ensemble: str) -> Iterator[Prediction]:
        from sweep184.models.biham_middleton_levine.predictions import predictions

        return predictions(point)

    def panels(self, ds: xr.Dataset) -> Iterator[tuple[str, Figure]]:
        from sweep184.models.biham_middleton_levine.panels import panels

        return panels(ds, self)

    def show(
        self, state: Any, point: Point, kind: str, steps: int | None, window: tuple[int, int] | None
    ) -> Any:
        from sweep184.models.biham_middleton_levine.show import show

        return show(state, point, kind, steps, window)


MODEL = BihamMiddletonLevine()
