"""Opens a store, creates it, and grows it."""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sweep184.errors import DamageError, InputError
from sweep184.spec.sweep import Sweep
from sweep184.store import metadata
from sweep184.store.codec import seal, unseal
from sweep184.store.folder import Folder, Location, folder_at
from sweep184.store.growth import empty_manifest, united
from sweep184.store.ledger import IDENTITY, Ledger
from sweep184.store.manifest import FORMAT, Manifest, Place
from sweep184.store.metadata import LEDGER, ROOT

MANIFESTS = (f"{LEDGER}/manifest", f"{LEDGER}/manifest.copy")
"""Nothing else says which chunk is which point, so it is kept twice."""
LAYOUT_LOCK = f"{LEDGER}/locks/layout"


@dataclass(frozen=True)
class Store:
    folder: Folder
    manifest: Manifest

    @cached_property
    def ledger(self) -> Ledger:
        return Ledger.of(self.folder, self.manifest)

    def places(self) -> list[Place]:
        return [self.manifest.place(values) for values in self.manifest.points]


def find_store(location: Location) -> Store | None:
    """None if the place is free for a new one."""
    folder = folder_at(location)
    manifest = read_manifest(folder)
    return Store(folder, manifest) if manifest else None


def open_store(location: Location) -> Store:
    if store := find_store(location):
        return store
    raise InputError(
        f"there is no store at {folder_at(location).location}. Check the path, or make one with: "
        "sweep184 run SPEC --store PATH"
    )


def grown_manifest(store: Store | None, sweep: Sweep) -> Manifest:
    """The manifest that `prepare_store` would leave."""
    if store is None:
        return united(empty_manifest(sweep), sweep, "")
    return united(store.manifest, sweep, store.folder.location)


def prepare_store(location: Location, sweep: Sweep) -> Store:
    """Make room for the sweep, finishing any creation or growth that was cut short."""
    folder = folder_at(location)
    old = read_manifest(folder)
    if old and united(old, sweep, folder.location) is old and _is_published(Store(folder, old)):
        return Store(folder, old)  # without a write, so a finished store may be read-only

    with folder.lock(LAYOUT_LOCK):
        old = read_manifest(folder)  # another run may have been first
        store = Store(folder, united(old or empty_manifest(sweep), sweep, folder.location))
        if old and list(old.coordinates) != list(store.manifest.coordinates):
            _add_dimensions(Store(folder, old), store)
        elif old is not store.manifest or not _is_published(store):
            _publish(store, old.seeds if old and _is_published(Store(folder, old)) else 0)
    return store


def read_manifest(folder: Folder) -> Manifest | None:
    """None if a store can be made here. Raises if the folder holds anything but a store."""
    # Listed first: a store's manifest is written before anything outside the ledger.
    names = set(folder.names()) - {LEDGER}
    stated = _root_attributes(folder).get("sweep184_format")
    _refuse_newer(folder, stated)
    damaged = stated is not None
    manifests = []
    for sealed in dict.fromkeys(map(folder.read, MANIFESTS)):
        if sealed is not None:
            try:
                fields = json.loads(unseal(sealed) or b"")
                _refuse_newer(folder, fields.pop("format"))  # a migration may not have ended
                manifests.append(Manifest.from_fields(fields))
            except InputError:
                raise
            except (ValueError, TypeError, KeyError, AttributeError):
                damaged = True
    if manifests:
        return max(manifests, key=lambda manifest: manifest.revision)
    if damaged:
        raise DamageError(
            f"the store at {folder.location} has lost both copies of {MANIFESTS[0]}, or was "
            f"copied without its folder {LEDGER}. Restore that from the original or a backup; "
            "xarray.open_zarr may still read the values, unverified."
        )
    if names:
        raise InputError(
            f"{folder.location} is not a sweep184 store: it holds other things, such as "
            f"{min(names)!r}. Nothing was changed. Give a store, or a path that is new or empty."
        )
    return None


def own_files(store: Store) -> list[tuple[str, bytes]]:
    """The files that say what the store is. The first one commits a creation or a growth."""
    sealed = seal(store.manifest.to_json())
    return [*((key, sealed) for key in MANIFESTS), (IDENTITY, store.ledger.identity)]


def _refuse_newer(folder: Folder, stated: object) -> None:
    if isinstance(stated, int) and stated > FORMAT:
        raise InputError(
            f"the store at {folder.location} has format {stated}, which is newer than the format "
            f"{FORMAT} that this sweep184 knows. Upgrade sweep184 to open it."
        )


def _root_attributes(folder: Folder) -> dict[str, Any]:
    try:
        return dict(json.loads(folder.read(ROOT) or b"")["attributes"])
    except (ValueError, TypeError, KeyError):
        return {}


def _is_published(store: Store) -> bool:
    return (
        _root_attributes(store.folder).get("revision") == store.manifest.revision
        and store.folder.read(IDENTITY) == store.ledger.identity
    )


def _publish(store: Store, known_seeds: int = 0) -> None:
    for key, data in own_files(store):
        store.folder.write(key, data, durable=True)
    for key, data in metadata.files(store.manifest, known_seeds):
        store.folder.write(key, data)


def _add_dimensions(old: Store, new: Store) -> None:
    """A parameter has become a dimension: every chunk keeps its bytes, and gets a longer key."""
    folder = old.folder
    with old.ledger.all_locked():
        folder.write(IDENTITY, new.ledger.identity)  # turns away writers that use the old keys
        _drop_chunks_of_other_layouts(old)  # left by an attempt that was cut short
        for values in old.manifest.points:
            before, after = old.manifest.place(values), new.manifest.place(values)
            record = old.ledger.records([before])[0]
            for chunk in record.stamps if record else ():
                if (data := folder.read(old.ledger.chunk_key(before, chunk))) is not None:
                    folder.write(new.ledger.chunk_key(after, chunk), data, durable=True)
        _publish(new)
        _drop_chunks_of_other_layouts(new)


def _drop_chunks_of_other_layouts(store: Store) -> None:
    for array in store.manifest.arrays.values():
        indices = len(store.manifest.coordinates) + len(array.chunk)
        for name in store.folder.names(array.name):
            if name.startswith("c.") and name.removesuffix(".partial").count(".") != indices:
                store.folder.delete(f"{array.name}/{name}")
