"""Finds what a store has lost, and forgets it so that it is computed again."""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from sweep184.errors import DamageError
from sweep184.progress import stage, tracked
from sweep184.store.backends.retry import Waiting, patiently
from sweep184.store.format import zarr_metadata
from sweep184.store.format.keys import COPY, IDENTITY, LEDGER, MANIFEST, ROOT
from sweep184.store.format.manifest import Place
from sweep184.store.format.record import ChunkId, Record
from sweep184.store.format.spans import less
from sweep184.store.growth.state import read_state
from sweep184.store.growth.user_content import says_the_same
from sweep184.store.ledger.failures import read_failures
from sweep184.store.ledger.reader import HOLES, chunk_fault
from sweep184.store.ledger.transaction import OVERWRITTEN, Draft, Ledger
from sweep184.store.store import Store

UNREPAIRED = "its damaged results have not been computed again yet"
_MARKS = {UNREPAIRED: "awaits the end of a repair", OVERWRITTEN: f"is in doubt: {OVERWRITTEN}"}
_WRITE_SECONDS = 2.0


class Damage(NamedTuple):
    key: str
    fault: str
    place: Place | None = None
    """None for metadata."""


@stage("Verifying")
def find_damage(store: Store) -> tuple[list[Damage], int]:
    """Read every file, and return the damage and the number of chunks. Takes no lock."""
    found = list(_metadata_faults(store))
    ledger, places, chunks = store.ledger, store.places(), 0
    marks = read_failures(ledger)
    files = ledger.chunks_by_index()  # before the records, since a chunk follows its record
    records = tracked(ledger.records(places), "Verifying points")
    for place, record in zip(places, records, strict=True):
        if record is None:
            found.append(Damage(ledger.record_key(place), ledger.record_fault(place), place))
            continue
        if record.pending and _stays_pending(ledger, place, record):
            found.append(
                Damage(ledger.record_key(place), "holds a write that was cut short", place)
            )
        if mark := _MARKS.get(marks.get(place.name, "")):
            found.append(Damage(ledger.record_key(place), mark, place))
        for chunk in sorted(set(files.get(place.index, ())) - set(record.stamps)):
            found.append(Damage(ledger.chunk_key(place, chunk), "is in no record", place))
        for chunk in _known_chunks(ledger, record):
            chunks += 1
            try:
                ledger.whole(place, record, chunk, ledger.latest(place, record, chunk)[1])
            except DamageError as error:
                key = ledger.chunk_key(place, chunk)
                fault = chunk_fault(ledger.folder.read(key), record.stamps[chunk])
                fault = HOLES if HOLES in str(error) else fault or "changed while it was read"
                found.append(Damage(key, fault, place))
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


def mend_point(store: Store, place: Place, waiting: Waiting | None = None) -> bool:
    """Finish the point's last commit, and forget what is damaged. True if anything was.

    The files stay until the new results replace them: a late deletion could hit those.
    """
    ledger, was_damaged = store.ledger, False

    def forget(draft: Draft) -> None:
        nonlocal was_damaged
        record = draft.record
        was_damaged = not draft.is_sound
        if len(_known_chunks(ledger, record)) < len(record.stamps):
            return  # a later run has added a group, and looks after the point
        for chunk in list(record.stamps):
            try:
                if chunk in record.stamps:
                    ledger.whole(place, record, chunk, draft.chunk(chunk))
            except DamageError:
                _forget(ledger, record, *chunk)
                was_damaged = True

    ledger.change(place, forget, waiting, mending=True)
    return was_damaged


def drop_strays(ledger: Ledger, places: Sequence[Place], waiting: Waiting | None = None) -> None:
    """Delete the chunks of these points that are in no record, lest plain readers show them."""
    files = ledger.chunks_by_index()

    def drop(place: Place, chunk: ChunkId) -> None:
        key = ledger.chunk_key(place, chunk)
        with ledger.locked(place) as swap:
            seen = ledger.folder.fetch(key)
            is_stray = seen.data is not None and chunk not in ledger.record(place).stamps
            if is_stray and (gone := swap(key, seen, None, False)):
                ledger.take_back(swap, place, [(chunk, seen, gone)])

    for place, record in zip(places, ledger.records(places), strict=True):
        for chunk in set(files.get(place.index, ())) - set(record.stamps) if record else ():
            patiently(partial(drop, place, chunk), waiting)


def _stays_pending(ledger: Ledger, place: Place, record: Record) -> bool:
    """A writer that is alive soon changes the record."""
    deadline = time.monotonic() + _WRITE_SECONDS
    while ledger.peek(place) == record:
        if time.monotonic() > deadline:
            return True
        time.sleep(0.05)
    return False


def _known_chunks(ledger: Ledger, record: Record) -> list[ChunkId]:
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
    record.done[group] = less(record.done[group], [lost]) if by_chunk else []


def _metadata_faults(store: Store) -> Iterator[Damage]:
    folder, state = store.folder, read_state(store.folder)
    if state is None:
        raise DamageError(f"the store at {folder.location} has gone")
    manifest = state.manifest
    children = zarr_metadata.documents(manifest)
    own = {
        MANIFEST: state.sealed,
        COPY: state.sealed,
        IDENTITY: Ledger.of(folder, manifest).identity,
    }
    documents = {
        f"{name}/{ROOT}": one for name, one in (children | {LEDGER: zarr_metadata.GROUP}).items()
    }
    documents[ROOT] = zarr_metadata.root(zarr_metadata.attributes(manifest), children)
    tables: list[tuple[dict[str, Any], Callable[[bytes, Any], bool]]] = [
        (own, bytes.__eq__),
        (zarr_metadata.labels(manifest), lambda found, ours: ours.are_in(found)),
        (documents, says_the_same),
    ]
    for files, agrees in tables:
        for (key, ours), found in zip(files.items(), folder.read_many(list(files)), strict=True):
            if found is None:
                yield Damage(key, "is missing")
            elif not agrees(found, ours):
                yield Damage(key, "differs from the manifest")
