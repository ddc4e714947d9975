"""The city by literal time stepping: the kernel's slow twin. Grids may be stacked."""

import math
from typing import Any

import numpy as np

from sweep184.models.biham_middleton_levine.start import DOWN, EMPTY, RIGHT, Grid

_DIRECTIONS = ((RIGHT, -1), (DOWN, -2))
"""Each kind of car, in the order in which they move, with the axis along which it does."""
_PLANE = (-2, -1)


def step(grid: Grid) -> tuple[Grid, Any]:
    """The next state, and how many cars moved."""
    moves: Any = 0
    for kind, axis in _DIRECTIONS:
        moving = (grid == kind) & (np.roll(grid, -1, axis) == EMPTY)
        leaving = moving * np.uint8(kind)
        grid = grid - leaving + np.roll(leaving, 1, axis)
        moves += np.count_nonzero(moving, axis=_PLANE if grid.ndim > 2 else None)
    return grid, moves


def distances(grid: Grid) -> tuple[Any, Any]:
    """d∥ and d⊥. Both are 0 if, and only if, no car ever stops again."""
    rows, columns = grid.shape[-2:]
    count = math.gcd(rows, columns)
    diagonal = np.add.outer(np.arange(rows), np.arange(columns)) % count
    right, down = (
        np.array([(grid[..., diagonal == n] == kind).sum(axis=-1) for n in range(count)])
        for kind in (RIGHT, DOWN)
    )
    parallel = sum(
        ((grid == kind) & (np.roll(grid, -1, axis) == kind)).sum(axis=_PLANE)
        for kind, axis in _DIRECTIONS
    )
    crossing = np.minimum(right, down) + np.minimum(right, np.roll(down, -1, axis=0))
    return parallel, crossing.sum(axis=0)
