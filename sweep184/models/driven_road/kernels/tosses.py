"""A sample's random numbers. Changing how they are dealt changes every stored result."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep184.compiled.draws import toss
from sweep184.compiled.jit import inner
from sweep184.compiled.machine import flat, signed
from sweep184.compiled.source import Words, coin
from sweep184.compiled.streams import Stream, advance, open_stream
from sweep184.compiled.vectors import lane, store
from sweep184.protocol.batch import Batch

MEETING, START, STEADY = range(3)
"""A sample has a stream for each. Philox makes them unrelated, though their keys differ little."""

HAND = 256
"""Steps whose tosses are dealt at once."""


class Road(NamedTuple):
    """A batch in the form that compiled code takes."""

    size: int
    key: tuple[np.uint64, np.uint64]
    first_seed: np.uint64
    entry_coin: Words
    exit_coin: Words
    hand: NDArray[np.uint32]
    """A bit for each step: eight words of offers at the entry, then eight of an open exit."""


def road_of(batch: Batch) -> Road:
    if batch.seeds.step != 1:
        raise ValueError(f"a batch's seeds must be consecutive, not {batch.seeds}")
    return Road(
        int(batch.point["lattice_size"]),
        (np.uint64(batch.key[0]), np.uint64(batch.key[1])),
        np.uint64(batch.seeds.start),
        coin(batch.point["entry_rate"]),
        coin(batch.point["exit_rate"]),
        np.zeros(2 * HAND // 32, np.uint32),
    )


@inner
def stream_of(road: Road, index: int, purpose: int) -> Stream:
    key = road.key[0] ^ np.uint64(purpose), road.key[1]
    return open_stream(key, road.first_seed + np.uint64(index))


@inner
def deal(stream: Stream, road: Road) -> Stream:
    """Put the tosses of the next steps in the road's hand."""
    stream, offers = toss(stream, road.entry_coin)
    stream, releases = toss(stream, road.exit_coin)
    store(flat(road.hand), 0, offers)
    store(flat(road.hand), 8, releases)
    return stream


@inner
def uniform(stream: Stream) -> tuple[Stream, Any]:
    """A multiple of 2⁻⁵³ below 1."""
    stream, bits = advance(stream)
    return stream, signed(lane(bits, 0) >> 11) * 2.0**-53
