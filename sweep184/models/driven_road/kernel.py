"""Measures a batch of roads: their relaxation, and their steady averages."""

from dataclasses import replace
from typing import Any

from sweep184.models.driven_road.kernels.meeting import measure_meeting
from sweep184.models.driven_road.kernels.steady import measure_steady, steady_start
from sweep184.models.driven_road.kernels.tosses import road_of
from sweep184.protocol.batch import Batch


def kernel(batch: Batch) -> dict[str, Any]:
    road, samples, point = road_of(batch), len(batch.seeds), batch.point
    results = measure_meeting(road, samples, int(point["max_steps"]))
    return results | measure_steady(road, samples, point, "profile" in batch.groups)


def initial_state(batch: Batch, seed: int) -> Any:
    """The stationary road from which the steady averages start, as 0/1 cells."""
    road = road_of(replace(batch, seeds=range(seed, seed + 1)))
    return steady_start(road, batch.point).astype("int64")
