"""Which sums over sets of seeds make up the sum over their union.

A set is a vector of 0s and 1s over the stretches of seeds between all the sets' ends. Sums are
linear in these vectors, so Gaussian elimination finds every way to add and subtract them.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from sweep184.protocol.declarations import BLOCKS
from sweep184.store.format.spans import Seeds, Span, common, joined, less, size

_Vector = dict[int, Fraction]


class Mix(NamedTuple):
    """Σ weight × (sum of that set), over the divisor."""

    weights: tuple[tuple[int, int], ...]
    """Pairs of a set's position and its weight."""
    divisor: int = 1


def overlap(sets: Sequence[Seeds]) -> bool:
    return sum(map(size, sets)) > size(joined(sets))


def in_block(seeds: Iterable[Span], block: int) -> int:
    return sum(len(range(a + (block - a) % BLOCKS, b, BLOCKS)) for a, b in seeds)


def relations(sets: Sequence[Seeds]) -> dict[Mix, list[int]]:
    """The mixes that count no seed at all in some blocks, and so must be 0 there."""
    found: dict[Mix, list[int]] = defaultdict(list)
    for members in _tangles(sets):
        stretches, vectors = _vectors([sets[i] for i in members])
        alike = defaultdict(list)
        for block in range(BLOCKS if len(members) > 1 else 0):
            empty = frozenset(i for i, span in enumerate(stretches) if not in_block([span], block))
            alike[empty].append(block)
        for empty, blocks in alike.items():
            basis = _Basis()
            for member, vector in zip(members, vectors, strict=True):
                weights = basis.add(member, {i: one for i, one in vector.items() if i not in empty})
                if weights and len(weights) > 1:
                    found[_mix(weights)] += blocks
    return found


def widest(sets: Sequence[Seeds], kept: Seeds) -> tuple[Mix, Seeds]:
    """A mix that counts as many seeds as can be found once each, and those seeds.

    They include `kept`, which must be empty or one of the sets.
    """
    weights: _Vector = {}
    for members in _tangles(sets):
        _, vectors = _vectors([sets[i] for i in members])
        basis = _Basis()
        for member, vector in zip(members, vectors, strict=True):
            basis.add(member, vector)
        whole = basis.express({i: Fraction(1) for vector in vectors for i in vector})
        weights |= whole or dict.fromkeys(_apart(sets, members, kept), Fraction(1))
    return _mix(weights), joined(sets[i] for i in weights)


def _tangles(sets: Sequence[Seeds]) -> list[list[int]]:
    """The sets' positions, grouped so that no two groups share a seed. Larger sets come first."""
    groups: list[tuple[list[int], Seeds]] = []
    for position, seeds in enumerate(sets):
        met = [group for group in groups if common(seeds, group[1])]
        groups = [group for group in groups if group not in met]
        members = [position, *(member for group in met for member in group[0])]
        groups.append((members, joined([seeds, *(group[1] for group in met)])))
    return [sorted(members, key=lambda i: (-size(sets[i]), i)) for members, _ in groups]


def _apart(sets: Sequence[Seeds], members: list[int], kept: Seeds) -> list[int]:
    """Sets that share no seed, chosen greedily from each possible first one."""
    needed = common(kept, joined(sets[i] for i in members))
    families = []
    for first in members:
        family, seeds = [first], sets[first]
        for other in members:
            if not common(sets[other], seeds):
                family, seeds = [*family, other], joined([seeds, sets[other]])
        if not less(needed, seeds):
            families.append((size(seeds), sets[first] == kept, family))
    return max(families)[-1]


def _vectors(sets: Sequence[Seeds]) -> tuple[Seeds, list[_Vector]]:
    ends = sorted({end for seeds in sets for span in seeds for end in span})
    return list(pairwise(ends)), [
        {
            i: Fraction(1)
            for a, b in seeds
            for i in range(bisect_left(ends, a), bisect_left(ends, b))
        }
        for seeds in sets
    ]


def _mix(weights: _Vector) -> Mix:
    divisor = math.lcm(*(weight.denominator for weight in weights.values()))
    return Mix(tuple((i, int(weight * divisor)) for i, weight in sorted(weights.items())), divisor)


class _Basis:
    """Vectors in echelon form, each with the weights of the sets that it was made from."""

    def __init__(self) -> None:
        self._rows: dict[int, tuple[_Vector, _Vector]] = {}

    def add(self, member: int, vector: _Vector) -> _Vector | None:
        """If the vector adds nothing, the weights of a mix with it that comes to 0."""
        rest, weights = self._reduced(vector, {member: Fraction(1)})
        if not rest:
            return weights
        self._rows[min(rest)] = rest, weights
        return None

    def express(self, vector: _Vector) -> _Vector | None:
        rest, weights = self._reduced(vector, {})
        return None if rest else {member: -weight for member, weight in weights.items()}

    def _reduced(self, vector: _Vector, weights: _Vector) -> tuple[_Vector, _Vector]:
        vector = dict(vector)
        while vector and (first := min(vector)) in self._rows:
            row = self._rows[first]
            factor = vector[first] / row[0][first]
            for target, terms in zip((vector, weights), row, strict=True):
                for index, term in terms.items():
                    if value := target.pop(index, 0) - factor * term:
                        target[index] = value
        return vector, weights
