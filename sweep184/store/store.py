"""Opens a store, creates it, and grows it."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sweep184.console import quoted
from sweep184.errors import DamageError, InputError, SweepWarning
from sweep184.spec.sweep import Sweep
from sweep184.store.backends.base import ABSENT, Folder
from sweep184.store.backends.locate import Location, folder_at
from sweep184.store.backends.portable_names import check_names
from sweep184.store.backends.retry import Waiting, lost_race, patiently
from sweep184.store.format.codec import seal
from sweep184.store.format.keys import IDENTITY, LAYOUT_LOCK, LEDGER, MANIFEST, ROOT
from sweep184.store.format.manifest import Manifest, Place
from sweep184.store.format.zarr_metadata import attributes_in, coordinates, parsed
from sweep184.store.growth import user_content
from sweep184.store.growth.from_sweep import united
from sweep184.store.growth.publish import publish
from sweep184.store.growth.state import State, read_state, shorter
from sweep184.store.ledger.snapshot import Snapshot, with_sums
from sweep184.store.ledger.transaction import Ledger


@dataclass(frozen=True)
class Store:
    folder: Folder
    manifest: Manifest

    @cached_property
    def ledger(self) -> Ledger:
        return Ledger.of(self.folder, self.manifest)

    def places(self) -> list[Place]:
        return [self.manifest.place(values) for values in self.manifest.points]

    def refuse_if_set_back(self) -> None:
        """Raise if an older copy has taken the store's place since it was opened."""
        found = attributes_in(parsed(self.folder.read(ROOT))).get("revision")
        if isinstance(found, int) and found < self.manifest.revision:
            raise DamageError(
                f"the store at {self.folder.location} has gone back to an earlier state, as when "
                "a backup is restored. Run the same command again."
            )

    def notes(self) -> dict[str, dict[str, Any]]:
        """The user's own attributes, by the name of the array. Those of the root are under ""."""
        return user_content.notes(self.folder, self.manifest)


def find_store(location: Location | Folder) -> Store | None:
    """None if the place is free for a new one."""
    folder = folder_at(location)
    state = read_state(folder)
    return Store(folder, state.readable) if state else None


def open_store(location: Location | Folder) -> Store:
    """Warns if other readers would mislabel its values."""
    folder = folder_at(location)
    if not (state := read_state(folder)):
        raise InputError(
            f"{folder.absence()}. Check the path, or make one with: sweep184 run SPEC --store PATH"
        )
    _check_names(folder, state.manifest, state.manifest)  # it may be a copy from Linux
    wrong = user_content.relabelled(folder, state.manifest) if state.is_copied else []
    if wrong and folder.read(MANIFEST) == state.sealed:  # or else it is growing just now
        warnings.warn(
            f"plain xarray and zarr read {folder.location} with wrong labels for "
            f'{" and ".join(wrong)}, as after to_zarr(mode="a") on a store that has grown. What '
            "sweep184 reads is right. To mend it, run: "
            f"sweep184 verify {quoted(folder.location)} --repair",
            SweepWarning,
            stacklevel=2,
        )
    return Store(folder, state.readable)


def grown_manifest(store: Store | None, sweep: Sweep) -> Manifest:
    """The manifest that `prepare_store` would leave."""
    return (
        united(store.manifest, sweep, store.folder.location) if store else united(None, sweep, "")
    )


def prepare_store(
    location: Location | Folder, sweep: Sweep, waiting: Waiting | None = None
) -> Store:
    """Make room for the sweep."""
    folder = folder_at(location)
    return grow_store(folder, lambda old: united(old, sweep, folder.location), waiting)


def grow_store(
    location: Location | Folder,
    grow: Callable[[Manifest | None], Manifest],
    waiting: Waiting | None = None,
) -> Store:
    """Create or grow a store, finishing any creation or growth that was cut short.

    `grow` returns the old manifest itself if nothing is new, and else one of the next revision. It
    is called again whenever another writer has come between.
    """
    folder = folder_at(location)

    def plan(state: State | None) -> Manifest | None:
        """None if nothing is new."""
        old = state.manifest if state else None
        return None if (new := grow(old)) is old else new

    def attempt() -> Store:
        if state := read_state(folder):
            _check_names(folder, state.manifest, state.manifest)
        if state and _is_published(folder, state) and not plan(state):
            return Store(folder, state.manifest)  # without a write, so it may be read-only
        with folder.lock(LAYOUT_LOCK) as swap:
            if (found := folder.read(MANIFEST)) != (state.first.data if state else None):
                raise lost_race(folder.location, MANIFEST, found)
            if state and not _is_published(folder, state):
                publish(folder, swap, state)
                state = read_state(folder)
                if not (state and state.is_copied):
                    raise lost_race(folder.location, MANIFEST, None)
            if not (new := plan(state)):
                assert state
                return Store(folder, state.manifest)
            _check_names(folder, new, state.manifest if state else None)
            sealed, old = seal(new.to_json()), state.first if state else ABSENT
            if not (first := swap(MANIFEST, old, sealed, True)):
                raise lost_race(folder.location, MANIFEST, old.data)
            before = shorter(state.manifest if state else None, new)
            publish(folder, swap, State(new, sealed, first, shorter=before))
        return Store(folder, new)

    return patiently(attempt, waiting)


def republish(folder: Folder, waiting: Waiting | None = None) -> None:
    """Write again whichever files differ from what the manifest implies."""

    def attempt() -> None:
        with folder.lock(LAYOUT_LOCK) as swap:
            if state := read_state(folder):
                publish(folder, swap, state)

    patiently(attempt, waiting)


def _is_published(folder: Folder, state: State) -> bool:
    return (
        state.is_copied
        and state.is_shown
        and folder.read(IDENTITY) == Ledger.of(folder, state.manifest).identity
        and not user_content.relabelled(folder, state.manifest)
    )


def _check_names(folder: Folder, new: Manifest, old: Manifest | None) -> None:
    def names(manifest: Manifest) -> list[str]:
        return [*coordinates(manifest), *manifest.arrays]

    check_names(folder, names(new), names(old) if old else (), LEDGER)


_KEPT_BYTES = 2**28


def take_snapshots(store: Store) -> list[Snapshot]:
    """Sums that are still growing cannot be masked, so their compressed chunks are read now."""
    ledger, places, room = store.ledger, store.places(), _KEPT_BYTES
    snapshots = []
    demands = store.manifest.points.values()
    for place, record, demand in zip(places, ledger.records(places), demands, strict=True):
        if record and room > 0 and record.missing((0, demand.most), store.manifest.groups):
            record = with_sums(ledger, place, record)
            room -= sum(map(len, record.pending.values()))
        snapshots.append(Snapshot(ledger, place, record))
    return snapshots
