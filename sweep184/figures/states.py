"""The window and the steps that `show` draws, and a bare state for a model that draws none."""

from numbers import Integral
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from sweep184.errors import InputError
from sweep184.figures.canvas import BLUE

Window = tuple[int, int] | None

MOST_CELLS = 4096
"""And as many steps. No screen or page shows more."""
_MARKS = ".#o+x*%@=~"
_TEXT_SIDE = 72


def show_state(state: NDArray[Any], kind: str, window: Window) -> str | Figure:
    if kind == "summary":
        return f"The initial state, of shape {' × '.join(map(str, state.shape)) or '1'}"
    if kind == "animation":
        raise InputError("this model gives no animation. Write a picture, such as -o state.png")
    if kind == "text":
        return _text(state, window)
    if state.ndim not in (1, 2) or state.dtype.kind not in "biuf":
        raise InputError(
            f"a state of shape {state.shape} and type {state.dtype} cannot be drawn. Give the "
            "model the method show, or call sweep184.initial_state() in Python"
        )
    part, start = _cut(state, window, MOST_CELLS)
    figure = Figure(layout="constrained")
    ax = figure.subplots()
    if state.ndim == 1:
        ax.plot(start + np.arange(len(part)), part, drawstyle="steps-mid", color=BLUE, linewidth=1)
        ax.set(xlabel="site", ylabel="initial value")
    else:
        rows, columns = (start - 0.5 + length for length in part.shape)
        extent = (start - 0.5, columns, rows, start - 0.5)
        image = ax.imshow(part.astype(float), cmap="Blues", extent=extent, interpolation="nearest")
        figure.colorbar(image, label="initial value")
        ax.set(xlabel="column", ylabel="row")
    return figure


def _cut(state: NDArray[Any], window: Window, most: int) -> tuple[Any, int]:
    """The same window along each axis."""
    shown = read_window(max(state.shape), window, most)
    return state[(slice(shown.start, shown.stop),) * state.ndim], shown.start


def _text(state: NDArray[Any], window: Window) -> str:
    if not state.ndim or not state.size:
        return str(state)
    part, start = _cut(state, window, _TEXT_SIDE)
    values = np.unique(part)
    if part.ndim > 2 or part.dtype.kind not in "biu" or len(values) > len(_MARKS):
        lines = [np.array2string(part, precision=3)]
    else:
        marks = np.array(list(_MARKS))[np.searchsorted(values, np.atleast_2d(part))]
        key = ", ".join(f"{mark} is {int(v)}" for mark, v in zip(_MARKS, values, strict=False))
        lines = [*map("".join, marks), key]
    if part.shape != state.shape:
        stop = start + max(part.shape)
        lines.append(f"This is the window {start}:{stop}. For more, use --window or -o FILE.png")
    return "\n".join(lines)


def read_window(size: int, window: Window, default: int, most: int = MOST_CELLS) -> range:
    """The cells to show. They may run on past the end, which on a ring is round to its start."""
    if window is None:
        return range(min(size, default))
    if not (np.shape(window) == (2,) and all(isinstance(n, Integral) for n in window)):
        raise InputError(f"window must be two whole numbers, (start, stop), not {window!r}")
    start, stop = window
    if not (0 <= start < size and 0 < stop - start <= min(size, most)):
        raise InputError(
            f"the window {start}:{stop} must start from 0 to {size - 1}, and be 1 to "
            f"{min(size, most)} cells wide"
        )
    return range(start, stop)


def read_steps(steps: int | None, default: int, most: int = MOST_CELLS) -> int:
    if steps is not None and not (isinstance(steps, Integral) and 0 <= steps <= most):
        raise InputError(f"steps must be a whole number from 0 to {most}, not {steps!r}")
    return default if steps is None else steps
