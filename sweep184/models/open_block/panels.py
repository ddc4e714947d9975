"""What the report and `show` draw of the open block."""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from numpy.typing import NDArray

from sweep184.execution.one_sample import stored_state
from sweep184.figures.canvas import ORANGE
from sweep184.models.open_block.kernel import measure_cells
from sweep184.models.traffic import diagram
from sweep184.models.traffic.diagram_plots import DEFAULT_CELLS, plot_height, plot_spacetime
from sweep184.models.traffic.panels import drawable_points, time_panels
from sweep184.protocol.model import Model

_CURVES = ("stopping_probability", "first_stop", "last_stop", "stop_count")
_PAPER_CELLS = 32
_LARGEST_BLOCK = 2**24
_TEXT_STEPS = 40

Cells = NDArray[np.uint8]
Window = tuple[int, int] | None


def panels(model: Model, ds: xr.Dataset) -> Iterator[tuple[str, Figure]]:
    yield from time_panels(ds, model, _CURVES)
    if small := drawable_points(ds, "cars"):
        # The one that is most like the paper's Fig. 3.
        point = min(small, key=lambda p: (abs(p["density"] - 0.5), _off_size(p["lattice_size"])))
        yield (
            f"The block with density {point['density']:g}, L = {point['lattice_size']:,} and seed "
            "0. No car enters, and cars leave on the right. The last car stops once for each new "
            "record of the height ahead of it.",
            block_figure(stored_state(ds, 0, point)[0]),
        )


def _off_size(size: int) -> float:
    return abs(np.log(size / _PAPER_CELLS))


def show(block: Cells, kind: str, steps: int | None, window: Window) -> Any:
    if kind == "figure":
        return block_figure(block, steps, window)
    if kind == "text":
        return _text(block, steps, window)
    if kind != "summary":
        return None
    cars, time, delay, clearing = measure_cells(block).values()
    return (
        f"{len(block):,} cells, {cars:,} cars: relaxation time {time:,}, total delay {delay:,}, "
        f"clearing time {clearing:,}"
    )


def block_figure(block: Cells, steps: int | None = None, window: Window = None) -> Figure:
    """The height profile above the space-time diagram, as in the paper's Figs. 2 and 3."""
    ring, shown, steps = _view(block, steps, window, DEFAULT_CELLS, DEFAULT_CELLS // 2)
    window = shown.start, shown.stop
    figure = Figure(figsize=(8, 5.6), layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=(1, 2.5))
    plot_height(ring, window=window, ax=above).set_xlabel("")
    car = None
    if len(block) <= _LARGEST_BLOCK and ring[shown.start : shown.stop].any():
        car = int(np.count_nonzero(block[: shown.start]))
        behind = int(ring[shown.start : shown.stop].argmax()) + 1
        ahead = diagram.heights(ring, shown)[behind:]
        records = np.flatnonzero(np.diff(np.maximum.accumulate(ahead))) + 1
        edges = shown.start + behind + records - 0.5
        above.plot(edges, ahead[records], "o", color=ORANGE, markersize=4)
    plot_spacetime(ring, steps=steps, window=window, car=car, ax=below)
    if len(shown) < len(block):
        below.set_xlabel(f"cell, of {len(block):,}")
    return figure


def _view(
    block: Cells, steps: int | None, window: Window, cells: int, most_steps: int
) -> tuple[Cells, range, int]:
    """A ring so long that no car comes round it in any diagram, and what to show of it."""
    shown = diagram.read_window(block, window, cells, diagram.MOST_CELLS)
    if steps is None:
        steps = min(measure_cells(block)["relaxation_time"] + 2, most_steps)
    ring = np.append(block, np.zeros(2 * diagram.MOST_CELLS + 2, np.uint8))
    return ring, range(shown.start, min(shown.stop, len(block))), steps


def _text(block: Cells, steps: int | None, window: Window) -> str:
    columns = max(20, shutil.get_terminal_size().columns - 6)
    ring, shown, last = _view(block, steps, window, columns, _TEXT_STEPS)
    kinds = diagram.diagram(ring, shown, last, last)
    lines = [
        diagram.height_text(diagram.heights(ring, shown), len(str(last)) + 1),
        diagram.diagram_text(kinds),
        "o moves, # is stopped, . is a hole. No car enters, and cars leave on the right",
    ]
    if len(shown) < len(block) or (steps is None and last == _TEXT_STEPS):
        lines.append(
            f"This is the window {shown.start}:{shown.stop}, up to step {last}. "
            "For more, use --window, --steps or -o FILE.png"
        )
    return "\n".join(lines)
