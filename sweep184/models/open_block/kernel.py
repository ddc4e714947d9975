"""Measures a block as a ring, with no stepping.

Let H(n) be the cars less the holes in the first n cells. With max H holes added, the block closes
into a ring on which the front car never catches up with the last. So every car stops as it does on
the open road, and further holes change nothing.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep184.compiled.source import make_source
from sweep184.models.open_block.kernels.ring import measure_ring
from sweep184.protocol.batch import Batch, source_of


def kernel(batch: Batch) -> dict[str, Any]:
    source, groups = source_of(batch), batch.groups
    results = measure_ring(source)

    # The clearing time is L − 1 + max H, where that is positive.
    padding = max(int(results["clearing_time"].max(initial=0)) + 1 - source.size, 0)
    rings = source._replace(size=source.size + padding, padding=padding)
    if "jams" in groups or "stops" in groups:
        from sweep184.models.traffic.histograms.measure import measure_histograms

        results |= measure_histograms(rings, groups, results)
        results.pop("free_rings", None)
    return results


def measure_cells(cells: NDArray[np.uint8]) -> dict[str, int]:
    """The group `ring` of one given block."""
    point = {"density": 0.0, "lattice_size": len(cells)}
    results = measure_ring(make_source(point, "bernoulli", (0, 0), range(1), cells))
    return {name: int(row[0]) for name, row in results.items()}
