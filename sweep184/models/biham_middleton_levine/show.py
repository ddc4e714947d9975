"""One city as text, as a picture and as an animation."""

from typing import Any

import numpy as np
from matplotlib.animation import Animation, FuncAnimation
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Patch

from sweep184.figures.canvas import BLUE, ORANGE
from sweep184.figures.states import Window, read_steps, read_window
from sweep184.models.biham_middleton_levine.kernel import LAST_STEPS, City, Outcome
from sweep184.models.biham_middleton_levine.start import Grid
from sweep184.models.biham_middleton_levine.variables import MOST_STEPS
from sweep184.protocol.declarations import Point

_DEFAULT_SIDE = {"text": 64, "figure": 1024, "animation": 512}
_MOST_SIDE = 2048
_FRAMES = 100


def show(state: Any, point: Point, kind: str, steps: int | None, window: Window) -> Any:
    """By default up to the relaxation time. A window applies to both the rows and the columns."""
    start = np.ascontiguousarray(state, np.uint8)
    city = City(start.shape)
    if kind == "summary":
        return _summary(start, city.follow(start, point["steps"]))
    if kind not in _DEFAULT_SIDE:
        return None
    side = _DEFAULT_SIDE[kind]
    rows = read_window(min(start.shape), window, side, _MOST_SIDE)
    cells = slice(rows.start, rows.stop if window else side)
    if steps is None:
        steps = city.follow(start, point["steps"]).relaxation_time
    steps = read_steps(steps, 0, MOST_STEPS)
    count = min(steps + 1, _FRAMES) if kind == "animation" else 2
    times = np.linspace(0, steps, count).round().astype(int).tolist()
    frames = [state[cells, cells].copy() for state in city.states(start, times)]
    if kind == "text":
        return _text(frames[-1], steps, cells, frames[-1].size < start.size)
    return (_figure if kind == "figure" else _animation)(frames, times, cells.start)


def _summary(start: Grid, outcome: Outcome) -> str:
    fate, time, period, velocity, _ = outcome
    end = {
        "free": f"free flow after {time:,} steps",
        "jammed": f"jammed after {time:,} steps",
        "periodic": f"periodic after {time:,} steps, with period {period:,} and velocity "
        f"{velocity:.6g}",
        "undecided": f"undecided at the cap of {time:,} steps, with velocity {velocity:.3g} in the "
        f"last {min(time, LAST_STEPS)}",
    }[fate]
    return f"{start.shape[1]:,} × {start.shape[0]:,} cells, {np.count_nonzero(start):,} cars: {end}"


def _text(grid: Grid, time: int, cells: slice, cut: bool) -> str:
    lines = ["".join(".>v"[cell] for cell in row) for row in grid]
    lines.append(f"{_title(time).capitalize()}. > moves right, v moves down, . is empty")
    if cut:
        lines.append(
            f"This is the window {cells.start}:{cells.stop}. For more, use --window or -o FILE.png"
        )
    return "\n".join(lines)


def _coloured(grid: Grid) -> Any:
    """Colours, not codes, so that a city with more cells than pixels is averaged and stays true."""
    return (255 * to_rgba_array(["white", ORANGE, BLUE])).round().astype(np.uint8)[grid]


def _draw(ax: Axes, grid: Grid, time: int, first: int) -> AxesImage:
    (rows, columns), edge = grid.shape, first - 0.5
    ax.set(xlabel="column", ylabel="row", title=_title(time))
    ax.locator_params(integer=True)
    return ax.imshow(_coloured(grid), extent=(edge, edge + columns, edge + rows, edge))


def _title(time: int) -> str:
    return f"after {time:,} steps" if time > 1 else ("at the start", "after one step")[time]


def _canvas(width: float, height: float) -> Figure:
    figure = Figure(figsize=(width, height), layout="constrained")
    kinds = [Patch(color=ORANGE, label="moves right"), Patch(color=BLUE, label="moves down")]
    figure.legend(handles=kinds, loc="outside lower center", ncols=2, frameon=False)
    return figure


def _figure(frames: list[Grid], times: list[int], first: int) -> Figure:
    shown = dict(zip(times, frames, strict=True))
    figure = _canvas(4.6 * len(shown), 5)
    for ax, time in zip(figure.subplots(1, len(shown), squeeze=False)[0], shown, strict=True):
        _draw(ax, shown[time], time, first)
    return figure


def _animation(frames: list[Grid], times: list[int], first: int) -> Animation:
    figure = _canvas(5, 5.3)
    ax = figure.subplots()
    image = _draw(ax, frames[0], 0, first)
    figure.draw_without_rendering()
    figure.set_layout_engine(None)  # or the frames would shift, and each be drawn twice

    def turn(frame: int) -> list[AxesImage]:
        image.set_data(_coloured(frames[frame]))
        ax.set_title(_title(times[frame]))
        return [image]

    return FuncAnimation(figure, turn, len(frames), interval=100)
