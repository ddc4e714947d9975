"""A merge in two steps: all is compared first, so that a refusal has changed nothing."""

import os
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import TypeVar

from sweep184.console import quoted
from sweep184.errors import DamageError, InputError, SweepWarning
from sweep184.progress import tracked
from sweep184.protocol.declarations import describe
from sweep184.protocol.model import Model
from sweep184.spec.sweep import Values
from sweep184.store.backends.base import Folder
from sweep184.store.backends.locate import Location
from sweep184.store.damage import drop_strays, mend_point
from sweep184.store.format.manifest import Manifest
from sweep184.store.format.record import Record
from sweep184.store.format.spans import Seeds, joined, less
from sweep184.store.growth.compatibility import refuse_differences
from sweep184.store.growth.union import union
from sweep184.store.ledger.failures import clear_failure, read_failures
from sweep184.store.ledger.snapshot import Snapshot
from sweep184.store.merge.point import Disagreement, PointMerge
from sweep184.store.store import Store, find_store, grow_store, open_store

_T = TypeVar("_T")
_REMOTE_THREADS = 8


def open_all(sources: Sequence[Location], folder: Folder) -> tuple[list[Store], Store | None]:
    """Each source once, and the target if it exists. Named among them, it is no source."""
    location = folder.location
    is_new_file = location.lower().endswith((".zip", ".nc")) and not os.path.isdir(location)
    folder.refuse_if_unwritable()
    if is_new_file and "://" not in location:
        raise InputError(
            f"cannot merge into {location}: a union is written to a folder or a bucket. Give one, "
            "as in --store all.zarr. For one file, then run: sweep184 export all.zarr -o all.zip"
        )
    stores: dict[str, Store] = {}
    points = None
    for source in sources:
        store = open_store(source)
        if store.manifest.points == points:  # the parts of a sweep share them, to save memory
            store = Store(store.folder, replace(store.manifest, points=points))
        points, real = store.manifest.points, _real(store.folder.address)
        if _real(folder.address).startswith(f"{real}/"):
            raise InputError(
                f"{location} lies inside the source {store.folder.location}, which a merge never "
                "changes. Give a store outside it. Nothing was changed."
            )
        stores.setdefault(real, store)
    stores.pop(_real(folder.address), None)
    own = find_store(folder)
    _refuse_differences([*([own] if own else []), *stores.values()])
    return list(stores.values()), own


def _refuse_differences(stores: Sequence[Store]) -> None:
    refuse_differences([(store.folder.location, store.manifest) for store in stores])


def _real(location: str) -> str:
    return location if "://" in location else os.path.realpath(location).replace(os.sep, "/")


class Merge:
    def __init__(
        self, sources: Sequence[Store], own: Store | None, folder: Folder, model: Model | None
    ) -> None:
        self._sources, self._own, self._folder, self._model = sources, own, folder, model
        self.manifest = self._union(own.manifest if own else None)
        self._points: dict[Values, PointMerge] = {}
        self._unreadable: dict[str, list[Values]] = defaultdict(list)
        for source in sources:
            self._draw_on(source)

    def _draw_on(self, source: Store) -> None:
        for values, snapshot in self._snapshots(source):
            if snapshot.record is None:
                self._unreadable[source.folder.location].append(values)
            elif snapshot.record.stamps:
                if values not in self._points:
                    point, demand = self.manifest.point(values), self.manifest.points[values]
                    self._points[values] = PointMerge(self.manifest, point, demand.most)
                self._points[values].sources.append(snapshot)

    def compare(self) -> None:
        """Raise if two stores disagree."""
        own = {v: s for v, s in self._snapshots(self._own) if s.record} if self._own else {}
        try:
            found = self._each_point(lambda values: self._points[values].compare(own.get(values)))
            list(tracked(found, "Comparing points", len(self._points)))
        except Disagreement as error:
            raise InputError(f"{error} Nothing was changed.") from None

    def write(self) -> tuple[Store, Mapping[Values, Seeds]]:
        """The target, and the seeds that a source has computed but that could not be taken."""
        store = grow_store(self._folder, self._union)
        ledger, failed = store.ledger, read_failures(store.ledger)
        ours = store.manifest.adopted({v: v for v in self._points}, self.manifest.parameters)
        places = {values: store.manifest.place(stored) for stored, values in ours.items()}
        records = dict(zip(places, ledger.records(list(places.values())), strict=True))

        def write(values: Values) -> tuple[Values, Seeds]:
            point, place, record = self._points[values], places[values], records.pop(values)
            point.manifest = store.manifest  # another writer may have made or grown the store
            if record is None or store.folder.location in point.damaged:
                record = mended(values)
            elif record.pending:  # a merge was killed just after its commit
                ledger.settle(place)
            try:
                record = point.write(ledger, place, record)
            except DamageError:
                record = point.write(ledger, place, mended(values))
            groups = store.manifest.groups
            if place.name in failed and not record.missing((0, point.most), groups):
                clear_failure(ledger, place)
            return values, joined(less(point.offered(g), record.done.get(g, [])) for g in groups)

        def mended(values: Values) -> Record:
            mend_point(store, places[values])
            self._points[values].damaged.add(store.folder.location)
            return ledger.record(places[values])

        found = tracked(self._each_point(write), "Merging points", len(self._points))
        rest = {values: seeds for values, seeds in found if seeds}
        location = store.folder.location
        if repaired := [places[v] for v, one in self._points.items() if location in one.damaged]:
            drop_strays(ledger, repaired)
        self._warn_of_damage(store)
        return store, store.manifest.adopted(rest, self.manifest.parameters)

    def _union(self, old: Manifest | None) -> Manifest:
        if old and not (self._own and old.id == self._own.manifest.id):  # made since we looked
            _refuse_differences([Store(self._folder, old), *self._sources])
        return union(old, [source.manifest for source in self._sources], self._model)

    def _snapshots(self, store: Store) -> Iterable[tuple[Values, Snapshot]]:
        places = store.places()
        records = store.ledger.records(places)
        snapshots = map(partial(Snapshot, store.ledger), places, records)
        by_point = dict(zip(store.manifest.points, snapshots, strict=True))
        return self.manifest.adopted(by_point, store.manifest.parameters).items()

    def _each_point(self, work: Callable[[Values], _T]) -> Iterator[_T]:
        folders = [self._folder, *(source.folder for source in self._sources)]
        if all(folder.threads == 1 for folder in folders):
            yield from map(work, self._points)
            return
        with ThreadPoolExecutor(_REMOTE_THREADS) as pool:  # which hides the time of each request
            yield from pool.map(work, self._points)

    def _warn_of_damage(self, target: Store) -> None:
        found = defaultdict(list, self._unreadable)
        for values, point in self._points.items():
            for location in point.damaged:
                found[location].append(values)
        for location, points in found.items():
            where = describe(self.manifest.point(points[0])) or "its one point"
            where += f" and {len(points) - 1:,} more" * (len(points) > 1)
            if location == target.folder.location:
                outcome = "What was damaged is replaced, as far as the sources have it"
            else:
                outcome = f"What is damaged was left out. See: sweep184 verify {quoted(location)}"
            warnings.warn(
                f"{location} is damaged at {where}. {outcome}", SweepWarning, stacklevel=2
            )
