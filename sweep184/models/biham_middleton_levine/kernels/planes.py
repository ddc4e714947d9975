"""A city as two bit planes, one for each kind of car, and one step of 256 cells at a time.

The city is cut into as many as 64 strips of columns, one for each bit of a word, and into 4 bands
of rows, one for each lane of a vector. A vector holds the same cell of every such tile. A cell's
neighbours are then the same bit of other vectors, and only the tiles' edges need shifts.

Where a side does not divide evenly, the last tile runs on round the torus and repeats cells of the
first. The copies obey the same rule, so they stay equal, and only counts must leave them out.

With J rows to a band, the cell in row j and column k of the tiles is at word 8(kJ + j): four words
of right-movers, then four of down-movers. After the last column come two of scratch.
"""

from typing import Any, NamedTuple

import numpy as np

from sweep184.compiled.jit import inner
from sweep184.compiled.machine import flat, popcount, trailing_zeros
from sweep184.compiled.source import Words
from sweep184.compiled.vectors import lanes_set, load_u64x4, store, u64x4
from sweep184.models.biham_middleton_levine.start import DOWN, RIGHT, Grid

_ONE, _ALL = np.uint64(1), np.uint64(2**64 - 1)


class Tiles(NamedTuple):
    rows: int
    columns: int
    """Of the whole city."""
    height: int
    width: int
    """Of one tile."""
    strips: int
    words: int
    """In the state, without the scratch."""
    above: tuple[int, int, int, int]
    below: tuple[int, int, int, int]
    """For each band, where a column of words has the row before its first, and after its last."""


def buffer(grid: Grid) -> Words:
    """Room for the planes. It starts on a cache line, so that no vector straddles two."""
    height, width = -(-grid.shape[0] // 4), -(-grid.shape[1] // 64)
    size = 8 * height * (width + 2)
    room = np.zeros(size + 7, np.uint64)
    start = -room.ctypes.data % 64 // 8
    return room[start : start + size]


@inner
def _places(first: int, rows: int, height: int) -> tuple[int, int, int, int]:
    """Of the rows first, first + height, … within a column of words."""
    a, b = first % rows, (first + height) % rows
    c, d = (first + 2 * height) % rows, (first + 3 * height) % rows
    return _place(a, height), _place(b, height), _place(c, height), _place(d, height)


@inner
def _place(row: int, height: int) -> int:
    return 8 * (row % height) + row // height


@inner
def tiles_of(grid: Grid) -> Tiles:
    rows, columns = grid.shape
    height, width = (rows + 3) // 4, (columns + 63) // 64
    strips = (columns + width - 1) // width
    above, below = _places(rows - 1, rows, height), _places(height, rows, height)
    return Tiles(rows, columns, height, width, strips, 8 * height * width, above, below)


@inner
def pack(grid: Grid, words: Words) -> None:
    tiles, planes, cells = tiles_of(grid), flat(words), flat(grid)
    for row in range(4 * tiles.height):
        start, place = row % tiles.rows * tiles.columns, _place(row, tiles.height)
        for k in range(tiles.width):
            last = ((tiles.strips - 1) * tiles.width + k) % tiles.columns
            right, down = np.uint64(cells[start + last] & 1), np.uint64(cells[start + last] >> 1)
            for strip in range(tiles.strips - 2, -1, -1):
                cell = cells[start + strip * tiles.width + k]
                right, down = (
                    right << _ONE | np.uint64(cell & 1),
                    down << _ONE | np.uint64(cell >> 1),
                )
            planes[8 * tiles.height * k + place] = right
            planes[8 * tiles.height * k + place + 4] = down


@inner
def _originals(tiles: Tiles, k: int) -> np.uint64:
    """The bits of the tiles' column k that are no copies."""
    repeats = (tiles.strips - 1) * tiles.width + k >= tiles.columns
    return _ALL >> np.uint64(64 - tiles.strips + repeats)


@inner
def unpack(words: Words, grid: Grid) -> None:
    tiles, planes, cells = tiles_of(grid), flat(words), flat(grid)
    for i in range(grid.size):
        cells[i] = 0
    for row in range(tiles.rows):
        place = _place(row, tiles.height)
        for k in range(tiles.width):
            i, start = 8 * tiles.height * k + place, row * tiles.columns + k
            down = planes[i + 4]
            cars = (planes[i] | down) & _originals(tiles, k)
            while cars:
                strip = trailing_zeros(cars)
                cells[start + strip * tiles.width] = DOWN if down >> strip & _ONE else RIGHT
                cars &= cars - _ONE


@inner
def moves_between(tiles: Tiles, before: Words, after: Words) -> int:
    """In one step. No car enters a cell that one of its kind has just left, so count those."""
    old, new, moves = flat(before), flat(after), 0
    for k in range(tiles.width):
        originals = _originals(tiles, k)
        for band in range(4):
            start = 8 * tiles.height * k + band
            for j in range(min(tiles.height, tiles.rows - band * tiles.height)):
                i = start + 8 * j
                moves += popcount((old[i] & ~new[i] | old[i + 4] & ~new[i + 4]) & originals)
    return moves


@inner
def copy(tiles: Tiles, source: Words, target: Words) -> None:
    old, new = flat(source), flat(target)
    for i in range(0, tiles.words, 4):
        store(new, i, load_u64x4(old, i))


@inner
def difference(tiles: Tiles, one: Words, other: Words, hint: int) -> int:
    """A place where two states differ, or −1. The search starts where they last did."""
    a, b, i = flat(one), flat(other), hint
    for _ in range(tiles.words >> 2):
        if lanes_set(load_u64x4(a, i) ^ load_u64x4(b, i)):
            return i
        i = i + 4 if i + 4 < tiles.words else 0
    return -1


@inner
def _occupied(planes: Any, i: int) -> Any:
    return load_u64x4(planes, i) | load_u64x4(planes, i + 4)


@inner
def _gather(planes: Any, start: int, places: tuple[int, int, int, int]) -> Any:
    a, b, c, d = places
    return u64x4((planes[start + a], planes[start + b], planes[start + c], planes[start + d]))


@inner
def _join_strips(tiles: Tiles, planes: Any) -> None:
    """Fill the scratch: what lies right of each tile, then the cars that enter it from the left."""
    column, top = 8 * tiles.height, tiles.strips - 1
    last, used = tiles.words - column, _ALL >> np.uint64(63 - top)
    repeated = column * (tiles.strips * tiles.width - tiles.columns)
    for i in range(0, column, 8):
        first = _occupied(planes, i)
        store(planes, tiles.words + i, first >> 1 | (_occupied(planes, repeated + i) & 1) << top)
        behind = load_u64x4(planes, last + i) << 1 | load_u64x4(planes, last - repeated + i) >> top
        store(planes, tiles.words + column + (i >> 1), behind & used & (first ^ -1))


@inner
def _move_right(planes: Any, i: int, column: int, passed: int) -> tuple[Any, Any, Any]:
    """One vector's right-movers afterwards; those that stopped; and those that left.

    The last are kept at `passed`, where the column before has put the cars that enter.
    """
    cars = load_u64x4(planes, i)
    stopped = cars & _occupied(planes, i + column)
    after = stopped | load_u64x4(planes, passed)
    store(planes, passed, cars ^ stopped)
    store(planes, i, after)
    return after, stopped, cars ^ stopped


@inner
def step(tiles: Tiles, words: Words) -> tuple[bool, bool]:
    """Both kinds move, in one pass and in place. Returns whether any car stopped, and any moved."""
    planes, column = flat(words), 8 * tiles.height
    passed = tiles.words + column
    _join_strips(tiles, planes)
    stops, moves = u64x4(0), u64x4(0)
    for start in range(0, tiles.words, column):
        above = _gather(planes, start + 4, tiles.above)
        below = _gather(planes, start + 4, tiles.below)
        right, stopped, left = _move_right(planes, start, column, passed)
        down = load_u64x4(planes, start + 4)
        held = above & (right | down)
        entering = above ^ held
        stops, moves = stops | stopped | held, moves | left | entering
        # A down-mover waits for the right-movers of the next row, so it is written a row late.
        for j in range(1, tiles.height):
            i = start + 8 * j
            right, stopped, left = _move_right(planes, i, column, passed + 4 * j)
            following = load_u64x4(planes, i + 4)
            held = down & (right | following)
            store(planes, i - 4, held | entering)
            entering, down = down ^ held, following
            stops, moves = stops | stopped | held, moves | left | entering
        held = down & (_gather(planes, start, tiles.below) | below)
        store(planes, start + column - 4, held | entering)
    return lanes_set(stops) != 0, lanes_set(moves) != 0
