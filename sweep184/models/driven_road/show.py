"""What `show` draws of the driven road: the space-time diagram of a stationary one."""

from __future__ import annotations

import shutil
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep184.errors import InputError
from sweep184.models.driven_road.stepper import history
from sweep184.models.traffic.diagram import MOST_CELLS, diagram_text
from sweep184.models.traffic.diagram_plots import DEFAULT_CELLS, plot_diagram
from sweep184.protocol.declarations import Point

_TEXT_STEPS = 24
_FIGURE_STEPS = 300

Cells = NDArray[np.uint8]
Window = tuple[int, int] | None


def show(state: Any, point: Point, kind: str, steps: int | None, window: Window) -> Any:
    road = np.asarray(state, np.uint8)
    if kind == "summary":
        return (
            f"{len(road):,} cells, {np.count_nonzero(road):,} cars at the start: entry rate "
            f"{point['entry_rate']:g}, exit rate {point['exit_rate']:g}"
        )
    if kind == "text":
        shown = _read_window(len(road), window, max(20, shutil.get_terminal_size().columns - 6))
        lines = [
            diagram_text(diagram(road, point, shown, _TEXT_STEPS if steps is None else steps)),
            "o moves, # is stopped, . is a hole. Cars enter on the left, and leave on the right",
        ]
        if len(shown) < len(road):
            lines.append(f"This is the window {shown.start}:{shown.stop}. For more, use --window")
        return "\n".join(lines)
    if kind != "figure":
        return None
    from matplotlib.figure import Figure

    shown = _read_window(len(road), window, DEFAULT_CELLS)
    kinds = diagram(road, point, shown, _FIGURE_STEPS if steps is None else steps)
    figure = Figure(figsize=(8, 5.6), layout="constrained")
    ax = plot_diagram(kinds, shown, figure.subplots())
    if len(shown) < len(road):
        ax.set_xlabel(f"cell, of {len(road):,}")
    return figure


def diagram(road: Cells, point: Point, shown: range, steps: int) -> Cells:
    """States 0 … steps: 0 for a hole, 1 for a car that moves at the next step, and 2 for the rest.

    The tosses are not those of the stored sample, but the same road always gets the same ones.
    """
    if not 0 <= steps <= MOST_CELLS:
        raise InputError(f"steps must be a whole number from 0 to {MOST_CELLS}, not {steps!r}")
    chances = np.random.default_rng(zlib.crc32(road.data)).random((steps + 1, 2))
    # Nothing travels faster than a cell a step, so this margin is all that the window can feel.
    start = max(shown.start - steps - 2, 0)
    near = road[start : shown.stop + steps + 2]
    states = history(near, chances < (point["entry_rate"], point["exit_rate"]))
    states = states[:, shown.start - start : shown.stop - start]
    return states[:-1] + (states[:-1] & states[1:])


def _read_window(size: int, window: Window, default: int) -> range:
    start, stop = window or (0, min(size, default))
    if not (0 <= start < stop <= size and stop - start <= MOST_CELLS):
        raise InputError(
            f"the window {start}:{stop} must lie on the road, within 0:{size}, and be 1 to "
            f"{min(size, MOST_CELLS)} cells wide"
        )
    return range(start, stop)
