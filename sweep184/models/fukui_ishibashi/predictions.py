"""Exact means of the Fukui–Ishibashi model on a ring of any size."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sweep184.compiled.bins import TIME_STARTS
from sweep184.compiled.ensembles import fixed_cars
from sweep184.models.traffic.predictions import start_predictions
from sweep184.protocol.declarations import Point
from sweep184.protocol.prediction import Prediction
from sweep184.theory.other_models import fukui_ishibashi_jams

_MOST_CELLS = 2**22
"""Jams that span more are not summed over, which keeps a point under a second."""
_NEGLIGIBLE = 1e-30
_ENDLESS = 2**53


def predictions(point: Point, ensemble: str) -> Iterator[Prediction]:
    yield from start_predictions(point, ensemble)
    if point["correlation"]:
        for name in ("relaxation_time", "total_delay", "flow"):
            yield Prediction(name, reason="no law is known for a correlated start")
        return
    yield Prediction("relaxation_time", reason="no law is known for the longest jam")

    size, speed, p = point["lattice_size"], point["max_speed"], point["density"]
    cars = fixed_cars(p, size) if ensemble == "fixed" else None
    for cells in (2**12, 2**15, 2**18, _MOST_CELLS):
        count = min(cells, size) // (speed + 1) + 1
        jams = fukui_ishibashi_jams(count, p, speed, size, cars)
        if complete := cells >= size or jams[-1] < _NEGLIGIBLE:
            break
    if complete:
        yield Prediction("total_delay", float(jams @ np.arange(count)))
    else:
        yield Prediction("total_delay", reason="its exact sum is too long on this ring")
    yield Prediction("jam_lifetimes", _binned(jams, complete))
    density = p if cars is None else cars / size
    endless = fukui_ishibashi_jams(count, density, speed, _ENDLESS, None) / _ENDLESS
    yield Prediction("flow", _before(jams / size), infinite=_before(endless))


def _before(jams: NDArray[np.float64]) -> NDArray[np.float64]:
    """At each label t, the jams that are over by step t: each is then a cell of advance."""
    steps = np.array([start for start in TIME_STARTS if start <= len(jams)])
    return np.append(np.nan, np.cumsum(jams))[steps]


def _binned(jams: NDArray[np.float64], complete: bool) -> NDArray[np.float64]:
    sums = np.add.reduceat(jams, [start for start in TIME_STARTS if start < len(jams)])
    return sums if complete else sums[:-1]  # whose last bin lacks some lifetimes
