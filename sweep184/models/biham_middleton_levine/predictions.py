"""What `check` holds the city to: everything if it is tiny, and else its start and first steps."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sweep184.models.biham_middleton_levine import enumeration
from sweep184.models.biham_middleton_levine.start import sides
from sweep184.models.biham_middleton_levine.variables import FATES, HISTORY, TIME, TIMES
from sweep184.models.traffic.predictions import binomial
from sweep184.protocol.declarations import Point
from sweep184.protocol.prediction import Prediction
from sweep184.theory.biham_middleton_levine import LEAST_SIDE, city_velocity, pairs_after_one_step

_UNKNOWN = f"its law is known only for cities of up to {enumeration.MOST_ENUMERATED} cells"
_ENUMERATED_TIMES = 20
"""Of the history: up to step 80."""


def predictions(point: Point, ensemble: str) -> Iterator[Prediction]:
    shape, p = sides(point), point["density"]
    cells = math.prod(shape)
    yield binomial("cars", cells, p)
    yield binomial("right_movers", cells, p / 2)
    if p in (0, 1):  # the bounds and identities leave nothing open
        return
    if cells <= enumeration.MOST_ENUMERATED:
        yield from _enumerated(point)
        return
    unknown = [*FATES, "relaxation_time", "period", "final_velocity", *HISTORY]
    early = {law.variable: law for law in _early(point, cells)} if min(shape) >= LEAST_SIDE else {}
    yield from (early.get(name, Prediction(name, reason=_UNKNOWN)) for name in unknown)


def _early(point: Point, cells: int) -> Iterator[Prediction]:
    p, steps = point["density"], np.array([1, 2])[: point["steps"]]
    # Where stops, moves or pairs are rare, their number is as skewed as a Poisson variable.
    rare = cells * min(p * p, 1 - p)
    yield Prediction(
        "velocity",
        city_velocity(steps, p, cells=cells),
        infinite=city_velocity(steps, p),
        skewness=_skewness(rare),
    )
    pairs = cells * pairs_after_one_step(p)
    yield Prediction("parallel_distance", [pairs], skewness=_skewness(pairs))


def _skewness(count: float) -> float:
    return 2 / math.sqrt(min(1, max(count, 1e-300)))


def _enumerated(point: Point) -> Iterator[Prediction]:
    rows, columns = sides(point)
    every, p = enumeration.states(rows, columns), point["density"]
    chances = (p / 2) ** every.cars * (1 - p) ** (rows * columns - every.cars)
    for name, values in enumeration.outcomes(every, point["steps"]).items():
        law = _moments(name, values.astype(float), chances)
        # A velocity is a fraction, which rounding may put on either side of a step of its cdf.
        yield law if name == "final_velocity" else replace(law, cdf=_cdf(values, chances))
    times = TIMES[: min(TIME.entries(point), _ENUMERATED_TIMES)]
    history = [enumeration.at_step(every, time) for time in times]
    for name in HISTORY:
        yield _moments(name, np.array([one[name] for one in history], float), chances)


def _moments(name: str, values: Any, chances: Any) -> Prediction:
    """`values` has the states along its last axis."""
    certain = np.ptp(values, axis=-1) == 0
    mean = np.where(certain, values[..., 0], values @ chances)
    deviation = values - mean[..., None]
    variance, third = deviation**2 @ chances, deviation**2 * deviation @ chances
    skewness = np.abs(third) / np.maximum(variance**1.5, 1e-300)
    return Prediction(name, mean[()], variance=variance, skewness=max(2.0, skewness.max()))


def _cdf(values: Any, chances: Any) -> Any:
    up_to = np.append(0, np.cumsum(np.bincount(values.astype(int), chances)))
    return lambda x: up_to[np.clip(np.floor(x) + 1, 0, len(up_to) - 1).astype(int)] / up_to[-1]
