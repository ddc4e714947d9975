"""The ensemble `even`: N = ⌊pL + ½⌋ cars, with car j in cell ⌊jL/N⌋. Every seed starts alike."""

import numpy as np
from numpy.typing import NDArray

from sweep184.compiled.ensembles import fixed_cars
from sweep184.protocol.declarations import Point

EVEN = "even"


def even_cells(point: Point) -> NDArray[np.uint8]:
    size = point["lattice_size"]
    cars, cells = fixed_cars(point["density"], size), np.zeros(size, np.uint8)
    if cars:
        places = np.arange(cars, dtype=np.uint64)
        places *= np.uint64(size)
        places //= np.uint64(cars)
        cells[places.view(np.int64)] = 1
    return cells


def as_to_cars(ensemble: str) -> str:
    """The ensemble that has the same law for the number of cars."""
    return "fixed" if ensemble == EVEN else ensemble
