"""What all the plots share: their axes, colours, markers and words, and how they are saved."""

from __future__ import annotations

import io
import os
import textwrap
from contextlib import ExitStack
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps, rc_context, rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import TightLayoutEngine
from matplotlib.ticker import NullLocator

from sweep184.errors import InputError

BLUE, ORANGE = "#0072b2", "#d55e00"
_COLOURS = (BLUE, ORANGE, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")  # Okabe and Ito's
_MARKERS = "os^Dv<>ph"
_POINTS, _COLUMN = 8, 3.375
_LETTERS_AN_INCH = 10
"""Of the figure's height, for a label beside the axes."""
_UNRELIABLE = "unreliable error"
_SIZES = ("fontsize", "markersize", "linewidth")


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt  # picks a backend, which the report and `show` do without

    return plt.subplots(layout="constrained")[1]


def new_figure() -> Figure:
    """One for the report. It is not pyplot's, so it needs no backend and no closing."""
    return Figure(figsize=(6, 4.6), layout=TightLayoutEngine(pad=0.5))  # one pass, and not two


def png(figure: Figure) -> bytes:
    """For a page. Ticks and layout take most of the time, so none of that is done in vain."""
    for ax in figure.axes:
        if legend := ax.get_legend():
            legend.set_in_layout(legend.get_bbox_to_anchor().bounds != ax.bbox.bounds)
        for axis in (ax.xaxis, ax.yaxis):
            low, high = sorted(ax.get_xlim() if axis is ax.xaxis else ax.get_ylim())
            if axis.get_scale() == "log" and high > 300 * low:
                axis.set_minor_locator(NullLocator())
    figure.set_dpi(130)
    buffer = io.BytesIO()
    FigureCanvasAgg(figure).print_png(buffer, metadata={"Software": None})
    return buffer.getvalue()


def plain(text: object) -> str:
    """A user's words are never mathtext."""
    return str(text).replace("$", r"\$")


def label(array: xr.DataArray) -> str:
    name, units = array.attrs.get("long_name", array.name), array.attrs.get("units", "1")
    return plain(name if units in ("1", name) else f"{name} ({units})")


def save(figure: Figure | Axes, path: str | os.PathLike[str], *, width: float = 3.375) -> None:
    """Save a plot for a journal, with 8-point type and embedded fonts.

    The plot itself is left as it is.

    Parameters
    ----------
    figure : matplotlib.figure.Figure or matplotlib.axes.Axes
        A figure, or what a plot function returned.
    path : str or path
        The file to write. Its ending gives the format, such as .pdf.
    width : float
        The width in inches. The default is one column of the Physical Review.

    Returns
    -------
    None
        The result is the file.

    Examples
    --------
    >>> from sweep184 import figures
    >>> figures.save(figures.plot_height("0010110"), "height.pdf")
    """
    original = figure.get_figure(root=True) if isinstance(figure, Axes) else figure
    if not isinstance(original, Figure):
        raise InputError(f"save needs what a plot returned, or a Figure, not {figure!r:.60}")
    if not (isinstance(width, Real) and 1 <= width <= 40):
        raise InputError(f"width is in inches, from 1 to 40, such as 3.375, not {width!r}")
    scale = _POINTS / rcParams["font.size"]
    size = original.get_size_inches().copy()
    with ExitStack() as undo, rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
        undo.callback(original.set_size_inches, size, forward=False)
        height = max(width * size[1] / size[0], 0.8 * min(width, _COLUMN))
        original.set_size_inches(width, height, forward=False)
        for ax in original.axes:
            if "$" not in (words := ax.get_ylabel()) and "\n" not in words:
                undo.callback(ax.yaxis.label.set_text, words)
                ax.yaxis.label.set_text(textwrap.fill(words, round(_LETTERS_AN_INCH * height)))
        # A draw makes ticks as it needs them, after the pattern of the first. So spare ones go.
        for axis in original.findobj(Axis):
            for ticks, used in [
                (axis.majorTicks, axis.get_major_ticks()),
                (axis.minorTicks, axis.get_minor_ticks()),
            ]:
                spare = slice(max(len(used), 1), None)
                del ticks[spare]
                undo.callback(ticks.__delitem__, spare)
        for artist in original.findobj():
            for name in _SIZES:
                if hasattr(artist, f"set_{name}") and hasattr(artist, f"get_{name}"):
                    before, setter = (
                        getattr(artist, f"get_{name}")(),
                        getattr(artist, f"set_{name}"),
                    )
                    undo.callback(setter, before)
                    setter(np.multiply(before, scale))
        try:
            original.savefig(path, dpi=600)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot save {os.fspath(path)}: {error}") from None


def series_style(index: int, count: int) -> dict[str, Any]:
    """For `errorbar`. Markers differ too, so that no series is told by its colour alone."""
    few = count <= len(_COLOURS)
    return {
        "color": _COLOURS[index] if few else colormaps["viridis"](0.9 * index / (count - 1)),
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": "none",
        "markersize": 4,
        "elinewidth": 0.8,
    }


def with_errors(ax: Axes, x: Any, y: Any, error: Any, reliable: Any, style: dict[str, Any]) -> None:
    """One series of `errorbar`, in which the points that are not reliable are hollow."""
    ax.errorbar(x, y, error, **style)
    if (hollow := ~np.broadcast_to(reliable, np.shape(y))).any():
        face: Any = {"markerfacecolor": "white", "markeredgewidth": 0.8, "zorder": 2.2}
        kept = {key: style[key] for key in ("color", "marker", "markersize", "linestyle")}
        ax.plot(np.asarray(x)[hollow], np.asarray(y)[hollow], **kept, **face)


def note_unreliable(ax: Axes) -> None:
    """An entry for the legend, once."""
    if _UNRELIABLE not in ax.get_legend_handles_labels()[1]:
        ax.errorbar([], [], **series_style(0, 1) | {"color": "0.3"}, mfc="white", label=_UNRELIABLE)
