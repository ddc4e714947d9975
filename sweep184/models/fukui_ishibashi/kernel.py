"""Measures a batch of rings, and compiles only the kernel that its groups need."""

from collections.abc import Mapping

from numpy.typing import ArrayLike

from sweep184.protocol.batch import Batch, source_of


def kernel(batch: Batch) -> Mapping[str, ArrayLike]:
    if "jams" in batch.groups:  # which gives `ring` too
        from sweep184.models.fukui_ishibashi.kernels.jams import measure_jams

        return measure_jams(batch)
    from sweep184.models.fukui_ishibashi.kernels.ring import measure_ring

    return measure_ring(source_of(batch), batch.point["max_speed"])
