"""The report's figure of a squared width over time."""

from __future__ import annotations

from collections.abc import Iterator

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sweep184.figures.report.curves import Curves, curve_panels
from sweep184.protocol.model import Model


def width_panels(ds: xr.Dataset, model: Model) -> Iterator[tuple[str, Figure]]:
    def positive(data: Curves, name: str, axis: str) -> Curves:
        return data.where((data.value > 0) & (data[axis] > 0))

    def logarithmic(ax: Axes, name: str) -> None:
        ax.set(xscale="log", yscale="log")

    return curve_panels(ds, model, ["squared_width"], positive, logarithmic)
