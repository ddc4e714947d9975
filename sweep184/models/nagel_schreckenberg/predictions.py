"""What is exactly known of the Nagel–Schreckenberg model on a finite ring, after a finite time."""

import math
from bisect import bisect_right
from collections.abc import Iterator

import numpy as np

from sweep184.compiled.bins import TIME_STARTS
from sweep184.compiled.ensembles import fixed_cars
from sweep184.models.nagel_schreckenberg.start import EVEN, as_to_cars
from sweep184.models.nagel_schreckenberg.variables import width_times
from sweep184.models.traffic.predictions import start_predictions, unknown_if_correlated
from sweep184.protocol.declarations import Point
from sweep184.protocol.prediction import Prediction
from sweep184.theory.nagel_schreckenberg import (
    early_flow,
    steady_time,
    steady_width,
    tasep_flow,
    tasep_lag,
    widths_from_even,
)

_WIDEST_TOLERANCE = 0.1
"""Of the flow. Agreement within more than this would not be worth calling a pass."""


def predictions(point: Point, ensemble: str) -> Iterator[Prediction]:
    yield from start_predictions(point, as_to_cars(ensemble))
    yield from width_predictions(point, ensemble)
    ran = np.sign(TIME_STARTS[: bisect_right(TIME_STARTS, point["steps"])])
    yield Prediction("stepped_rings", ran, variance=0, initial=True)
    if point["correlation"]:
        yield from unknown_if_correlated("steady_flow", "flow")
        return
    size, p = point["lattice_size"], point["density"]
    cars, b = fixed_cars(p, size), point["slowdown"]
    known = None if ensemble == "bernoulli" else cars
    if ensemble == EVEN:  # every car has a hole ahead, unless there are too few to go round
        flow = [(1 - b) * min(cars, size - cars) / size]
    else:
        flow = early_flow(p, point["max_speed"], b, size, known)[: point["steps"]]
    yield Prediction("flow", [math.nan, *flow])
    yield _steady_flow(point, known, ensemble == EVEN)


def _steady_flow(point: Point, cars: int | None, even: bool) -> Prediction:
    if point["max_speed"] > 1:
        return Prediction("steady_flow", reason="no exact law is known for max_speed above 1")
    size, slowdown, steps = point["lattice_size"], point["slowdown"], point["steps"]
    p = point["density"] if cars is None else cars / size
    flow = float(
        tasep_flow(p if cars is None else None, slowdown=slowdown, lattice_size=size, cars=cars)
    )
    # Even gaps vary less than random ones, but for the rounding of places to cells.
    lag = tasep_lag(p, size) + even if flow else 0.0  # where nothing moves, nothing has to relax
    tolerance = lag / (steps - steps // 2)
    if tolerance > _WIDEST_TOLERANCE * flow:
        needed = 2 * math.ceil(lag / (_WIDEST_TOLERANCE * flow))
        reason = f"the ring may be far from steady: its law applies from steps = {needed}"
        return Prediction("steady_flow", reason=reason)
    infinite = float(tasep_flow(p, slowdown=slowdown))
    return Prediction("steady_flow", flow, infinite=infinite, tolerance=tolerance)


_STEADY_TOLERANCE = 0.01


def width_predictions(point: Point, ensemble: str) -> Iterator[Prediction]:
    for name in ("relaxation_time", "unrelaxed"):
        yield Prediction(name, reason="no law is known, but it must follow from squared_width")
    if ensemble == "bernoulli":
        yield Prediction("squared_width", reason="its laws are for a fixed number of cars")
        return
    size, b, times = point["lattice_size"], point["slowdown"], width_times(point)
    cars = fixed_cars(point["density"], size)
    mean, variance, tolerance = np.full((3, len(times)), np.nan)
    tolerance[:] = 0
    if point["max_speed"] == 1:
        late = times >= steady_time(size, cars, b)
        mean[late] = steady_width(b, size, cars)
        tolerance[late] = _STEADY_TOLERANCE * mean[late]
    if ensemble == EVEN:
        mean[:2], variance[0] = widths_from_even(size, cars, b), 0
    else:
        mean[0] = steady_width(1, size, cars)
    # The longest wave dominates, and its square is exponential. A slowdown may be rarer still.
    skewness = 3 + 1 / math.sqrt(max(min(cars, size - cars) * b * (1 - b), 1e-300))
    yield Prediction(
        "squared_width", mean, variance=variance, tolerance=tolerance, skewness=skewness
    )
