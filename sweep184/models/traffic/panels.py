"""The report's curves in time, and its choice of one sample, for a row of cars."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from sweep184.analysis.reading.points import Points
from sweep184.analysis.reading.quantities import quantities
from sweep184.execution.one_sample import stored_state
from sweep184.figures.report.curves import Curves, curve_panels
from sweep184.protocol.declarations import Point
from sweep184.protocol.model import Model

STOP_CURVES = ("stopping_probability", "first_stop", "last_stop", "stop_count")
_LARGEST_DRAWN = 2**24


def typical_start(ds: xr.Dataset, size: int) -> Iterator[tuple[Any, Point]]:
    """Seed 0 of the point that is nearest to density ½ and to this size, if one can be drawn."""

    def dullness(point: Point) -> tuple[float, ...]:
        misfit = abs(math.log(point["lattice_size"] / size))
        return abs(point["density"] - 0.5), misfit, abs(point.get("correlation", 0))

    if "cars" in ds:
        points = Points(ds[["cars"]].isel(seed=slice(1)))
        found = map(points.point, points.occupied("cars"))
        if small := [point for point in found if point["lattice_size"] <= _LARGEST_DRAWN]:
            yield stored_state(ds, 0, min(small, key=dullness))


def time_panels(ds: xr.Dataset, model: Model, names: Sequence[str]) -> Iterator[tuple[str, Figure]]:
    """On logarithmic axes, and without the bins of a few cars, whose errors mean little."""

    def legible(data: Curves, name: str, axis: str) -> Curves:
        steady: xr.DataArray | float = 0
        note = " Points within three errors of {} are left out."
        if quantities(model)[name].histogram:  # fractions in a bin, and the bins widen
            data = data.copy(data={key: (data[key] / data[f"{axis}_width"]).data for key in data})
            note = f" Each bin is divided by its width.{note}"
        elif ds.attrs["ensemble"] == "fixed" and "jam_lifetimes" in ds:
            steady = data.value.isel({axis: slice(-1, None)}).sum(axis)  # the same on every ring
        data = data.where((abs(data.value - steady) > 3 * data.error) & (data[axis] > 0))
        return data.assign_attrs(note=note.format("the steady value" if np.any(steady) else 0))

    return curve_panels(
        ds,
        model,
        names,
        legible,
        lambda ax, name: ax.set(xscale="log", yscale="linear" if name == "flow" else "log"),
    )


def width_panels(ds: xr.Dataset, model: Model) -> Iterator[tuple[str, Figure]]:
    return curve_panels(
        ds,
        model,
        ["squared_width"],
        lambda data, name, axis: data.where((data.value > 0) & (data[axis] > 0)),
        lambda ax, name: ax.set(xscale="log", yscale="log"),
    )
