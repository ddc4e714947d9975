"""The report's curves in time, and its choice of one sample, for a row of cars."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sweep184.analysis.reading.points import Points
from sweep184.analysis.reading.quantities import quantities
from sweep184.figures.report.curves import Curves, curve_panels
from sweep184.protocol.declarations import Point
from sweep184.protocol.model import Model

_LARGEST_DRAWN = 2**24


def drawable_points(ds: xr.Dataset, name: str) -> list[Point]:
    """Those whose first seed has this variable, and that are small enough to draw."""
    if name not in ds:
        return []
    points = Points(ds[[name]].isel(seed=slice(1)))
    found = (points.point(index) for index in points.occupied(name))
    return [point for point in found if point["lattice_size"] <= _LARGEST_DRAWN]


def time_panels(ds: xr.Dataset, model: Model, names: Sequence[str]) -> Iterator[tuple[str, Figure]]:
    """On logarithmic axes, and without the bins of a few cars, whose errors mean little."""

    def legible(data: Curves, name: str, axis: str) -> Curves:
        steady: xr.DataArray | float = 0
        if quantities(model)[name].histogram:  # fractions in a bin, and the bins widen
            data = data.copy(data={key: (data[key] / data[f"{axis}_width"]).data for key in data})
        elif ds.attrs["ensemble"] == "fixed" and "jam_lifetimes" in ds:
            steady = data.value.isel({axis: slice(-1, None)}).sum(axis)  # the same on every ring
        return data.where((abs(data.value - steady) > 3 * data.error) & (data[axis] > 0))

    return curve_panels(
        ds,
        model,
        names,
        legible,
        lambda ax, name: ax.set(xscale="log", yscale="linear" if name == "flow" else "log"),
    )


def width_panels(ds: xr.Dataset, model: Model) -> Iterator[tuple[str, Figure]]:
    def positive(data: Curves, name: str, axis: str) -> Curves:
        return data.where((data.value > 0) & (data[axis] > 0))

    def logarithmic(ax: Axes, name: str) -> None:
        ax.set(xscale="log", yscale="log")

    return curve_panels(ds, model, ["squared_width"], positive, logarithmic)
