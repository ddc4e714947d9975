"""In one step all right-movers with an empty cell ahead advance, and then all such down-movers."""

from sweep184.models.biham_middleton_levine.start import Grid, draw, sides
from sweep184.models.biham_middleton_levine.variables import MOST_CELLS, PARAMETERS, VARIABLES
from sweep184.models.by_file import ByFile
from sweep184.protocol.batch import Batch
from sweep184.protocol.declarations import Point


class BihamMiddletonLevine(ByFile):
    name = "biham_middleton_levine"
    version = 1
    lattice = None
    control = "density"
    ensembles = ("bernoulli",)
    parameters = PARAMETERS
    variables = VARIABLES

    def initial_state(self, batch: Batch, seed: int) -> Grid:
        return draw(batch, seed)

    def validate(self, point: Point, ensemble: str) -> None:
        rows, columns = sides(point)
        if rows * columns > MOST_CELLS:
            raise ValueError(
                f"a city of {columns:,} × {rows:,} cells is too large. Here lattice_size is the "
                "side, not the number of cells: use at most 65,536 × 65,536 cells"
            )


MODEL = BihamMiddletonLevine()
