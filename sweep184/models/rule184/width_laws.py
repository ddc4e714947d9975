"""What `check` holds the width of rule 184's surface to."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from sweep184.compiled.ensembles import fixed_cars
from sweep184.models.rule184.variables import CHECKPOINT, width_times
from sweep184.protocol.declarations import Point
from sweep184.protocol.prediction import Bounds, Identity, Prediction, Values

_LATEST = 256
"""Of the times at which the mean is predicted. Later ones would slow the check of every sweep."""


def width_bounds(point: Point) -> Bounds:
    """One solid jam of L/2 cars makes the widest surface."""
    flat = point["density"] in (0, 1)
    return {"squared_width": (0, 0 if flat else (point["lattice_size"] ** 2 + 11) / 48)}


def width_identities(point: Point, values: Values) -> Iterator[Identity]:
    width = values["squared_width"]
    if np.isnan(width[:, 0]).all():  # most sweeps lack the group
        return
    steady = np.heaviside(np.array(width_times(point)) - values["relaxation_time"][:, None], 1)
    yield (
        "squared_width = its last value from relaxation_time on",
        *(steady * width, steady * width[:, -1:]),
    )
    half = 1 - np.sign(abs(2 * values["cars"][:, None] - point["lattice_size"]))
    yield (
        "squared_width = ¼ just from relaxation_time on, where half the cells hold cars",
        *(half * np.sign(width - 0.25), half * (1 - steady)),
    )


@lru_cache(maxsize=256)
def _excess(p: float) -> Any:
    """At every checkpoint up to the latest. Rings of all sizes share it, and p with 1 − p."""
    from sweep184.theory.rule184.surface import variance_excess

    return variance_excess(np.array([t for t in CHECKPOINT.labels if t <= _LATEST]), p)


def width_prediction(point: Point, ensemble: str) -> Prediction:
    """W² is half the mean of (h(r) − h(0))² over all distances r, less the tilt.

    So it falls by half of what the variance of a far difference does. What that leaves out comes
    from r < 2t, and is of the order t²/L.
    """
    size, p = point["lattice_size"], point["density"]
    if point["correlation"]:
        return Prediction("squared_width", reason="no law is known for a correlated start")
    p = fixed_cars(p, size) / size if ensemble == "fixed" else p
    times, spread = np.array(width_times(point)), 4 * p * (1 - p)
    early = times[times <= min(size // 8, _LATEST)]
    start = spread * (size + 1) / 12 * (1 if ensemble == "fixed" else 1 - 1 / size)
    mean, tolerance = np.full(len(times), np.nan), np.zeros(len(times))
    mean[: len(early)] = start + _excess(round(min(p, 1 - p), 15))[: len(early)] / 2
    tolerance[: len(early)] = spread * early * (early + 2) / size
    if ensemble == "fixed" and p == 0.5:
        mean[-1] = 0.25
    # The longest wave dominates, and its square is exponential. A few cars are rarer still.
    skewness = 3 + 2 / np.sqrt(max(spread * size, 1e-300))
    return Prediction("squared_width", mean, tolerance=tolerance, skewness=skewness)
