"""How many seeds a target error takes."""

import math

from sweep184.spec.sweep import Target
from sweep184.statistics.error_rule import IMAGINED, of_mean
from sweep184.statistics.tally import Tally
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
        read, seeds = seeds, next_seeds(target, tally)
        if seeds == read:
            break
    return seeds, True


def next_seeds(target: Target, tally: Tally) -> int:
    """The seeds to have after those of the tally: the same number if these are enough."""
    mean, seeds = of_mean(tally), int(tally.count)
    allowed = target.error * abs(float(mean.value))
    # An unreliable mean waits until two samples at zero would not matter.
    waited = 1 if mean.reliable else seeds * target.error / IMAGINED
    if allowed > 0 and mean.error <= allowed and waited >= 1:
        return seeds
    if not allowed:  # nothing has been seen yet of a mean that may be merely small
        factor = 16.0
    elif mean.plain_error > allowed:
        # Aim a little past the target, but trust an error from few seeds only so far.
        factor = 1.1 * min(float(mean.plain_error) / allowed, 4) ** 2
    else:  # the error may become reliable at any moment, so creep up on the target
        factor = min(2, max(1.25, float(mean.error) / allowed, 1 / waited))
    return min(math.ceil(min(factor, 16) * seeds), target.max_seeds)
