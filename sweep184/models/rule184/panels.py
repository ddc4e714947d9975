"""What the report draws of rule 184."""

from collections.abc import Iterator

import xarray as xr
from matplotlib.figure import Figure

from sweep184.models.rule184.model import MODEL
from sweep184.models.rule184.show import show
from sweep184.models.traffic.diagram_plots import DEFAULT_CELLS
from sweep184.models.traffic.panels import STOP_CURVES, time_panels, typical_start, width_panels


def panels(ds: xr.Dataset) -> Iterator[tuple[str, Figure]]:
    yield from time_panels(ds, MODEL, STOP_CURVES)
    for cells, point in typical_start(ds, DEFAULT_CELLS):
        start = f", correlation {point['correlation']:g}" if point.get("correlation") else ""
        yield (
            f"The ring with density {point['density']:g}{start}, L = {point['lattice_size']:,} and "
            "seed 0. Cars move to the right.",
            show(cells, point, "figure", None, None),
        )
    yield from width_panels(ds, MODEL)
