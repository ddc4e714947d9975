"""Rows that time Fukui–Ishibashi and Nagel–Schreckenberg in this process, drawing included."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from timing import SIZE, Row, beside_yardstick, per_cell

from sweep184.models.fukui_ishibashi.model import MODEL as FUKUI
from sweep184.models.nagel_schreckenberg.model import MODEL as NAGEL
from sweep184.protocol.batch import Batch
from sweep184.protocol.model import Model, all_parameters, stream_key

_RING = frozenset({"ring"})
_STEPS = 10_000


def _run(
    model: Model,
    ensemble: str,
    given: dict[str, Any],
    rings: int,
    repeat: int,
    groups: frozenset[str] = _RING,
) -> Any:
    """New seeds every time, since a CPU can learn the branches of a ring that it has seen."""
    point = {parameter.name: parameter.default for parameter in all_parameters(model)} | given
    seeds = range(repeat * rings, (repeat + 1) * rings)
    return model.kernel(
        Batch(point, ensemble, seeds, groups, stream_key(model, ensemble, 0, point))
    )


def _cells(ensemble: str, speed: int, density: float, groups: frozenset[str], repeat: int) -> int:
    point = {"density": density, "lattice_size": SIZE, "max_speed": speed}
    return SIZE * len(_run(FUKUI, ensemble, point, 64, repeat, groups)["cars"])


def _car_steps(ensemble: str, slowdown: float, steps: int, repeat: int) -> int:
    point = {"density": 0.1, "lattice_size": 10**4, "max_speed": 5}
    point |= {"slowdown": slowdown, "steps": steps}
    rings = 32 if steps == _STEPS else 4096
    return steps * int(np.sum(_run(NAGEL, ensemble, point, rings, repeat)["cars"]))


def fukui_ishibashi(ensemble: str) -> Iterator[Row]:
    for speed in (2, 5):
        for density in (Fraction(1, speed + 1), Fraction(1, 2)):
            ours, d = beside_yardstick(partial(_cells, ensemble, speed, float(density), _RING))
            measure = f"`fukui_ishibashi`, `ring`, L = 2²⁰, M = {speed}, p = {density}"
            yield Row(measure, per_cell(ours), ours / d, " D", 0.5, 0.2)
    for name, groups, density, must, aim in [
        ("`ring`", _RING, 0.001, 0.1, 0.07),
        ("all groups", _RING | {"jams", "stops"}, 0.3, 1.5, 0.8),
    ]:
        ours, d = beside_yardstick(partial(_cells, ensemble, 2, density, groups))
        measure = f"`fukui_ishibashi`, {name}, L = 2²⁰, M = 2, p = {density}"
        yield Row(measure, per_cell(ours), ours / d, " D", must, aim)


def nagel_schreckenberg(ensemble: str) -> Iterator[Row]:
    cases = [(0.3, _STEPS, 16, 24), (0.25, _STEPS, 28, 50), (0.3, 10, 3, 4)]
    for slowdown, steps, must, aim in cases:
        ours, d = beside_yardstick(partial(_car_steps, ensemble, slowdown, steps))
        measure = f"`nagel_schreckenberg`, {steps:,} steps, `slowdown` = {slowdown}"
        detail = per_cell(ours).replace("cell", "car and step")
        yield Row(measure, detail, d / ours, "× faster than D", must, aim, True)
