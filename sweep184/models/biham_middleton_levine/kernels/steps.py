"""Compiled loops over the steps of one city. Each takes a bounded number, and can be resumed."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep184.compiled.jit import inner, jit
from sweep184.compiled.machine import flat, signed
from sweep184.compiled.source import Words
from sweep184.models.biham_middleton_levine.kernels.planes import (
    copy,
    difference,
    moves_between,
    pack,
    step,
    tiles_of,
    unpack,
)
from sweep184.models.biham_middleton_levine.start import DOWN, RIGHT, Grid

Counts = NDArray[np.int64]

RUNNING, FREE, JAMMED, RETURNED = range(4)
"""Why `watch` came back. RETURNED means to the saved state."""

_QUIET = 64
"""Steps without a stop after which the distance is measured, which costs about as much."""


@jit
def load(grid: Grid, words: Words) -> None:
    pack(grid, words)


@inner
def _pairs(cells: Any, first: int, second: int, length: int, kind: int) -> int:
    pairs = np.uint32(0)
    for i in range(length):
        pairs = np.uint32(pairs + (cells[first + i] & cells[second + i] & np.uint8(kind) != 0))
    return int(pairs)


@inner
def _distances(words: Words, grid: Grid, diagonals: NDArray[np.uint32]) -> tuple[int, int]:
    """d∥ and d⊥. It leaves the state in `grid`."""
    unpack(words, grid)
    (rows, columns), cells = grid.shape, flat(grid)
    count, right, down = math.gcd(rows, columns), flat(diagonals[0]), flat(diagonals[1])
    for n in range(columns + count):
        right[n] = down[n] = 0
    parallel = 0
    for row in range(rows):
        start, first = row * columns, row % count
        parallel += _pairs(cells, start, start + 1, columns - 1, RIGHT)
        parallel += _pairs(cells, start, start + columns - 1, 1, RIGHT)
        parallel += _pairs(cells, start, (row + 1) % rows * columns, columns, DOWN)
        for x in range(columns):
            right[first + x] += cells[start + x] & 1
            down[first + x] += cells[start + x] >> 1
    for n in range(columns + count - 1, count - 1, -1):
        right[n - count] += right[n]
        down[n - count] += down[n]
    down[count], crossing = down[0], 0
    for n in range(count):
        crossing += signed(min(right[n], down[n])) + signed(min(right[n], down[n + 1]))
    return parallel, crossing


@jit
def watch(
    grid: Grid,
    words: Words,
    saved: Words,
    spare: Words,
    diagonals: NDArray[np.uint32],
    clock: Counts,
    until: int,
    counting: bool,
    marks: Counts,
    history: Counts,
) -> int:
    """Step up to the time `until`, or until a fate shows. After FREE, `grid` holds the state.

    `clock` has the time, the last step with a stop, the moves in the steps taken while `counting`,
    and the number of `marks` passed. These are rising times that end in one never reached. At each,
    `history` gets a row: the moves in that step, and d∥ and d⊥ after it.
    """
    tiles, hint, event = tiles_of(grid), np.int64(0), RUNNING
    time, last_stop, total, mark = clock[0], clock[1], clock[2], clock[3]
    while time < until and event == RUNNING:
        time += 1
        marked = time == marks[mark]
        if counting or marked:
            copy(tiles, words, spare)
        stopped, moved = step(tiles, words)
        moves = moves_between(tiles, spare, words) if counting or marked else 0
        total += moves * counting
        last_stop = time if stopped else last_stop
        if marked or time - last_stop == _QUIET:
            parallel, crossing = _distances(words, grid, diagonals)
            if marked:
                history[mark, 0], history[mark, 1], history[mark, 2] = moves, parallel, crossing
                mark += 1
            if parallel + crossing == 0:
                event = FREE
        hint = difference(tiles, words, saved, hint)
        if hint < 0:
            event = RETURNED
        if stopped and not moved:
            event = JAMMED
    clock[0], clock[1], clock[2], clock[3] = time, last_stop, total, mark
    return event


@jit
def race(grid: Grid, words: Words, other: Words, steps: int, both: bool) -> int:
    """Step one city or, if `both`, two until they are equal. Returns the steps taken."""
    tiles, hint = tiles_of(grid), np.int64(0)
    for done in range(steps):
        if both:
            hint = difference(tiles, words, other, hint)
            if hint < 0:
                return done
            step(tiles, other)
        step(tiles, words)
    return steps


@jit
def unload(words: Words, grid: Grid) -> None:
    unpack(words, grid)
