"""Reads points: their records, and the chunks that those vouch for."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sweep184.console import quoted
from sweep184.errors import DamageError
from sweep184.protocol.declarations import describe
from sweep184.store.backends.base import AccessError, Folder
from sweep184.store.format.codec import decode, decode_corner, stamp, unseal
from sweep184.store.format.keys import IDENTITY, RECORDS
from sweep184.store.format.manifest import Array, Manifest, Place
from sweep184.store.format.record import ChunkId, Record
from sweep184.store.format.spans import less

BAD_RECORD = "fails its checksum, or is from another store"
HOLES = "has no value for a seed that counts as done"
_CHUNK_NAME = re.compile(r"c(\.[0-9]+)+")


@dataclass(frozen=True)
class LedgerReader:
    folder: Folder
    store_id: str
    identity: bytes
    arrays: dict[str, Array]

    @classmethod
    def of(cls, folder: Folder, manifest: Manifest) -> Self:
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
        """Each point's record; None if it is damaged, or gone while the point has chunks.

        This lists folders, so ask for many points at once.
        """
        wanted = places
        if self.folder.can_list:
            listed = set(self.folder.names(RECORDS))
            wanted = [place for place in places if place.name in listed]
        found = self._read_records(wanted)
        # A record is written before its chunks, so it is looked for again after them.
        begun = self._with_chunks([place for place in places if found.get(place.name) is None])
        found |= {name: data or b"" for name, data in self._read_records(begun).items()}
        return [Record.from_bytes(found.get(place.name), self.store_id) for place in places]

    def peek(self, place: Place) -> Record | None:
        """One point's record; None if it is damaged, and empty if there is none."""
        return Record.from_bytes(self.folder.read(self.record_key(place)), self.store_id)

    def record(self, place: Place) -> Record:
        if (record := self.peek(place)) is None:
            raise self.record_damage(place)
        return record

    def chunk(self, place: Place, record: Record, chunk: ChunkId) -> bytes:
        """A chunk's verified bytes, as they were at the time of the record."""
        if chunk in record.pending:
            return record.pending[chunk]
        return self.verified(place, record, chunk, self.folder.read(self.chunk_key(place, chunk)))

    def verified(self, place: Place, record: Record, chunk: ChunkId, data: bytes | None) -> bytes:
        if fault := chunk_fault(data, record.stamps[chunk]):
            raise self.damage(place, f"the chunk {self.chunk_key(place, chunk)} {fault}")
        assert data is not None
        return data

    def latest(self, place: Place, record: Record, chunk: ChunkId) -> tuple[Record, bytes]:
        """The same, but with a newer record if a run has added to the chunk meanwhile."""
        while True:
            try:
                return record, self.chunk(place, record, chunk)
            except DamageError:
                if (found := self.record(place)) == record:
                    raise
                if not self.follows(found, record, chunk):
                    raise DamageError(
                        f"the store at {self.folder.location} has less at {describe(place.point)} "
                        "than when it was opened. This may be an older copy of it, as from a "
                        "backup, on a mirror or on another machine, or a repair may be under way. "
                        "If it is the right store, open it again."
                    ) from None
                record = found

    def follows(self, found: Record, record: Record, chunk: ChunkId) -> bool:
        """Whether the found record's chunk has all that the other's had. A store can go back."""
        array = self.arrays[chunk[0]]
        return chunk in found.stamps and found.has_all_of(
            record, array.group, array.seeds(chunk[1])
        )

    def refuse_holes(self, place: Place, record: Record, chunk: ChunkId, values: Any) -> None:
        """Raise if a decoded chunk is NaN for a seed that the record has as done."""
        array = self.arrays[chunk[0]]
        # A row that was never computed is all NaN, and in any other the first entry exists.
        holes = np.isnan(values[:, *[slice(1)] * (values.ndim - 1)]).ravel()
        if not array.summed:
            start, _ = span = array.seeds(chunk[1])
            for low, high in less([span], record.done.get(array.group, [])):
                holes[low - start : high - start] = False
        if holes.any():
            raise self.damage(place, f"the chunk {self.chunk_key(place, chunk)} {HOLES}")

    def whole(self, place: Place, record: Record, chunk: ChunkId, data: bytes) -> bytes:
        """The same for a chunk's verified bytes, which it returns."""
        array = self.arrays[chunk[0]]
        unpack = decode_corner if array.summed else decode
        self.refuse_holes(place, record, chunk, unpack(data, array.chunk))
        return data

    def chunk_files(self) -> Iterator[tuple[str, tuple[int, ...], int]]:
        """The chunks that exist, of this layout or another: variable, point's index, number."""
        listings = self.folder.map(self.folder.names, self.arrays)
        for array, names in zip(self.arrays.values(), listings, strict=True):
            for name in filter(_CHUNK_NAME.fullmatch, names):
                indices = tuple(map(int, name.split(".")[1:]))
                if (depth := len(indices) - len(array.chunk)) >= 0:
                    yield array.name, indices[:depth], indices[depth]

    def chunks_by_index(self) -> dict[tuple[int, ...], list[ChunkId]]:
        found = defaultdict(list)
        for name, index, number in self.chunk_files():
            found[index].append((name, number))
        return found

    def record_key(self, place: Place) -> str:
        return f"{RECORDS}/{place.name}"

    def chunk_key(self, place: Place, chunk: ChunkId) -> str:
        return self.arrays[chunk[0]].key(place, chunk[1])

    def damage(self, place: Place, what: str) -> DamageError:
        return DamageError(
            f"the store is damaged at {describe(place.point)}: {what}. To compute it again, "
            f"run: sweep184 verify {quoted(self.folder.location)} --repair"
        )

    def record_fault(self, place: Place) -> str:
        """What is wrong with a record for which `records` gave None."""
        return "is missing" if self.folder.read(self.record_key(place)) is None else BAD_RECORD

    def record_damage(self, place: Place) -> DamageError:
        return self.damage(place, f"its record {self.record_key(place)} {self.record_fault(place)}")

    def _read_records(self, places: Sequence[Place]) -> dict[str, bytes | None]:
        found = self.folder.read_many([self.record_key(place) for place in places])
        return {place.name: data for place, data in zip(places, found, strict=True)}

    def _with_chunks(self, places: list[Place]) -> list[Place]:
        if places and self.folder.can_list:
            indices = self.chunks_by_index()
            return [place for place in places if place.index in indices]
        arrays = {array.group: array for array in self.arrays.values()}.values()
        found = self.folder.sizes([array.key(place, 0) for place in places for array in arrays])
        return [place for place in places if any(a.key(place, 0) in found for a in arrays)]


def chunk_fault(data: bytes | None, expected: tuple[int, int]) -> str | None:
    if data is None:
        return "is missing"
    if len(data) != expected[0]:
        return f"has {len(data)} bytes in place of {expected[0]}"
    if unseal(data) is None or stamp(data) != expected:
        return "fails its checksum"
    return None
