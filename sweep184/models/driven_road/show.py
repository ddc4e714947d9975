"""What `show` draws of the driven road: the space-time diagram of a stationary one."""

import zlib
from typing import Any

import numpy as np

from sweep184.figures.states import Window, read_steps
from sweep184.models.driven_road.stepper import history
from sweep184.models.traffic.show import Cells, cells_and_cars, show_row
from sweep184.protocol.declarations import Point

_STEPS = {"text": 24, "figure": 300}
_ENDS = "Cars enter on the left, and leave on the right"


def show(state: Any, point: Point, kind: str, steps: int | None, window: Window) -> Any:
    road = np.asarray(state, np.uint8)
    if kind == "summary":
        return (
            f"{cells_and_cars(road)} at the start: entry rate "
            f"{point['entry_rate']:g}, exit rate {point['exit_rate']:g}"
        )

    def drawn(cells: range, most: int) -> Cells:
        return diagram(road, point, cells, read_steps(steps, _STEPS[kind]))

    return show_row(road, kind, steps, window, drawn, ends=_ENDS, with_heights=False)


def diagram(road: Cells, point: Point, shown: range, steps: int) -> Cells:
    """States 0 … steps: 0 for a hole, 1 for a car that moves at the next step, and 2 for the rest.

    The tosses are not those of the stored sample, but the same road always gets the same ones.
    """
    chances = np.random.default_rng(zlib.crc32(road.data)).random((steps + 1, 2))
    # Nothing travels faster than a cell a step, so this margin is all that the window can feel.
    start = max(shown.start - steps - 2, 0)
    near = road[start : shown.stop + steps + 2]
    states = history(near, chances < (point["entry_rate"], point["exit_rate"]))
    states = states[:, shown.start - start : shown.stop - start]
    return states[:-1] + (states[:-1] & states[1:])
