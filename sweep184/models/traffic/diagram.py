"""A window on one ring's history, as numbers and as text."""

import zlib
from numbers import Integral

import numpy as np
from numpy.typing import NDArray

from sweep184.errors import InputError
from sweep184.figures.states import MOST_CELLS, read_steps

HOLE, MOVING, STOPPED = range(3)


def diagram(
    ring: NDArray[np.uint8],
    cells: range,
    steps: int | None,
    most: int,
    limit: int = 1,
    slowdown: float | None = None,
) -> NDArray[np.uint8]:
    """States 0 … steps. By default, until just after the ring is steady, or for `most` steps.

    A car in state t is STOPPED if it does not move at step t + 1. With a `slowdown`, cars follow
    Nagel and Schreckenberg, and the same ring and window always get the same tosses.
    """
    last, size = read_steps(steps, most), len(ring)
    # Nothing travels faster than the limit, so this margin is all that the window can feel.
    margin = limit * ((MOST_CELLS if slowdown else last) + 2)  # tosses must not depend on `steps`
    shown = np.arange(cells.start, cells.stop) % size
    if not (whole := len(cells) + 2 * margin >= size):
        ring = ring[np.arange(cells.start - margin, cells.stop + margin) % size]
        size, shown = len(ring), margin + np.arange(len(cells))
    places, rng = np.flatnonzero(ring), np.random.default_rng(zlib.crc32(ring.tobytes()))
    steady = min(limit * len(places), size - len(places))
    speeds, rows = np.zeros_like(places), list[NDArray[np.uint8]]()
    while len(rows) <= last:
        gaps = (np.roll(places, -1) - places - 1) % size
        speeds = np.minimum(gaps, limit if slowdown is None else np.minimum(speeds + 1, limit))
        if slowdown:
            speeds = np.maximum(speeds - (rng.random(len(places)) < slowdown), 0)
        state = np.zeros(size, np.uint8)
        state[places] = np.where(speeds, MOVING, STOPPED)
        rows.append(state[shown])
        if steps is None and whole and not slowdown and speeds.sum() == steady:
            last = min(last, len(rows) + 1)
        places = (places + speeds) % size
    return np.array(rows)


def follow(ring: NDArray[np.uint8], car: int, steps: int) -> NDArray[np.int64]:
    """The cell of the car-th car from the left in states 0 … steps, counted on past the end."""
    starts = np.flatnonzero(ring)
    if not (isinstance(car, Integral) and 0 <= car < len(starts)):
        raise InputError(f"car must be one of the ring's {len(starts)} cars, from 0, not {car!r}")
    # A car is held up by at most one more of the cars ahead at each step.
    laps, index = np.divmod(car + np.arange(steps + 1), len(starts))
    positions = starts[index] + laps * len(ring)
    path = [positions[0]]
    for _ in range(steps):
        positions = np.minimum(positions[:-1] + 1, positions[1:] - 1)
        path.append(positions[0])
    return np.array(path)


def heights(ring: NDArray[np.uint8], cells: range) -> NDArray[np.int64]:
    """The walk that steps up at a car and down at a hole, at each edge of these cells."""
    before = 2 * int(np.count_nonzero(ring[: cells.start])) - cells.start
    steps = 2 * ring[np.arange(cells.start, cells.stop) % len(ring)].astype(np.int64) - 1
    return before + np.append(0, np.cumsum(steps))


def diagram_text(kinds: NDArray[np.uint8]) -> str:
    width = len(str(len(kinds) - 1))
    return "\n".join(
        f"{t:>{width}} {''.join('.o#'[kind] for kind in row)}" for t, row in enumerate(kinds)
    )


def height_text(height: NDArray[np.int64], indent: int, most_rows: int = 16) -> str:
    """A stroke for each cell, with several levels to a row if the walk is tall."""
    level = np.minimum(height[:-1], height[1:])
    level -= level.min()
    row = level // -(-(level.max() + 1) // most_rows)
    strokes = np.where(np.diff(height) > 0, "/", "\\")
    return "\n".join(
        (" " * indent + "".join(np.where(row == r, strokes, " "))).rstrip()
        for r in range(row.max(), -1, -1)
    )
