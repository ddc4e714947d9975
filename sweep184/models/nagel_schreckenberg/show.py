"""What `show` draws of the Nagel–Schreckenberg model."""

from typing import Any

from sweep184.figures.states import Window
from sweep184.models.traffic.show import Cells, cells_and_cars, show_ring
from sweep184.protocol.declarations import Point


def show(ring: Cells, point: Point, kind: str, steps: int | None, window: Window) -> Any:
    limit, slowdown = point["max_speed"] or 1, point["slowdown"] or 0  # typed cells need not say
    if kind == "summary":
        tosses = ". The slowdowns are drawn for this picture alone" * (0 < slowdown < 1)
        return f"{cells_and_cars(ring)}, max_speed {limit}, slowdown {slowdown:g}{tosses}"
    return show_ring(ring, kind, steps, window, limit, slowdown)
