"""Which sums over sets of seeds can be added up, and which must add up to another."""

from collections.abc import Iterable, Iterator, Sequence

from sweep184.protocol.declarations import BLOCKS
from sweep184.store.format.spans import Seeds, Span, common, joined, less, size


def overlap(sets: Sequence[Seeds]) -> bool:
    return sum(map(size, sets)) > size(joined(sets))


def in_block(seeds: Iterable[Span], block: int) -> int:
    return sum(len(range(a + (block - a) % BLOCKS, b, BLOCKS)) for a, b in seeds)


def agreements(sets: Sequence[Seeds]) -> Iterator[tuple[int, list[int], list[int]]]:
    """The position of a set, those of others, and the blocks in which both sides have one sum."""
    for members in _tangles(sets):
        for place, whole in enumerate(members):
            met = [i for i in members[place + 1 :] if common(sets[i], sets[whole])]
            families: dict[tuple[int, ...], Seeds] = {(i,): sets[i] for i in met}
            for some in (met, [i for i in met if not less(sets[i], sets[whole])]):
                families |= {(*sorted(family),): seeds for family, seeds in _families(sets, some)}
            for family, seeds in families.items():
                apart = less(seeds, sets[whole]) + less(sets[whole], seeds)
                if blocks := [block for block in range(BLOCKS) if not in_block(apart, block)]:
                    yield whole, list(family), blocks


def widest(sets: Sequence[Seeds], kept: Seeds) -> tuple[list[int], Seeds]:
    """Sets that have as many seeds as can be found once each, and those seeds.

    They include `kept`, which must be empty or one of the sets.
    """
    chosen = []
    for members in _tangles(sets):
        needed = common(kept, joined(sets[i] for i in members))
        families = (one for one in _families(sets, members) if not less(needed, one[1]))
        chosen += max(families, key=lambda one: size(one[1]))[0]
    return chosen, joined(sets[i] for i in chosen)


def _tangles(sets: Sequence[Seeds]) -> list[list[int]]:
    """The sets' positions, grouped so that no two groups share a seed. Larger sets come first."""
    groups: list[tuple[list[int], Seeds]] = []
    for position, seeds in enumerate(sets):
        met = [group for group in groups if common(seeds, group[1])]
        groups = [group for group in groups if group not in met]
        members = [position, *(member for group in met for member in group[0])]
        groups.append((members, joined([seeds, *(group[1] for group in met)])))
    return [sorted(members, key=lambda i: (-size(sets[i]), i)) for members, _ in groups]


def _families(sets: Sequence[Seeds], members: list[int]) -> Iterator[tuple[list[int], Seeds]]:
    """Sets that share no seed, chosen greedily from each possible first one, and their seeds."""
    for first in members:
        family, seeds = [first], sets[first]
        for other in members:
            if not common(sets[other], seeds):
                family, seeds = [*family, other], joined([seeds, sets[other]])
        yield family, seeds
