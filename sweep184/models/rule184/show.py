"""What `show` draws of rule 184."""

from typing import Any

from sweep184.figures.states import Window
from sweep184.models.rule184.kernels.ring import measure_ring
from sweep184.models.traffic.show import Cells, show_ring, summary_of
from sweep184.protocol.declarations import Point


def show(ring: Cells, point: Point, kind: str, steps: int | None, window: Window) -> Any:
    return (
        summary_of(ring, measure_ring)
        if kind == "summary"
        else show_ring(ring, kind, steps, window)
    )
