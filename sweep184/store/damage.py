"""Finds what a store has lost, and forgets it so that it is computed again."""

from __future__ import annotations

import json
import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from sweep184.errors import DamageError
from sweep184.store import metadata
from sweep184.store.codec import unseal
from sweep184.store.failures import read_failures
from sweep184.store.ledger import BAD_RECORD, Ledger, chunk_fault
from sweep184.store.manifest import Place
from sweep184.store.record import Record
from sweep184.store.spans import without_span
from sweep184.store.store import LAYOUT_LOCK, Store, open_store, own_files

UNREPAIRED = "its damaged results have not been computed again yet"
_WRITE_SECONDS = 2.0


class Damage(NamedTuple):
    key: str
    fault: str
    place: Place | None = None
    """None for metadata."""


def find_damage(store: Store) -> tuple[list[Damage], int]:
    """Read every file, and return the damage and the number of chunks. Takes no lock."""
    found = [Damage(key, fault) for key, fault, _ in _metadata_faults(store)]
    ledger, chunks = store.ledger, 0
    marks = read_failures(ledger)
    for place in store.places():
        record = ledger.records([place])[0]
        if record is None:
            found.append(Damage(ledger.record_key(place), BAD_RECORD, place))
            continue
        if not record.stamps and _has_lost_its_record(ledger, place):
            found.append(Damage(ledger.record_key(place), "is missing", place))
        if record.pending and _stays_pending(ledger, place, record):
            found.append(
                Damage(ledger.record_key(place), "holds a write that was cut short", place)
            )
        if marks.get(place.name) == UNREPAIRED:
            found.append(Damage(ledger.record_key(place), "awaits the end of a repair", place))
        for chunk in _known_chunks(ledger, record):
            chunks += 1
            try:
                ledger.latest(place, record, chunk)
            except DamageError:
                key = ledger.chunk_key(place, chunk)
                fault = chunk_fault(ledger.folder.read(key), record.stamps[chunk])
                found.append(Damage(key, fault or "changed while it was read", place))
    return found, chunks


def suspects(ledger: Ledger, places: Sequence[Place]) -> list[Place]:
    """Points with a commit cut short, or with damage that shows without reading any chunk."""
    records = ledger.records(places)
    expected = [
        {ledger.chunk_key(place, c): record.stamps[c][0] for c in _known_chunks(ledger, record)}
        if record
        else {}
        for place, record in zip(places, records, strict=True)
    ]
    sizes = ledger.folder.sizes([key for chunks in expected for key in chunks])
    return [
        place
        for place, record, chunks in zip(places, records, expected, strict=True)
        if record is None or record.pending or any(sizes.get(k) != n for k, n in chunks.items())
    ]


def mend_point(store: Store, place: Place) -> bool:
    """Finish the point's last commit, and forget what is damaged. True if anything was."""
    ledger = store.ledger
    with ledger.locked(place):
        record = ledger.records([place])[0]
        if record is None or not record.stamps:
            for array in ledger.arrays.values():
                for number in range(
                    1 if array.summed else -(-store.manifest.seeds // array.chunk[0])
                ):
                    ledger.folder.delete(array.key(place, number))
            ledger.folder.delete(ledger.record_key(place))
            return True
        if len(_known_chunks(ledger, record)) < len(record.stamps):
            return False  # a later run has added a group, and looks after the point
        before = list(record.stamps)
        for chunk in before:
            try:
                if chunk in record.stamps:
                    ledger.chunk(place, record, chunk)
            except DamageError:
                _forget(ledger, record, *chunk)
        # Files first: if we die here, they are missing, and so are found again.
        for chunk in set(before) - set(record.stamps):
            ledger.folder.delete(ledger.chunk_key(place, chunk))
        ledger.save(place, record)
        return len(record.stamps) < len(before)


def mend_metadata(store: Store) -> None:
    with store.folder.lock(LAYOUT_LOCK):
        for key, _, data in _metadata_faults(open_store(store.folder.location)):
            store.folder.write(key, data, durable=True)


def _stays_pending(ledger: Ledger, place: Place, record: Record) -> bool:
    """A writer that is alive soon changes the record."""
    deadline = time.monotonic() + _WRITE_SECONDS
    while ledger.records([place])[0] == record:
        if time.monotonic() > deadline:
            return True
        time.sleep(0.05)
    return False


def _known_chunks(ledger: Ledger, record: Record) -> list[tuple[str, int]]:
    """Another run may have added variables since this ledger was made."""
    return [chunk for chunk in record.stamps if chunk[0] in ledger.arrays]


def _forget(ledger: Ledger, record: Record, name: str, number: int) -> None:
    """A group's variables always cover the same seeds, so they all lose what one has lost."""
    group = ledger.arrays[name].group
    arrays = {a.name: a for a in ledger.arrays.values() if a.group == group}
    rows = ledger.arrays[name].chunk[0]
    by_chunk = all(not a.summed and a.chunk[0] == rows for a in arrays.values())
    for chunk in list(record.stamps):
        if chunk[0] in arrays and (chunk[1] == number or not by_chunk):
            del record.stamps[chunk]
            record.pending.pop(chunk, None)
            record.residues.pop(chunk[0], None)
    lost = (number * rows, (number + 1) * rows)
    record.done[group] = without_span(record.done[group], lost) if by_chunk else []


def _has_lost_its_record(ledger: Ledger, place: Place) -> bool:
    # A record is written before its chunks, so it is looked for after them.
    first_chunks = [array.key(place, 0) for array in ledger.arrays.values()]
    return any(ledger.folder.read_many(first_chunks)) and not ledger.folder.read(
        ledger.record_key(place)
    )


def _metadata_faults(store: Store) -> Iterator[tuple[str, str, bytes]]:
    for key, expected in (*own_files(store), *metadata.files(store.manifest)):
        found = store.folder.read(key)
        if found is None:
            yield key, "is missing", expected
        elif found != expected and not _means_the_same(key, found, expected):
            yield key, "differs from the manifest", expected


def _means_the_same(key: str, found: bytes, expected: bytes) -> bool:
    """Other versions of zstd give other bytes, and users may add attributes of their own."""
    if key.endswith(metadata.ROOT):
        try:
            return _contains(json.loads(found), json.loads(expected))
        except ValueError:
            return False
    if "/c." not in key or (body := unseal(found)) is None:
        return False
    from numcodecs import zstd

    return bytes(zstd.decompress(body)) == bytes(zstd.decompress(expected[:-4]))


def _contains(found: Any, expected: Any) -> bool:
    if isinstance(expected, dict) and isinstance(found, dict):
        return all(k in found and _contains(found[k], v) for k, v in expected.items())
    return found == expected
