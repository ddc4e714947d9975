"""A ring's cars in narrow vector lanes, 32 to a vector, and how they are stepped.

A lane has one byte, or two for a high speed limit, and holds only the near part of a gap. The far
part is kept aside. The two are shared out again every few steps, before the near part can have
grown too long for its lane, or short enough to slow a car that the whole gap would not.

A step moves the cars at the speeds that the last step chose, and then chooses new ones. So between
steps the gaps are those from before the last move.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep184.compiled.jit import inner
from sweep184.compiled.machine import (
    aligned_zeros,
    flat,
    flat_bytes,
    keep_inline,
    keep_small,
    larger,
    opaque,
    signed,
    trailing_zeros,
)
from sweep184.compiled.shuffles import transpose_fours
from sweep184.compiled.source import Words
from sweep184.compiled.vectors import (
    as_wide_as,
    lanes_set,
    load_32,
    minimum,
    monus,
    store,
    store_each,
    total,
    u32x32,
)
from sweep184.models.nagel_schreckenberg.cost import lane_bytes

_ONE = np.uint64(1)


class Road(NamedTuple):
    room: int
    """The most cars that it can hold. Each array is at least a vector longer."""
    limit: int
    half: int
    """Of a lane's range."""
    period: int
    """The most steps between two calls of `share_gaps`."""
    near: NDArray[Any]
    far: NDArray[np.uint32]
    speeds: NDArray[Any]
    """The first car's is repeated after the last car's, and those beyond are 0."""
    tosses: Words
    """Each car has 32 tosses in hand, one for each of the next steps."""


def new_road(room: int, limit: int) -> Road:
    bits, length = 8 * lane_bytes(limit), (room + 64) // 32 * 32
    near, speeds = aligned_zeros(2 * length, f"uint{bits}").reshape(2, length)
    far, tosses = aligned_zeros(2 * length, np.uint32).reshape(2, length)
    half = 2 ** (bits - 1)
    # A gap changes by at most the limit in a step. For so many steps, one that starts at half of a
    # lane's range neither overflows nor falls below the limit.
    return Road(room, limit, half, half // limit - 1, near, far, speeds, tosses.view(np.uint64))


@inner
def place_cars(road: Road, cars: int, words: Words, size: int) -> None:
    """At rest, with the whole of each gap in its far part."""
    keep_small()
    cells, far = flat(words), flat(road.far)
    for i in range(0, cars + 32, 32):
        store_each(flat(road.near), i, u32x32(0))
        store_each(flat(road.speeds), i, u32x32(0))
        store(far, i, u32x32(0))
    car = first = last = 0
    for w in range((size + 63) >> 6):
        word = cells[w]
        while word:
            cell = 64 * w + trailing_zeros(word)
            word &= word - _ONE
            if car:
                far[car - 1] = cell - last - 1
            else:
                first = cell
            car, last = car + 1, cell
    if car:
        far[car - 1] = first + size - last - 1


@inner
def share_gaps(road: Road, cars: int) -> None:
    keep_small()
    near, far, half = flat(road.near), flat(road.far), road.half
    for i in range(0, cars, 32):
        if lanes_set(load_32(far, i)) or lanes_set(load_32(near, i) & half):
            gap = load_32(far, i) + u32x32(load_32(near, i))
            store_each(near, i, minimum(gap, half))
            store(far, i, monus(gap, half))


@inner
def step(road: Road, cars: int, toss: int) -> int:
    """One parallel update, with each car's toss-th toss; returns the first car's speed."""
    keep_inline()
    near, speeds, tosses = flat(road.near), flat(road.speeds), flat_bytes(road.tosses)
    if not toss:  # put the tosses of 32 cars for 8 steps into one vector
        for i in range(0, cars, 32):
            transpose_fours(tosses, 4 * i)
    row, bit = 32 * (toss >> 3), 1 << (toss & 7)
    one = opaque(1)  # or LLVM would turn the minimum with it into two instructions
    for i in range(0, cars, 32):
        speed = load_32(speeds, i)
        gap = load_32(near, i) + load_32(speeds, i + 1) - speed
        speed = minimum(minimum(speed + one, road.limit), gap)
        slows = minimum(load_32(tosses, 4 * i + row) & bit, one)
        store(near, i, gap)
        store(speeds, i, monus(speed, as_wide_as(slows, speed)))
    speeds[cars] = speeds[0]
    return signed(speeds[0])


@inner
def speed_sum(road: Road, cars: int) -> int:
    """The cells that all cars together advance in the step that has just been chosen."""
    keep_small()
    speeds = flat(road.speeds)
    distance = -signed(speeds[cars]) if cars & 31 else 0
    for i in range(0, cars, 32):
        distance += total(load_32(speeds, i))
    return distance


@inner
def hole_sum(road: Road, cars: int) -> int:
    """After that step: the sum over the cars of the holes between the first and it.

    It may wrap round, and only its changes are of use.
    """
    near, speeds, far = flat(road.near), flat(road.speeds), flat(road.far)
    found = -cars * signed(speeds[0])  # the moves are not in the gaps yet
    for i in range(cars):
        found += (signed(far[i]) + signed(near[i])) * (cars - 1 - i) + signed(speeds[i])
    return found


@inner
def squared_width(road: Road, cars: int, size: int) -> float:
    """W² after that step, from N times each car's lead over its even place, which is exact."""
    keep_small()
    near, speeds, far = flat(road.near), flat(road.speeds), flat(road.far)
    lead = leads = squares = 0.0
    for i in range(cars):
        gap = signed(far[i]) + signed(near[i]) + signed(speeds[i + 1]) - signed(speeds[i])
        lead += (gap + 1.0) * cars - size
        leads += lead
        squares += lead * lead
    return (squares * cars - leads * leads) / float(larger(cars, 1)) ** 4
