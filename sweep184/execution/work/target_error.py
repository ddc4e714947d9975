"""How many seeds a target error takes."""

from __future__ import annotations

import math

from sweep184.spec.sweep import Target
from sweep184.statistics.tally import Tally
from sweep184.store.format.manifest import Array
from sweep184.store.ledger.snapshot import Snapshot

_READ_SEEDS = 2**20


def seeds_for(target: Target, snapshot: Snapshot | None) -> tuple[int, bool]:
    """How many seeds are known to be needed, and whether that is final.

    Each step depends only on the seeds before it, so the answer is the same however the work was
    ordered, and whatever else the store holds.
    """
    seeds, read, tally = target.seeds, 0, Tally.of([])
    array = snapshot.ledger.arrays.get(target.variable) if snapshot else None
    while seeds < target.max_seeds:
        if not (array and snapshot and snapshot.record):
            return seeds, False
        if snapshot.record.missing((0, seeds), [array.group]):
            return seeds, False
        for start in range(read, seeds, _READ_SEEDS):
            values = snapshot.read(array, start, min(start + _READ_SEEDS, seeds))
            assert values is not None
            tally += Tally.of(values)
        read, seeds = seeds, next_seeds(target, tally, *_range(array))
        if seeds == read:
            break
    return seeds, True


def next_seeds(
    target: Target, tally: Tally, minimum: float = -math.inf, maximum: float = math.inf
) -> int:
    """The seeds to have after those of the tally: the same number if these are enough."""
    from sweep184.statistics.means import mean_of  # SciPy would slow the start of every run

    mean = mean_of(tally, minimum, maximum, strict=True)
    seeds, allowed = int(tally.count), target.error * abs(float(mean.value))
    if minimum == maximum or (allowed > 0 and mean.error <= allowed):
        return seeds
    if not allowed:  # nothing has been seen yet of a mean that may be merely small
        factor = 16.0
    elif mean.plain > allowed:
        # Aim a little past the target, but trust an error from few seeds only so far. Stores were
        # once stopped by this step alone: while it stays first, they hold no seed too many.
        factor = 1.1 * min(float(mean.plain) / allowed, 4) ** 2
    else:
        # What is added for an unseen tail can vanish at once, so creep up on it.
        factor = min(2, 1.1 * float(mean.error) / allowed) if mean.error > 0 else 2
    return min(math.ceil(min(factor, 16) * seeds), target.max_seeds)


def _range(array: Array) -> tuple[float, float]:
    return (
        -math.inf if array.minimum is None else array.minimum,
        math.inf if array.maximum is None else array.maximum,
    )
