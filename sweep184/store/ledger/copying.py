"""Takes verified chunks out of a store, as they were at one moment, while runs may add to it."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from sweep184.errors import SweepError
from sweep184.store.format.codec import encode
from sweep184.store.format.manifest import Array
from sweep184.store.ledger.snapshot import Snapshot, with_sums


def steadied(snapshot: Snapshot) -> Snapshot:
    """A snapshot that carries its sums, so that no run can outdate it. It may be a newer one."""
    ledger, place = snapshot.ledger, snapshot.place
    if snapshot.record is None:
        raise ledger.record_damage(place)
    record = replace(snapshot.record, pending=dict(snapshot.record.pending))  # ours stays small
    return Snapshot(ledger, place, with_sums(ledger, place, record))


def sealed_chunk(snapshot: Snapshot, array: Array, number: int) -> bytes:
    """Of a steadied snapshot. A chunk that has gained seeds since is written anew without them."""
    assert snapshot.record
    ledger, place, chunk = snapshot.ledger, snapshot.place, (array.name, number)
    if array.summed:
        latest, data = snapshot.record, ledger.chunk(place, snapshot.record, chunk)
    else:
        latest, data = ledger.latest(place, snapshot.record, chunk)
    if latest is snapshot.record:
        return ledger.whole(place, latest, chunk, data)
    rows = snapshot.read(array, *array.seeds(number))
    assert rows is not None
    return encode(rows)


def carrying(snapshot: Snapshot, array: Array) -> Snapshot:
    """A snapshot that reads this variable without the store, as far as that can be read here."""
    if not (record := snapshot.record):
        return snapshot
    chunks = {}
    for name, number in record.stamps:
        if name == array.name:
            with suppress(SweepError):  # which whoever wants the chunk will hear
                chunks[name, number] = sealed_chunk(snapshot, array, number)
    return replace(snapshot, record=replace(record, pending=chunks))
