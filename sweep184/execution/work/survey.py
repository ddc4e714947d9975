"""What a store still lacks."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

from sweep184.execution.work.target_error import seeds_for
from sweep184.progress import stage
from sweep184.spec.sweep import Demand, Values
from sweep184.store.format.manifest import Manifest, Place
from sweep184.store.format.record import Record, Work
from sweep184.store.ledger.snapshot import Snapshot
from sweep184.store.store import Store


class Share(NamedTuple):
    """The seeds of a point that a run is to see done: from `start` to what `demand` asks."""

    demand: Demand
    start: int = 0


@dataclass(frozen=True, slots=True, eq=False)
class Need:
    """How far some point has come. Points that are alike share one."""

    wanted: int
    """Samples. With a target error, as many as are known so far to be needed."""
    most: int
    """The samples that it may come to."""
    missing: tuple[Work, ...]
    capped: bool
    """Whether a target error has asked for all the seeds that it may."""

    @property
    def lacking(self) -> int:
        return sum(work.stop - work.start for work in self.missing)


@dataclass(frozen=True, slots=True, eq=False)
class PointNeed(Need):
    place: Place


def whole(points: Mapping[Values, Demand]) -> dict[Values, Share]:
    shares = {demand: Share(demand) for demand in set(points.values())}
    if len(shares) == 1:  # much the quicker, since no point is hashed again
        return dict.fromkeys(points, *shares.values())
    return {values: shares[demand] for values, demand in points.items()}


def survey(
    manifest: Manifest, shares: Mapping[Values, Share], store: Store | None
) -> list[PointNeed]:
    """Compare the shares with a store, which may have an earlier manifest, or not exist."""
    return [
        PointNeed(need.wanted, need.most, need.missing, need.capped, manifest.place(values))
        for values, need in needs(manifest, shares, store)
    ]


def needs(
    manifest: Manifest, shares: Mapping[Values, Share], store: Store | None
) -> Iterator[tuple[Values, Need]]:
    """Like `survey`, but without the places, which take most of its time and memory."""
    snapshots = _snapshots(manifest, shares, store) if store and shares else {}
    shared, untouched = cache(Need), cache(partial(_need, Need, manifest.groups, None))
    for values, share in shares.items():
        if snapshots and (snapshot := snapshots.pop(values, None)):
            yield values, _need(shared, manifest.groups, snapshot, share)
        else:
            yield values, untouched(share)


def _snapshots(
    manifest: Manifest, wanted: Iterable[Values], store: Store
) -> dict[Values, Snapshot]:
    """Of the wanted points that have results."""
    old = store.manifest
    known = manifest.adopted({values: values for values in old.points}, old.parameters)
    stored = [values for values in wanted if values in known]
    places = [old.place(known[values]) for values in stored]
    return {
        values: Snapshot(store.ledger, place, record)
        for values, place, record in zip(stored, places, store.ledger.records(places), strict=True)
        if record and record.done
    }


def _need(
    make: Callable[..., Need], groups: Iterable[str], snapshot: Snapshot | None, share: Share
) -> Need:
    ends = [seeds_for(target, snapshot) for target in share.demand.targets]
    stop = max([share.demand.seeds, *(seeds for seeds, _ in ends)])
    most = stop if all(final for _, final in ends) else share.demand.most
    record = snapshot.record if snapshot and snapshot.record else Record()
    missing = tuple(record.missing((share.start, stop), groups))
    caps = zip(share.demand.targets, ends, strict=True)
    capped = any(seeds == target.max_seeds == stop for target, (seeds, _) in caps)
    return make(stop - share.start, most - share.start, missing, capped)


@stage("Reading the records")
def survey_store(store: Store) -> list[PointNeed]:
    """Every point of a store, against all that it has been asked for."""
    return survey(store.manifest, whole(store.manifest.points), store)


def totals(points: Sequence[PointNeed]) -> tuple[int, int]:
    """The samples that are done, and those that are missing."""
    missing = sum(point.lacking for point in points)
    return sum(point.wanted for point in points) - missing, missing
