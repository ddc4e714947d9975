"""What the report draws of the open block."""

from collections.abc import Iterator

import xarray as xr
from matplotlib.figure import Figure

from sweep184.models.open_block.model import MODEL
from sweep184.models.open_block.show import show
from sweep184.models.traffic.panels import STOP_CURVES, time_panels, typical_start

_PAPER_CELLS = 32
"""As in the paper's Fig. 3."""


def panels(ds: xr.Dataset) -> Iterator[tuple[str, Figure]]:
    yield from time_panels(ds, MODEL, STOP_CURVES)
    for cells, point in typical_start(ds, _PAPER_CELLS):
        yield (
            f"The block with density {point['density']:g}, L = {point['lattice_size']:,} and seed "
            "0. No car enters, and cars leave on the right. Car 0 is the last. It stops once for "
            "each new record of the height ahead of it, which an orange dot marks.",
            show(cells, point, "figure", None, None),
        )
