"""Rows for the Biham–Middleton–Levine city, beside its NumPy stepper."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from functools import partial

import numpy as np
from timing import Row, beside_yardstick, per_cell

from sweep184.models.biham_middleton_levine.kernel import City
from sweep184.models.biham_middleton_levine.model import MODEL
from sweep184.models.biham_middleton_levine.stepper import step
from sweep184.protocol.batch import Batch
from sweep184.protocol.model import stream_key

_CAP, _NUMPY_STEPS = 50_000, 50
_CASES = ((512, 512, 0.31, 150, 300), (233, 144, 0.33, 20, 60))
"""The sides; a density at which runs reach the cap; the speed it must have, and the aim."""


def _batch(columns: int, rows: int, density: float, seed: int) -> Batch:
    point = {"density": density, "lattice_size": columns, "height": rows, "steps": _CAP}
    key = stream_key(MODEL, "bernoulli", 0, point)
    return Batch(point, "bernoulli", range(seed, seed + 1), frozenset({"ring", "history"}), key)


def _kernel(columns: int, rows: int, density: float, seed: int) -> int:
    """All that a sweep does for a seed, but only the steps up to the relaxation time count."""
    found = MODEL.kernel(_batch(columns, rows, density, seed))
    return columns * rows * max(1, int(found["relaxation_time"][0]))


def _stepped(grid: np.ndarray) -> np.ndarray:
    for _ in range(_NUMPY_STEPS):
        grid, _ = step(grid)
    return grid


def city(ensemble: str) -> Iterator[Row]:
    """The city has one ensemble, which serves for either column."""
    for columns, rows, density, must, aim in _CASES:
        start = MODEL.initial_state(_batch(columns, rows, density, 0), 0)
        if not np.array_equal(_stepped(start), *City(start.shape).states(start, [_NUMPY_STEPS])):
            sys.exit(f"the city's kernel and its stepper disagree on {columns} × {rows} cells")
        name, unit = f"city, {columns} × {rows}, for a cell and step", "× faster than D"
        ours, d = beside_yardstick(partial(_kernel, columns, rows, density), 7)
        measure = f"{name}, with the test of fate and the history"
        yield Row(measure, per_cell(ours), d / ours, unit, must, aim, True)
        theirs, d = beside_yardstick(lambda _, grid=start: _stepped(grid).size * _NUMPY_STEPS, 5)
        yield Row(f"{name}, by NumPy stepping", per_cell(theirs), d / theirs, unit)
