"""What holds for the initial state of every ring of cars."""

import numpy as np

from sweep184.compiled.ensembles import fixed_cars
from sweep184.protocol.declarations import Point
from sweep184.protocol.prediction import Prediction
from sweep184.theory.numerics.binomial import Real, binomial_cdf


def start_predictions(point: Point, ensemble: str) -> list[Prediction]:
    """Of `cars`, and of their sum in the group `jams`."""
    cars = cars_prediction(point, ensemble)
    return [cars, Prediction("jam_cars", cars.mean, variance=cars.variance, initial=True)]


def cars_prediction(point: Point, ensemble: str) -> Prediction:
    size, p = point["lattice_size"], point["density"]
    if ensemble == "fixed":
        return Prediction("cars", fixed_cars(p, size), variance=0)
    if point.get("correlation"):
        return Prediction("cars", size * p)
    return binomial("cars", size, p)


def binomial(name: str, cells: int, chance: float) -> Prediction:
    """Of the cells that start with a car of some kind."""
    mean = cells * chance

    def cdf(x: Real) -> Real:
        return binomial_cdf(np.floor(x), cells, chance)

    return Prediction(name, mean, variance=mean * (1 - chance), cdf=cdf, initial=True)


def unknown_if_correlated(*names: str) -> list[Prediction]:
    return [Prediction(name, reason="no law is known for a correlated start") for name in names]
