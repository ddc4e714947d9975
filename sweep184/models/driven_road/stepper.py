"""The driven road, cell by cell: the kernels' slow twin, and the source of diagrams.

A step's tosses are a pair: whether a car is offered at the entry, and whether the exit is open.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Cells = NDArray[np.uint8]


def step(cells: Cells, offered: int, released: int) -> Cells:
    """One parallel update along the last axis. A closed exit acts as a car beyond the last cell."""
    edge = np.ones_like(cells[..., :1])
    behind = np.concatenate([edge * bool(offered), cells[..., :-1]], axis=-1)
    ahead = np.concatenate([cells[..., 1:], edge * (not released)], axis=-1)
    return np.where(cells, ahead, behind)


def history(cells: ArrayLike, tosses: Iterable[Any]) -> Cells:
    """The first state, and the one after each step."""
    states = [np.asarray(cells, np.uint8)]
    for offered, released in tosses:
        states.append(step(states[-1], offered, released))
    return np.array(states)
