"""What the report and `show` draw of rule 184."""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from numpy.typing import NDArray

from sweep184.execution.one_sample import stored_state
from sweep184.models.traffic import diagram
from sweep184.models.traffic.diagram_plots import DEFAULT_CELLS, ring_figure
from sweep184.models.traffic.panels import drawable_points, time_panels
from sweep184.protocol.batch import Batch
from sweep184.protocol.declarations import Point
from sweep184.protocol.model import Model

_CURVES = ("stopping_probability", "first_stop", "last_stop", "stop_count")
_TEXT_STEPS = 40

Ring = NDArray[np.uint8]
Window = tuple[int, int] | None


def panels(model: Model, ds: xr.Dataset) -> Iterator[tuple[str, Figure]]:
    yield from time_panels(ds, model, _CURVES)
    if small := drawable_points(ds, "relaxation_time"):
        point = min(small, key=_dullness)
        start = f", correlation {point['correlation']:g}" if point.get("correlation") else ""
        yield (
            f"The ring with density {point['density']:g}{start}, L = {point['lattice_size']:,} and "
            "seed 0. Cars move to the right.",
            ring_figure(stored_state(ds, 0, point)[0]),
        )


def _dullness(point: Point) -> tuple[float, ...]:
    """The ring to draw is nearest to density ½, and of the size that best fills a picture."""
    size = np.log(point["lattice_size"] / DEFAULT_CELLS)
    return abs(point["density"] - 0.5), abs(size), abs(point.get("correlation", 0))


def show(model: Model, ring: Ring, kind: str, steps: int | None, window: Window) -> Any:
    if kind == "figure":
        return ring_figure(ring, steps, window)
    if kind == "text":
        return _text(ring, steps, window)
    return _summary(model, ring) if kind == "summary" else None


def _summary(model: Model, ring: Ring) -> str:
    # The group `ring` alone: the others take much longer to compile, and to run on a big ring.
    point = {
        "density": np.count_nonzero(ring) / len(ring),
        "lattice_size": len(ring),
        "correlation": 0,
    }
    found: Any = model.kernel(
        Batch(point, "bernoulli", range(1), frozenset({"ring"}), (0, 0), ring)
    )
    cars, time, delay = (int(found[name][0]) for name in ("cars", "relaxation_time", "total_delay"))
    return f"{len(ring):,} cells, {cars:,} cars: relaxation time {time:,}, total delay {delay:,}"


def _text(ring: Ring, steps: int | None, window: Window) -> str:
    columns = max(20, shutil.get_terminal_size().columns - 6)
    cells = diagram.read_window(ring, window, columns, diagram.MOST_CELLS)
    kinds = diagram.diagram(ring, cells, steps, _TEXT_STEPS)
    indent = len(str(len(kinds) - 1)) + 1
    lines = [
        diagram.height_text(diagram.heights(ring, cells), indent),
        diagram.diagram_text(kinds),
        "o moves, # is stopped, . is a hole",
    ]
    if len(cells) < len(ring) or (steps is None and len(kinds) > _TEXT_STEPS):
        lines.append(
            f"This is the window {cells.start}:{cells.stop}, up to step {len(kinds) - 1}. "
            "For more, use --window, --steps or -o FILE.png"
        )
    return "\n".join(lines)
