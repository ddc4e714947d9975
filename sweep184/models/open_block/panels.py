"""What the report draws of the open block."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from sweep184.execution.one_sample import stored_state
from sweep184.models.open_block.model import MODEL
from sweep184.models.open_block.show import show
from sweep184.models.traffic.panels import drawable_points, time_panels

_CURVES = ("stopping_probability", "first_stop", "last_stop", "stop_count")
_PAPER_CELLS = 32


def panels(ds: xr.Dataset) -> Iterator[tuple[str, Figure]]:
    yield from time_panels(ds, MODEL, _CURVES)
    if small := drawable_points(ds, "cars"):
        # The one that is most like the paper's Fig. 3.
        point = min(small, key=lambda p: (abs(p["density"] - 0.5), _off_size(p["lattice_size"])))
        yield (
            f"The block with density {point['density']:g}, L = {point['lattice_size']:,} and seed "
            "0. No car enters, and cars leave on the right. The last car stops once for each new "
            "record of the height ahead of it.",
            show(*stored_state(ds, 0, point), "figure", None, None),
        )


def _off_size(size: int) -> float:
    return abs(np.log(size / _PAPER_CELLS))
