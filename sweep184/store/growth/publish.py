"""Brings all other files into line with a manifest that has been committed.

Anyone may do this, several at once, and any of them may stall. So all the files are read first,
then the manifest is seen to be still the newest, and each write names the version that was read.
"""

import warnings
from collections.abc import Mapping

from sweep184.errors import SweepWarning
from sweep184.store.backends.base import ABSENT, Folder, Seen, Swap
from sweep184.store.backends.retry import lost_race
from sweep184.store.format import zarr_metadata
from sweep184.store.format.codec import stamp
from sweep184.store.format.keys import COPY, IDENTITY, LEDGER, MANIFEST, ROOT
from sweep184.store.format.manifest import Manifest, Place
from sweep184.store.format.record import Record
from sweep184.store.format.zarr_metadata import Document, attributes_in, children_in, parsed
from sweep184.store.growth.state import State
from sweep184.store.growth.user_content import guests, says_the_same, with_notes
from sweep184.store.ledger.transaction import Ledger


def publish(folder: Folder, swap: Swap, state: State) -> None:
    """Raises `Busy` if another writer comes between. The caller then reads the state again."""
    manifest, ledger = state.manifest, Ledger.of(folder, state.manifest)
    labels, documents = zarr_metadata.labels(manifest), zarr_metadata.documents(manifest)
    keys = {name: f"{name}/{ROOT}" for name in dict.fromkeys([*documents, "seed", LEDGER])}
    every_key = [IDENTITY, *labels, *keys.values(), ROOT, COPY]
    seen = dict(zip(every_key, folder.map(folder.fetch, every_key), strict=True))
    seen[MANIFEST] = state.first
    if folder.read(MANIFEST) != state.first.data:
        raise lost_race(folder.location, MANIFEST, state.first.data)

    def put(key: str, data: bytes | None, durable: bool = False) -> None:
        if seen[key].data != data:
            if not (written := swap(key, seen[key], data, durable)):
                raise lost_race(folder.location, key, seen[key].data)
            seen[key] = written

    def put_all(files: Mapping[str, bytes | None]) -> None:
        folder.map(lambda key: put(key, files[key]), files)

    def unless_said(documents: Mapping[str, Document]) -> dict[str, bytes]:
        pairs = documents.items()
        return {
            k: zarr_metadata.dump(one) for k, one in pairs if not says_the_same(seen[k].data, one)
        }

    put(MANIFEST, state.sealed, durable=True)
    put(IDENTITY, ledger.identity, durable=True)  # turns away writers that use shorter keys
    if state.shorter and not state.is_shown:
        _move_chunks(folder, swap, state.shorter, manifest)

    root = parsed(seen[ROOT].data)
    listed = children_in(root)
    chunks = {key: one.sealed() for key, one in labels.items() if not one.are_in(seen[key].data)}
    changed = {key.partition("/")[0] for key in chunks if seen[key].data} | {
        name
        for name, coordinate in zarr_metadata.coordinates(manifest).items()
        if name in listed and listed[name].get("shape") != [len(coordinate.values)]
    }
    kept, dropped = guests(root, documents, changed)
    if dropped:  # before their labels change
        remaining = {name: one for name, one in listed.items() if name not in dropped}
        put(ROOT, zarr_metadata.dump(zarr_metadata.root(attributes_in(root), remaining)))
        put_all({keys["seed"]: None} if "seed" in dropped else {})
        _warn_of_unlisted(folder, [name for name in dropped if name != "seed"])

    # Coordinates only gain values, so new chunks suit the old shapes too. The root comes last: it
    # holds a copy of all other metadata, and xarray reads nothing else.
    put_all(chunks)
    for name, ours in documents.items():
        documents[name] = with_notes(ours, parsed(seen[keys[name]].data) or listed.get(name))
    nodes = documents | {LEDGER: zarr_metadata.GROUP}
    put_all(unless_said({keys[name]: document for name, document in nodes.items()}))
    whole = with_notes(
        zarr_metadata.root(zarr_metadata.attributes(manifest), documents | kept), root
    )
    put_all(unless_said({ROOT: whole}))
    if state.shorter:
        _drop_shorter_keys(ledger, len(manifest.coordinates))
    put(COPY, state.sealed, durable=True)


def _warn_of_unlisted(folder: Folder, names: list[str]) -> None:
    if names:
        warnings.warn(
            f"{folder.location} no longer lists your own {', '.join(names)}, whose labels have "
            "changed. The files are still there, but would be read with wrong labels: remove "
            'them, and save derived results with to_zarr(STORE, group="derived", mode="a").',
            SweepWarning,
            stacklevel=2,
        )


def _move_chunks(folder: Folder, swap: Swap, old: Manifest, new: Manifest) -> None:
    """A parameter has become a dimension: every chunk keeps its bytes, and gets a longer key."""
    before, after = Ledger.of(folder, old), Ledger.of(folder, new)
    strays = {
        (name, index, number)
        for name, index, number in after.chunk_files()
        if len(index) == len(new.coordinates)
    }
    places = [(old.place(v), new.place(new.values(old.point(v)))) for v in old.points]
    records = folder.map(lambda pair: _copy_point(swap, before, after, *pair), places)
    for (_, place), record in zip(places, records, strict=True):
        strays -= {(name, place.index, number) for name, number in record.stamps}

    # The first release could abandon a move, and leave chunks under keys of this length.
    keys = [after.chunk_key(Place({}, "", index), (name, n)) for name, index, n in strays]
    found = folder.map(folder.fetch, keys)
    if keys and attributes_in(parsed(folder.read(ROOT))).get("revision", 0) < new.revision:
        for key, seen in zip(keys, found, strict=True):
            if seen.data is not None:
                swap(key, seen, None, False)


def _copy_point(swap: Swap, before: Ledger, after: Ledger, old: Place, new: Place) -> Record:
    """A damaged chunk is left behind, and so stays damage: it is missing under its new key."""
    while True:
        basis = Seen(after.folder.read(after.record_key(new)))
        record = Record.from_bytes(basis.data, after.store_id) or Record()
        for chunk, expected in record.stamps.items():
            if chunk[0] in before.arrays:
                data = record.pending.get(chunk) or after.folder.read(before.chunk_key(old, chunk))
                if data and stamp(data) == expected:
                    after.put(swap, new, basis, chunk, data, ABSENT, True)
        if after.is_current(new, basis):
            return record


def _drop_shorter_keys(ledger: Ledger, dimensions: int) -> None:
    """Dimensions are never lost, so however late this comes, nobody needs these keys."""
    keys = [
        ledger.chunk_key(Place({}, "", index), (name, number))
        for name, index, number in ledger.chunk_files()
        if len(index) < dimensions
    ]
    ledger.folder.map(ledger.folder.delete, keys)
