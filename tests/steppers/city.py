"""The fate of a city, by remembering all its states."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sweep184.models.biham_middleton_levine.stepper import step


class Observation(NamedTuple):
    fate: str
    relaxation_time: int
    period: int
    final_velocity: float


def observe(cells: ArrayLike) -> Observation:
    """Remember every state of one city until one of them comes back. There is no cap."""
    grid = np.asarray(cells, np.uint8)
    seen: dict[bytes, int] = {}
    moves: list[int] = []
    while grid.tobytes() not in seen:
        seen[grid.tobytes()] = len(moves)
        grid, moved = step(grid)
        moves.append(moved)
    start, cars = seen[grid.tobytes()], np.count_nonzero(grid)
    cycle = moves[start:]
    fate = "free" if min(cycle) == cars else "periodic" if max(cycle) else "jammed"
    velocity = sum(cycle) / (cars * len(cycle)) if cars else 1.0
    return Observation(fate, start, len(cycle), velocity)
