"""What `check` holds the group `width` to."""

import math
from collections.abc import Iterator

import numpy as np

from sweep184.compiled.ensembles import fixed_cars
from sweep184.models.nagel_schreckenberg.start import EVEN
from sweep184.models.nagel_schreckenberg.variables import relaxation, width_times
from sweep184.protocol.declarations import Point
from sweep184.protocol.prediction import Bounds, Identity, Prediction, Values

_STEADY_TOLERANCE = 0.01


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


def width_predictions(point: Point, ensemble: str) -> Iterator[Prediction]:
    from sweep184.theory.rule184.surface import steady_width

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
        mean[:2], variance[0] = _from_even(size, cars, b), 0
    else:
        mean[0] = steady_width(1, size, cars)
    # The longest wave dominates, and its square is exponential. A slowdown may be rarer still.
    skewness = 3 + 1 / math.sqrt(max(min(cars, size - cars) * b * (1 - b), 1e-300))
    yield Prediction(
        "squared_width", mean, variance=variance, tolerance=tolerance, skewness=skewness
    )


def steady_time(size: int, cars: int, b: float) -> float:
    """From when on the mean of W² lies within the tolerance of the steady one, at max_speed 1.

    The slowest mode of a KPZ ring decays at the rate 6.5 |J″| √χ L^(−3/2). Here that is at least
    13 b(1 − b) √(pq) L^(−3/2), and this is ten times its inverse.
    """
    rate = 13 * b * (1 - b) * math.sqrt(cars * (size - cars)) / size**2.5
    return 10 / rate if rate else math.inf


def _from_even(size: int, cars: int, b: float) -> tuple[float, float]:
    """W² at the start, and its mean after one step.

    Car j lags its even place by the fraction (jL mod N)/N. These are the multiples of 1/n, each as
    often as any other, where n = N / gcd(N, L). The cars with a hole ahead lag the most.
    """
    if not cars:
        return 0, 0
    n, free = cars // math.gcd(cars, size), min(cars, size - cars) / cars
    start, mixed = (1 - 1 / n**2) / 12, free * (1 - free)
    drift = (1 - b) ** 2 * mixed - (1 - b) * mixed
    return start, start + drift + b * (1 - b) * free * (1 - 1 / cars)
