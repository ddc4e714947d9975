"""Rows that time the two models with open ends, drawing included."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from statistics import median

import numpy as np
from timing import SIZE, Row, beside_yardstick, per_cell, timed

from sweep184.models.driven_road import stepper as road_stepper
from sweep184.models.driven_road.kernels.meeting import measure_meeting
from sweep184.models.driven_road.kernels.tosses import road_of
from sweep184.models.open_block.model import MODEL as BLOCK
from sweep184.models.rule184.model import MODEL as RING
from sweep184.protocol.batch import Batch
from sweep184.protocol.model import Model

_GROUPS = frozenset({"ring"})


def rows(ensemble: str) -> Iterator[Row]:
    """The road has no ensembles, so its rows are the same measurement in each."""
    yield from _road()
    yield from _block(ensemble)


def _meet(size: int, samples: int, repeat: int) -> int:
    """The steps that were taken, with at most four million for a sample."""
    point = {"entry_rate": 0.5, "exit_rate": 0.5, "lattice_size": size}
    road = road_of(Batch(point, "", range(samples), _GROUPS, (repeat, 0)))
    return int(measure_meeting(road, samples, 2**22)["relaxation_time"].sum())


def _step_road(size: int, repeat: int) -> int:
    tosses = np.random.default_rng(repeat).random((1000, 2)) < 0.5
    for start in (0, 1):
        road_stepper.history(np.full(size, start), tosses)
    return len(tosses)


def _per_step(seconds: float) -> str:
    return per_cell(seconds).replace("cell", "step")


def _road() -> Iterator[Row]:
    for size, samples in [(16, 50_000), (1024, 20), (10**6, 2)]:
        ours, d = beside_yardstick(partial(_meet, size, samples), 7)
        measure = f"`driven_road`, L = {size:,}: one step of both roads"
        yield Row(measure, _per_step(ours), ours / d, " D", 2, 1)
    theirs, d = beside_yardstick(partial(_step_road, 1024), 3)
    yield Row("`driven_road`, L = 1,024: NumPy stepping", _per_step(theirs), theirs / d, " D")


def _batch(ensemble: str, size: int, density: float, samples: int, repeat: int) -> Batch:
    point = {"density": density, "lattice_size": size, "correlation": 0}
    return Batch(point, ensemble, range(samples), _GROUPS, (repeat, 0))


def _measure(model: Model, ensemble: str, size: int, density: float, repeat: int) -> int:
    samples = 2**27 // size
    model.kernel(_batch(ensemble, size, density, samples, repeat))
    return samples * size


def _block(ensemble: str) -> Iterator[Row]:
    for density in (0.3, 0.5):
        # They take turns, and the first turn compiles.
        _, *turns = (
            [timed(partial(_measure, m, ensemble, SIZE, density, repeat)) for m in (BLOCK, RING)]
            for repeat in range(16)
        )
        detail = per_cell(median(block for block, _ in turns) / 2**27)
        ratio = median(block / ring for block, ring in turns)
        measure = f"`open_block`, L = 2²⁰, p = {density}: time against the ring's"
        yield Row(measure, detail, ratio, "×", 1.5, 1.1)

    size = 2**11
    blocks = _batch(ensemble, size, 0.5, 3, 0).rings()
    theirs = median(timed(partial(_stepped_block, cells)) for cells in blocks) / size
    ours, _ = beside_yardstick(partial(_measure, BLOCK, ensemble, size, 0.5), 3)
    measure = "`open_block`, L = 2¹¹, p = 0.5, against NumPy stepping"
    yield Row(measure, f"it takes {per_cell(theirs)}", theirs / ours, "× faster")


def _stepped_block(cells: np.ndarray) -> int:
    """The clearing time, by stepping the cars in NumPy."""
    position, time = np.flatnonzero(cells), 0
    while len(position):
        position = position + np.append(np.diff(position) > 1, True)
        position, time = position[position < len(cells)], time + 1
    return time
