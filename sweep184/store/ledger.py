"""Reads and changes points, one transaction at a time.

A change first replaces the point's record by one that carries the new chunks inside it. That one
rename commits it. The chunks then go to their own files, and the record is written again without
them. Whoever finds a record that still carries chunks reads those, or finishes the job.
"""

from __future__ import annotations

import json
import shlex
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from sweep184.errors import DamageError
from sweep184.protocol.declarations import describe
from sweep184.store.codec import stamp, unseal
from sweep184.store.folder import AccessError, Folder
from sweep184.store.manifest import Array, Manifest, Place
from sweep184.store.metadata import LEDGER
from sweep184.store.record import ChunkId, Record

IDENTITY = f"{LEDGER}/identity"
BAD_RECORD = "fails its checksum, or is from another store"
_LOCKS = 128
_DURABLE_SECONDS = 10.0
"""A point that holds more work than this is synced to disk, to outlast a power cut."""


@dataclass(frozen=True)
class Ledger:
    """All that a worker needs to know of a store."""

    folder: Folder
    store_id: str
    identity: bytes
    arrays: dict[str, Array]

    @classmethod
    def of(cls, folder: Folder, manifest: Manifest) -> Ledger:
        identity = json.dumps({"id": manifest.id, "dimensions": list(manifest.coordinates)})
        return cls(folder, manifest.id, identity.encode(), manifest.arrays)

    def confirm(self) -> None:
        """Raise unless the folder is still the very store that this ledger was made for."""
        found = self.folder.read(IDENTITY)
        if found is None:
            raise AccessError(f"cannot see the store at {self.folder.location}")
        if found != self.identity:
            raise AccessError(
                f"{self.folder.location} is another store than the run began with, "
                "or has gained a dimension since"
            )

    def records(self, places: Sequence[Place]) -> list[Record | None]:
        """Each point's record; None if it is damaged."""
        found = self.folder.read_many([self.record_key(place) for place in places])
        return [Record.from_bytes(data, self.store_id) for data in found]

    def record(self, place: Place) -> Record:
        record = Record.from_bytes(self.folder.read(self.record_key(place)), self.store_id)
        if record is None:
            raise self.damage(place, f"its record {self.record_key(place)} {BAD_RECORD}")
        return record

    def chunk(self, place: Place, record: Record, chunk: ChunkId) -> bytes:
        """A chunk's verified bytes, as they were at the time of the record."""
        if chunk in record.pending:
            return record.pending[chunk]
        key = self.chunk_key(place, chunk)
        data = self.folder.read(key)
        if fault := chunk_fault(data, record.stamps[chunk]):
            raise self.damage(place, f"the chunk {key} {fault}")
        assert data is not None
        return data

    def latest(self, place: Place, record: Record, chunk: ChunkId) -> tuple[Record, bytes]:
        """The same, but with a newer record if a run has changed the chunk meanwhile."""
        while True:
            try:
                return record, self.chunk(place, record, chunk)
            except DamageError:
                newer = self.record(place)
                if chunk not in newer.stamps or newer == record:
                    raise
                record = newer

    @contextmanager
    def locked(self, place: Place) -> Iterator[None]:
        with self.folder.lock(f"{LEDGER}/locks/{int(place.name, 16) % _LOCKS}"):
            self.confirm()
            yield

    @contextmanager
    def all_locked(self) -> Iterator[None]:
        with ExitStack() as stack:
            for number in range(_LOCKS):
                stack.enter_context(self.folder.lock(f"{LEDGER}/locks/{number}"))
            yield

    def save(self, place: Place, record: Record) -> None:
        """Commit the record, and its pending chunks. The caller holds the point's lock."""
        record.stamps |= {chunk: stamp(data) for chunk, data in record.pending.items()}
        durable = record.seconds > _DURABLE_SECONDS
        self.folder.write(self.record_key(place), record.to_bytes(self.store_id), durable)
        # Variables that a later run has added are left for it.
        if chunks := [chunk for chunk in record.pending if chunk[0] in self.arrays]:
            for chunk in chunks:
                self.folder.write(self.chunk_key(place, chunk), record.pending.pop(chunk), durable)
            self.folder.write(self.record_key(place), record.to_bytes(self.store_id), durable)

    def settle(self, place: Place) -> None:
        """Finish the point's last commit, if its writer did not."""
        with self.locked(place):
            if (record := self.record(place)).pending:
                self.save(place, record)

    def record_key(self, place: Place) -> str:
        return f"{LEDGER}/points/{place.name}"

    def chunk_key(self, place: Place, chunk: ChunkId) -> str:
        return self.arrays[chunk[0]].key(place, chunk[1])

    def damage(self, place: Place, what: str) -> DamageError:
        return DamageError(
            f"the store is damaged at {describe(place.point)}: {what}. To compute it again, "
            f"run: sweep184 verify {shlex.quote(self.folder.location)} --repair"
        )


def chunk_fault(data: bytes | None, expected: tuple[int, int]) -> str | None:
    if data is None:
        return "is missing"
    if len(data) != expected[0]:
        return f"has {len(data)} bytes in place of {expected[0]}"
    if unseal(data) is None or stamp(data) != expected:
        return "fails its checksum"
    return None
