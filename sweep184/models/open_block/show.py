"""What `show` draws of the open block, as in the paper's Figs. 2 and 3."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from sweep184.figures.canvas import ORANGE
from sweep184.figures.states import MOST_CELLS, Window, read_steps
from sweep184.models.open_block.kernel import measure_cells
from sweep184.models.traffic.diagram import diagram, heights
from sweep184.models.traffic.diagram_plots import car_marks
from sweep184.models.traffic.show import Cells, cells_and_cars, show_row
from sweep184.protocol.declarations import Point

_LARGEST_BLOCK = 2**24
_ENDS = "No car enters, and cars leave on the right"


def show(block: Cells, point: Point, kind: str, steps: int | None, window: Window) -> Any:
    _, time, delay, clearing = measure_cells(block).values()
    if kind == "summary":
        return (
            f"{cells_and_cars(block)}: relaxation time {time:,}, "
            f"total delay {delay:,}, clearing time {clearing:,}"
        )
    # A ring so long that no car comes round it in any diagram.
    ring, records = np.append(block, np.zeros(2 * MOST_CELLS + 2, np.uint8)), []

    def history(cells: range, most: int) -> Cells:
        return diagram(ring, cells, read_steps(steps, min(time + 2, most)), most)

    def last_car(cells: range, states: int) -> Iterable[tuple]:
        """It stops once for each new record of the height ahead of it."""
        if len(block) > _LARGEST_BLOCK or not ring[cells.start : cells.stop].any():
            return ()
        behind = int(ring[cells.start : cells.stop].argmax()) + 1
        ahead = heights(ring, cells)[behind:]
        new = np.flatnonzero(np.diff(np.maximum.accumulate(ahead))) + 1
        records.extend([cells.start + behind + new - 0.5, ahead[new]])
        return car_marks(ring, int(np.count_nonzero(block[: cells.start])), cells, states)

    shown = show_row(block, kind, steps, window, history, ends=_ENDS, marks=last_car)
    if records:
        shown.axes[0].plot(*records, "o", color=ORANGE, markersize=4)
    return shown
