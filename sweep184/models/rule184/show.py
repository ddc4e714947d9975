"""What `show` draws of rule 184."""

from typing import Any

from sweep184.compiled.source import make_source
from sweep184.figures.states import Window
from sweep184.models.rule184.kernels.ring import measure_ring
from sweep184.models.traffic.diagram import diagram
from sweep184.models.traffic.show import Cells, show_row
from sweep184.protocol.declarations import Point


def show(ring: Cells, point: Point, kind: str, steps: int | None, window: Window) -> Any:
    if kind != "summary":
        return show_row(ring, kind, steps, window, lambda cells, n: diagram(ring, cells, steps, n))
    typed = {"density": 0.0, "lattice_size": len(ring)}
    found = measure_ring(make_source(typed, "bernoulli", (0, 0), range(1), ring))
    cars, time, delay = (int(row[0]) for row in found.values())
    return f"{len(ring):,} cells, {cars:,} cars: relaxation time {time:,}, total delay {delay:,}"
