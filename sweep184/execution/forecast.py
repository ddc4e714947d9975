"""What a run would take. Computes nothing, and writes nothing."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from sweep184.execution.binding import bound
from sweep184.execution.driver.task_cutter import TASK_SECONDS
from sweep184.execution.work.cost import Costs, machine_slowness
from sweep184.execution.work.parts import Part, shares_for
from sweep184.execution.work.survey import Need, needs
from sweep184.progress import stage
from sweep184.protocol.ring import LATTICE_SIZE
from sweep184.spec.sweep import Sweep, Values
from sweep184.store.backends.locate import Location
from sweep184.store.format.manifest import Array
from sweep184.store.store import find_store, grown_manifest

_START_SECONDS = 1.5
_PROCESS_BYTES = 250e6
_FILE_BYTES = 4096
_COSTED_POINTS = 10_000
"""In a larger sweep, time, memory and disk are estimated from about so many points."""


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


@stage("Planning")
def plan(
    sweep: Sweep, location: Location | None, workers: int, part: Part | None, only: bool
) -> Plan:
    store = None if location is None else find_store(location)
    sweep = bound(sweep, store.manifest if store else None)
    manifest = grown_manifest(store, sweep)
    costs = Costs.of(sweep.model, manifest)
    alike: dict[Need, list[Values]] = defaultdict(list)
    for values, need in needs(manifest, shares_for(sweep, manifest, part, only), store):
        alike[need].append(values)
    unfinished = {need: points for need, points in alike.items() if need.missing}
    share = _COSTED_POINTS / max(1, sum(map(len, unfinished.values())))

    total = longest = disk = 0.0
    cells = memory = 0
    for need, points in unfinished.items():
        for values, weight in _representatives(points, share):
            point = manifest.point(values)
            for start, stop, groups in need.missing:
                ring = costs.ring_seconds(point, groups)
                total += weight * _seconds(ring, costs.commit_seconds(groups), stop - start)
                longest = max(longest, ring)
                arrays = [array for array in costs.arrays if array.group in groups]
                buffers = 16 * sum(math.prod(array.chunk) for array in arrays)
                memory = max(memory, costs.ring_bytes(point, groups) + buffers)
                size = costs.cells(point) or math.inf
                disk += weight * sum(_disk_bytes(a, size, stop - start) for a in arrays)
        if manifest.ring:
            position = list(manifest.parameters).index(LATTICE_SIZE.name)
            cells += need.lacking * sum(map(itemgetter(position), points))

    def over_points(count: Callable[[Need], int]) -> int:
        return sum(count(need) * len(points) for need, points in alike.items())

    missing = over_points(lambda need: need.lacking)
    seconds = (_START_SECONDS + max(total / workers, longest)) * machine_slowness()
    return Plan(
        points=over_points(lambda need: 1),
        rings=over_points(lambda need: need.wanted),
        missing_rings=missing,
        most_missing_rings=missing + over_points(lambda need: need.most - need.wanted),
        missing_cells=cells,
        workers=workers,
        seconds=seconds if missing else 0.0,
        time_is_guessed=not costs.declared,
        memory_bytes=int(_PROCESS_BYTES + min(workers, missing) * memory),
        disk_bytes=int(disk),
    )


def _representatives(points: list[Values], share: float) -> Iterator[tuple[Values, float]]:
    """About this share of the points, each with the number of points that it stands for.

    The sample is stratified: it draws from each combination of the values' orders of magnitude.
    So a few large systems among many small ones are not missed.
    """
    if share >= 1 or len(points) == 1:
        yield from ((values, 1) for values in points)
        return
    stratum = np.zeros(len(points), np.int64)
    for position in range(len(points[0])):
        column = np.array(list(map(itemgetter(position), points)))
        if column.dtype.kind in "if":
            # As a rule, the most memory is needed at the end of some range.
            yield from ((points[end], 0) for end in {column.argmin(), column.argmax()})
            column = np.frexp(column)[1] // 2  # to within a factor of 4
        kinds, kind = np.unique(column, return_inverse=True)
        stratum = stratum * len(kinds) + kind
    order = np.argsort(stratum, kind="stable")
    chance = np.random.default_rng(0)
    for members in np.split(order, np.flatnonzero(np.diff(stratum[order])) + 1):
        drawn = chance.choice(members, math.ceil(share * len(members)), replace=False)
        yield from ((points[index], len(members) / len(drawn)) for index in drawn)


def _seconds(ring: float, commit: float, seeds: int) -> float:
    """Short turns come first, then one for each full task. Each ends in a commit."""
    kernel = seeds * ring
    turns = 1 + min(2, math.log(1 + kernel / max(0.02, 2 * commit), 8))
    return kernel + commit * min(seeds, int(turns + kernel / TASK_SECONDS))


def _disk_bytes(array: Array, cells: float, seeds: int) -> float:
    """Rough: about two bytes remain of a number, and most bins of a histogram are empty."""
    if not array.summed:
        return _FILE_BYTES + 2 * seeds * math.prod(array.chunk[1:])
    filled = math.prod(min(length, 2 * math.sqrt(cells)) for length in array.chunk[1:])
    return _FILE_BYTES + min(seeds, array.chunk[0]) * filled
