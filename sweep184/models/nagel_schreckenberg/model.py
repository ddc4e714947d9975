"""Cars start at rest. At each step they accelerate, brake, slow down at random, and move."""

from dataclasses import replace

from numpy.typing import ArrayLike

from sweep184.compiled.ensembles import ENSEMBLES
from sweep184.models.by_file import ByFile
from sweep184.models.nagel_schreckenberg.start import EVEN, even_cells
from sweep184.models.nagel_schreckenberg.variables import PARAMETERS, QUANTITIES, VARIABLES
from sweep184.protocol.batch import Batch, byte_rings
from sweep184.protocol.declarations import Point


class NagelSchreckenberg(ByFile):
    name = "nagel_schreckenberg"
    version = 1
    ensembles = (*ENSEMBLES, EVEN)
    default_observables = ("jams",)
    parameters = PARAMETERS
    variables = VARIABLES
    quantities = QUANTITIES

    def initial_state(self, batch: Batch, seed: int) -> ArrayLike:
        if batch.ensemble == EVEN:
            return even_cells(batch.point)
        return next(byte_rings(replace(batch, seeds=range(seed, seed + 1))))

    def validate(self, point: Point, ensemble: str) -> None:
        if ensemble == EVEN and point["correlation"]:
            raise ValueError(
                f'correlation {point["correlation"]} needs ensemble = "bernoulli", since "even" '
                "spaces its cars evenly: change the ensemble, or leave the correlation at 0"
            )


MODEL = NagelSchreckenberg()
