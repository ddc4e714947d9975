"""What all the plots share: their axes, colours, markers and words, and how they are saved."""

import io
import os
import textwrap
from contextlib import ExitStack
from numbers import Real
from typing import Any, cast

import numpy as np
import xarray as xr
from matplotlib import colormaps, rc_context, rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.path import Path
from matplotlib.ticker import NullLocator
from PIL import Image

from sweep184.errors import InputError

BLUE, ORANGE = "#0072b2", "#d55e00"
_COLOURS = (BLUE, ORANGE, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")  # Okabe and Ito's
_MARKERS = "os^Dv<>ph"
_POINTS, _COLUMN = 8, 3.375
_PIXELS = 860
_UNRELIABLE = "unreliable error"
_SIZES = ("fontsize", "markersize", "linewidth")


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt  # picks a backend, which the report and `show` do without

    return plt.subplots(layout="constrained")[1]


def new_figure() -> Figure:
    """One for the report. It is not pyplot's, so it needs no backend and no closing.

    Its margins have room for any label, and `png` cuts them off. That is far quicker than a layout.
    """
    figure = Figure(figsize=(9.4, 6.6))
    figure.set_layout_engine("none")
    figure.subplots_adjust(left=0.17, right=0.67, bottom=0.32, top=0.84, wspace=0.1, hspace=0.25)
    return figure


def png(figure: Figure) -> bytes:
    """For a page. Ticks take most of the time, so none is made in vain."""
    for ax in figure.axes:
        if _is_inside(ax):  # where it might cover data, and is slow to place
            _move_aside(ax)
        ax.yaxis.label.set_text(_wrapped(ax))
        for axis in (ax.xaxis, ax.yaxis):
            low, high = sorted(ax.get_xlim() if axis is ax.xaxis else ax.get_ylim())
            if axis.get_scale() == "log" and high > 300 * low:
                axis.set_minor_locator(NullLocator())
    figure.set_dpi(130)
    (canvas := FigureCanvasAgg(figure)).draw()
    pixels = np.asarray(canvas.buffer_rgba())
    ink = pixels.view(np.uint32)[..., 0] != pixels.view(np.uint32)[0, 0]
    rows, columns = (np.flatnonzero(ink.any(axis)) if ink.any() else [0] for axis in (1, 0))
    cut = Image.fromarray(pixels[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1])
    # Of one width, so that a page shows all at one scale.
    page = Image.new("RGB", (max(cut.width + 8, _PIXELS), cut.height + 8), "white")
    page.paste(cut, (4, 4))
    page.save(buffer := io.BytesIO(), "png", compress_level=3)
    return buffer.getvalue()


def _is_inside(ax: Axes) -> bool:
    """Whether it has a legend that has not been placed by hand."""
    legend = ax.get_legend()
    return legend is not None and legend.get_bbox_to_anchor().bounds == ax.bbox.bounds


def _move_aside(ax: Axes) -> None:
    legend: Any = ax.get_legend()
    legend.set_loc("upper left")
    legend.set_bbox_to_anchor((1, 1))


def covers_data(ax: Axes) -> bool:
    """Whether its legend, as last drawn, lies on a point, an error bar or a line."""
    box = cast(Legend, ax.get_legend()).get_window_extent().padded(-1)
    paths = [(line.get_transform(), line.get_path(), line.get_linestyle()) for line in ax.lines]
    bars = (one for one in ax.collections if isinstance(one, LineCollection))
    paths += [(one.get_transform(), path, "-") for one in bars for path in one.get_paths()]
    for transform, path, style in paths:
        points = transform.transform(path.vertices)
        points = points[np.isfinite(points).all(axis=1)]
        is_line = style != "None" and len(points) > 1
        if Path(points).intersects_bbox(box, False) if is_line else box.count_contains(points):
            return True
    return False


def _wrapped(ax: Axes) -> str:
    """Its y label, in lines that are about as long as the axes are high."""
    words, points = ax.get_ylabel(), 72 * ax.bbox.height / ax.figure.dpi
    letters = round(points / (0.55 * float(ax.yaxis.label.get_fontsize())))
    return words if "$" in words or "\n" in words else textwrap.fill(words, max(letters, 16))


def plain(text: object) -> str:
    """A user's words are never mathtext."""
    return str(text).replace("$", r"\$")


def label(array: xr.DataArray) -> str:
    name, units = array.attrs.get("long_name") or array.name, str(array.attrs.get("units", "1"))
    return plain(name if units in ("1", name) else f"{name} ({units.replace('^2', '²')})")


def save(figure: Figure | Axes, path: str | os.PathLike[str], *, width: float = 3.375) -> None:
    """Save a plot for a journal, with 8-point type and embedded fonts.

    A legend that would cover data goes beside the axes. The plot itself is left as it is.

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
        for ax in original.axes:
            undo.callback(ax.yaxis.label.set_text, ax.get_ylabel())
            ax.yaxis.label.set_text(_wrapped(ax))
        try:
            original.draw_without_rendering()
            for ax in filter(covers_data, filter(_is_inside, original.axes)):
                legend: Any = ax.get_legend()
                undo.callback(legend.set, loc="best", bbox_to_anchor=None)
                _move_aside(ax)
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
