"""Draws packed rings, 256 cells at a time. Changing a result here changes every stored ring."""

from typing import Any

import numpy as np

from sweep184.compiled.jit import inner, jit
from sweep184.compiled.machine import flat, keep_branch, keep_inline, keep_small, larger
from sweep184.compiled.source import FIXED, GIVEN, MARKOV, Source, Words
from sweep184.compiled.streams import Stream, advance, open_stream
from sweep184.compiled.vectors import (
    lane,
    lanes_set,
    load_u64x4,
    minimum,
    monus,
    popcounts,
    store,
    total,
    u32x8,
    u64x4,
)

_ONE = np.uint64(1)
_LANE_ENDS = tuple(range(32, 257, 32))
_SURE_DIGITS = 10
"""Some of 256 cells usually need about this many, and asking sooner costs more than it saves."""


@inner
def toss(stream: Stream, coin: Words) -> tuple[Stream, Any]:
    """256 independent cells, each a car with exactly the coin's chance.

    A cell takes the chance's k-th binary digit if its first random 0 comes in round k, which has
    probability 2^−k. Until then it holds the coming digit, so it changes only where the digits do.
    """
    keep_inline()
    digits, last, k = flat(coin), len(coin) - 1, 0
    cars, undecided = u64x4(digits[0]), u64x4(-1)
    if last >= _SURE_DIGITS:  # unrolled, each of these rounds has a branch that goes one way
        for sure in range(_SURE_DIGITS):
            stream, bits = advance(stream)
            undecided &= bits
            if digits[sure] != digits[sure + 1]:
                keep_branch()
                cars ^= undecided
        k = _SURE_DIGITS
    while k < last and (k < _SURE_DIGITS or lanes_set(undecided)):
        stream, bits = advance(stream)
        undecided &= bits
        cars ^= undecided & (digits[k] ^ digits[k + 1])
        k += 1
    return stream, cars


@inner
def toss_blocks(stream: Stream, coin: Words, cells: Any, blocks: int) -> Stream:
    """Write so many tosses to a `flat` array of words."""
    for block in range(blocks):
        stream, cars = toss(stream, coin)
        store(cells, 4 * block, cars)
    return stream


@inner
def _draw_chain(stream: Stream, source: Source, words: Words) -> None:
    """A stationary Markov chain from cell 0 to cell L − 1, whose ends are then simply joined."""
    keep_small()
    stream, start = toss(stream, source.coin)
    before = lane(start, 0) & _ONE
    for block in range((source.size + 255) >> 8):
        stream, cells = toss(stream, source.after_hole)
        stream, after_car = toss(stream, source.after_car)
        # Cell i is cells[i] ^ (depends[i] & cell i − 1). Such maps compose, so six doublings
        # give every cell of a word in terms of the cell before the word.
        depends = cells ^ after_car
        for shift in (1, 2, 4, 8, 16, 32):
            cells ^= depends & (cells << shift)
            depends &= (depends << shift) | ((1 << shift) - 1)
        for i in range(4):
            word = lane(cells, i) ^ (lane(depends, i) * before)
            words[4 * block + i] = word
            before = word >> 63


@inner
def _correct(stream: Stream, words: Words, size: int, surplus: int) -> None:
    """Flip uniformly chosen cars, or holes, until the surplus of cars is gone.

    Nothing here or before tells one cell from another, so all rings of N cars are equally likely.
    """
    cells = flat(words)
    # A word of ones if cars are wanted, and of zeros if holes are.
    wanted, left = np.uint64(surplus >> 63), np.uint64(larger(surplus, -surplus))
    # Lemire's method: 32 random bits times L, over 2³², is uniform once these few are rejected.
    rejected = np.uint64((1 << 32) % size)
    while left:
        stream, bits = advance(stream)
        for i in range(8):
            product = lane(u32x8(bits), i) * np.uint64(size)
            if np.uint32(product) >= rejected:
                index, place = product >> 38, (product >> 32) & np.uint64(63)
                flip = ((cells[index] ^ wanted) >> place) & _ONE
                cells[index] ^= flip << place
                left -= flip
                if not left:
                    return


@inner
def draw(source: Source, index: int, words: Words) -> int:
    """Put the source's index-th ring into a `ring_buffer`, and return its number of cars."""
    keep_inline()
    keep_small()
    size, cells = source.size - source.padding, flat(words)
    stream = open_stream(source.key, source.first_seed + np.uint64(index))
    if source.kind == GIVEN:
        for i in range(len(source.given)):
            cells[i] = source.given[i]
    elif source.kind == MARKOV:
        _draw_chain(stream, source, words)
    else:
        stream = toss_blocks(stream, source.coin, cells, (size + 255) >> 8)
    for block in range(size >> 8, len(words) >> 2):
        # Clear each lane's bits beyond the ring, in two shifts, since one by 32 is undefined.
        beyond = minimum(monus(u32x8(_LANE_ENDS), larger(size - 256 * block, 0)), 32)
        kept = u32x8(-1) >> (beyond >> 1) >> ((beyond + 1) >> 1)
        store(cells, 4 * block, load_u64x4(cells, 4 * block) & u64x4(kept))
    counts = u64x4(0)
    for block in range((size + 255) >> 8):
        counts += popcounts(load_u64x4(cells, 4 * block))
    cars = total(counts)
    if source.kind == FIXED:
        _correct(stream, words, size, cars - source.cars)
        return source.cars
    return cars


@jit
def draw_one(source: Source, index: int, words: Words) -> int:
    """`draw`, for Python to call."""
    return draw(source, index, words)
