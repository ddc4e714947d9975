"""What the report draws of the Nagel–Schreckenberg model."""

from collections.abc import Iterator

import xarray as xr
from matplotlib.figure import Figure

from sweep184.models.nagel_schreckenberg.model import MODEL
from sweep184.models.traffic.panels import time_panels, width_panels


def panels(ds: xr.Dataset) -> Iterator[tuple[str, Figure]]:
    yield from time_panels(ds, MODEL, ["flow"])
    yield from width_panels(ds, MODEL)
