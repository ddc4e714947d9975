"""What a store still lacks."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

from sweep184.spec.sweep import Demand, Target, Values
from sweep184.store.manifest import Manifest, Place
from sweep184.store.record import Record, Work
from sweep184.store.snapshot import Snapshot
from sweep184.store.store import Store

_READ_SEEDS = 2**20


@dataclass(frozen=True)
class Share:
    """The seeds of a point that a run is to see done: from `start` to what `demand` asks."""

    demand: Demand
    start: int = 0


@dataclass(frozen=True)
class Progress:
    place: Place
    wanted: int
    """Rings. With a target error, as many as are known so far to be needed."""
    most: int
    """The rings that it may come to."""
    missing: list[Work]

    @property
    def lacking(self) -> int:
        return sum(work.stop - work.start for work in self.missing)


def whole(points: Mapping[Values, Demand]) -> dict[Values, Share]:
    return {values: Share(demand) for values, demand in points.items()}


def survey(
    manifest: Manifest, shares: Mapping[Values, Share], store: Store | None
) -> list[Progress]:
    """Compare the shares with a store, which may have an earlier manifest, or not exist."""
    stored = [values for values in shares if store and values in store.manifest.points]
    snapshots = {}
    if store:
        places = [store.manifest.place(values) for values in stored]
        for values, place, record in zip(stored, places, store.ledger.records(places), strict=True):
            snapshots[values] = Snapshot(store.ledger, place, record or Record())

    found = []
    for values, share in shares.items():
        snapshot = snapshots.get(values)
        ends = [_seeds_for(target, snapshot) for target in share.demand.targets]
        stop = max([share.demand.seeds, *(seeds for seeds, _ in ends)])
        most = stop if all(final for _, final in ends) else share.demand.most
        record = snapshot.record if snapshot and snapshot.record else Record()
        missing = record.missing((share.start, stop), manifest.groups)
        found.append(
            Progress(manifest.place(values), stop - share.start, most - share.start, missing)
        )
    return found


def count_rings(store: Store) -> tuple[int, int]:
    """Those that are done, and those that are missing."""
    points = survey(store.manifest, whole(store.manifest.points), store)
    missing = sum(point.lacking for point in points)
    return sum(point.wanted for point in points) - missing, missing


def _seeds_for(target: Target, snapshot: Snapshot | None) -> tuple[int, bool]:
    """How many seeds are known to be needed, and whether that is final.

    Each step depends only on the seeds before it, so the answer is the same however the work was
    ordered, and whatever else the store holds.
    """
    seeds = target.seeds
    while seeds < target.max_seeds:
        if not (snapshot and snapshot.record) or snapshot.record.missing((0, seeds), ["ring"]):
            return seeds, False
        error = _relative_error(snapshot, seeds)
        if not error > target.error:
            break
        # Aim a little past the target, but trust an error from few seeds only so far.
        factor = min(max(1.1 * (error / target.error) ** 2, 1.1), 16)
        seeds = min(math.ceil(factor * seeds), target.max_seeds)
    return seeds, True


def _relative_error(snapshot: Snapshot, seeds: int) -> float:
    array = snapshot.ledger.arrays["relaxation_time"]
    total = squares = 0.0
    for start in range(0, seeds, _READ_SEEDS):
        values = snapshot.read(array, start, min(start + _READ_SEEDS, seeds))
        assert values is not None
        total += float(values.sum())
        squares += float((values * values).sum())
    if not total:
        return math.inf  # nothing has been seen yet of a mean that may be merely small
    return math.sqrt(max(squares * seeds / total**2 - 1, 0) / (seeds - 1))
