"""Every start of a tiny city, stepped literally. That gives the exact law of all its variables."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep184.models.biham_middleton_levine.start import Grid
from sweep184.models.biham_middleton_levine.stepper import distances, step
from sweep184.models.biham_middleton_levine.variables import HISTORY

MOST_ENUMERATED = 10
"""Cells. No such city has a relaxation time or a period of more than 256 steps."""


class States(NamedTuple):
    """Each array has an entry for each state."""

    cars: NDArray[Any]
    following: NDArray[Any]
    """The number of the next state."""
    velocity: NDArray[Any]
    """In the step to it."""
    distances: tuple[Any, Any]
    relaxation_time: NDArray[Any]
    period: NDArray[Any]
    final_velocity: NDArray[Any]


def every_grid(rows: int, columns: int) -> Grid:
    """The cells of state n are its digits in base 3."""
    cells = rows * columns
    digits = np.arange(3**cells)[:, None] // 3 ** np.arange(cells) % 3
    return digits.astype(np.uint8).reshape(-1, rows, columns)


@lru_cache(maxsize=4)
def states(rows: int, columns: int) -> States:
    grids = every_grid(rows, columns)
    after, moves = step(grids)
    following = after.reshape(len(grids), -1) @ 3 ** np.arange(rows * columns)
    cars = np.count_nonzero(grids, axis=(1, 2))
    velocity = np.where(cars > 0, moves / np.maximum(cars, 1), 1)

    entry, time = np.arange(len(grids)), np.zeros(len(grids), int)
    on_cycle = np.isin(entry, _ahead(following, len(grids)))
    while (early := ~on_cycle[entry]).any():
        entry, time = np.where(early, following[entry], entry), time + early
    here, period, total = following[entry], np.ones_like(time), velocity[entry]
    while (away := here != entry).any():
        total = total + away * velocity[here]
        here, period = np.where(away, following[here], here), period + away
    return States(cars, following, velocity, distances(grids), time, period, total / period)


def _ahead(following: NDArray[Any], steps: int) -> NDArray[Any]:
    """Where each state is so many steps later, by repeated squaring."""
    here = np.arange(len(following))
    for bit in range(steps.bit_length()):
        here = following[here] if steps >> bit & 1 else here
        following = following[following]
    return here


def outcomes(every: States, cap: int) -> dict[str, NDArray[Any]]:
    """What a run from each state records."""
    decided, velocity = every.relaxation_time <= cap, every.final_velocity
    if not decided.all():
        so_far = [every.velocity[_ahead(every.following, time)] for time in range(cap)]
        velocity = np.where(decided, velocity, np.mean(so_far, axis=0))
    return {
        "free": decided & (velocity == 1),
        "jammed": decided & (velocity == 0),
        "periodic": decided & (velocity > 0) & (velocity < 1),
        "undecided": ~decided,
        "relaxation_time": np.minimum(every.relaxation_time, cap),
        "period": every.period * decided,
        "final_velocity": velocity,
    }


def at_step(every: States, time: int) -> dict[str, NDArray[Any]]:
    """The same for the history."""
    before = _ahead(every.following, time - 1)
    after = [distance[every.following[before]] for distance in every.distances]
    return dict(zip(HISTORY, (every.velocity[before], *after), strict=True))
