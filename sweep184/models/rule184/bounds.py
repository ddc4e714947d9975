"""What every ring of rule 184 obeys."""

from collections.abc import Iterator

import numpy as np

from sweep184.models.rule184.variables import width_times
from sweep184.models.traffic.bounds import stop_bounds
from sweep184.models.traffic.stop_identities import stop_identities
from sweep184.protocol.declarations import Point
from sweep184.protocol.prediction import Bounds, Identity, Values


def bounds(point: Point, ensemble: str) -> Bounds:
    known = stop_bounds(point, ensemble, 1)
    clusters = (0, (known["relaxation_time"][1] + 1) // 2)
    return {
        **known,
        **_width_bounds(point),
        "cluster_lifetimes": clusters,
        "cluster_delays": clusters,
    }


def identities(point: Point, ensemble: str, values: Values) -> Iterator[Identity]:
    yield from stop_identities(point, values)
    yield from _width_identities(point, values)


def _width_bounds(point: Point) -> Bounds:
    """One solid jam of L/2 cars makes the widest surface."""
    flat = point["density"] in (0, 1)
    return {"squared_width": (0, 0 if flat else (point["lattice_size"] ** 2 + 11) / 48)}


def _width_identities(point: Point, values: Values) -> Iterator[Identity]:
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
