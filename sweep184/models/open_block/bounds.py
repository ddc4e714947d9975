"""What every block obeys."""

from collections import ChainMap
from collections.abc import Iterator
from typing import Any

import numpy as np

from sweep184.models.traffic.bounds import car_bounds
from sweep184.models.traffic.stop_identities import stop_identities
from sweep184.protocol.declarations import Point
from sweep184.protocol.prediction import Bounds, Identity, Values


def bounds(point: Point, ensemble: str) -> Bounds:
    size, known = point["lattice_size"], car_bounds(point, ensemble)
    least, most = known["cars"]
    longest = max(most - 1, 0)
    pairs = max(2 * least - size - 1, 0)  # of neighbouring cars, which no order avoids
    counts = ["jam_lifetimes", "first_stops", "last_stops", "stop_counts", "joint_stops"]
    sums = ["first_stop_sums", "last_stop_sums", "stop_count_sums", "stop_product_sum"]
    return {
        **known,
        "relaxation_time": (pairs, longest),
        "total_delay": (pairs * (pairs + 1) // 2, most * longest // 2),
        "clearing_time": (max(2 * least - 1, 0), size - 1 + most if most else 0),
        **dict.fromkeys(["cluster_lifetimes", "cluster_delays"], (0, most // 2)),
        **dict.fromkeys(counts, (0, most)),
        **dict.fromkeys(sums, (0, most * longest**2)),
    }


def identities(point: Point, ensemble: str, values: Values) -> Iterator[Identity]:
    size, cars, clearing = point["lattice_size"], values["cars"], values["clearing_time"]
    yield "clearing_time = a whole number", clearing, np.round(clearing)
    yield "clearing_time ≥ the time for its cars to pass one cell", clearing, 2 * cars - 1
    most = np.sign(cars) * (size + values["relaxation_time"])
    yield "clearing_time ≤ the block's length and its relaxation_time", clearing, most

    # A block is a free ring of twice its length, and obeys all that such a ring does.
    free: dict[str, Any] = {"free_rings": np.ones_like(cars)}
    ring = stop_identities({**point, "lattice_size": 2 * size}, ChainMap(free, values))  # type: ignore[arg-type]
    for statement, left, right in ring:
        if "free_rings" not in statement:
            yield statement.replace(" of free rings", ""), left, right
