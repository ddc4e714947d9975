"""What `show` draws of a row of cars: its space-time diagram, under its height profile."""

import shutil
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from sweep184.compiled.source import Source, make_source
from sweep184.console import counted
from sweep184.figures.states import Window, read_window
from sweep184.models.traffic.diagram import diagram, diagram_text, height_text, heights
from sweep184.models.traffic.diagram_plots import DEFAULT_CELLS, plot_diagram, plot_height

Cells = NDArray[np.uint8]

_TEXT_STEPS = 40


def cells_and_cars(row: Cells) -> str:
    return f"{counted(len(row), 'cell')}, {counted(int(np.count_nonzero(row)), 'car')}"


def summary_of(ring: Cells, measure: Callable[[Source], Mapping[str, Any]], rule: str = "") -> str:
    typed = {"density": 0.0, "lattice_size": len(ring)}
    _, (time,), (delay,) = measure(make_source(typed, "bernoulli", (0, 0), range(1), ring)).values()
    return f"{cells_and_cars(ring)}{rule}: relaxation time {time:,}, total delay {delay:,}"


def show_ring(
    ring: Cells,
    kind: str,
    steps: int | None,
    window: Window,
    limit: int = 1,
    slowdown: float | None = None,
) -> Any:
    """The height profile is drawn only where it explains the diagram, which is under rule 184."""

    def history(cells: range, most: int) -> Cells:
        return diagram(ring, cells, steps, most, limit, slowdown)

    return show_row(ring, kind, steps, window, history, with_heights=limit == 1 and not slowdown)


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
