"""What `show` draws of a row of cars: its space-time diagram, under its height profile."""

from __future__ import annotations

import shutil
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from sweep184.figures.states import Window, read_window
from sweep184.models.traffic.diagram import diagram_text, height_text, heights
from sweep184.models.traffic.diagram_plots import DEFAULT_CELLS, plot_diagram, plot_height

Cells = NDArray[np.uint8]

_TEXT_STEPS = 40


def show_row(
    row: Cells,
    kind: str,
    steps: int | None,
    window: Window,
    history: Callable[[range, int], Cells],
    *,
    ends: str = "",
    with_heights: bool = True,
    marks: Callable[[range, int], Iterable[tuple]] = lambda cells, states: (),
) -> Any:
    """The text or the figure. `history(cells, most)` gives their diagram, of `most` steps at most.

    A row that is no ring says what happens at its `ends`. `marks` gets the number of states.
    """
    if kind not in ("text", "figure"):
        return None
    width = max(20, shutil.get_terminal_size().columns - 6) if kind == "text" else DEFAULT_CELLS
    cells = read_window(len(row), window, width)
    cells = range(cells.start, min(cells.stop, len(row))) if ends else cells
    kinds = history(cells, _TEXT_STEPS if kind == "text" else DEFAULT_CELLS // 2)
    if kind == "text":
        last = len(kinds) - 1
        lines = [height_text(heights(row, cells), len(str(last)) + 1)] * with_heights
        legend = "o moves, # is stopped, . is a hole" + (ends and f". {ends}")
        lines += [diagram_text(kinds), legend]
        if len(cells) < len(row) or (steps is None and last >= _TEXT_STEPS):
            lines.append(
                f"This is the window {cells.start}:{cells.stop}, up to step {last}. "
                "For more, use --window, --steps or -o FILE.png"
            )
        return "\n".join(lines)
    figure = Figure(figsize=(8, 5.6), layout="constrained")
    if with_heights:
        above, below = figure.subplots(2, sharex=True, height_ratios=(1, 2.5))
        plot_height(row, window=(cells.start, cells.stop), ax=above).set_xlabel("")
    else:
        below = figure.subplots()
    plot_diagram(kinds, cells, below, marks(cells, len(kinds)))
    if len(cells) < len(row):
        below.set_xlabel(f"cell, of {len(row):,}")
    return figure
