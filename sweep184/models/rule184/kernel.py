"""Measures a batch of rings of rule 184, group by group."""

from typing import Any

from sweep184.models.rule184.kernels.ring import measure_ring
from sweep184.models.rule184.variables import width_times
from sweep184.protocol.batch import Batch, source_of


def kernel(batch: Batch) -> dict[str, Any]:
    """Only the kernels of the groups that are asked for are compiled."""
    source = source_of(batch)
    results = measure_ring(source)
    if "jams" in batch.groups or "stops" in batch.groups:
        from sweep184.models.traffic.histograms.measure import measure_histograms

        results |= measure_histograms(source, batch.groups, results)
    if "width" in batch.groups:
        from sweep184.models.rule184.kernels.width import measure_widths

        results |= measure_widths(source, width_times(batch.point))
    return results
