"""What every city obeys, whatever its start."""

import math
from collections.abc import Iterator

import numpy as np

from sweep184.models.biham_middleton_levine.start import sides
from sweep184.models.biham_middleton_levine.variables import FATES, HISTORY, TIMES, patience
from sweep184.protocol.declarations import Point
from sweep184.protocol.prediction import Bounds, Identity, Values


def bounds(point: Point, ensemble: str) -> Bounds:
    cells, p, cap = math.prod(sides(point)), point["density"], point["steps"]
    most = cells if p else 0
    known: dict[str, tuple[float, float]] = {
        **dict.fromkeys(["cars", "right_movers", *HISTORY], (0, most)),
        **dict.fromkeys([*FATES, "final_velocity", "velocity"], (0, 1)),
        "relaxation_time": (0, cap),
        "period": (0, max(cap, patience(cap), math.lcm(*sides(point)))),
    }
    if p in (0, 1):  # nothing ever changes
        certain = {"cars": most, "jammed": p, "period": 1}
        certain |= dict.fromkeys(["free", "final_velocity", "velocity"], 1 - p)
        certain |= dict.fromkeys(["periodic", "undecided", "relaxation_time"], 0)
        known |= {name: (value, value) for name, value in certain.items()}
    return known


def identities(point: Point, ensemble: str, values: Values) -> Iterator[Identity]:
    for name in ("cars", "right_movers", *FATES, "relaxation_time", "period", *HISTORY[1:]):
        yield f"{name} = a whole number", values[name], np.round(values[name])
    yield "right_movers ≤ cars", values["right_movers"], values["cars"]
    yield "free + jammed + periodic + undecided = 1", sum(values[name] for name in FATES), 1
    yield from _fates(point, values)
    yield from _history(point, values)


def _fates(point: Point, values: Values) -> Iterator[Identity]:
    free, jammed, periodic, undecided = (values[name] for name in FATES)
    cars, period, velocity = values["cars"], values["period"], values["final_velocity"]
    shape, time = sides(point), values["relaxation_time"]
    yield "relaxation_time = the cap where undecided", undecided * time, undecided * point["steps"]
    yield "period = 0 just where undecided", np.sign(period), 1 - undecided
    yield "period = 1 where jammed", jammed * period, jammed
    left_over = math.lcm(*shape) % np.maximum(period, 1)
    yield "a common multiple of the sides modulo the period = 0 where free", free * left_over, 0
    yield "final_velocity = 1 where free", free * velocity, free
    yield "final_velocity = 0 where jammed", jammed * velocity, 0
    mixed = np.sign(velocity * (1 - velocity))
    yield "final_velocity = neither 0 nor 1 where periodic", periodic * mixed, periodic
    # Over a cycle the cars of each kind, taken together, go a whole number of times round.
    laps = velocity * cars * period / math.gcd(*shape)
    yield "laps made at final_velocity in a period = a whole number", laps, np.round(laps)
    yield "cars ≥ a chain round the torus where jammed", cars, jammed * min(shape)


def _history(point: Point, values: Values) -> Iterator[Identity]:
    velocity, parallel, crossing = (values[name] for name in HISTORY)
    cars, right, free, jammed, end = (
        values[name][:, None]
        for name in ("cars", "right_movers", "free", "jammed", "relaxation_time")
    )
    time = np.array(TIMES[: velocity.shape[1]])
    moves, reached, later = velocity * cars, *(np.heaviside(time - end, at) for at in (1, 0))
    yield "moves at each velocity = a whole number", moves, np.round(moves)
    yield "velocity = 1 after relaxation_time where free", free * later * velocity, free * later
    yield (
        "velocity = 0 just after relaxation_time where jammed",
        *(1 - np.sign(velocity), jammed * later),
    )
    yield (
        "parallel_distance + perpendicular_distance = 0 just from relaxation_time on where free",
        *(1 - np.sign(parallel + crossing), free * reached),
    )
    yield "parallel_distance ≤ cars", parallel, cars
    both = 2 * np.minimum(right, cars - right)
    if math.gcd(*sides(point)) == 1:
        yield "perpendicular_distance = twice the rarer kind, on coprime sides", crossing, both
    else:
        yield "perpendicular_distance ≤ twice the rarer kind", crossing, both
