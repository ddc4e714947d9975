"""What a store still lacks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sweep184.execution.targets import seeds_for
from sweep184.spec.sweep import Demand, Values
from sweep184.store.manifest import Manifest, Place
from sweep184.store.record import Record, Work
from sweep184.store.snapshot import Snapshot
from sweep184.store.store import Store


@dataclass(frozen=True)
class Share:
    """The seeds of a point that a run is to see done: from `start` to what `demand` asks."""

    demand: Demand
    start: int = 0


@dataclass(frozen=True)
class Progress:
    place: Place
    wanted: int
    """Samples. With a target error, as many as are known so far to be needed."""
    most: int
    """The samples that it may come to."""
    missing: list[Work]
    capped: bool = False
    """Whether a target error has asked for all the seeds that it may."""

    @property
    def lacking(self) -> int:
        return sum(work.stop - work.start for work in self.missing)


def whole(points: Mapping[Values, Demand]) -> dict[Values, Share]:
    return {values: Share(demand) for values, demand in points.items()}


def survey(
    manifest: Manifest, shares: Mapping[Values, Share], store: Store | None
) -> list[Progress]:
    """Compare the shares with a store, which may have an earlier manifest, or not exist."""
    snapshots = {}
    if store:
        old = store.manifest
        # The model may have gained parameters, at whose defaults the stored points stand.
        same = len(old.parameters) == len(manifest.parameters)
        known = {v if same else manifest.values(old.point(v)): v for v in old.points}
        stored = [values for values in shares if values in known]
        places = [old.place(known[values]) for values in stored]
        for values, place, record in zip(stored, places, store.ledger.records(places), strict=True):
            snapshots[values] = Snapshot(store.ledger, place, record or Record())

    found = []
    for values, share in shares.items():
        snapshot = snapshots.get(values)
        ends = [seeds_for(target, snapshot) for target in share.demand.targets]
        stop = max([share.demand.seeds, *(seeds for seeds, _ in ends)])
        most = stop if all(final for _, final in ends) else share.demand.most
        record = snapshot.record if snapshot and snapshot.record else Record()
        missing = record.missing((share.start, stop), manifest.groups)
        caps = zip(share.demand.targets, ends, strict=True)
        capped = any(seeds == target.max_seeds == stop for target, (seeds, _) in caps)
        counts = stop - share.start, most - share.start
        found.append(Progress(manifest.place(values), *counts, missing, capped))
    return found


def survey_store(store: Store) -> list[Progress]:
    """Every point of a store, against all that it has been asked for."""
    return survey(store.manifest, whole(store.manifest.points), store)


def totals(points: Sequence[Progress]) -> tuple[int, int]:
    """The samples that are done, and those that are missing."""
    missing = sum(point.lacking for point in points)
    return sum(point.wanted for point in points) - missing, missing


def count_rings(store: Store) -> tuple[int, int]:
    return totals(survey_store(store))
