"""Steady averages, from a road that starts in the stationary state and so needs no burn-in.

That state is a mixture over the place of a wall, with free flow before it and a jam after it.
The road is then stepped by counting its entries I(t) and its exits O(t). The cars that have passed
the first i cells number min(I(t − i), O(t − L + i) + L − i), which gives every cell.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep184.compiled.jit import inner, jit
from sweep184.compiled.machine import flat, signed
from sweep184.models.driven_road.kernels.tosses import (
    HAND,
    START,
    STEADY,
    Road,
    deal,
    stream_of,
    uniform,
)
from sweep184.models.driven_road.variables import section_edges
from sweep184.protocol.declarations import BLOCKS, Point

Cells = NDArray[np.uint8]
Counts = NDArray[np.int64]
Flows = NDArray[np.int32]


class _Law(NamedTuple):
    entry_rate: float
    exit_rate: float
    walls: NDArray[np.float64]
    """The chance that at most 0, 1, … L cells lie before the wall."""


def wall_chances(size: int, alpha: float, beta: float) -> NDArray[np.float64]:
    """The chance of i = 0 … L cells before the wall.

    It goes as β^i α^(L − i), divided by 1 − α² at i = 0 and by 1 − β² at i = L. There are only
    products and sums in a fixed order here, so that every machine draws the same roads.
    """
    weights = np.full(size + 1, min(alpha, beta) / max(alpha, beta))
    weights[0] = 1
    np.cumprod(weights, out=weights)
    if alpha < beta:
        weights = weights[::-1]
    weights[1:] *= (1 - alpha) * (1 + alpha)
    weights[:-1] *= (1 - beta) * (1 + beta)
    if alpha == beta == 1:  # cars and holes take turns along the whole road
        weights[-1] = 1
    return weights / np.cumsum(weights)[-1]


def _law(point: Point) -> _Law:
    rates = float(point["entry_rate"]), float(point["exit_rate"])
    return _Law(*rates, np.cumsum(wall_chances(point["lattice_size"], *rates)))


def steady_start(road: Road, point: Point) -> Cells:
    """The cells from which the road's first sample starts."""
    cells = np.empty(road.size, np.uint8)
    _draw_first(road, _law(point), cells)
    return cells


def measure_steady(road: Road, samples: int, point: Point, profile: bool) -> dict[str, Any]:
    size, steps = road.size, int(point["steady_steps"])
    edges = section_edges(size)
    totals = np.empty((2, samples), np.int64)
    sections = np.zeros((min(samples, BLOCKS), (len(edges) - 1) * profile), np.int64)
    came, left = np.empty((2, size + 1 + steps), np.int32)
    _measure(road, _law(point), np.empty(size, np.uint8), came, left, edges, totals, sections)
    results = {"steady_flow": totals[0] / steps, "steady_density": totals[1] / (size * steps)}
    if profile:
        in_block = np.bincount(np.arange(samples) % BLOCKS)
        results["section_cars"] = sections
        results["section_cells"] = np.outer(in_block, steps * np.diff(edges))
    return results


@inner
def _draw(road: Road, law: _Law, index: int, cells: Cells) -> None:
    """Before the wall, cars lie as the entry lets them in. After it, holes lie as the exit does."""
    stream, chance = uniform(stream_of(road, index, START))
    wall = 0
    while law.walls[wall] <= chance * law.walls[road.size] and wall < road.size:
        wall += 1
    for start, stop, rate, background in (
        (0, wall, law.entry_rate, 0),
        (wall, road.size, law.exit_rate, 1),
    ):
        odds = rate / (1 + rate)
        for cell in range(start, stop):
            stream, chance = uniform(stream)
            other = signed(chance < odds)
            flat(cells)[cell], odds = background ^ other, rate * (1 - other)


@jit
def _draw_first(road: Road, law: _Law, cells: Cells) -> None:
    _draw(road, law, 0, cells)


@inner
def _run(road: Road, index: int, cells: Cells, came: Any, left: Any, steps: int) -> int:
    """Put I(t) and O(t) at the place L + t. Returns the sum of the cars on the road over t ≥ 1.

    The first state takes the form of a past: each car entered, and each hole came in by the exit,
    as many steps ago as it lies from that end.
    """
    size, hand, stream = road.size, flat(road.hand), stream_of(road, index, STEADY)
    cars = 0
    came[0] = left[size] = 0
    for i in range(size - 1, -1, -1):
        cars += signed(flat(cells)[i])
        came[size - i], left[i] = cars, cars - (size - i)

    entries, exits, total = cars, 0, 0
    entered, gone = signed(cells[0]), 1 - signed(cells[size - 1])
    for done in range(steps):
        if done % HAND == 0:
            stream = deal(stream, road)
        word, bit = done % HAND >> 5, done & 31
        entered = (entered ^ 1) & signed(hand[word]) >> bit & (entries < left[done + 1] + size)
        gone = (gone ^ 1) & signed(hand[8 + word]) >> bit & (exits < came[done + 1])
        entries, exits = entries + entered, exits + gone
        came[size + done + 1], left[size + done + 1] = entries, exits
        total += entries - exits
    return total


@inner
def _passed(came: Any, left: Any, size: int, edge: int, steps: int) -> int:
    """The cars that have passed the first `edge` cells, added up over t ≥ 1."""
    total = 0
    for t in range(1, steps + 1):
        total += min(came[size + t - edge], np.int32(left[t + edge] + size - edge))
    return total


@jit
def _measure(
    road: Road,
    law: _Law,
    cells: Cells,
    came: Flows,
    left: Flows,
    edges: Counts,
    totals: Counts,
    sections: Counts,
) -> None:
    """`totals` gets two rows, of exits and of cars. `sections` is empty if it is not wanted."""
    size, steps = road.size, len(came) - road.size - 1
    for index in range(totals.shape[1]):
        _draw(road, law, index, cells)
        totals[1, index] = _run(road, index, cells, flat(came), flat(left), steps)
        totals[0, index] = left[size + steps]
        before = _passed(flat(came), flat(left), size, 0, steps)
        for section in range(sections.shape[1]):
            after = _passed(flat(came), flat(left), size, edges[section + 1], steps)
            sections[index % BLOCKS, section] += before - after
            before = after
