"""Rings cut open and joined into lines, from which the groups `jams` and `stops` are counted.

A line starts and ends between two arches, so lines that are joined end to end hold just the same
cars, jams and stops. Each block's rings are joined, and a small ring then costs no more than its
cells.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sweep184.compiled.draws import draw
from sweep184.compiled.jit import inner, jit
from sweep184.compiled.machine import flat, keep_small, larger, popcount, signed
from sweep184.compiled.source import Source, Words, ring_buffer
from sweep184.compiled.tally import Counts
from sweep184.models.traffic.histograms.sieve import COPIES, PATTERNS, sift
from sweep184.models.traffic.queue.walk import last_empty, orient, reverse
from sweep184.protocol.declarations import BLOCKS

FREE, MIRRORED, JAMMED = range(3)
"""The kinds of line: of free rings, of the mirrors of jammed rings, and of those rings as they are.

A JAMMED line ends with a car that is never served, and is read as if it began after one.
"""

START = 64
"""Where a line's cells begin. The word before them is empty, so that every cell follows another."""

PIECE = 2**24
"""Cells that are drawn at once, unless one ring has more."""


class Lines(NamedTuple):
    """Some consecutive rings. The first two axes of `cells` and `ends` are kind and block."""

    rings: int
    rows: slice
    """Which rows of the results the blocks are."""
    cells: Words
    ends: Counts
    patterns: Counts
    """How often each of `sieve.PATTERNS` was taken out of each FREE and each MIRRORED line."""
    depths: Counts
    """A bound on the length of the queue in the FREE lines, and in the MIRRORED ones."""


def draw_lines(source: Source, jammed: bool) -> Iterator[Lines]:
    """The source's rings, a piece at a time. JAMMED lines stay empty unless asked for.

    Each piece overwrites the cells of the last.
    """
    # A power of two, like BLOCKS, so that a piece is whole rounds of the blocks or part of one.
    most = 1 << max((PIECE // source.size).bit_length() - 1, 0)
    words, cells = ring_buffer(source.size), np.empty(0, np.uint64)
    for first in range(0, max(source.rings, 1), most):
        count = min(most, source.rings - first)
        rows = min(count, BLOCKS)
        shape = 3, rows, (START + -(-count // BLOCKS) * source.size) // 64 + 3
        if cells.shape != shape:
            cells = np.empty(shape, np.uint64)
        ends, depths = np.empty((3, rows), np.int64), np.zeros(2, np.int64)
        patterns = np.zeros((2, rows, COPIES, len(PATTERNS)), np.int64)
        _draw(source, first, first + count, jammed, words, cells, ends, patterns, depths)
        blocks = slice(first % BLOCKS, first % BLOCKS + rows)
        yield Lines(count, blocks, cells, ends, patterns[:, :, 0], depths)


@inner
def _append(line: Any, end: int, cells: Any, first: int, last: int) -> int:
    """Copy cells first … last − 1 to a line's end, and return its new end.

    The rest of the word in which a line ends is 0, before and after.
    """
    # Each shift by 64 − n is made in two, since one by 64 is undefined.
    target, used = end >> 6, end & 63
    source, skipped = first >> 6, first & 63
    head = (cells[source] >> skipped) | (cells[source + 1] << 1 << (63 - skipped))
    line[target] |= head << used
    source, skipped = (first + 64 - used) >> 6, (first - used) & 63
    end += last - first
    for i in range((end >> 6) - target):
        low, high = cells[source + i], cells[source + i + 1]
        line[target + 1 + i] = (low >> skipped) | (high << 1 << (63 - skipped))
    line[end >> 6] &= (np.uint64(1) << (end & 63)) - np.uint64(1)
    return end


@inner
def _survey(line: Any, end: int) -> tuple[int, int]:
    """A line's cars, and a bound on the length of its queue."""
    keep_small()
    cars = queue = longest = 0
    for i in range((end + 63) >> 6):
        ones = popcount(line[i])
        cars, queue = cars + ones, larger(queue + 2 * ones - 64, 0)
        longest = larger(longest, queue)
    # Between the ends of a word, a trough or a peak can lie 32 beyond both.
    return cars, longest + 64


@jit
def _draw(
    source: Source,
    first: int,
    stop: int,
    jammed: bool,
    words: Words,
    cells: Words,
    ends: Counts,
    patterns: Counts,
    depths: Counts,
) -> None:
    keep_small()
    size = source.size
    for row in range(ends.shape[1]):
        for kind in range(3):
            ends[kind, row] = START
            cells[kind, row, 0] = cells[kind, row, 1] = 0
        for ring in range(first + row, stop, BLOCKS):
            cars = draw(source, ring, words)
            kind = FREE if orient(words, size, cars) == cars else MIRRORED
            cut = last_empty(words, size)[0]
            while True:
                line = flat(cells[kind, row])
                end = _append(line, ends[kind, row], flat(words), cut, size)
                ends[kind, row] = _append(line, end, flat(words), signed(0), cut)
                if kind != MIRRORED or not jammed:
                    break
                orient(words, size, cars)  # a second time, which gives back the ring as drawn
                reverse(words, size)
                kind, cut = JAMMED, last_empty(words, size)[0] + 1
        for kind in range(2):
            line, end = flat(cells[kind, row]), ends[kind, row]
            cars, depth = _survey(line, end)
            depths[kind] = larger(depths[kind], depth)
            # Nearer to ½, too little is taken out to repay it. Mirrors serve `jams` alone.
            if 100 * cars < (44 if kind == FREE else 40) * (end - START):
                ends[kind, row] = sift(line, end, flat(patterns[kind, row]))
