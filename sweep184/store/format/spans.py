"""Sets of seeds, as sorted lists of disjoint [start, stop) pairs."""

from collections.abc import Sequence

Span = tuple[int, int]


def with_span(spans: Sequence[Span], added: Span) -> list[Span]:
    merged: list[Span] = []
    for start, stop in sorted([*spans, added]):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(stop, merged[-1][1]))
        else:
            merged.append((start, stop))
    return merged


def without_span(spans: Sequence[Span], removed: Span) -> list[Span]:
    sides = (((a, min(b, removed[0])), (max(a, removed[1]), b)) for a, b in spans)
    return [(a, b) for pair in sides for a, b in pair if a < b]


def gaps(spans: Sequence[Span], within: Span) -> list[Span]:
    """The parts of `within` that the spans leave out."""
    left = [within] if within[0] < within[1] else []
    for span in spans:
        left = without_span(left, span)
    return left
