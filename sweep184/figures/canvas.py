"""What all the plots share: their axes, colours and markers."""

from __future__ import annotations

from typing import Any

from matplotlib import colormaps
from matplotlib.axes import Axes

BLUE, ORANGE = "#0072b2", "#d55e00"
_COLOURS = (BLUE, ORANGE, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")  # Okabe and Ito's
_MARKERS = "os^Dv<>ph"


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt  # picks a backend, which the report and `show` do without

    return plt.subplots(layout="constrained")[1]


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
