"""Sets of seeds, as sorted lists of disjoint [start, stop) pairs."""

from collections.abc import Iterable, Sequence

Span = tuple[int, int]
Seeds = list[Span]


def size(seeds: Iterable[Span]) -> int:
    return sum(stop - start for start, stop in seeds)


def joined(sets: Iterable[Iterable[Span]]) -> Seeds:
    found: Seeds = []
    for start, stop in sorted(span for seeds in sets for span in seeds):
        if found and start <= found[-1][1]:
            found[-1] = (found[-1][0], max(stop, found[-1][1]))
        else:
            found.append((start, stop))
    return found


def common(one: Iterable[Span], other: Sequence[Span]) -> Seeds:
    pairs = ((max(a, c), min(b, d)) for a, b in one for c, d in other)
    return [(start, stop) for start, stop in pairs if start < stop]


def less(one: Iterable[Span], other: Iterable[Span]) -> Seeds:
    left = [(a, b) for a, b in one if a < b]
    for start, stop in other:
        sides = (((a, min(b, start)), (max(a, stop), b)) for a, b in left)
        left = [(a, b) for pair in sides for a, b in pair if a < b]
    return left
