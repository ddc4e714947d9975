"""What the report draws of rule 184."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from sweep184.execution.one_sample import stored_state
from sweep184.models.rule184.model import MODEL
from sweep184.models.rule184.show import show
from sweep184.models.traffic.diagram_plots import DEFAULT_CELLS
from sweep184.models.traffic.panels import drawable_points, time_panels, width_panels
from sweep184.protocol.declarations import Point

_CURVES = ("stopping_probability", "first_stop", "last_stop", "stop_count")


def panels(ds: xr.Dataset) -> Iterator[tuple[str, Figure]]:
    yield from time_panels(ds, MODEL, _CURVES)
    if small := drawable_points(ds, "relaxation_time"):
        point = min(small, key=_dullness)
        start = f", correlation {point['correlation']:g}" if point.get("correlation") else ""
        yield (
            f"The ring with density {point['density']:g}{start}, L = {point['lattice_size']:,} and "
            "seed 0. Cars move to the right.",
            show(*stored_state(ds, 0, point), "figure", None, None),
        )
    yield from width_panels(ds, MODEL)


def _dullness(point: Point) -> tuple[float, ...]:
    """The ring to draw is nearest to density ½, and of the size that best fills a picture."""
    size = np.log(point["lattice_size"] / DEFAULT_CELLS)
    return abs(point["density"] - 0.5), abs(size), abs(point.get("correlation", 0))
