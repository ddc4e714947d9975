"""The groups `jams` and `stops`, which share one drawing of the rings."""

from collections.abc import Collection, Mapping
from itertools import chain
from typing import Any

import numpy as np

from sweep184.compiled.source import Source
from sweep184.compiled.tally import Counts
from sweep184.models.traffic.histograms.jams import Jams
from sweep184.models.traffic.histograms.line import FREE, draw_lines
from sweep184.models.traffic.histograms.stops import Stops
from sweep184.protocol.declarations import BLOCKS


def measure_histograms(
    source: Source, groups: Collection[str], ring: Mapping[str, Any]
) -> dict[str, Any]:
    """`ring` is the group `ring` of the same source."""
    size, rows, cars = source.size, min(source.rings, BLOCKS), ring["cars"]
    free = 2 * cars <= size
    pieces = draw_lines(source, jammed="stops" in groups)
    first = next(pieces)
    results: dict[str, Any] = {}
    sums: list[Jams | Stops] = []
    if "jams" in groups:
        results["jam_cars"] = in_blocks(cars)
        matched = in_blocks(np.minimum(cars, size - cars))
        sums.append(Jams(matched, int(ring["total_delay"].max(initial=0))))
    if "stops" in groups:
        results["free_rings"] = in_blocks(free)
        # Clearing a joint histogram can take longer than filling it, so it gets no more room than
        # it may need: N_S ≤ T_LS ≤ T_R.
        latest = most = int(ring["relaxation_time"].max(initial=0, where=free))
        if first.rings == source.rings:
            most = min(most, int(first.depths[FREE]))
        sums.append(Stops(rows, size, latest, most))
    for lines in chain([first], pieces):
        for part in sums:
            part.add(lines)
    for part in sums:
        results |= part.results()
    return results


def in_blocks(values: Any) -> Counts:
    if len(values) <= BLOCKS:
        return values.astype(np.int64)
    rounds = np.zeros((-(-len(values) // BLOCKS), BLOCKS), np.int64)
    rounds.ravel()[: len(values)] = values
    return rounds.sum(axis=0)
