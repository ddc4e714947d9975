"""Histogram bins: one step wide up to 256, then four to an octave. Part of the store's format."""

from math import isqrt

UNIT_BINS = 256
"""Values up to this one have a bin of their own, whose index is the value."""


def bin_starts(last_octave: int) -> tuple[int, ...]:
    """First values of the bins: 0 … 257, then ⌈2^(k/4)⌉ up to 2^last_octave."""
    geometric = (isqrt(isqrt(2**k - 1)) + 1 for k in range(33, 4 * last_octave + 1))
    return (*range(UNIT_BINS + 2), *geometric)


TIME_STARTS = bin_starts(32)
DELAY_STARTS = bin_starts(62)
