"""How many seeds a target error takes."""

from __future__ import annotations

import math

from sweep184.spec.sweep import Target
from sweep184.store.manifest import Array
from sweep184.store.snapshot import Snapshot

_READ_SEEDS = 2**20


def seeds_for(target: Target, snapshot: Snapshot | None) -> tuple[int, bool]:
    """How many seeds are known to be needed, and whether that is final.

    Each step depends only on the seeds before it, so the answer is the same however the work was
    ordered, and whatever else the store holds.
    """
    seeds = target.seeds
    array = snapshot.ledger.arrays.get(target.variable) if snapshot else None
    while seeds < target.max_seeds:
        if not (array and snapshot and snapshot.record):
            return seeds, False
        if snapshot.record.missing((0, seeds), [array.group]):
            return seeds, False
        error = _relative_error(snapshot, array, seeds)
        if not error > target.error:
            break
        # Aim a little past the target, but trust an error from few seeds only so far.
        factor = min(max(1.1 * (error / target.error) ** 2, 1.1), 16)
        seeds = min(math.ceil(factor * seeds), target.max_seeds)
    return seeds, True


def _relative_error(snapshot: Snapshot, array: Array, seeds: int) -> float:
    total = squares = 0.0
    for start in range(0, seeds, _READ_SEEDS):
        values = snapshot.read(array, start, min(start + _READ_SEEDS, seeds))
        assert values is not None
        total += float(values.sum())
        squares += float((values * values).sum())
    if not total:
        return math.inf  # nothing has been seen yet of a mean that may be merely small
    return math.sqrt(max(squares * seeds / total**2 - 1, 0) / (seeds - 1))
