"""A bare initial state, for a model that draws none of its own."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from sweep184.errors import InputError
from sweep184.figures.canvas import BLUE, new_figure

_MARKS = ".#o+x*%@=~"
_TEXT_SIDE = 72
_PICTURE_SIDE = 4096


def show_state(state: NDArray[Any], kind: str, window: tuple[int, int] | None) -> str | Figure:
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
    part, start = _cut(state, window, _PICTURE_SIDE)
    figure = new_figure()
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


def _cut(state: NDArray[Any], window: tuple[int, int] | None, most: int) -> tuple[Any, int]:
    """The same window along each axis."""
    start, stop = window or (0, most)
    if not 0 <= start < min(state.shape) or not 0 < stop - start <= _PICTURE_SIDE:
        raise InputError(
            f"the window {start}:{stop} must start from 0 to {min(state.shape) - 1}, and be 1 to "
            f"{_PICTURE_SIDE} sites wide"
        )
    return state[(slice(start, stop),) * state.ndim], start


def _text(state: NDArray[Any], window: tuple[int, int] | None) -> str:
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
