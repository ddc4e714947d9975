"""A batch's rings in the form that compiled code takes: what to draw, and from which streams.

A packed ring is an array of words in which cell i is bit i % 64 of word i // 64, and a car is 1.
All bits beyond the last cell are 0, and there are at least 256 of them.
"""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep184.compiled.ensembles import check_initial_state, fixed_cars, transitions

Words = NDArray[np.uint64]

BERNOULLI, FIXED, MARKOV, GIVEN = range(4)


class Source(NamedTuple):
    kind: int
    size: int
    rings: int
    key: tuple[np.uint64, np.uint64]
    first_seed: np.uint64
    cars: int
    """How many a FIXED ring has."""
    coin: Words
    after_hole: Words
    after_car: Words
    given: Words
    padding: int = 0
    """How many of the `size` cells, at the end, are not drawn but left empty."""


def ring_buffer(lattice_size: int) -> Words:
    """Room for a packed ring, in vectors of four words, with one to spare."""
    return np.zeros(4 * ((lattice_size + 255) // 256 + 1), np.uint64)


def pack(cells: NDArray[np.uint8]) -> Words:
    words = ring_buffer(len(cells))
    words.view(np.uint8)[: (len(cells) + 7) // 8] = np.packbits(cells, bitorder="little")
    return words


def unpack(words: Words, lattice_size: int) -> NDArray[np.uint8]:
    return np.unpackbits(words.view(np.uint8), count=lattice_size, bitorder="little")


def coin(chance: float | Fraction) -> Words:
    """Every binary digit of a float from 0 to 1, then the digit that repeats for ever after.

    Each digit fills a word, to serve as a mask.
    """
    numerator, denominator = float(chance).as_integer_ratio()
    places = denominator.bit_length() - 1
    digits = [numerator >> place & 1 for place in reversed(range(places))] + [chance == 1]
    return (-np.array(digits, np.int64)).view(np.uint64)


def _rough_density(cars: int, size: int) -> Fraction:
    """Where a FIXED ring starts from. Any density gives the same law; this one is quick.

    Digits finer than the scatter of the count, 1/√L, would be wasted. Random tries seldom hit the
    rarer kind of cell, so it is rounded down, and if very rare it is placed one by one.
    """
    rare, scale = min(cars, size - cars), 2 ** (size.bit_length() // 2 + 1)
    density = Fraction(0 if 128 * rare < size else rare * scale // size, scale)
    return density if rare == cars else 1 - density


def make_source(
    point: Mapping[str, Any],
    ensemble: str,
    key: tuple[int, int],
    seeds: range,
    cells: NDArray[np.uint8] | None = None,
) -> Source:
    size, density = int(point["lattice_size"]), point["density"]
    words = np.uint64(key[0]), np.uint64(key[1])
    unused = (np.zeros(1, np.uint64),) * 4
    source = Source(BERNOULLI, size, len(seeds), words, np.uint64(seeds.start), 0, *unused)
    if cells is not None:
        return source._replace(kind=GIVEN, given=pack(cells))
    check_initial_state(point, ensemble)
    if ensemble == "fixed":
        cars = fixed_cars(density, size)
        return source._replace(kind=FIXED, cars=cars, coin=coin(_rough_density(cars, size)))
    if correlation := point.get("correlation", 0):
        after_hole, after_car = (coin(float(c)) for c in transitions(density, correlation))
        source = source._replace(kind=MARKOV, after_hole=after_hole, after_car=after_car)
    return source._replace(coin=coin(density))
