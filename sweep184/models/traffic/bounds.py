"""What every ring of cars obeys, whatever its start.

Read a hole as "(" and a car as `speed` times ")". A matched pair is an elementary jam, and its
lifetime θ is the number of cars between its ends. Rule 184 has the speed 1.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sweep184.compiled.bins import TIME_STARTS
from sweep184.compiled.ensembles import fixed_cars
from sweep184.protocol.declarations import Point
from sweep184.protocol.prediction import Bounds, Identity, Values

_TIMES = np.array(TIME_STARTS, dtype=float)


def car_bounds(point: Point, ensemble: str) -> Bounds:
    size, p = point["lattice_size"], point["density"]
    certain = ensemble == "fixed" or p in (0, 1)
    return dict.fromkeys(["cars", "jam_cars"], (fixed_cars(p, size),) * 2 if certain else (0, size))


def most_pairs(point: Point, ensemble: str, speed: int) -> int:
    """The largest number of jams on one ring, which is also its largest advance in one step."""
    size, (least, most) = point["lattice_size"], car_bounds(point, ensemble)["cars"]
    return int(min(speed * most, size - least, size * speed // (speed + 1)))


def jam_bounds(point: Point, ensemble: str, speed: int) -> Bounds:
    pairs = most_pairs(point, ensemble, speed)
    longest = max(pairs - 1, 0) // speed
    return {
        **car_bounds(point, ensemble),
        "relaxation_time": (0, longest),
        "total_delay": (0, _most_delay(pairs, longest, speed)),
        "jam_lifetimes": (0, pairs),
    }


def stop_bounds(point: Point, ensemble: str, speed: int) -> Bounds:
    """With those of the jams."""
    size, known = point["lattice_size"], jam_bounds(point, ensemble, speed)
    (least, most), longest, room = known["cars"], known["relaxation_time"][1], size // (speed + 1)
    free = min(most, room) * (least <= room)
    # No car of a free ring stops after T_R, and no car first stops after a lap of the others.
    first = min(most, size // 2 + 1)
    sums = ["last_stop_sums", "stop_count_sums", "stop_product_sum"]
    return {
        **known,
        "free_rings": (int(most <= room), int(least <= room)),
        "first_stops": (0, most),
        **dict.fromkeys(["last_stops", "stop_counts", "joint_stops"], (0, free)),
        "first_stop_sums": (0, most * first**2),
        **dict.fromkeys(sums, (0, free * longest**2)),
    }


def _most_delay(pairs: Any, longest: Any, speed: int) -> Any:
    """A jam encloses all the jams of its θ cars, and the i-th car's live for less than i steps."""
    return longest * (pairs - speed * longest) + speed * longest * (longest - 1) // 2


def car_identities(values: Values) -> Iterator[Identity]:
    cars = values["cars"]
    yield "cars = a whole number", cars, np.round(cars)
    yield "jam_cars = cars, over all rings", values["jam_cars"].sum(), cars.sum()


def jam_identities(point: Point, values: Values, speed: int) -> Iterator[Identity]:
    yield from car_identities(values)
    cars, longest, delay = values["cars"], values["relaxation_time"], values["total_delay"]
    pairs = np.minimum(speed * cars, point["lattice_size"] - cars)
    yield "relaxation_time = a whole number", longest, np.round(longest)
    yield "total_delay = a whole number", delay, np.round(delay)
    most = np.maximum(pairs - 1, 0) // speed
    yield "relaxation_time ≤ the longest jam that its cars can make", longest, most
    yield "relaxation_time ≤ total_delay", longest, delay
    most = _most_delay(pairs, longest, speed)
    yield "total_delay ≤ the most that relaxation_time and cars allow", delay, most

    jams = values["jam_lifetimes"].sum(axis=0)
    yield "jams in jam_lifetimes = pairs of cars and holes", jams.sum(), pairs.sum()
    yield from within_bins("total_delay", delay.sum(), "jam_lifetimes", jams)
    yield (
        "the last bin of jam_lifetimes = that of the largest relaxation_time",
        *(last_bin(jams), bin_of(longest.max())),
    )


def within_bins(
    name: str, total: Any, histogram: str, counts: Any, power: int = 1, starts: Any = _TIMES
) -> Iterator[Identity]:
    """A sum of values lies between what the bins' first and last values would give."""
    edges = starts[: counts.shape[-1] + 1]
    yield f"{name} ≥ the least sum that {histogram} allows", total, counts @ edges[:-1] ** power
    yield f"{name} ≤ the most that {histogram} allows", total, counts @ (edges[1:] - 1) ** power


def bin_of(time: Any) -> Any:
    """The first step of its bin, or NaN."""
    return np.take(_TIMES, np.searchsorted(_TIMES, time, side="right") - 1) + 0 * time


def last_bin(counts: Any) -> Any:
    """The first step of the last bin that is not empty, or NaN."""
    return (np.sign(counts) * _TIMES[: counts.shape[-1]]).max(axis=-1)
