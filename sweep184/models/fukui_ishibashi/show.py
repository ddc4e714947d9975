"""What `show` draws of the Fukui–Ishibashi model."""

from functools import partial
from typing import Any

from sweep184.figures.states import Window
from sweep184.models.fukui_ishibashi.kernels.ring import measure_ring
from sweep184.models.traffic.show import Cells, show_ring, summary_of
from sweep184.protocol.declarations import Point


def show(ring: Cells, point: Point, kind: str, steps: int | None, window: Window) -> Any:
    limit = point["max_speed"] or 1  # typed cells need not say
    if kind == "summary":
        return summary_of(ring, partial(measure_ring, speed=limit), f", max_speed {limit}")
    return show_ring(ring, kind, steps, window, limit)
