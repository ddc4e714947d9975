"""Changes points, one transaction at a time.

A change first replaces the point's record by one that carries the new chunks inside it. That one
write commits it. The chunks then go to their own files, and the record is written again without
them. Whoever finds a record that still carries chunks reads those, or finishes the job.

A writer may stall for any time between two steps. So each write names the version that it is to
replace, and that version was read while the writer's record was still the newest.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from sweep184.errors import DamageError, SweepError
from sweep184.store.backends.base import ABSENT, Seen, Swap
from sweep184.store.backends.lease import StaleWrite
from sweep184.store.backends.retry import Waiting, lost_race, patiently
from sweep184.store.format.codec import stamp
from sweep184.store.format.keys import FAILURES, LEDGER
from sweep184.store.format.manifest import Place
from sweep184.store.format.record import ChunkId, Record
from sweep184.store.ledger.reader import LedgerReader

OVERWRITTEN = "a run that stalled may have overwritten newer results"
_DURABLE_SECONDS = 10.0
"""A point that holds more work than this is synced to disk, to outlast a power cut."""

Replaced = tuple[ChunkId, Seen, Seen]
"""A chunk's file, before and after a write."""


@dataclass
class Draft:
    """A point during a change. New chunks go into `record.pending`."""

    ledger: LedgerReader
    place: Place
    record: Record
    is_sound: bool
    """False if the record's file is damaged or absent, and `record` is therefore empty."""
    seen: dict[ChunkId, Seen] = field(default_factory=dict)

    def chunk(self, chunk: ChunkId) -> bytes:
        """The verified bytes of a chunk that the record has."""
        if chunk in self.record.pending:
            return self.record.pending[chunk]
        self.seen[chunk] = self.ledger.folder.fetch(self.ledger.chunk_key(self.place, chunk))
        return self.ledger.verified(self.place, self.record, chunk, self.seen[chunk].data)


@dataclass(frozen=True)
class Ledger(LedgerReader):
    """All that a worker needs to know of a store."""

    def change(
        self,
        place: Place,
        edit: Callable[[Draft], object],
        waiting: Waiting | None = None,
        mending: bool = False,
        likely_new: bool = False,
    ) -> Record:
        """Commit what `edit` does to a draft of the point, and return the new record.

        `edit` gets a fresh draft whenever another writer has come between, even after it has taken
        effect. With `mending`, an empty record takes the place of a damaged or absent one. With
        `likely_new`, the first draft is empty without a look, which spares a request.
        """
        guesses = [ABSENT] * likely_new
        return patiently(lambda: self._attempt(place, edit, mending, guesses), waiting)

    def settle(self, place: Place, waiting: Waiting | None = None) -> None:
        """Finish the point's last commit, if its writer did not."""
        self.change(place, lambda draft: None, waiting)

    @contextmanager
    def locked(self, place: Place) -> Iterator[Swap]:
        with self.folder.lock(f"{LEDGER}/locks/{place.name}") as swap:
            try:
                yield swap
            except StaleWrite:
                with suppress(SweepError):
                    self.folder.write(f"{FAILURES}/{place.name}", OVERWRITTEN.encode())
                raise

    def put(
        self,
        swap: Swap,
        place: Place,
        basis: Seen,
        chunk: ChunkId,
        data: bytes,
        seen: Seen,
        durable: bool,
    ) -> Replaced | None:
        """Write a chunk of the record `basis` to its file, unless a newer record has come."""
        key = self.chunk_key(place, chunk)
        while seen.data != data:
            if written := swap(key, seen, data, durable):
                return chunk, seen, written
            if (again := self.folder.fetch(key)) == seen:
                raise lost_race(self.folder.location, key, seen.data)
            if again.data == data or not self.is_current(place, basis):
                break
            seen = again
        return None

    def is_current(self, place: Place, record: Seen) -> bool:
        return self.folder.read(self.record_key(place)) == record.data

    def take_back(self, swap: Swap, place: Place, writes: Iterable[Replaced | None]) -> None:
        """Undo late writes that passed for timely because a chunk had come back to the same bytes.

        S3 names a version by its bytes, and they recur after a repair, or when sums cancel.
        """
        replaced = [write for write in writes if write and write[1].data]
        if replaced and (record := self.peek(place)):
            for chunk, before, after in replaced:
                if record.stamps.get(chunk) == stamp(before.data or b""):
                    swap(self.chunk_key(place, chunk), after, before.data, True)

    def _attempt(
        self, place: Place, edit: Callable[[Draft], object], mending: bool, guesses: list[Seen]
    ) -> Record:
        key = self.record_key(place)
        with self.locked(place) as swap:
            seen = guesses.pop() if guesses else self.folder.fetch(key)
            lost = lost_race(self.folder.location, key, seen.data)
            found = Record.from_bytes(seen.data, self.store_id)
            record = found or Record()
            before, inherited = record.to_bytes(self.store_id), set(record.pending)
            draft = Draft(self, place, record, is_sound=bool(found and seen.data))
            try:
                if found is None and not mending:
                    raise self.record_damage(place)
                edit(draft)
            except DamageError:
                self.confirm()
                if self.is_current(place, seen):
                    raise
                raise lost from None
            # Variables that a later run has added are left for it.
            chunks = [chunk for chunk in record.pending if chunk[0] in self.arrays]
            for chunk in inherited.intersection(chunks):
                draft.seen[chunk] = self.folder.fetch(self.chunk_key(place, chunk))
            self.confirm()  # only now, so that chunks which have moved were not taken for lost

            record.stamps |= {chunk: stamp(data) for chunk, data in record.pending.items()}
            durable, after = record.seconds > _DURABLE_SECONDS, record.to_bytes(self.store_id)
            if after != before or (mending and not draft.is_sound):
                if not (committed := swap(key, seen, after, durable)):
                    raise lost
                seen = committed
                # If the chunks have begun to move, ours must stay in the record to be taken along.
                self.confirm()
            elif chunks and not self.is_current(place, seen):
                raise lost
            if chunks and not self._write_out(swap, draft, seen, chunks, durable):
                raise lost
        return record

    def _write_out(
        self, swap: Swap, draft: Draft, basis: Seen, chunks: list[ChunkId], durable: bool
    ) -> bool:
        place, record = draft.place, draft.record

        def put(chunk: ChunkId) -> Replaced | None:
            data, seen = record.pending.pop(chunk), draft.seen.get(chunk, ABSENT)
            return self.put(swap, place, basis, chunk, data, seen, durable)

        writes = self.folder.map(put, chunks)
        if swap(self.record_key(place), basis, record.to_bytes(self.store_id), durable):
            return True
        self.take_back(swap, place, writes)
        return False
