"""The group `stops`: every car's first stop, and on free rings its last and their number."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sweep184.compiled.draws import draw
from sweep184.compiled.jit import jit
from sweep184.compiled.machine import flat, signed
from sweep184.compiled.source import Source, Words, ring_buffer
from sweep184.compiled.tally import Counts, bins_within, new_tally, occupied
from sweep184.models.rule184.first_stops import count_first_stops, finish_first_stops
from sweep184.models.rule184.last_stops import Depths, Row, count_last_stops, finish_last_stops
from sweep184.models.rule184.line import CHUNK, cut_open, deepest_fall, stack_length
from sweep184.models.rule184.walk import last_empty, reverse
from sweep184.protocol.declarations import BLOCKS


class Stops(NamedTuple):
    """A row for each block. Sums have a last axis of two words, for their 128 bits."""

    free_rings: Counts
    first_stops: Counts
    last_stops: Counts
    stop_counts: Counts
    joint_stops: Counts
    first_stop_sums: Words
    last_stop_sums: Words
    stop_count_sums: Words
    stop_product_sum: Words


def measure_stops(source: Source) -> dict[str, Any]:
    size, rows = source.size, min(source.rings, BLOCKS)
    reach = size // 2 + 1
    bins = bins_within(reach)
    counts = [np.zeros((rows, *[bins] * axes), np.int64) for axes in (0, 1, 1, 1, 2)]
    sums = [np.zeros((rows, *axes, 2), np.uint64) for axes in ([2], [bins, 2], [bins, 2], [])]
    out = Stops(*counts, *sums)  # type: ignore[arg-type]
    work = np.zeros(CHUNK // 2 + 8, np.uint32), np.zeros(256, np.int64), new_tally()
    depths, levels = np.zeros(CHUNK + 8, np.uint16), np.zeros(2 * CHUNK + 2, np.int64)
    _measure(source, ring_buffer(size), ring_buffer(size), work, depths, levels, out)
    times, stops = occupied(out.last_stops), occupied(out.stop_counts)
    return out._replace(
        first_stops=out.first_stops[:, : occupied(out.first_stops)],
        last_stops=out.last_stops[:, :times],
        stop_counts=out.stop_counts[:, :stops],
        joint_stops=out.joint_stops[:, :times, :stops],
        first_stop_sums=_integers(out.first_stop_sums),
        last_stop_sums=_integers(out.last_stop_sums[:, :stops]),
        stop_count_sums=_integers(out.stop_count_sums[:, :times]),
        stop_product_sum=_integers(out.stop_product_sum),
    )._asdict()


def _integers(sums: Words) -> Any:
    """128-bit sums as int64 if they are well within it, or else as Python's integers."""
    low, high = sums[..., 0], sums[..., 1]
    if high.any() or (low >> 62).any():
        return low.astype(object) + (high.astype(object) << 64)
    return low.astype(np.int64)


@jit
def _measure(
    source: Source, words: Words, line: Words, work: Any, depths: Depths, levels: Counts, out: Stops
) -> None:
    size = source.size
    for i in range(len(out.free_rings)):
        first_stops, first_sums = out.first_stops[i], flat(out.first_stop_sums[i])
        row = Row(
            flat(out.last_stops[i]),
            flat(out.stop_counts[i]),
            flat(out.joint_stops[i]),
            flat(out.last_stop_sums[i]),
            flat(out.stop_count_sums[i]),
            flat(out.stop_product_sum[i]),
            len(first_stops),
        )
        for ring in range(i, source.rings, BLOCKS):
            jammed = signed(2 * draw(source, ring, words) > size)
            reverse(words, size)
            cut_open(words, size, last_empty(words, size)[0] + jammed, line)
            fall = deepest_fall(line, size)
            stack = np.empty(stack_length(fall), np.uint32)
            count_first_stops(line, size, jammed, stack, fall, work, first_stops, first_sums)
            if not jammed:
                out.free_rings[i] += 1
                count_last_stops(line, size, depths, levels, row)
        finish_first_stops(work, first_stops, first_sums)
        finish_last_stops(row)
