"""What every sample of the driven road obeys."""

from collections.abc import Iterator

import numpy as np

from sweep184.models.driven_road.variables import section_edges
from sweep184.protocol.declarations import Point
from sweep184.protocol.prediction import Bounds, Identity, Values


def bounds(point: Point, ensemble: str) -> Bounds:
    size, cap, steps = point["lattice_size"], point["max_steps"], point["steady_steps"]
    enter, leave = point["entry_rate"] > 0, point["exit_rate"] > 0
    # An end passes at most one car in two steps, and the two roads start L cars apart.
    soonest = max(size - 1, 1)
    widths = np.diff(section_edges(size))
    narrowest, widest = steps * int(widths.min()), steps * int(widths.max())
    return {
        "relaxation_time": (min(soonest, cap), cap),
        "capped": (int(cap < soonest), 1),
        "steady_flow": (0, (steps + 1) // 2 / steps if enter and leave else 0),
        "steady_density": (int(not leave), int(enter)),
        "section_cars": (narrowest * (not leave), widest * enter),
        "section_cells": (narrowest, widest),
    }


def identities(point: Point, ensemble: str, values: Values) -> Iterator[Identity]:
    size, steps = point["lattice_size"], point["steady_steps"]
    time, capped = values["relaxation_time"], values["capped"]
    yield "relaxation_time = a whole number", time, np.round(time)
    yield "capped = 0 or 1", capped, np.round(capped)
    yield "relaxation_time = max_steps where capped", capped * time, capped * point["max_steps"]
    exits = values["steady_flow"] * steps
    yield "steady_flow = a whole number of cars over steady_steps", exits, np.round(exits)

    cars, cells = values["section_cars"], values["section_cells"]
    widths = np.diff(section_edges(size))
    yield (
        "section_cells = the sections' widths, over all steps and samples",
        *(cells, np.outer(values["rings_in_profile"], steps * widths)),
    )
    yield "section_cars ≤ section_cells", cars, cells
    total = values["steady_density"].sum() * size * steps
    yield "section_cars = the cars of steady_density, over all samples", cars.sum(), total
