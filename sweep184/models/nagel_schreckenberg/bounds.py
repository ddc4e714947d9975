"""What every ring of the Nagel–Schreckenberg model obeys."""

from collections.abc import Iterator

import numpy as np

from sweep184.compiled.bins import TIME_STARTS
from sweep184.models.nagel_schreckenberg.start import as_to_cars
from sweep184.models.nagel_schreckenberg.variables import relaxation
from sweep184.models.traffic.bounds import car_bounds, car_identities, most_pairs
from sweep184.protocol.declarations import Point
from sweep184.protocol.prediction import Bounds, Identity, Values


def bounds(point: Point, ensemble: str) -> Bounds:
    ensemble = as_to_cars(ensemble)
    # A car that always slows down never gets going.
    advance = most_pairs(point, ensemble, point["max_speed"]) * (point["slowdown"] < 1)
    return {
        **car_bounds(point, ensemble),
        "steady_flow": (0, advance / point["lattice_size"]),
        "distance": (0, advance),
        "stepped_rings": (0, 1),
        **width_bounds(point),
    }


def identities(point: Point, ensemble: str, values: Values) -> Iterator[Identity]:
    yield from car_identities(values)
    yield from width_identities(point, values)
    size, speed, steps = point["lattice_size"], point["max_speed"], point["steps"]
    cars, flow = values["cars"], values["steady_flow"]
    most = np.minimum(speed * cars, size - cars) / size
    yield "steady_flow ≤ what its cars and holes allow", flow, most
    cells = flow * (size * (steps - steps // 2))
    yield "cells advanced in steady_flow = a whole number", cells, np.round(cells)

    distance = values["distance"]
    step = np.array(TIME_STARTS[: distance.shape[1]])
    rings, cars = values["rings_in_jams"][:, None], values["jam_cars"][:, None]
    yield "stepped_rings = all rings, from step 1 on", values["stepped_rings"], rings * (step > 0)
    most = np.minimum(np.minimum(step, speed) * cars, rings * size - cars)
    yield "distance ≤ what jam_cars can advance from rest", distance, most


def width_bounds(point: Point) -> Bounds:
    """The widest ring has all its holes in one gap."""
    size, moving = point["lattice_size"], 0 < point["density"] < 1
    return {
        "squared_width": (0, size**2 / 12 * moving),
        "relaxation_time": (0, point["steps"] * moving),
        "unrelaxed": (0, int(moving)),
    }


def width_identities(point: Point, values: Values) -> Iterator[Identity]:
    width, cars = values["squared_width"], values["cars"]
    # A number of cars that no ring can have is for other identities to report.
    known = ~np.isnan(width).any(axis=1) & (cars >= 0) & (cars <= point["lattice_size"])
    if known.any():
        for name, found in relaxation(point, np.round(cars[known]), width[known]).items():
            yield f"{name} = what squared_width and the threshold give", values[name][known], found
