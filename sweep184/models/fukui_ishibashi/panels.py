"""What the report draws of the Fukui–Ishibashi model."""

from collections.abc import Iterator

import xarray as xr
from matplotlib.figure import Figure

from sweep184.models.fukui_ishibashi.model import MODEL
from sweep184.models.traffic.panels import STOP_CURVES, time_panels


def panels(ds: xr.Dataset) -> Iterator[tuple[str, Figure]]:
    yield from time_panels(ds, MODEL, ["flow", *STOP_CURVES])
