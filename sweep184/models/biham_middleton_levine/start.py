"""A city at one byte a cell, indexed [row, column]. Changing the draw changes every stored city."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep184.protocol.batch import Batch
from sweep184.protocol.declarations import Point

Grid = NDArray[np.uint8]

EMPTY, RIGHT, DOWN = range(3)
_CELLS_AT_ONCE = 2**16
"""The random numbers take eight times the room of the cells that they fill."""


def sides(point: Point) -> tuple[int, int]:
    """The numbers of rows and of columns."""
    return int(point["height"] or point["lattice_size"]), int(point["lattice_size"])


def draw(batch: Batch, seed: int) -> Grid:
    """Each cell holds a right-mover with chance p/2, and a down-mover with chance p/2."""
    density, rng = batch.point["density"], batch.rng(seed)
    grid = np.empty(sides(batch.point), np.uint8)
    for start in range(0, grid.size, _CELLS_AT_ONCE):
        part: Any = grid.reshape(-1)[start : start + _CELLS_AT_ONCE]
        chance = rng.random(len(part))
        np.add(chance < density, chance < density / 2, out=part, dtype=np.uint8)
    return grid
