"""Measures a batch of rings, and compiles only the kernel that its groups need."""

from collections.abc import Mapping

from numpy.typing import ArrayLike

from sweep184.models.fukui_ishibashi.cost import goes_by_cars
from sweep184.protocol.batch import Batch, source_of


def kernel(batch: Batch) -> Mapping[str, ArrayLike]:
    if goes_by_cars(batch.point, batch.groups):
        from sweep184.models.fukui_ishibashi.kernels.cars import measure_cars

        return measure_cars(batch)
    from sweep184.models.fukui_ishibashi.kernels.ring import measure_ring

    return measure_ring(source_of(batch), batch.point["max_speed"])
