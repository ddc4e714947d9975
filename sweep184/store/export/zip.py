"""Writes a store as one zip file, verifying every chunk on the way."""

import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from typing import BinaryIO

from sweep184.errors import SweepWarning
from sweep184.progress import tracked
from sweep184.store.format import zarr_metadata
from sweep184.store.format.codec import seal, stamp
from sweep184.store.format.keys import COPY, FAILURES, IDENTITY, LEDGER, MANIFEST, ROOT
from sweep184.store.growth.user_content import guests, with_notes
from sweep184.store.ledger.failures import read_failures
from sweep184.store.ledger.snapshot import Snapshot, sealed_chunk, steadied
from sweep184.store.store import Store


def write_zip(file: BinaryIO, store: Store) -> None:
    """The store lies at the top of the archive, where zarr's own ZipStore looks for it."""
    # With one date for all files, a store always gives the same bytes, and so the same checksum.
    date = datetime.fromisoformat(store.manifest.created).timetuple()[:6]
    with zipfile.ZipFile(file, "w") as archive:
        for key, data in _description(store):
            archive.writestr(_entry(key, date), data, zipfile.ZIP_DEFLATED)
        for key, data in _results(store):  # which are compressed already
            archive.writestr(_entry(key, date), data)


def _entry(key: str, date: tuple[int, int, int, int, int, int]) -> zipfile.ZipInfo:
    entry = zipfile.ZipInfo(key, max(date, (1980, 1, 1, 0, 0, 0)))
    entry.external_attr = 0o100644 << 16  # a file that all may read, once it is unpacked
    return entry


def _description(store: Store) -> Iterator[tuple[str, bytes]]:
    """From the manifest, so that labels which another tool has overwritten come out right."""
    manifest, notes = store.manifest, store.notes()
    documents = {
        name: with_notes(ours, {"attributes": notes.get(name)})
        for name, ours in zarr_metadata.documents(manifest).items()
    }
    root = zarr_metadata.root(zarr_metadata.attributes(manifest), documents)
    yield ROOT, zarr_metadata.dump(with_notes(root, {"attributes": notes.get("")}))
    for name, document in (documents | {LEDGER: zarr_metadata.GROUP}).items():
        yield f"{name}/{ROOT}", zarr_metadata.dump(document)
    yield from zarr_metadata.coordinate_chunks(manifest)
    yield from dict.fromkeys((MANIFEST, COPY), seal(manifest.to_json())).items()
    yield IDENTITY, store.ledger.identity
    for name, cause in sorted(read_failures(store.ledger).items()):
        yield f"{FAILURES}/{name}", cause.encode()

    others, _ = guests(zarr_metadata.parsed(store.folder.read(ROOT)), documents, ())
    if names := [name for name in others if "/" not in name]:
        warnings.warn(
            f"the zip holds the sweep's results, and leaves out your own {', '.join(names)}. To "
            "pack those too, zip the store's folder with any tool: sweep184 reads that as well",
            SweepWarning,
            stacklevel=2,
        )


def _results(store: Store) -> Iterator[tuple[str, bytes]]:
    ledger, places = store.ledger, store.places()
    records = tracked(ledger.records(places), "Exporting points")
    for place, found in zip(places, records, strict=True):
        if found and not found.stamps:
            continue
        snapshot = steadied(Snapshot(ledger, place, found))
        assert snapshot.record
        stamps = {}
        for name, number in snapshot.record.stamps:
            if name in ledger.arrays:  # or else a run has added it since we read the manifest
                data = sealed_chunk(snapshot, ledger.arrays[name], number)
                stamps[name, number] = stamp(data)
                yield ledger.chunk_key(place, (name, number)), data
        record = replace(
            snapshot.record,
            done={g: s for g, s in snapshot.record.done.items() if g in store.manifest.groups},
            residues={n: r for n, r in snapshot.record.residues.items() if n in ledger.arrays},
            stamps=stamps,
            pending={},
        )
        yield ledger.record_key(place), record.to_bytes(ledger.store_id)
