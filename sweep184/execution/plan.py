"""What a run would take. Computes nothing, and writes nothing."""

from __future__ import annotations

import math
from dataclasses import dataclass

from sweep184.execution.cost import Costs, machine_slowness
from sweep184.execution.parts import Part
from sweep184.execution.planner import TASK_SECONDS
from sweep184.execution.run import shares_for
from sweep184.execution.survey import survey
from sweep184.spec.sweep import Sweep
from sweep184.store.folder import Location
from sweep184.store.manifest import Array
from sweep184.store.store import find_store, grown_manifest

_START_SECONDS = 1.5
_PROCESS_BYTES = 250e6
_FILE_BYTES = 4096


@dataclass(frozen=True)
class Plan:
    points: int
    rings: int
    missing_rings: int
    most_missing_rings: int
    """More than `missing_rings` while a target error may still ask for seeds."""
    missing_cells: int
    workers: int
    seconds: float
    time_is_guessed: bool
    memory_bytes: int
    disk_bytes: int


def plan(
    sweep: Sweep, location: Location | None, workers: int, part: Part | None, only: bool
) -> Plan:
    store = None if location is None else find_store(location)
    manifest = grown_manifest(store, sweep)
    costs = Costs.of(sweep.model, manifest)
    points = survey(manifest, shares_for(sweep, manifest, part, only), store)

    total = longest = disk = 0.0
    cells = memory = 0
    for progress in points:
        point = progress.place.point
        for start, stop, groups in progress.missing:
            ring = costs.ring_seconds(point, groups)
            kernel, commit = (stop - start) * ring, costs.commit_seconds(groups)
            # Short turns come first, then one for each full task.
            turns = 1 + min(2, math.log(1 + kernel / max(0.02, 2 * commit), 8))
            total += kernel + commit * min(stop - start, int(turns + kernel / TASK_SECONDS))
            longest = max(longest, ring)
            cells += (stop - start) * costs.cells(point)
            arrays = [array for array in costs.arrays if array.group in groups]
            buffers = 16 * sum(math.prod(array.chunk) for array in arrays)
            memory = max(memory, costs.ring_bytes(point, groups) + buffers)
            disk += sum(
                _disk_bytes(a, costs.cells(point) or math.inf, stop - start) for a in arrays
            )

    missing = sum(point.lacking for point in points)
    seconds = (_START_SECONDS + max(total / workers, longest)) * machine_slowness()
    return Plan(
        points=len(points),
        rings=sum(point.wanted for point in points),
        missing_rings=missing,
        most_missing_rings=missing + sum(point.most - point.wanted for point in points),
        missing_cells=cells,
        workers=workers,
        seconds=seconds if missing else 0.0,
        time_is_guessed=not costs.declared,
        memory_bytes=int(_PROCESS_BYTES + min(workers, missing) * memory),
        disk_bytes=int(disk),
    )


def _disk_bytes(array: Array, cells: float, seeds: int) -> float:
    """Rough: about two bytes remain of a number, and most bins of a histogram are empty."""
    if not array.summed:
        return _FILE_BYTES + 2 * seeds * math.prod(array.chunk[1:])
    filled = math.prod(min(length, 2 * math.sqrt(cells)) for length in array.chunk[1:])
    return _FILE_BYTES + min(seeds, array.chunk[0]) * filled
