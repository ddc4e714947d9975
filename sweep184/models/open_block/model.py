"""Rule 184 with open ends: no car enters, and the road ahead is empty."""

from sweep184.models.by_file import ByFile
from sweep184.models.open_block.variables import QUANTITIES, VARIABLES
from sweep184.protocol.declarations import Point
from sweep184.protocol.ring import CORRELATION

_LONGEST = 2**31
"""A full block closes into a ring of twice its length, and the longest ring has 2³² cells."""


class OpenBlock(ByFile):
    name = "open_block"
    version = 1
    parameters = (CORRELATION,)
    variables = VARIABLES
    quantities = QUANTITIES

    def validate(self, point: Point, ensemble: str) -> None:
        if point["lattice_size"] > _LONGEST:
            raise ValueError(f"a block can have {_LONGEST:,} cells at most: lower lattice_size")


MODEL = OpenBlock()
