"""Draws packed rings, 256 cells at a time. Changing a result here changes every stored ring."""

from __future__ import annotations

from typing import Any

import numpy as np

from sweep184.compiled.jit import inner, jit
from sweep184.compiled.machine import flat, popcount
from sweep184.compiled.source import FIXED, GIVEN, MARKOV, Source, Words
from sweep184.compiled.streams import Stream, advance, open_stream
from sweep184.compiled.vectors import lane, lanes_set, store, u64x4

_ONE = np.uint64(1)
_SURE_DIGITS = 10
"""Some of 256 cells usually need about this many, and asking sooner costs more than it saves."""


@inner
def toss(stream: Stream, coin: Words) -> tuple[Stream, Any]:
    """256 independent cells, each a car with exactly the coin's chance.

    A cell takes the chance's k-th binary digit if its first random 0 comes in round k, which has
    probability 2^−k.
    """
    digits, last = flat(coin), len(coin) - 1
    cars, undecided = u64x4(0), u64x4(-1)
    for k in range(min(last, _SURE_DIGITS)):
        stream, bits = advance(stream)
        cars, undecided = cars | (undecided & (bits ^ -1) & digits[k]), undecided & bits
    k = _SURE_DIGITS
    while k < last and lanes_set(undecided):
        stream, bits = advance(stream)
        cars, undecided = cars | (undecided & (bits ^ -1) & digits[k]), undecided & bits
        k += 1
    return stream, cars | (undecided & digits[last])


@inner
def _draw_chain(stream: Stream, source: Source, words: Words) -> None:
    """A stationary Markov chain from cell 0 to cell L − 1, whose ends are then simply joined."""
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
    unwanted, left = np.uint64(surplus > 0), np.uint64(abs(surplus))
    # Lemire's method: 32 random bits times L, over 2³², is uniform once these few are rejected.
    rejected = np.uint64((1 << 32) % size)
    while left:
        stream, bits = advance(stream)
        for i in range(8):
            product = np.uint64(np.uint32(lane(bits, i >> 1) >> (32 * (i & 1)))) * np.uint64(size)
            index, place = product >> 38, (product >> 32) & np.uint64(63)
            found = (cells[index] >> place) & _ONE == unwanted
            flip = np.uint64(found & (np.uint32(product) >= rejected) & (left != 0))
            cells[index] ^= flip << place
            left -= flip


@inner
def draw(source: Source, index: int, words: Words) -> int:
    """Put the source's index-th ring into a `ring_buffer`, and return its number of cars."""
    size, cells = source.size - source.padding, flat(words)
    stream = open_stream(source.key, source.first_seed + np.uint64(index))
    if source.kind == GIVEN:
        for i in range(len(source.given)):
            cells[i] = source.given[i]
    elif source.kind == MARKOV:
        _draw_chain(stream, source, words)
    else:
        for block in range((size + 255) >> 8):
            stream, tossed = toss(stream, source.coin)
            store(cells, 4 * block, tossed)
    last = size >> 6
    cells[last] &= (_ONE << (size & 63)) - _ONE
    for i in range(last + 1, len(words)):
        cells[i] = 0
    cars = 0
    for i in range(last + 1):
        cars += popcount(cells[i])
    if source.kind == FIXED:
        _correct(stream, words, size, cars - source.cars)
        return source.cars
    return cars


@jit
def draw_one(source: Source, index: int, words: Words) -> int:
    """`draw`, for Python to call."""
    return draw(source, index, words)
