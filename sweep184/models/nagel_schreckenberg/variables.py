"""The parameters of the Nagel–Schreckenberg model, and all that is recorded of it.

The group `width` has W², the variance over the cars j of x_j − jL/N, and the time that it takes.
"""

from bisect import bisect_right
from dataclasses import replace
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep184.models.traffic.quantities import FLOW, VELOCITY
from sweep184.models.traffic.variables import CARS, JAM_CARS, MAX_SPEED, TIME, checkpoints
from sweep184.protocol.declarations import Axis, Parameter, Point, Variable
from sweep184.protocol.ring import CORRELATION

_STEP = replace(TIME, long_name="step", reach=itemgetter("steps"))
_TIMES = checkpoints(16, 10**9)
_CHECKPOINT = Axis(
    "checkpoint",
    "steps taken",
    _TIMES,
    units="steps",
    length=lambda point: bisect_right(_TIMES, point["steps"]),
)
_ROUNDING = 1e-12
"""On a small ring W² can equal the threshold exactly, and rounding must not decide that."""

_THRESHOLD = Parameter(
    "width_threshold",
    "W² per car at which a ring has relaxed; 0 is half the steady mean at max_speed 1",
    default=0,
    minimum=0,
    units="cells^2 per car",
    opt_in=True,
)
_WIDTH = (
    Variable(
        "squared_width",
        "squared width W²",
        units="cells^2",
        group="width",
        axes=[_CHECKPOINT],
        minimum=0,
    ),
    Variable(
        "relaxation_time",
        "first checkpoint with W² at the threshold",
        units="steps",
        group="width",
        minimum=0,
        censored_by="unrelaxed",
    ),
    Variable("unrelaxed", "the steps ended first", group="width", minimum=0, maximum=1),
)
PARAMETERS = (
    MAX_SPEED,
    Parameter("slowdown", "chance of slowing down in a step", minimum=0, maximum=1),
    Parameter(
        "steps",
        "steps that each ring runs",
        default=10_000,
        minimum=1,
        maximum=10**9,  # times the longest ring, still within 63 bits
        integer=True,
        units="steps",
    ),
    CORRELATION,
    _THRESHOLD,
)
VARIABLES = (
    CARS,
    Variable("steady_flow", "mean flow in the second half of the steps", units="cars per step"),
    JAM_CARS,
    Variable(
        "distance",
        "cells advanced in this one step",
        units="cells",
        group="jams",
        axes=[_STEP],
        summed=True,
    ),
    Variable(
        "stepped_rings",
        "rings that ran this step",
        units="rings",
        group="jams",
        axes=[_STEP],
        summed=True,
    ),
    *_WIDTH,
)


def width_times(point: Point) -> NDArray[np.int64]:
    return np.array(_TIMES[: _CHECKPOINT.entries(point)])


def threshold(point: Point, cars: float) -> float:
    from sweep184.theory.nagel_schreckenberg import steady_width

    if point["width_threshold"]:
        return point["width_threshold"] * cars
    return steady_width(point["slowdown"], point["lattice_size"], cars) / 2


def relaxation(point: Point, cars: NDArray[Any], widths: NDArray[Any]) -> dict[str, NDArray[Any]]:
    counts, which = np.unique(cars, return_inverse=True)
    limits = np.array([threshold(point, count) for count in counts.tolist()])[which]
    there = widths >= limits[:, None] * (1 - _ROUNDING)
    relaxed, first = there.any(axis=1), width_times(point)[there.argmax(axis=1)]
    return {"relaxation_time": np.where(relaxed, first, point["steps"]), "unrelaxed": ~relaxed}


QUANTITIES = tuple(
    replace(
        quantity,
        inputs=("distance", count, "stepped_rings"),
        terms=lambda distance, count, stepped: (distance, count[:, None] * (stepped > 0)),
    )
    for quantity, count in [(VELOCITY, "jam_cars"), (FLOW, "lattice_size")]
)
