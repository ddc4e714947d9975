"""The relaxation time, in O(1) a step whatever the length L of the road.

Cars and holes cross the road in L steps unless they are held up, and only a queue at the far end
can hold them up. So no cell need be stepped. A car that entered L steps ago is ready to leave, and
the hole that a car left L steps ago is room for one to enter.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep184.compiled.jit import inner, jit
from sweep184.compiled.machine import flat, signed
from sweep184.models.driven_road.kernels.tosses import HAND, MEETING, Road, deal, stream_of

# Each number holds both roads: the one that began empty in its low 32 bits, and the other above.
_EMPTY, _FULL = 1, 1 << 32
_BOTH = _EMPTY + _FULL
_NONE = _BOTH * (2**30 - 1)
"""Counts start from here, so that bit 30 says whether one is above 0."""


def measure_meeting(road: Road, samples: int, cap: int) -> dict[str, Any]:
    times = np.empty(samples, np.int64)
    _measure(road, cap, np.empty(road.size, np.int64), times)
    return {"relaxation_time": np.minimum(times, cap), "capped": times > cap}


@inner
def _meet(road: Road, index: int, cap: int, past: Any) -> int:
    """The step at which the roads meet, or a number above the cap.

    `past` is a circular buffer of the last L steps, with bit 0 for an entry and bit 1 for an exit.
    """
    size, hand, stream = road.size, flat(road.hand), stream_of(road, index, MEETING)
    for place in range(size):
        past[place] = 0
    room, ready, cars = _NONE + size * _EMPTY, _NONE + size * _FULL, size * _FULL
    entered = left = place = 0
    for done in range(0, cap, HAND):
        stream = deal(stream, road)
        for word in range(8):
            offers = signed(np.uint64(hand[word]) * np.uint64(_BOTH))
            releases = signed(np.uint64(hand[8 + word]) * np.uint64(_BOTH))
            for bit in range(32):
                ready += past[place] & _BOTH
                room += past[place] >> 1 & _BOTH
                # An end that let a car through needs a step to clear.
                entered = (entered ^ _BOTH) & (offers >> bit) & (room >> 30)
                left = (left ^ _BOTH) & (releases >> bit) & (ready >> 30)
                room, ready, cars = room - entered, ready - left, cars + entered - left
                if cars >> 32 <= cars & (_FULL - 1):
                    return done + 32 * word + bit + 1
                past[place] = entered + 2 * left
                place = place + 1 if place + 1 < size else 0
    return cap + 1


@jit
def _measure(road: Road, cap: int, past: NDArray[np.int64], times: NDArray[np.int64]) -> None:
    for index in range(len(times)):
        times[index] = _meet(road, index, cap, flat(past))
