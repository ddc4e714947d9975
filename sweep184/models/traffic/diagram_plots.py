"""One ring of rule 184: its space-time diagram, and its height profile."""

from collections.abc import Iterable, Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray

from sweep184.execution.one_sample import read_cells
from sweep184.figures.canvas import BLUE, ORANGE, axes
from sweep184.figures.states import read_window
from sweep184.models.traffic.diagram import HOLE, STOPPED, diagram, follow, heights

DEFAULT_CELLS = 400
_MOVING_CAR = "#b9cfdf"
_WALK_CELLS = 2**22


def plot_spacetime(
    cells: ArrayLike | str,
    *,
    steps: int | None = None,
    window: tuple[int, int] | None = None,
    car: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the space-time diagram of a ring under rule 184.

    Time runs down, and stopped cars are marked.

    Parameters
    ----------
    cells : array_like or str
        The ring, as 0/1 cells or a string such as "0010110".
    steps : int, optional
        The last state to show. By default it ends just after the ring is steady, or at 200 steps.
    window : (int, int), optional
        The cells to show, as (start, stop). The default is the first 400.
    car : int, optional
        A car to follow, counted from 0 at the left. Its stops are crossed.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from sweep184 import figures
    >>> ax = figures.plot_spacetime("0010010110011100001100", car=3)
    """
    ring = read_cells(cells)
    shown = read_window(len(ring), window, DEFAULT_CELLS)
    kinds = diagram(ring, shown, steps, DEFAULT_CELLS // 2)
    marks = () if car is None else car_marks(ring, car, shown, len(kinds))
    return plot_diagram(kinds, shown, axes(ax), marks)


def car_marks(ring: NDArray[np.uint8], car: int, shown: range, states: int) -> Iterator[tuple]:
    path = follow(ring, car, states)
    cell = shown.start + (path[:-1] - shown.start) % len(ring)
    for chosen, marker, label in [
        (np.diff(path) > 0, ".", f"car {car}"),
        (np.diff(path) == 0, "x", "its stops"),
    ]:
        (t,) = np.nonzero(chosen & (cell < shown.stop))
        yield cell[t], t, marker, label


def plot_diagram(kinds: NDArray[np.uint8], shown: range, ax: Axes, marks: Iterable = ()) -> Axes:
    """A `diagram` of these cells. A mark is some cells, times, a marker and a label."""
    small = max(kinds.shape) <= 64
    ax.imshow(
        kinds,
        cmap=ListedColormap(["white", _MOVING_CAR, ORANGE]),
        vmin=HOLE,
        vmax=STOPPED,
        extent=(shown.start - 0.5, shown.stop - 0.5, len(kinds) - 0.5, -0.5),
        aspect="auto",
        interpolation="nearest" if max(kinds.shape) <= DEFAULT_CELLS else "hanning",
        interpolation_stage="rgba",
    )
    if small:
        ax.vlines(np.array(shown) - 0.5, -0.5, len(kinds) - 0.5, color="white", linewidth=1)
        ax.hlines(np.arange(len(kinds)) - 0.5, *ax.get_xlim(), color="white", linewidth=1)
    handles: list = [Patch(color=_MOVING_CAR, label="moves"), Patch(color=ORANGE, label="stopped")]
    for cell, t, marker, label in marks:
        size = 6 if small else 2
        handles += ax.plot(cell, t, marker, color="black", markersize=size, label=label)
    ax.legend(
        handles=handles,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=4,
        fontsize="small",
        frameon=False,
        borderaxespad=0,
    )
    ax.set(xlabel="cell", ylabel="time", xlim=(shown.start - 0.5, shown.stop - 0.5))
    _whole_ticks(ax)
    return ax


def plot_height(
    cells: ArrayLike | str, *, window: tuple[int, int] | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the height profile of a ring: a step up at each car, and down at each hole.

    Parameters
    ----------
    cells : array_like or str
        The ring, as 0/1 cells or a string such as "0010110".
    window : (int, int), optional
        The cells to show, as (start, stop). The default is all, up to 2²² of them.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from sweep184 import figures
    >>> ax = figures.plot_height("0010010110011100001100")
    """
    ring = read_cells(cells)
    shown = read_window(len(ring), window, _WALK_CELLS, _WALK_CELLS)
    ax = axes(ax)
    edges = np.arange(shown.start, shown.stop + 1) - 0.5
    ax.plot(edges, heights(ring, shown), color=BLUE, linewidth=1.2)
    ax.set(xlabel="cell", ylabel="height", xlim=(edges[0], edges[-1]))
    ax.grid(color="0.92")
    _whole_ticks(ax)
    return ax


def _whole_ticks(ax: Axes) -> None:
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(
            MaxNLocator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
        )
    ax.ticklabel_format(style="plain", useOffset=False)
